"""How a variable by the hour or longer behaves from one plan to the next, and what a peak comes to."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import BY_PERIOD, Field, Frame, Layout, axes_but
from arb.dsl import tree
from arb.dsl.inputs import Input
from arb.dsl.scope import Rule, Scope, Variable, decisions_under, names_under, nodes_under
from arb.dsl.spans import step_of
from arb.errors import SpecError
from arb.view.frames import layout_of
from arb.view.slopes import FALLS, RISES, Slope, Slopes


@dataclass(frozen=True)
class Demand:
    """One comparison of a rule: excess ≤ 0, or with `is_equation` excess = 0, where the condition holds."""

    rule: str
    excess: tree.Node
    where: tree.Node | None
    grain: str
    is_equation: bool


@dataclass(frozen=True)
class Conduct:
    """A `peak` is metered: it ends as the least that the schedule needs.

    A `total` follows from an equation over its span. Any other variable is `chosen` once, before its first period.
    """

    variable: Variable
    kind: Literal["peak", "total", "chosen"]
    demands: tuple[Demand, ...] = ()  # those that push a peak up
    serves_periods: bool = False  # it only answers to shorter spans, so each plan gains from a part of what it costs

    @property
    def layout(self) -> Layout:
        return layout_of(self.variable)

    @property
    def grain(self) -> str:
        return self.variable.grain

    @property
    def may_rise(self) -> bool:
        """By choice, once its span has begun. One for a day or a window may be a booking, unless it says otherwise."""
        return self.kind == "peak" and (bool(self.variable.table.peak) or self.grain not in ("day", "window"))

    @property
    def by_shorter_spans(self) -> list[Demand]:
        return [demand for demand in self.demands if tree.finest(demand.grain, self.grain) != self.grain]

    def needs(self, demand: Demand, evaluate: Evaluator) -> Floats:
        """By period, the least value of the peak that keeps the demand. All else is as `evaluate` has it."""
        scope, frame = evaluate.scope, evaluate.frame
        earlier = {node: evaluate(node) for node in nodes_under(scope, [demand.excess]) if _is_prev(node)}

        def excess_at(value: float) -> Field:
            trial = Field(np.full(frame.shape(self.layout), value), self.layout)
            return Evaluator(scope, frame.with_values({self.variable.key: trial})).holding(earlier)(demand.excess)

        without, with_one = excess_at(0.0), excess_at(1.0)
        applies = evaluate(demand.where) if demand.where else Field.of(True)
        layout = without.layout | applies.layout | BY_PERIOD
        relief = frame.spread(without, layout) - frame.spread(with_one, layout)
        binds = frame.spread(applies, layout) & (relief > 0)
        need = np.where(binds, frame.spread(without, layout) / np.where(binds, relief, 1), -np.inf)
        return np.asarray(need.max(axis=axes_but("time", *self.layout.dims), keepdims=True))

    def least(self, evaluate: Evaluator) -> Floats:
        """By span, what all demands need. Where none applies, the peak stays as it is."""
        frame = evaluate.frame
        least = np.full(frame.shape(self.layout), -np.inf)
        for demand in self.demands:
            by_span = np.maximum.reduceat(self.needs(demand, evaluate), frame.axis.groups(self.grain).first)
            least = np.maximum(least, by_span)
        return np.where(np.isfinite(least), least, frame.values[self.variable.key].values)


def conducts_of(scope: Scope, frame: Frame) -> dict[str, Conduct]:
    """By name, for each variable that does not go by period."""
    variables = {name: variable for name, variable in scope.variables.items() if variable.grain != "time"}
    demands = [demand for name, rule in scope.rules for demand in _demands(name, rule, scope)] if variables else []
    uses = {name: _Uses.of(name, demands, Evaluator(scope, frame)) for name in variables}
    peaks = {name for name, own in uses.items() if own.may_be_peak()}
    while doubtful := {name for name in peaks if not uses[name].is_peak_among({n: uses[n] for n in peaks})}:
        peaks -= doubtful
    return {name: own.conduct(peaks) for name, own in uses.items()}


def with_metered_peaks(scope: Scope, frame: Frame) -> Frame:
    """A plan may have counted on more than came. One peak may rest on another, or on an earlier span's."""
    peaks = [conduct for conduct in conducts_of(scope, frame).values() if conduct.kind == "peak"]
    metered = {peak.variable.key: frame.values[peak.variable.key] for peak in peaks}
    for _ in range(sum(len(value.values) for value in metered.values())):
        evaluate = Evaluator(scope, frame.with_values(metered))
        before, metered = metered, {peak.variable.key: Field(peak.least(evaluate), peak.layout) for peak in peaks}
        if all(np.array_equal(before[key].values, metered[key].values) for key in metered):
            break
    return frame.with_values(metered)


