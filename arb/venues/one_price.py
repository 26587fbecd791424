"""A market with one price for each product, which takes any volume that is in merit at that price."""

from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Axis, Flags, Floats, Ints
from arb.arrays.contracts import actual_values
from arb.arrays.evaluate import Evaluator
from arb.dsl.inputs import Side
from arb.feeds.feed import ALWAYS
from arb.feeds.loading import FeedSet
from arb.journal.entries import Fills, Orders, Submitted
from arb.journal.state import State


@dataclass(frozen=True)
class OnePrice:
    """An auction and an index differ only in their gates: one for the whole day, or one before each product."""

    market: str
    data: FeedSet
    pays_as_bid: bool

    @property
    def is_foreseeable(self) -> bool:
        return True

    def open_until(self, position: Ints) -> Ints:
        is_offered = self.data.feeds[self.market].offered[position]
        return np.where(is_offered, self.data.deadlines(self.market, position), ALWAYS)

    def expected_fill(self, orders: Orders) -> Floats:
        """An order counts in full. Of a bid curve, only the step that takes any price does."""
        if orders.of_curve:
            return np.asarray(orders.volume * np.isnan(orders.limit)[:, None])
        return orders.volume

    def match(self, submitted: Submitted, actual: Evaluator, state: State) -> Fills:
        orders = submitted.orders
        price = actual_values(actual.frame, self.market)[orders.elements]
        is_taken = in_merit(orders.ticket.side, orders.limit, price) & self._is_wanted(orders, actual)
        price = self._paid(orders, price, actual)
        known_at = self._known_at(orders.elements, actual.frame.axis)
        volume = orders.volume * is_taken[:, None]
        return Fills(orders.elements, known_at, orders.ticket, volume, price, submitted.counted)

    def _paid(self, orders: Orders, price: Floats, actual: Evaluator) -> Floats:
        """`price` is the market's. An order without a limit gets that, however the market pays."""
        return np.where(np.isnan(orders.limit), price, orders.limit) if self.pays_as_bid else price

    def _is_wanted(self, orders: Orders, actual: Evaluator) -> Flags:
        return np.ones(len(orders.elements), dtype=bool)

    def _known_at(self, elements: Ints, axis: Axis) -> Ints:
        """When the price is published, and at the latest when the period has been delivered."""
        published = self.data.feeds[self.market].known_at[axis.position[elements]]
        return np.minimum(published, axis.time[elements] + axis.step)


def in_merit(side: Side, limit: Floats, price: Floats) -> Flags:
    """A bid clears if the price is at most its limit, and an offer if it is at least its limit."""
    return np.isnan(limit) | (price <= limit if side == "buy" else price >= limit)
