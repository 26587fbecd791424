"""Consecutive gates between which nothing new is learned but the market's own prices."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arb.arrays.axis import Flags, Groups, Ints
from arb.dsl.reads import stage_reads
from arb.dsl.times import DAY, HOUR, seconds
from arb.feeds.feed import NEVER
from arb.journal.state import State
from arb.policies.value.curve import Curve
from arb.policies.value.physics import Physics, physics_of
from arb.policies.value.prices import Outlook, Prices
from arb.policies.value.probe import frame_of
from arb.policies.value.rules import Rules
from arb.view.decisions import Events
from arb.view.view import View


def last_day_planned(view: View, window: int, day: int) -> int:
    """That of the window's plan. A window of many days is planned a day at a time, and looks one day further."""
    axis, lookahead = view.frame.axis, view.sources.spec.settings.backtest.lookahead
    ahead = max(-(-seconds(lookahead or "0h") // DAY), 1)
    return min(int(axis.day[axis.groups("window").last[window]]), day + ahead)


@dataclass(frozen=True)
class Stretch:
    """Its products run from the first that is not metered yet to the end of the plan. Times are those of knowledge."""

    view: View
    state: State
    events: Events  # of one window, in order of time
    prices: Prices
    metered: Ints  # when each delivered period is

    @property
    def now(self) -> int:
        return int(self.events.now[0]) - self.view.stage.lead

    @property
    def window(self) -> int:
        return int(self.events.window[0])

    @cached_property
    def _next(self) -> int:
        """The first element that is still open, or else the window's last."""
        first, stop = int(self.events.first[0]), int(self.view.frame.axis.committed_stop[self.window])
        is_open = self.view.deadlines[self.prices.market][first:stop] >= self.events.now[0]
        return first + int(is_open.argmax()) if is_open.any() else stop - 1

    @property
    def day(self) -> int:
        return int(self.view.frame.axis.day[self._next])

    @property
    def last_day(self) -> int:
        return last_day_planned(self.view, self.window, self.day)

    @cached_property
    def elements(self) -> Ints:
        axis, windows, products = self.view.frame.axis, self.view.frame.axis.groups("window"), self.prices.products
        unmetered = min(int(self.metered.searchsorted(self.now, "right")), int(axis.delivered.searchsorted(self._next)))
        first = int(axis.delivered[unmetered])
        first -= int(products.place[axis.position[first]])
        first = max(first, int(self.state.reading.elements[0]) if self.state.reading else 0)
        own = np.arange(max(first, windows.first[self.window]), windows.last[self.window] + 1)
        earlier = axis.delivered[slice(*axis.delivered.searchsorted([first, own[0]]))] if self.view.linked else own[:0]
        return np.append(earlier, own[axis.day[own] <= self.last_day])

    @cached_property
    def _position(self) -> Ints:
        return self.view.frame.axis.position[self.elements]

    @cached_property
    def products(self) -> Groups:
        return Groups.where_changes(self.prices.products.of[self._position])

    @cached_property
    def numbers(self) -> Ints:
        """Of each product among those of `prices`."""
        return self.prices.products.of[self._position[self.products.first]]

    @property
    def first(self) -> int:
        """The first product that is planned. Those before it only await their prices."""
        return int(self.products.of[self.elements.searchsorted(self._next)])

    @property
    def committed(self) -> int:
        """How many of the products are not only looked at."""
        return int(self.view.frame.axis.committed[self.elements[self.products.first]].sum())

    @cached_property
    def gates(self) -> Ints:
        return self.prices.gates[self.numbers]

    @cached_property
    def is_due(self) -> Flags:
        """By product: one of the events bids for it."""
        events, starts = self.events, self.elements[self.products.first]
        deadline = self.view.deadlines[self.prices.market][starts]
        event = (events.now.searchsorted(deadline, "right") - 1).clip(0)
        is_own = (deadline >= events.opens[event]) & (deadline < events.until[event]) & (starts >= self._next)
        return np.asarray(is_own & self.view.frame.axis.committed[starts])

    def decided_at(self, periods: Ints) -> Ints:
        return self.gates[self.products.of[periods]] + self.view.stage.lead

    def metered_at(self, product: int) -> int:
        last = self.elements[self.products.last[product]]
        return int(self.metered[self.view.frame.axis.delivered.searchsorted(last)])

    @cached_property
    def outlook(self) -> Outlook:
        """For all products of its days."""
        return self.prices.outlook(self.day, self.last_day, self.now)

    @cached_property
    def rules(self) -> Rules:
        return self._rules_at(self.now)

    def _rules_at(self, instant: int) -> Rules:
        now = np.full(len(self.elements), instant + self.view.stage.lead)
        return Rules(self.view, frame_of(self.view, self.state, self.elements, now, now), self.prices.market)

    def _physics_of(self, rules: Rules) -> list[Physics]:
        lot = self.view.lots.get(self.prices.market, 0) * self.view.frame.axis.step / HOUR
        return physics_of(rules, self.products, self.prices.feed.offered[self._position[self.products.first]], lot)

    @cached_property
    def physics(self) -> list[Physics]:
        return self._physics_of(self.rules)

    @cached_property
    def physics_on_the_hour(self) -> list[Physics]:
        """What energy is worth takes in a series' news once an hour. What can be delivered does so at every gate."""
        hour = self.prices.ask(self.day, self.last_day, self.now).now
        is_older = hour < self.now and self._late_series(hour)
        return self._physics_of(self._rules_at(hour)) if is_older else self.physics

    def standing(self, product: int, battery: int) -> Curve:
        """What was ordered for a product before this stretch."""
        position, element = (
            self.physics[battery].products[product].position,
            self.elements[self.products.first[product]],
        )
        if not (orders := self._orders.get(element)):
            return Curve(position)
        frame, held = self.view.frame, self.state.contracts
        bought, sold = (frame.one(held[side], self.prices.market)[element, battery] for side in ("buy", "sell"))
        firm = position - float(bought - sold)
        steps: dict[str, list[tuple[float, float]]] = {"buy": [], "sell": []}
        for side, limit, volumes in orders:
            if np.isnan(limit):
                firm += volumes[battery] if side == "buy" else -volumes[battery]
            else:
                steps[side].append((limit, volumes[battery]))
        return Curve(firm, tuple(steps["buy"]), tuple(steps["sell"]))

    @cached_property
    def _orders(self) -> dict[int, list[tuple[str, float, list[float]]]]:
        """By element: the side, the limit and each battery's volume."""
        found: dict[int, list[tuple[str, float, list[float]]]] = {}
        for window in range(self.view.frame.axis.window[self.elements[0]], self.window + 1):
            for orders in self.state.curves(self.prices.market, window):
                is_own = (orders.elements >= self.elements[0]) & (
                    self.view.frame.axis.window[orders.elements] == window
                )
                for row in np.flatnonzero(is_own):
                    order = orders.ticket.side, float(orders.limit[row]), orders.volume[row].tolist()
                    found.setdefault(int(orders.elements[row]), []).append(order)
        return found

    @cached_property
    def ends(self) -> int:
        """The instant of the first news. Gates from then on are left to the next stretch."""
        later = np.flatnonzero(self.is_due & (self.view.frame.axis.day[self.elements[self.products.first]] > self.day))
        instants = [*self.gates[later[:1]].tolist(), *self._published(), *self._of_series(), *self._of_forecast()]
        return min((instant for instant in instants if instant > self.now), default=NEVER)

    def _published(self) -> Iterator[int]:
        """The reference, and the results of earlier stages' orders."""
        awaited = {market for stage in self.view.strategy.trading[:-1] for market in stage.awaits_price}
        for market in awaited | ({self.prices.around} if self.prices.around else set()):
            known_at = self.view.sources.data.feeds[market].known_at[self._position]
            yield int(known_at[known_at > self.now].min(initial=NEVER))

    def _hours(self) -> range:
        """Those that are still to come among the day's gates."""
        last_gate = min(self.events.now[-1], self.prices.gates[self.prices.of_days(self.day, self.day).stop - 1])
        return range(self.prices.ask(self.day, self.last_day, self.now).now + HOUR, int(last_gate) + 1, HOUR)

    def _of_forecast(self) -> Iterator[int]:
        if self.prices.forecast:
            reference = self.prices.reference(self.day, self.last_day, self.now)
            for hour in self._hours():
                if not np.array_equal(reference, self.prices.reference(self.day, self.last_day, hour), equal_nan=True):
                    yield hour
                    return

    def _late_series(self, now: int) -> list[str]:
        sources, knowledge = self.view.sources, self.view.knowledge
        read = stage_reads(self.view.stage, sources.spec.settings).all & sources.spec.series.keys()
        unsure = (key for key in read if not knowledge.sees_ahead(key))
        return [key for key in unsure if sources.data.feeds[key].known_at[self._position].max() > now]

    def _of_series(self) -> Iterator[int]:
        """A period's value at its gate or as it is metered, or any value on the hour, is not what it was."""
        if not (late := self._late_series(self.now)):
            return
        axis, known, count = self.view.frame.axis, self.view.knowledge.known, len(self.elements)
        metered = self.metered[axis.delivered.searchsorted(self.elements).clip(max=len(self.metered) - 1)]
        for key in late:
            taken = known(key, np.full(count, self.now), self._position)
            for instants in (self.gates[self.products.of], metered, *(np.full(count, hour) for hour in self._hours())):
                is_news = (known(key, instants, self._position) != taken) & (instants > self.now)
                yield int(instants[is_news].min(initial=NEVER))
