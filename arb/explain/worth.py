"""What relaxing a rule is worth, by solving again. Duals of these degenerate models would mislead."""

from dataclasses import dataclass, replace

from arb.clock.frames import build_frame
from arb.clock.planning import Planner
from arb.clock.run import Outcome, conclude
from arb.clock.stages import Plan, run_stages
from arb.dsl.strategies import Strategy
from arb.dsl.times import seconds
from arb.errors import SolveError
from arb.explain.literal import objective_constants, one_window
from arb.explain.relaxation import Limit, Relaxation, Standing, relaxation, relaxed_stage, relaxed_strategy
from arb.explain.subject import Step, Subject
from arb.explain.usage import plans_for_cash
from arb.solver.solve import Options, Unsolved, solve


@dataclass(frozen=True)
class Worth:
    """None stands for a relaxed model without an optimum. A stage that lacks the rule has no entry."""

    change: Relaxation
    planned: dict[str, float | None]  # by stage
    settled: float | None


def outcome_of(subject: Subject, strategy: Strategy, plans: list[Plan]) -> Outcome:
    sources, axis = subject.prepared.sources, subject.prepared.frame.axis
    return conclude(strategy, plans, axis, build_frame(sources.spec, sources.data, axis.as_final()))


def planned_objective(step: Step, window: int) -> float:
    """Of a stage that repeats, that of its first run."""
    lowered, values = step.planner.lowered, step.solution.values
    if step.planner.decisions.every:
        return _optimum(step.planner, step, window)
    own = lowered.program.window == window
    return float(lowered.program.cost[own] @ values[own] + objective_constants(lowered, values)[window])


def _optimum(planner: Planner, before: Step, window: int) -> float:
    """The window's best objective, given the earlier windows as they were `before`."""
    known, solver = before.solution.values, planner.sources.spec.settings.solver
    program = one_window(planner.lowered.program, window, known)
    options = Options(planner.sources.threads, solver.relax, seconds(solver.time_limit) if solver.time_limit else None)
    return float(program.cost @ solve(program, options).values + objective_constants(planner.lowered, known)[window])


def worths(subject: Subject, steps: list[Step], standings: list[list[Standing]], profit: float) -> list[Worth]:
    """For each limit that binds in some stage, and for the cycle limits. `profit` is that of the subject's frame."""
    by_limit: dict[Limit, list[tuple[Step, Standing]]] = {}
    for step, found in zip(steps, standings, strict=True):
        for standing in found:
            by_limit.setdefault(standing.limit, []).append((step, standing))
    paid = [step for step in steps if plans_for_cash(step.planner.stage)]
    before = {step.planner.stage.name: planned_objective(step, subject.window) for step in paid}

    def planned(step: Step, change: Relaxation) -> float | None:
        planner = replace(step.planner, stage=relaxed_stage(step.planner.stage, change))
        try:
            return _optimum(planner, step, subject.window) - before[planner.stage.name]
        except Unsolved:
            return None

    def settled(change: Relaxation) -> float | None:
        strategy = relaxed_strategy(subject.strategy, change)
        try:
            plans = run_stages(subject.prepared.sources, strategy, subject.prepared.frame)
            return float(outcome_of(subject, strategy, plans).settlement.profit.sum()) - profit
        except SolveError:
            return None

    results = []
    for limit, cases in by_limit.items():
        if limit.is_cycles or any(standing.binds.any() for _, standing in cases):
            change = relaxation([standing for _, standing in cases])
            gains = {s.planner.stage.name: planned(s, change) for s, _ in cases if s.planner.stage.name in before}
            results.append(Worth(change, gains, settled(change) if subject.is_one_window else None))
    return results