@dataclass(frozen=True)
class _Uses:
    """Where a scope holds one variable."""

    name: str
    scope: Scope
    demands: Mapping[Demand, Slope]
    gains: Mapping[tree.Node, Slope]

    @classmethod
    def of(cls, name: str, demands: list[Demand], data: Evaluator) -> "_Uses":
        scope, slopes = data.scope, Slopes(name, data)
        gains = [rule.term for rule in scope.cash.values()]
        gains += [tree.Arithmetic("-", args=(tree.Number(0), rule.term)) for rule in scope.penalties.values()]
        held = {each: slopes.of(each.excess) for each in demands if name in names_under(scope, [each.excess])}
        return cls(name, scope, held, {gain: slopes.of(gain) for gain in gains if name in names_under(scope, [gain])})

    @property
    def variable(self) -> Variable:
        return self.scope.variables[self.name]

    @property
    def pushing(self) -> list[Demand]:
        """The demands that it can always meet by rising."""
        return [
            demand
            for demand, slope in self.demands.items()
            if not demand.is_equation and slope.own == FALLS and slope.earlier <= RISES and slope.is_linear
        ]

    @property
    def others(self) -> list[Demand]:
        return [demand for demand, slope in self.demands.items() if slope.either and demand not in self.pushing]

    def may_be_peak(self) -> bool:
        """Lowering it must break only the demands that push it up, and by default it must only cost."""
        table = self.variable.table
        awkward = [demand for demand in self.others if demand.is_equation or self.demands[demand].either != RISES]
        if table.peak and awkward:
            message = f"the rule '{awkward[0].rule}' does not simply put a floor under this peak"
            raise SpecError(self.variable.place.at("peak").fault(message, f"write it like x <= {self.name} * step_h"))
        if table.peak is not None:
            return table.peak
        return not (awkward or table.integer or table.binary) and all(map(self._is_charge, self.gains))

    def _is_charge(self, gain: tree.Node) -> bool:
        """A cost for its own span. At a market's price, one for a day or less is a contract, which has a gate."""
        entries = [self.scope.names[name] for name in names_under(self.scope, [gain])]
        is_priced = any(isinstance(entry, Input) and entry.key in ("price", "reserve_price") for entry in entries)
        is_for_its_span = step_of(gain, self.scope) == self.variable.grain
        return (
            self.gains[gain].either <= FALLS and is_for_its_span and (self.variable.grain in tree.LONG or not is_priced)
        )

    def is_peak_among(self, peaks: Mapping[str, "_Uses"]) -> bool:
        """It is charged for, or pushes up a peak as under a ratchet. Apart from that, only data may cap it."""
        of_peaks = {demand for other in peaks.values() for demand in other.pushing}
        caps = [demand for demand in self.others if demand not in of_peaks]
        costs = bool(self.gains) or len(caps) < len(self.others)
        is_capped_by_data = all(decisions_under(self.scope, cap.excess) == {self.name} for cap in caps)
        return bool(self.variable.table.peak) or (costs and is_capped_by_data)

    def conduct(self, peaks: set[str]) -> Conduct:
        own_span = [
            demand
            for demand in self.demands
            if demand.grain == self.variable.grain and demand.rule not in (f"{self.name}.min", f"{self.name}.max")
        ]
        if self.name in peaks:
            serves_periods = all(decisions_under(self.scope, demand.excess) <= peaks for demand in own_span)
            return Conduct(self.variable, "peak", tuple(self.pushing), serves_periods)
        if any(demand.is_equation for demand in own_span):
            return Conduct(self.variable, "total")
        return Conduct(self.variable, "chosen", serves_periods=not own_span)


def _demands(name: str, rule: Rule, scope: Scope) -> Iterator[Demand]:
    chain = rule.body.node
    assert isinstance(chain, tree.Compare)
    for sign, sides in zip(chain.operators, pairwise(chain.args), strict=True):
        excess = tree.Arithmetic("-", args=sides[::-1] if sign == ">=" else sides)
        yield Demand(name, excess, rule.where.node if rule.where else None, step_of(excess, scope), sign == "==")


def _is_prev(node: tree.Node) -> bool:
    return isinstance(node, tree.Call) and node.function == "prev"
