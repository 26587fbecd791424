"""When a user's variable is fixed, and how one by week, month or year passes from window to window."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from arb.arrays.axis import Axis, Flags, Floats, Ints
from arb.arrays.contracts import no_contracts
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, Frame, Layout, axes_but
from arb.dsl import tree
from arb.dsl.reads import paid_at
from arb.dsl.scope import REPLACEABLE, Rule, Scope, Variable, names_under, nodes_under
from arb.dsl.times import DAY
from arb.feeds.feed import NEVER
from arb.view.decisions import Decisions
from arb.view.frames import layout_of, zero_variables
from arb.view.knowledge import Knowledge

LONG = ("week", "month", "year")


@dataclass(frozen=True)
class _Demand:
    """excess ≤ 0, where the condition holds."""

    excess: tree.Node
    where: tree.Node | None


@dataclass(frozen=True)
class Conduct:
    """How a variable by day or longer behaves from one plan to the next.

    A `peak` only costs, and raising it only loosens rules: it ends as the least that the schedule needs.
    A `total` follows from an equation over its span. Any other is `chosen` once, before its first period.
    """

    variable: Variable
    kind: Literal["peak", "total", "chosen"]
    demands: tuple[_Demand, ...]
    serves_periods: bool  # only rules on shorter spans use it, so each plan gains from a part of what it costs

    @property
    def layout(self) -> Layout:
        return layout_of(self.variable)

    def least(self, scope: Scope, frame: Frame, counted: Flags | None = None) -> Field:
        """Of a peak: what each span needs. With `counted`, only for the rules on those periods."""
        grain, spans = self.variable.grain, frame.axis.groups(self.variable.grain)
        least = np.full(frame.shape(self.layout), -np.inf)
        without, with_one = _trials(self.variable, scope, frame)
        for demand in self.demands:
            excess = without(demand.excess)
            if counted is not None and tree.finest(excess.layout.grain, grain) == grain:
                continue
            applies = without(demand.where) if demand.where else Field.of(True)
            layout = excess.layout | applies.layout | Layout(grain="time")
            relief = frame.spread(excess, layout) - frame.spread(with_one(demand.excess), layout)
            binds = frame.spread(applies, layout) & (relief > 0)
            binds = binds if counted is None else binds & Field.of(counted, grain="time").values
            need = np.where(binds, frame.spread(excess, layout) / np.where(binds, relief, 1), -np.inf)
            need = need.max(axis=axes_but("time", *self.layout.dims), keepdims=True)
            least = np.maximum(least, np.maximum.reduceat(need, spans.first))
        return Field(least, self.layout)


def conduct_of(name: str, scope: Scope, frame: Frame) -> Conduct:
    variable = scope.variables[name]
    zeros = zero_variables(scope, frame)
    without, with_one = _trials(variable, scope, frame.with_values(no_contracts(frame) | zeros))

    def holds(node: tree.Node) -> bool:
        return name in names_under(scope, [node])

    def only_falls(node: tree.Node) -> bool:
        bent = (
            part
            for part in nodes_under(scope, [node])
            if not isinstance(part, tree.Arithmetic | tree.Name | tree.Pick | tree.Only)
        )
        return not any(map(holds, bent)) and not (with_one(node).values > without(node).values).any()

    rules = {n: rule for n, rule in scope.rules if holds(rule.body.node) and n != f"{name}.max"}
    signs_and_demands = [pair for rule in rules.values() for pair in _demands(rule) if holds(pair[1].excess)]
    demands = tuple(demand for _, demand in signs_and_demands)
    gains = [rule.term for rule in scope.cash.values() if holds(rule.term)]
    gains += [tree.Arithmetic("-", args=(tree.Number(0), r.term)) for r in scope.penalties.values() if holds(r.term)]
    own_span = {n: without(rule.term).layout.grain == variable.grain for n, rule in rules.items() if n != f"{name}.min"}
    costs = gains and all(only_falls(gain) and without(gain).layout.grain == variable.grain for gain in gains)
    if any(sign == "==" and without(d.excess).layout.grain == variable.grain for sign, d in signs_and_demands):
        return Conduct(variable, "total", demands, False)
    loosens = all(sign != "==" and only_falls(demand.excess) for sign, demand in signs_and_demands)
    is_peak = costs and loosens and not (variable.table.integer or variable.table.binary)
    return Conduct(variable, "peak" if is_peak else "chosen", demands, not any(own_span.values()))


def _demands(rule: Rule) -> Iterator[tuple[str, _Demand]]:
    chain = rule.body.node
    assert isinstance(chain, tree.Compare)
    for sign, sides in zip(chain.operators, pairwise(chain.args), strict=True):
        excess = tree.Arithmetic("-", args=sides[::-1] if sign == ">=" else sides)
        yield sign, _Demand(excess, rule.where.node if rule.where else None)


def _trials(variable: Variable, scope: Scope, frame: Frame) -> tuple[Evaluator, Evaluator]:
    """With the variable at 0, and at 1."""
    zero = frame.zeros(layout_of(variable))
    without, with_one = (
        Evaluator(scope, frame.with_values({variable.key: Field(zero.values + n, zero.layout)})) for n in (0, 1)
    )
    return without, with_one


def planned_share(axis: Axis, grain: str) -> Floats:
    """For each span of each plan: the share of what is left of that span which the plan covers."""
    spans = axis.groups(grain)
    number, last_day = axis.calendar(grain)[spans.first], axis.day[spans.last]
    if grain == "week":
        ends = 7 * number + 3
    else:
        ends = (number + 1).astype(f"datetime64[{grain[0].upper()}]").astype("datetime64[D]").astype(np.int64) - 1
    periods, later_days = spans.last - spans.first + 1, np.minimum(ends, axis.last_day or ends) - last_day
    return np.asarray(periods / (periods + later_days.clip(0) * DAY / axis.step))


def closing_time(name: str, variable: Variable, knowledge: Knowledge, axis: Axis) -> Ints | None:
    """A user's variable that is paid a market's price is a contract there, and closes with that market."""
    if variable.place.document.built_in or name in REPLACEABLE:
        return None
    markets = paid_at(variable, knowledge.strategy.scope, knowledge.sources.spec.settings)
    return np.min([knowledge.sources.data.deadlines(m, axis.position) for m in markets], axis=0) if markets else None


def first_decision(variable: Variable, knowledge: Knowledge, axis: Axis) -> Ints:
    """By window, when a stage first decides the variable."""
    stages = [stage for stage in knowledge.strategy.trading if variable in stage.scope.variables.values()]
    times = [Decisions.of(stage, axis, knowledge.sources).first for stage in stages]
    return np.asarray(np.min([np.full(len(axis.groups("window")), NEVER), *times], axis=0))
