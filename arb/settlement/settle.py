"""Evaluates the cash terms and outputs of a final schedule, with plain arrays at actual prices."""

from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.evaluate import Evaluator, expected
from arb.arrays.field import Field, Frame, Layout, summed
from arb.arrays.places import require_finite
from arb.dsl.scope import Rule
from arb.dsl.tree import WITHIN_DAY


@dataclass(frozen=True)
class Booked:
    """Amounts by period and account. The accounts are the batteries, and last the site as a whole.

    An amount for an hour or longer stands in its last period.
    """

    amounts: Floats
    by_period: bool
    of_site: bool

    def total(self) -> float:
        return float(self.amounts.sum())


@dataclass(frozen=True)
class Settlement:
    cash: dict[str, Booked]
    by_market: dict[str, Floats]  # by period: the cash terms that have a market or a service, summed
    profit: Floats  # by period and account


def evaluated(rule: Rule, evaluate: Evaluator) -> Field:
    value = expected(evaluate(rule.term))
    require_finite(rule.body, evaluate.frame, value.layout, np.flatnonzero(~np.isfinite(value.values)))
    return value


def book(value: Field, frame: Frame) -> Booked:
    layout = Layout(value.layout.dims, value.layout.grain or "time")
    sums = Field(frame.spread(value, layout), layout).summed_by("time", "battery")
    amounts, of_site = np.zeros((len(frame.axis), len(frame.scale) + 1)), "battery" not in layout.dims
    amounts[frame.axis.groups(layout.grain or "time").last, slice(-1, None) if of_site else slice(-1)] = sums
    return Booked(amounts, layout.grain in ("time", *WITHIN_DAY), of_site)


def settle(evaluate: Evaluator) -> Settlement:
    frame, cash = evaluate.frame, {}
    by_market = {name: np.zeros(len(frame.axis)) for dim in ("market", "service") for name in frame.labels[dim]}
    for name, rule in evaluate.scope.cash.items():
        value = evaluated(rule, evaluate)
        cash[name] = book(value, frame)
        if dim := next((dim for dim in ("market", "service") if dim in value.layout.dims), None):
            for label in frame.labels[dim]:
                by_market[label] += summed(book(frame.pick(value, label, dim), frame).amounts, [1])[:, 0]
    nothing = np.zeros((len(frame.axis), len(frame.scale) + 1))
    return Settlement(cash, by_market, sum((booked.amounts for booked in cash.values()), nothing))
