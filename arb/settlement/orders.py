"""Orders, bid curves, and their clearing against actual prices."""

from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import VOLUMES, Field
from arb.compiler.contracts import Bands
from arb.dsl.inputs import Side
from arb.dsl.scope import Limit
from arb.settlement.settle import evaluated

TICK = 0.01  # of a limit price


@dataclass(frozen=True)
class Orders:
    """One price step of one side of a market, for every element of the axis."""

    market: str
    side: Side
    volume: Floats  # by element and battery: MWh, or MW of a reserve
    limit: Floats  # by element; NaN takes any price
    decided: Ints  # by element
    product: Ints  # by element: the one at which its product starts
    step: int = 0  # of a bid curve
    of_site: bool = False  # then `volume` has one column, which is the site's
    wanted: Flags | None = None  # by element, for a market on call: where it would take an order in merit

    def clears(self, price: Floats, elements: Ints | slice = slice(None)) -> Flags:
        in_merit = clears(self.side, self.limit[elements], price[elements])
        return in_merit if self.wanted is None else in_merit & self.wanted[elements]


def clears(side: Side, limit: Floats, price: Floats) -> Flags:
    """A bid clears if the price is at most its limit, and an offer if it is at least its limit."""
    return np.isnan(limit) | (price <= limit if side == "buy" else price >= limit)


def product_mean(values: Floats, product: Ints) -> Floats:
    starts = np.flatnonzero(product == np.arange(len(product)))
    lengths = np.diff(np.append(starts, len(product)))
    means = np.add.reduceat(values, starts, axis=0) / lengths.reshape(-1, *(1,) * (values.ndim - 1))
    return np.repeat(means, lengths, axis=0)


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
            "buy": (~clears("buy", limits, prices)).sum(axis=2),
            "sell": clears("sell", to_tick(limits + TICK), prices).sum(axis=2),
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
