"""The products of a book that some events may trade, and the orders that rest for them at an instant."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arb.arrays.axis import Axis, Flags, Floats, Groups, Ints
from arb.dsl.inputs import SIDES
from arb.dsl.times import HOUR
from arb.journal.state import State
from arb.venues.continuous import QUEUE_TAKEN_BY, Continuous
from arb.view.decisions import Events
from arb.view.view import View


@dataclass(frozen=True)
class Depth:
    """By product, our own side and level, from the best order on. Where there is none, both are zero."""

    price: Floats
    energy: Floats  # in one period
    has_more: Flags  # by product and side: further orders rest behind these


@dataclass(frozen=True)
class Listing:
    """Products of one market and one length. Arrays go by product."""

    venue: Continuous
    step: int  # which of the book's lengths it is
    axis: Axis  # of the events, each of which is a window
    first: Ints  # its first element on that axis
    element: Ints  # and on the run's
    deadline: Ints

    @property
    def periods(self) -> int:
        return self.venue.book.lengths[self.step] // self.axis.step

    @cached_property
    def window(self) -> Ints:
        return self.axis.window[self.first]

    @cached_property
    def _days(self) -> list[tuple[int, Ints]]:
        """For each delivery day of each event: its first product, and the queues of all its products by our side."""
        days = Groups.where_changes(self.window, self.axis.day[self.first])
        number = self.venue.product_at[self.step, self.axis.position[self.first]]
        queues = 2 * number[:, None] + [QUEUE_TAKEN_BY[side] for side in SIDES]
        return list(zip(days.first.tolist(), np.split(queues, days.first[1:]), strict=True))

    def depth(self, state: State, now: Ints, levels: int) -> Depth:
        """`now` goes by window. A product that has closed has no orders."""
        prices, powers = [], []
        for first, queues in self._days:
            resting = self.venue.resting(state, int(self.element[first]), int(now[self.window[first]]))
            rows = resting.best(queues, levels + 1)
            prices.append(resting.price[rows])
            powers.append(resting.mw[rows])
        is_open = self.deadline >= now[self.window]
        energy = np.concatenate(powers) * (is_open * (self.axis.step / HOUR))[:, None, None]
        price = np.where(energy > 0, np.concatenate(prices), 0)
        return Depth(price[..., :-1], energy[..., :-1], energy[..., -1] > 0)


def listings_of(view: View, events: Events, axis: Axis, elements: Ints) -> Iterator[Listing]:
    """Those products that lie wholly within an event's plan, and are open when it decides."""
    for market in view.stage.books:
        venue = view.sources.venues[market]
        assert isinstance(venue, Continuous)
        deadline = view.deadlines[market][elements]
        for step, length in enumerate(venue.book.lengths):
            number = venue.product_at[step, axis.position]
            products = Groups.where_changes(axis.window, axis.day, number)
            first = products.first[(products.last + 1 - products.first) * axis.step == length]
            is_open = axis.committed[first] & (deadline[first] >= events.now[axis.window[first]])
            if len(first := first[is_open & (number[first] >= 0)]):
                yield Listing(venue, step, axis, first, elements[first], deadline[first])
