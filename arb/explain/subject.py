"""The strategy and the day under examination, on as little of the backtest as gives the same trades."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arb.arrays.axis import Flags
from arb.arrays.evaluate import Evaluator
from arb.clock.frames import build_frame, no_contracts
from arb.clock.planning import Planner
from arb.clock.preparation import Prepared
from arb.clock.stages import Plan, prepare_stage, read_plan, solve_stage
from arb.dsl import tree
from arb.dsl.schema_forecast import PlugIn
from arb.dsl.scope import Rule, Scope
from arb.dsl.strategies import Strategy
from arb.dsl.times import date_of, day_number
from arb.errors import Fault, SpecError
from arb.explain.usage import names_under, nodes_under
from arb.solver.solve import Solution


@dataclass(frozen=True)
class Step:
    """A stage, compiled on what the earlier ones contracted. It is solved when something asks for that."""

    planner: Planner
    strategy: Strategy

    @cached_property
    def solution(self) -> Solution:
        return solve_stage(self.planner, self.strategy)

    @cached_property
    def plan(self) -> Plan:
        return read_plan(self.planner, self.strategy, self.solution)


@dataclass(frozen=True)
class Subject:
    prepared: Prepared
    strategy: Strategy
    day: int | None = None

    @classmethod
    def of(cls, prepared: Prepared, name: str, date: dt.date | None = None) -> "Subject":
        sources, axis, strategy = prepared.sources, prepared.frame.axis, prepared.sources.spec.strategies[name]
        if date is None:
            return cls(prepared, strategy)
        _require_day(prepared, date)
        whole = cls(prepared, strategy, day_number(date))
        if not _windows_stand_alone(prepared, strategy):
            return whole
        frame = build_frame(sources.spec, sources.data, axis.select(axis.window == whole.window))
        return replace(whole, prepared=replace(prepared, frame=frame))

    @cached_property
    def in_day(self) -> Flags:
        axis = self.prepared.frame.axis
        return np.asarray((axis.day == self.day) & axis.committed)

    @property
    def window(self) -> int:
        """The one that trades the day, or without a day the first."""
        return int(self.prepared.frame.axis.window[self.in_day.argmax()])

    @property
    def is_one_window(self) -> bool:
        return bool(self.prepared.frame.axis.window[-1] == 0)

    @property
    def is_synthetic(self) -> bool:
        return self.prepared.sources.spec.is_synthetic

    def steps(self) -> Iterator[Step]:
        prepared, before = self.prepared, None
        for stage in self.strategy.stages:
            held = before.plan.held if before else no_contracts(prepared.frame)
            before = Step(prepare_stage(prepared.sources, stage, prepared.frame, held), self.strategy)
            yield before


def _require_day(prepared: Prepared, date: dt.date) -> None:
    days = prepared.coverage.days
    if day_number(date) in prepared.coverage.skipped:
        raise SpecError(Fault(f"{date} is skipped for a gap in the data", "choose another day", key="--day"))
    if day_number(date) not in days:
        fix = f"choose a day from {date_of(days[0])} to {date_of(days[-1])}, or change [backtest] start and end"
        raise SpecError(Fault(f"{date} is not in the backtest", fix, key="--day"))


def _windows_stand_alone(prepared: Prepared, strategy: Strategy) -> bool:
    """It errs only towards no. A plug-in may remember the days that it was asked about before."""
    forecasts, axis = prepared.sources.spec.forecasts, prepared.frame.axis
    used = [name for stage in strategy.stages for name in (*stage.table.prices.values(), *stage.table.limit.values())]
    if axis.carries_state or any(isinstance(forecasts[name].table, PlugIn) for name in used):
        return False
    for scope in (strategy.scope, *(stage.scope for stage in strategy.stages)):
        rules = [*(rule for _, rule in scope.rules), *scope.cash.values(), *scope.penalties.values()]
        for node in nodes_under(scope, (rule.term for rule in rules if not _is_switched_off(rule, scope, prepared))):
            if isinstance(node, tree.Sum) and node.per in ("week", "month", "year"):
                return False
            if isinstance(node, tree.RollingSum) and axis.reaches_back(node.seconds):
                return False
    return True


def _is_switched_off(rule: Rule, scope: Scope, prepared: Prepared) -> bool:
    """Whether its condition fails on the settings alone, whatever a stage plans on."""
    if rule.where is None or "usual_volume" in names_under(scope, [rule.where.node]):
        return False
    condition = Evaluator(scope, prepared.frame)(rule.where.node)
    return condition.layout.grain is None and not condition.values.any()
