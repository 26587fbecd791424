"""Continuous trading: an order takes the resting orders of others, each at its own price, or lapses."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from weakref import WeakKeyDictionary

import numpy as np

from arb.arrays.axis import Axis, Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.dsl.inputs import Side
from arb.dsl.schema_market import Market
from arb.dsl.times import HOUR, MICROSECONDS, microseconds
from arb.feeds.books.book import Book
from arb.feeds.loading import FeedSet
from arb.journal.entries import Entry, Fills, Orders, Submitted, Taken
from arb.journal.state import State
from arb.venues.replay import Replay, Resting

QUEUE_TAKEN_BY: dict[Side, int] = {"buy": 1, "sell": 0}  # of a product's two
_DUST = 1e-9  # MWh
_ROUNDING = 5e-7  # of a battery's size: an order that is so little short has filled


@dataclass(frozen=True)
class Continuous:
    """The `step` of an order's ticket says which of the book's lengths of product it is for."""

    market: str
    data: FeedSet
    table: Market
    _replays: "WeakKeyDictionary[State, dict[int, Replay]]" = field(default_factory=WeakKeyDictionary)  # by day

    @property
    def book(self) -> Book:
        return self.data.books[self.market]

    @property
    def is_foreseeable(self) -> bool:
        return False

    @cached_property
    def _latency(self) -> int:
        return microseconds(self.table.latency or "0s")

    @cached_property
    def _seconds_on_the_way(self) -> int:
        return -(-self._latency // MICROSECONDS)

    def open_until(self, position: Ints) -> Ints:
        """An order must arrive by the gate."""
        return self.data.deadlines(self.market, position) - self._seconds_on_the_way

    def expected_fill(self, orders: Orders) -> Floats:
        return orders.volume

    @cached_property
    def product_at(self) -> Ints:
        """By length of product and period of the timeline: the product's number within its day, or -1."""
        timeline = self.data.timeline
        numbers = np.full((len(self.book.lengths), len(timeline)), -1)
        for day in range(timeline.first_day, timeline.last_day + 1):
            periods = slice(timeline.start_of(day), timeline.start_of(day + 1))
            time, products = timeline.time[periods], self.book.products(day)
            for step, length in enumerate(self.book.lengths):
                numbers[step, periods] = products.numbers(time - (time - time[0]) % length, np.array([length]))
        return numbers

    def resting(self, state: State, element: int, now: int, on_arrival: bool = False) -> Resting:
        """The orders for this element's delivery day, as they stand now or when an order sent now arrives."""
        axis, replays = state.frame.axis, self._replays.setdefault(state, {})
        day = int(axis.day[element])
        if day not in replays:
            replays[day] = Replay(self.book, day, self.table.lot_mw)
        taken = state.taken(self.market, int(axis.window[element]))
        return replays[day].resting(now * MICROSECONDS + self._latency * on_arrival, taken)

    def keep_only(self, state: State, days: Collection[int]) -> None:
        """Free the memory of all other days. They are read again if need be."""
        self._replays[state] = {day: each for day, each in self._replays.get(state, {}).items() if day in days}

    def match(self, submitted: Submitted, actual: Evaluator, state: State) -> Fills:
        """Each order fills in full, from the best price up to its limit. If one cannot, none does."""
        orders, axis = submitted.orders, state.frame.axis
        periods = self.book.lengths[orders.ticket.step] // axis.step
        parts = [self._swept(orders, row, state) for row in range(0, len(orders.elements), periods)]
        if not all(parts):
            return self.lapsed(submitted)
        row, resting, price, best_bid, best_offer, volume = map(np.array, zip(*chain(*parts), strict=True))
        if periods > 1:
            row = (row[:, None] + np.arange(periods)).ravel()
            resting, price, best_bid, best_offer, volume = (
                column.repeat(periods, axis=0) for column in (resting, price, best_bid, best_offer, volume)
            )
        decided = orders.at[row]
        fills = orders.elements[row], decided + self._seconds_on_the_way, orders.ticket, volume, price, volume
        return Taken(*fills, decided, resting, best_bid, best_offer)

    def lapsed(self, submitted: Submitted) -> Taken:
        orders, nothing = submitted.orders, np.full(len(submitted.elements), np.nan)
        known_at, volume = orders.at + self._seconds_on_the_way, np.zeros_like(orders.volume)
        fills = orders.elements, known_at, orders.ticket, volume, nothing, submitted.counted
        return Taken(*fills, orders.at, np.full(len(nothing), -1), nothing, nothing)

    def _swept(self, orders: Orders, row: int, state: State) -> list[tuple[int, int, float, float, float, list[float]]]:
        """For each resting order that one of ours takes: our row, its number and price, the best bid and offer, and
        the volume by battery. Nothing if those within the limit are too few.
        """
        axis, element, side = state.frame.axis, int(orders.elements[row]), orders.ticket.side
        resting = self.resting(state, element, int(orders.at[row]), on_arrival=True)
        product = self.product_at[orders.ticket.step, axis.position[element]]
        edges = resting.edges[2 * product : 2 * product + 3].tolist()
        best = [resting.price[first if first < stop else -1] for first, stop in (edges[:2], edges[1:])]
        wanted, found = orders.volume[row].tolist(), []
        for other in range(edges[QUEUE_TAKEN_BY[side]], edges[QUEUE_TAKEN_BY[side] + 1]):
            price = resting.price[other]
            if sum(wanted) <= _DUST or (price > orders.limit[row] if side == "buy" else price < orders.limit[row]):
                break
            volume = list(_shared_out(_energy(resting.mw[other], axis), wanted))
            wanted = [want - got for want, got in zip(wanted, volume, strict=True)]
            found.append((row, resting.order[other], price, best[0], best[1], volume))
        return found if sum(wanted) <= _ROUNDING * state.frame.scale.max() else []


def match_together(
    basket: Sequence[Orders], venues: Mapping[str, object], actual: Evaluator, state: State
) -> list[Entry]:
    """One decision's orders are linked: all fill, or none. So no trade is left without the one that balances it."""
    entries = []
    for orders in basket:
        venue = venues[orders.ticket.market]
        assert isinstance(venue, Continuous)
        submitted = Submitted(orders.elements, orders.at, orders, venue.expected_fill(orders))
        entries.append((venue, submitted, venue.match(submitted, actual, state)))
    all_fill = all(fills.volume.any() for _, _, fills in entries)
    return [
        entry
        for venue, submitted, fills in entries
        for entry in (submitted, fills if all_fill else venue.lapsed(submitted))
    ]


def _energy(mw: float, axis: Axis) -> float:
    return mw * axis.step / HOUR


def _shared_out(energy: float, wanted: Sequence[float]) -> Iterator[float]:
    """Among the batteries in turn, which keeps whole lots whole."""
    for want in wanted:
        yield (got := min(want, energy))
        energy -= got
