"""Ties a model's ladders to the book: writes the resting orders into their columns, and reads our orders from them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arb.arrays.axis import Floats, Ints, ranges
from arb.compiler.ladders import Ladder, Rungs
from arb.dsl.inputs import SIDES
from arb.dsl.times import HOUR
from arb.journal.entries import Orders, Ticket
from arb.journal.state import State
from arb.view.listings import Depth, Listing

DUST = 1e-9  # MWh
_PAYS = np.array([-1.0, 1.0])[:, None]  # by side
_MOST_LEVELS = 2_048


@dataclass(frozen=True)
class Takes:
    listing: Listing
    rungs: Rungs
    planned_price: Floats  # by element: the market's one price, at which the rules count every trade

    @property
    def levels(self) -> int:
        return int(self.rungs.orders.shape[-1])

    @cached_property
    def _counted(self) -> Floats:
        """By product, its periods' prices added up."""
        first, periods = self.listing.first, self.listing.periods
        by_period = self.planned_price[ranges(first, first + periods)].reshape(-1, 1, periods)
        return np.asarray(by_period.sum(axis=2, keepdims=True))

    def gains(self, depth: Depth) -> Floats:
        """The objective's factors for the orders' columns: what each pays beyond the price that the rules count."""
        return np.asarray(_PAYS * (depth.price * self.listing.periods - self._counted))

    def write(self, depth: Depth, upper: Floats, cost: Floats) -> None:
        upper[self.rungs.orders], cost[self.rungs.orders] = depth.energy, self.gains(depth)

    def is_exhausted(self, depth: Depth, values: Floats) -> bool:
        """Whether a plan takes all of a queue's orders that it was shown, and more rest behind them."""
        is_all_taken = values[self.rungs.orders].sum(axis=2) >= depth.energy.sum(axis=2) - DUST
        return bool((is_all_taken & depth.has_more).any())

    def orders(self, stage: int, depth: Depth, values: Floats, now: Ints, windows: Ints) -> Iterator[Orders]:
        """Of these windows. The limit of each is the price of the last resting order that it needs."""
        listing, volumes = self.listing, values[self.rungs.volumes]
        volumes[(volumes <= DUST) | (depth.energy[..., :1] == 0)] = 0  # what the solver's tolerance has left
        totals = volumes.sum(axis=2) * (listing.window[:, None] == windows).any(axis=1, keepdims=True)
        for number, side in enumerate(SIDES):
            if len(products := totals[:, number].nonzero()[0]):
                energy = depth.energy[products, number]
                is_short = energy.cumsum(axis=1) < totals[products, number, None] - DUST
                level = np.minimum(is_short.sum(axis=1), (energy > 0).sum(axis=1) - 1)
                columns = now[listing.window[products]], volumes[products, number], depth.price[products, number, level]
                at, volume, limit = (column.repeat(listing.periods, axis=0) for column in columns)
                elements = (listing.element[products, None] + np.arange(listing.periods)).ravel()
                yield Orders(elements, at, Ticket(stage, listing.venue.market, side, listing.step), volume, limit)


def ladder_of(listing: Listing, state: State, now: Ints, levels: int | None) -> Ladder:
    return Ladder(listing.venue.market, listing.first, listing.periods, levels or _enough_levels(listing, state, now))


def _enough_levels(listing: Listing, state: State, now: Ints) -> int:
    """As many as take all batteries from full power one way to full power the other."""
    enough, levels = 2 * state.frame.values["power_mw"].values.sum() * listing.axis.step / HOUR, 4
    while levels < _MOST_LEVELS:
        depth = listing.depth(state, now, levels)
        if not (depth.has_more & (depth.energy.sum(axis=2) < enough)).any():
            break
        levels *= 2
    return levels
