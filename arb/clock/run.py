"""Runs a backtest: each strategy's stages, then the audit and settlement of its final schedule."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from arb.arrays.axis import Axis
from arb.arrays.evaluate import Evaluator, expected
from arb.arrays.field import Field, Frame
from arb.clock.frames import build_frame
from arb.clock.preparation import Prepared
from arb.clock.stages import Plan, run_stages
from arb.dsl.strategies import Strategy
from arb.errors import Fault, SolveError
from arb.settlement.audit import broken_rules
from arb.settlement.settle import Booked, Settlement, book, evaluated, settle

Watcher = Callable[[str, float], None]  # is told the strategy, and the share of the whole run that was just done


@dataclass(frozen=True)
class Outcome:
    strategy: Strategy
    plans: list[Plan]
    contracts: Mapping[str, Field]
    settlement: Settlement
    outputs: Mapping[str, Booked]


@dataclass(frozen=True)
class Backtest:
    """`frame` is that of the final schedules. Plans are on the axis of `prepared.frame`, which may look ahead."""

    prepared: Prepared
    frame: Frame
    outcomes: Mapping[str, Outcome]


def run_backtest(prepared: Prepared, watcher: Watcher = lambda strategy, share: None) -> Backtest:
    sources, spec = prepared.sources, prepared.sources.spec
    final = build_frame(spec, sources.data, prepared.frame.axis.as_final())
    work = sum(len(spec.strategies[name].stages) for name in spec.listed)

    def run(strategy: Strategy) -> Outcome:
        weight = len(strategy.stages) / work
        watcher(strategy.name, 0)
        plans = run_stages(sources, strategy, prepared.frame, lambda share: watcher(strategy.name, share * weight))
        return conclude(strategy, plans, prepared.frame.axis, final)

    return Backtest(prepared, final, {name: run(spec.strategies[name]) for name in spec.listed})


def committed(value: Field, axis: Axis, final: Axis) -> Field:
    """The part of a plan's value that belongs to the final schedule."""
    grain = value.layout.grain
    if grain is None:
        return value
    groups = axis.groups(grain).of[axis.committed][final.groups(grain).last]
    return Field(value.values[groups], value.layout)


def conclude(strategy: Strategy, plans: list[Plan], axis: Axis, frame: Frame) -> Outcome:
    contracts = {key: committed(held, axis, frame.axis) for key, held in plans[-1].held.items()}
    variables = {key: expected(committed(v, axis, frame.axis)) for plan in plans for key, v in plan.variables.items()}
    for name, variable in strategy.scope.variables.items():
        if variable.key not in variables:
            message = f"no stage of '{strategy.name}' decides '{name}', which its final schedule needs"
            raise SolveError(variable.place.fault(message, "redefine it in the strategy, not in its stages"))
    evaluate = Evaluator(strategy.scope, frame.with_values(contracts | variables))
    # Each plan has passed its own audit, so the cause lies between the plans and the schedule.
    fix = (
        "the last stage planned on other tables, or the rule counts periods that were only looked at; "
        "an [imbalance] price settles what cannot be delivered"
    )
    if faults := [_fault(strategy, breach.rule, breach.detail, fix) for breach in broken_rules(evaluate)]:
        raise SolveError(*faults)
    outputs = {name: evaluated(rule, evaluate) for name, rule in strategy.scope.outputs.items()}
    outputs |= {name: committed(value, axis, frame.axis) for plan in plans for name, value in plan.outputs.items()}
    return Outcome(
        strategy, plans, contracts, settle(evaluate), {n: book(value, frame) for n, value in outputs.items()}
    )


def _fault(strategy: Strategy, rule: str, detail: str, fix: str) -> Fault:
    message = f"the final schedule of '{strategy.name}' breaks the rule '{rule}' {detail}"
    return Fault(message, fix, strategy.place.file, strategy.place.line)
