"""Takes back a model that a user has changed and solved: its plan is audited, and then settled as any other."""

from dataclasses import dataclass, replace

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.clock.backtest import Backtest, WithoutBattery, run_backtest
from arb.clock.batteries_off import decides_when_off, idle_settlement, switched_off
from arb.clock.clock import policy_for
from arb.clock.outcome import conclude
from arb.clock.preparation import Prepared
from arb.compiler.bounds import broken_constants
from arb.compiler.program import Program
from arb.dsl.times import date_of
from arb.errors import AuditError, Caveat, Fault, SpecError
from arb.explain.subject import Step, Subject
from arb.policies.policy import Policy
from arb.policies.supplied import Supplied
from arb.settlement.audit import broken_rules
from arb.solver.matrix import stacked
from arb.solver.solve import BlockSolver, Effort
from arb.solver.threads import Threads
from arb.view.view import View

_ROUNDING = 1e-5  # of a value: GLPK reports six digits
_NOISE = 1e-6  # of a column's scale: the tolerance of most solvers


@dataclass(frozen=True)
class Handover:
    """What stands behind a model of `arb.compile`. `program` has these `columns` of the step's, and no binaries."""

    subject: Subject
    step: Step
    program: Program
    columns: Ints

    def settled(self, solution: Floats) -> Backtest:
        """The strategy's backtest with this plan in place of arb's own."""
        if self.step.view.stage.delivery:
            raise SpecError(Fault("delivery only follows the contracts", "compile and change a stage that trades"))
        self._take(solution)
        strategy, clock, prepared = self.subject.strategy, self.subject.clock, self._prepared()
        spec = prepared.sources.spec
        others = run_backtest(
            replace(prepared, sources=replace(prepared.sources, spec=replace(spec, listed=self._benchmarks())))
        )
        supplied = replace(clock, choose=self._policy_for)
        outcome = conclude(supplied, supplied.run(), others.frame)
        outcome = replace(outcome, warnings=[self._warning(), *outcome.warnings])
        alone = (
            WithoutBattery(None, "its model was changed")
            if decides_when_off(strategy, spec.settings)
            else WithoutBattery.of(idle_settlement(switched_off(strategy, spec.settings), others.frame))
        )
        reason = f"{self.step.view.stage.name} was planned in a changed model, and arb cannot tell what that knew"
        hindsight = {name: prepared.hindsight[name] for name in others.outcomes}
        return Backtest(
            replace(prepared, hindsight={strategy.name: [reason, *prepared.hindsight[strategy.name]], **hindsight}),
            others.frame,
            {strategy.name: outcome, **others.outcomes},
            {strategy.name: alone, **others.without_battery},
        )

    def _policy_for(self, view: View, threads: Threads) -> Policy:
        usual = policy_for(view, threads)
        return Supplied(self.step.model, usual) if view.index == self.step.index else usual

    def _take(self, solution: Floats) -> None:
        """Fill in the step's values: those of the solution, or where it is rounded, the plan that it stands for."""
        model, program, sources = self.step.model, self.program, self.subject.prepared.sources
        with Threads(sources.threads, sources.spec.settings.solver) as threads:
            for is_rounded in (False, True):
                solver = BlockSolver(_pinned(program, solution, is_rounded), threads, Effort(), stacked)
                failed = [*solver.solve(np.unique(program.window)), *dict(broken_constants(program, ""))]
                if not failed:
                    model.values[self.columns] = solver.values
                    return
        model.values[self.columns] = solution
        what, fix = f"the changed model's plan for {model.view.title}", "to loosen a rule, change the spec"
        faults = [Fault(f"{what} breaks '{b.rule}' {b.detail}", fix) for b in broken_rules(model.evaluator())]
        day = date_of(model.axis.day[model.axis.groups("window").first[min(failed)]])
        rules = "volumes are not negative, come in whole lots, go one way in a product, and keep what was fixed earlier"
        raise AuditError(*faults or [Fault(f"{what} breaks a rule of trading on {day}", rules)])

    def _prepared(self) -> Prepared:
        """Where the subject is one window that stands alone, the results cover only its days."""
        prepared = self.subject.prepared
        axis, coverage = prepared.frame.axis, prepared.coverage
        if len(days := np.unique(axis.day[axis.committed])) == len(coverage.days):
            return prepared
        skipped = coverage.skipped[(coverage.skipped > days[0]) & (coverage.skipped < days[-1])]
        gaps = tuple((key, gap) for key, gap in coverage.gaps if gap.start <= axis.time[-1] and gap.end > axis.time[0])
        return replace(prepared, coverage=replace(coverage, days=days, skipped=skipped, gaps=gaps))

    def _benchmarks(self) -> tuple[str, ...]:
        strategies, names = self.subject.prepared.sources.spec.strategies, [self.subject.strategy.name]
        while (benchmark := strategies[names[-1]].benchmark) and benchmark not in names:
            names.append(benchmark)
        return tuple(names[1:])

    def _warning(self) -> Caveat:
        subject, view = self.subject, self.step.view
        when = "" if subject.day is None else f" for {date_of(subject.day)}"
        what = f"the {'first ' * bool(view.stage.table.every)}plan of {view.title}{when}"
        message = (
            f"{what} comes from a model that was changed and solved outside arb, so the spec alone does not repeat "
            "these results; any other plan knows nothing of the change"
        )
        return Caveat("changed_model", message, subject.strategy.name)


def _pinned(program: Program, solution: Floats, is_rounded: bool) -> Program:
    """The program with its trades and variables held at the solution. The helpers follow from those."""
    role = np.concatenate([np.full(len(family.cells), family.role) for family in program.columns])
    rounding, noise = is_rounded * _ROUNDING * np.abs(solution), is_rounded * _NOISE * program.scale
    lower = np.maximum(program.lower, solution - rounding - noise)
    upper = np.minimum(program.upper, solution + rounding + noise * ((role == "variable") | (solution < 0)))
    is_free = role == "helper"
    return replace(
        program, lower=np.where(is_free, program.lower, lower), upper=np.where(is_free, program.upper, upper)
    )
