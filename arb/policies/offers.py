"""Prices a plan's reserve offers: at what each costs it, and where offers are paid as bid, at what gains the most."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arb.arrays.axis import Axis, Floats, Ints
from arb.arrays.contracts import product_mean
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, Frame
from arb.compiler.contracts import read
from arb.dsl.inputs import OPPORTUNITY_COST
from arb.dsl.times import HOUR
from arb.policies.limits import TICK, limit_by_rule, to_tick
from arb.policies.model import Model
from arb.solver.worth import worth_of
from arb.view.frames import products_of


@dataclass
class Offers:
    """Of some solved windows of a model."""

    model: Model
    windows: Ints

    @cached_property
    def _part(self) -> Ints:
        return self.model.part(self.windows)

    @cached_property
    def _axis(self) -> Axis:
        return self.model.axis.take(self._part, self.windows.searchsorted(self.model.axis.window[self._part]))

    @cached_property
    def _frame(self) -> Frame:
        return self.model.frame.on(self._axis, self._part)

    def limits(self, reserve: str) -> Floats:
        """By element of the model. NaN takes any price."""
        model, view, limits = self.model, self.model.view, np.full(len(self.model.axis), np.nan)
        least = self._at_cost(reserve) if reserve in view.stage.at_cost else model.limits[reserve, "sell"][self._part]
        if (days := view.stage.table.learn_days.get(reserve)) and reserve in view.sources.spec.settings.paid_as_bid:
            results = view.past_results(reserve, days, model.events.take(self.windows), self._axis)
            least = best_bids(least, likely_results(results, self._price(reserve)))
        limits[self._part] = least
        return limits

    def _products(self, reserve: str) -> Ints:
        return products_of(self.model.view.sources.data, self._axis, reserve)

    def _price(self, reserve: str) -> Floats:
        """As it is planned on."""
        prices = self._frame.pick(self._frame.values["reserve_price"], reserve, "service").by("time", "scenario")
        return product_mean(prices.mean(axis=1), self._products(reserve))

    def _at_cost(self, reserve: str) -> Floats:
        """An offer without which there is no plan must clear, whatever the price."""
        scope, cost = self.model.view.stage.scope, self._costs[reserve]
        is_needed = np.isinf(cost)
        known = {OPPORTUNITY_COST.key: Field.of(np.where(is_needed, 0, cost), grain="time")}
        rule = next(limit for limit in scope.limits if limit.market == reserve)
        limits = limit_by_rule(rule, Evaluator(scope, self._frame.with_values(known)))
        return np.where(is_needed, np.nan, to_tick(product_mean(limits, self._products(reserve))))

    @cached_property
    def _costs(self) -> dict[str, Floats]:
        """By reserve and element: the price at which the plan earns the same with an offer as without it.

        The stage's other offers stay as they are, and all else is planned anew:
        cost = the price planned on − what the offer adds to the plan / the MW that it is paid for.
        """
        model, frame, stage = self.model, self._frame, self.model.view.stage
        new = model.lowered.contracts.new["reserve"]
        offered = Field(
            np.where(Field.of(self._axis.committed, grain="time").values, new.values[self._part], -1), new.layout
        )
        offers: dict[tuple[str, int], Ints] = {}  # by reserve and a product's first element: each battery's column
        for reserve in stage.at_cost:
            columns = frame.one(offered, reserve)
            for first in np.unique(self._products(reserve)[read(columns, model.values).any(axis=1)]).tolist():
                offers[reserve, first] = columns[first]
        held = np.unique(offered.values[offered.values >= 0])
        added = worth_of(list(offers.values()), held, model.lowered.program, self.windows, model.values)
        costs = {reserve: self._price(reserve) for reserve in stage.at_cost}
        for ((reserve, first), columns), gain in zip(offers.items(), added, strict=True):
            periods, quoted = self._products(reserve) == first, frame.pick(frame.values["quoted_hours"], reserve)
            paid_for = model.values[columns].sum() * np.sum(self._axis.step / HOUR / quoted.by("time")[periods])
            costs[reserve][periods] -= gain / paid_for
        return costs


def likely_results(results: Floats, expected: Floats) -> Floats:
    """By element: past results as they were, and also moved so that their middle is the price that is now expected."""
    has_any = ~np.isnan(results).all(axis=1, keepdims=True)
    results = np.where(has_any, results, expected[:, None])
    return np.hstack([results, results + (expected - np.nanmedian(results, axis=1))[:, None]])


def best_bids(cost: Floats, results: Floats) -> Floats:
    """By element, the bid with the most expected gain: (bid − cost) × the share of results that are no lower.

    Between two results a higher bid clears just as often, so only the results themselves need to be tried.
    """
    bids = to_tick(np.floor(-np.sort(-results, axis=1) / TICK + 1e-6) * TICK)  # falling, with any NaN last
    gains = np.nan_to_num((bids - cost[:, None]) * np.arange(1, bids.shape[1] + 1))
    best = np.take_along_axis(bids, gains.argmax(axis=1)[:, None], axis=1)[:, 0]
    return np.where(gains.max(axis=1) > 0, best, cost)
