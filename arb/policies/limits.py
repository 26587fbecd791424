"""The prices of orders: a limit from a rule, and the steps of a bid curve."""

from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import VOLUMES, Field
from arb.compiler.contracts import Bands
from arb.dsl.inputs import Side
from arb.dsl.scope import Limit
from arb.settlement.settle import evaluated
from arb.venues.one_price import in_merit

TICK = 0.01  # of a limit price


def limit_by_rule(rule: Limit, evaluate: Evaluator) -> Floats:
    """By period. All batteries share one limit, which is the one that suits them all."""
    frame, value = evaluate.frame, evaluated(rule, evaluate)
    for dim in value.layout.dims & {"market", "service"}:
        value = frame.pick(value, rule.market, dim)
    by_battery = Field(frame.spread(value, VOLUMES.without(["market"]))).by("time", "battery")
    return np.asarray(by_battery.max(axis=1) if rule.side == "sell" else by_battery.min(axis=1))


def to_tick(prices: Floats) -> Floats:
    return np.round(prices, 2)


@dataclass(frozen=True)
class Curve:
    """The prices between a bid curve's bands, by element, in rising order. Those that a product lacks are infinite.

    A bid's limit is such a level, and an offer's is one tick above, so that no price clears both.
    """

    levels: Floats
    bands: Bands

    @classmethod
    def over(cls, scenarios: Floats, steps: int) -> "Curve":
        """Levels that divide the scenarios' prices into equally likely bands, none of them empty."""
        ranked, count = np.sort(scenarios, axis=1), scenarios.shape[1]
        cuts = np.setdiff1d(np.arange(1, steps + 1) * count // (steps + 1), [0])
        below, above = ranked[:, cuts - 1], ranked[:, cuts]
        levels = np.sort(np.where(above - below > 4 * TICK, to_tick((below + above) / 2), np.inf), axis=1)
        prices, limits = scenarios[:, :, None], levels[:, None, :]
        cleared = {
            "buy": (~in_merit("buy", limits, prices)).sum(axis=2),
            "sell": in_merit("sell", to_tick(limits + TICK), prices).sum(axis=2),
        }
        return cls(levels, Bands(np.isfinite(levels).sum(axis=1) + 1, cleared))

    def steps(self, side: Side, volumes: Floats, elements: Ints) -> list[tuple[Floats, Floats]]:
        """The volume and the limit of each order, given the volumes by these elements, battery and band."""
        bands = self.levels.shape[1] + 1
        exists = (np.arange(bands) < self.bands.count[elements, None])[:, None, :]
        volumes, levels = (
            volumes[:, :, :bands],
            np.where(np.isfinite(self.levels[elements]), self.levels[elements], np.nan),
        )
        any_price = np.full((len(levels), 1), np.nan)
        if side == "buy":
            added, limits = -np.diff(volumes, axis=2, append=0), np.hstack([levels, any_price])
        else:
            added, limits = np.diff(volumes, axis=2, prepend=0) * exists, np.hstack([any_price, to_tick(levels + TICK)])
        added = np.where(added > 1e-9 * volumes.max(axis=2, keepdims=True), added, 0.0)
        return [(added[:, :, band], limits[:, band]) for band in range(bands)]
