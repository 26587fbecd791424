"""A market that takes an order only when the system needs it, and may pass it over even then."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from arb.arrays.axis import Axis, Flags, Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import BY_PERIOD, Field
from arb.dsl.schema_market import Market
from arb.dsl.times import DAY, MINUTE
from arb.journal.entries import Orders
from arb.venues.one_price import OnePrice


@dataclass(frozen=True)
class OnCall(OnePrice):
    table: Market

    @property
    def is_foreseeable(self) -> bool:
        return False

    def expected_fill(self, orders: Orders) -> Floats:
        """No plan can count on an acceptance."""
        return np.zeros_like(orders.volume)

    def _is_wanted(self, orders: Orders, actual: Evaluator) -> Flags:
        """A product is taken or left as a whole, by how things stand at its start."""
        frame, axis = actual.frame, actual.frame.axis
        start = self._product_start(orders.elements, axis)
        is_wanted = _draws(start, self.table.seed) >= self.table.skip_rate
        if self.table.needs is None:
            return is_wanted
        first = orders.elements - (axis.time[orders.elements] - start) // axis.step
        needs = frame.pick(actual(actual.scope.built_in("needs")), self.market, "market")
        shortfall = Field(frame.spread(needs, BY_PERIOD)).by("time")[first]
        return np.asarray(is_wanted & (shortfall > 0 if orders.ticket.side == "sell" else shortfall < 0))

    def _known_at(self, elements: Ints, axis: Axis) -> Ints:
        """The instruction comes just as the product begins."""
        return self._product_start(elements, axis) + 1

    def _product_start(self, elements: Ints, axis: Axis) -> Ints:
        return self.data.feeds[self.market].product[axis.position[elements]]


def _draws(times: Ints, seed: int) -> Floats:
    """From 0 up to 1. A period's draw does not depend on which other days are run."""
    days, day = np.unique(times // DAY, return_inverse=True)
    by_minute = np.array([_draws_of_day(each, seed) for each in days.tolist()])
    return np.asarray(by_minute[day, times % DAY // MINUTE])


@lru_cache(maxsize=8)
def _draws_of_day(day: int, seed: int) -> Floats:
    return np.random.default_rng([seed, day]).random(DAY // MINUTE)
