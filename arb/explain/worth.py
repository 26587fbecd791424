"""What relaxing a rule is worth, by solving again. Duals of these degenerate models would mislead."""

from contextlib import suppress
from dataclasses import dataclass, replace

from arb.clock.outcome import Outcome, conclude
from arb.errors import SolveError
from arb.explain.literal import objective_constants
from arb.explain.relaxation import Limit, Relaxation, Standing, relaxation, relaxed_stage, relaxed_strategy
from arb.explain.subject import Step, Subject
from arb.explain.usage import plans_for_cash
from arb.policies.model import Model
from arb.solver.solve import OutOfTime
from arb.solver.threads import Threads
from arb.view.frames import build_frame


@dataclass(frozen=True)
class Worth:
    """None stands for a relaxed model without an optimum. A stage that lacks the rule has no entry."""

    change: Relaxation
    planned: dict[str, float | None]  # by stage
    settled: float | None


def outcome_of(subject: Subject) -> Outcome:
    sources, axis = subject.prepared.sources, subject.prepared.frame.axis
    return conclude(subject.clock, subject.trace, build_frame(sources.spec, sources.data, axis.as_final()))


def planned_objective(solved: Model) -> float:
    program = solved.lowered.program
    return float(program.cost[~program.given] @ solved.values[~program.given] + objective_constants(solved)[0])


def worths(subject: Subject, steps: list[Step], standings: list[list[Standing]], profit: float) -> list[Worth]:
    """For each limit that binds in some stage, and for the budgets. `profit` is that of the subject's frame."""
    by_limit: dict[Limit, list[tuple[Step, Standing]]] = {}
    for step, found in zip(steps, standings, strict=True):
        for standing in found:
            by_limit.setdefault(standing.limit, []).append((step, standing))
    paid = [step for step in steps if plans_for_cash(step.view.stage)]
    before = {step.view.stage.name: planned_objective(step.solved) for step in paid}

    def planned(step: Step, change: Relaxation) -> float | None:
        view = replace(step.view, stage=relaxed_stage(step.view.stage, change))
        model = Model(view, step.model.state, step.model.events)
        with Threads(view.sources.threads, view.sources.spec.settings.solver) as threads, suppress(OutOfTime):
            if model.solve_alone(threads):
                return planned_objective(model) - before[view.stage.name]
        return None

    def settled(change: Relaxation) -> float | None:
        try:
            relaxed = replace(subject, strategy=relaxed_strategy(subject.strategy, change))
            return float(outcome_of(relaxed).settlement.profit.sum()) - profit
        except SolveError:
            return None

    results = []
    for limit, cases in by_limit.items():
        if limit.budget or any(standing.binds.any() for _, standing in cases):
            change = relaxation([standing for _, standing in cases])
            gains = {s.view.stage.name: planned(s, change) for s, _ in cases if s.view.stage.name in before}
            results.append(Worth(change, gains, settled(change) if subject.is_one_window else None))
    return results
