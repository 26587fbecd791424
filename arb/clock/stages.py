"""Carries out one stage's events: compile, give, solve, enter in the ledger, audit."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from arb.arrays.axis import Flags, Ints
from arb.arrays.field import Field, Layout
from arb.arrays.rules import Breach
from arb.clock.entries import Record, enter
from arb.clock.frames import actual_values, no_contracts, products_of
from arb.clock.ledger import Ledger
from arb.clock.model import Model
from arb.clock.planning import Planner
from arb.clock.recovery import failure, recover, recover_on_call
from arb.clock.sources import Progress, part_of
from arb.compiler.bounds import broken_constants
from arb.compiler.program import Program
from arb.dsl.inputs import SITE_CONTRACTS
from arb.dsl.times import date_of
from arb.errors import AuditError, Fault, SolveError, printable
from arb.settlement.audit import broken_contracts, broken_rules
from arb.settlement.settle import evaluated
from arb.solver.diagnose import lopsided_rule
from arb.solver.highs import Answer
from arb.solver.restarts import Memory
from arb.solver.solve import OutOfTime, Solver
from arb.solver.threads import SLOW, Threads

_MOST_CELLS = 60_000  # periods × batteries × scenarios of the events that are compiled ahead of their time


@dataclass
class _Compiled:
    model: Model
    solver: Solver
    impossible: set[int]  # the windows in which a rule without any decision is false
    solved: Flags  # by window


@dataclass
class Runner:
    """`order` lists the planner's events as they will come."""

    planner: Planner
    order: Ints
    ledger: Ledger
    threads: Threads
    progress: Progress
    record: Record = field(init=False)
    _compiled: _Compiled | None = None
    _bases: Memory = field(default_factory=dict)
    _told: set[int] = field(default_factory=set)  # the events whose slowness is reported
    _outputs: list[tuple[Ints, Ints, dict[str, Field]]] = field(default_factory=list)  # with events and elements

    def __post_init__(self) -> None:
        self.record = Record.empty(self.planner)
        self._turn = np.zeros(len(self.planner.events), dtype=np.int64)
        self._turn[self.order] = np.arange(len(self.order))

    def run(self, numbers: Ints) -> None:
        """These events, which are in order and do not depend on each other."""
        compiled = self._compiled_for(numbers)
        model, windows = compiled.model, compiled.model.numbers.searchsorted(numbers)
        model.give(windows)
        try:
            failed = compiled.solver.solve(windows, part_of(self.progress, len(numbers) / len(self.order)))
        except OutOfTime as late:
            raise failure(self.planner, self.ledger, int(model.numbers[late.window]), late.answer) from None
        failed |= {window: Answer("infeasible") for window in compiled.impossible.intersection(windows.tolist())}
        if len(solved := windows[~np.isin(windows, list(failed))] if failed else windows):
            compiled.solved[solved] = True
            enter(model, solved, self.record)
        for window in sorted(failed):
            if self.planner.stage.on_call and failed[window].status == "infeasible":
                self._recover_on_call(int(model.numbers[window]))
            else:
                self._recover(int(model.numbers[window]), failed[window])

    def _recover_on_call(self, number: int) -> None:
        if model := recover_on_call(self.planner, self.ledger, number, self.threads):
            enter(model, np.arange(1), self.record)
            self._audit(model, np.ones(1, dtype=bool), self.planner.stage.scope.with_role("end_target"))
        else:
            self.record.unplanned += 1

    def _recover(self, number: int, answer: Answer) -> None:
        model, broken = recover(self.planner, self.ledger, number, answer, self.threads)
        enter(model, np.arange(1), self.record)
        self.ledger.strayed[model.events.window] = True
        for rule, elements in broken.items():
            for waived, where in ((self.ledger.waived, model.elements), (self.record.waived, model.elements[elements])):
                waived.setdefault(rule, np.zeros(len(self.planner.frame.axis), dtype=bool))[where] = True
        self._audit(model, np.ones(1, dtype=bool), set(broken))

    def _compiled_for(self, numbers: Ints) -> _Compiled:
        if self._compiled:
            own = self._compiled.model.numbers
            if (own[own.searchsorted(numbers).clip(max=len(own) - 1)] == numbers).all():
                return self._compiled
        self.retire()
        model = Model(self.planner, self.ledger, self._with_coming(numbers), self.planner.awaited_markets)
        program = model.lowered.program
        impossible = {window for window, _ in broken_constants(program, self.planner.title)}
        chains = (model.events.window, self._bases) if self.planner.stage.table.every else None
        slow = partial(self._tell_slow, model)
        bases, stage = self.planner.sources.bases, (self.planner.title, type(self.planner.knowledge))
        twins = None if bases is None else (model.events.now, bases.setdefault(stage, {}))
        solver = Solver(
            program, self.threads, self.planner.effort, values=model.values, slow=slow, chains=chains, twins=twins
        )
        self._compiled = _Compiled(model, solver, impossible, np.zeros(len(model.numbers), dtype=bool))
        return self._compiled

    def _tell_slow(self, model: Model, window: int, gap: float) -> None:
        if (number := int(model.numbers[window])) not in self._told:
            self._told.add(number)
            day, set_gap = date_of(self.planner.frame.axis.day[model.events.first[window]]), self.planner.effort.gap
            so_far = f"its best plan is within {gap:.3%} of the optimum" if np.isfinite(gap) else "its gap is not known"
            enough = (
                float(f"{max(1.5 * gap, 1e-4):.1g}")
                if np.isfinite(gap) and gap > (set_gap or 0)
                else 2 * (set_gap or 0.005)
            )
            note = (
                f"{self.planner.title} has spent {SLOW} s on {day}, and {so_far}; [solver] gap = {enough:g} would end"
            )
            logging.getLogger("arb").warning("note: %s such searches sooner", printable(note))

    def _with_coming(self, numbers: Ints) -> Ints:
        """The events to compile along with these: all, as many as fit, or none if their contracts may yet change."""
        planner, events, scenarios = self.planner, self.planner.events, self.planner.stage.table.scenarios
        coming = self.order[self._turn[numbers].max() + 1 :]
        if planner.awaited_markets is None:
            return np.union1d(numbers, coming) if planner.knowledge.foresees_all else numbers
        periods = np.cumsum((events.stop - events.first)[coming]) + (events.stop - events.first)[numbers].sum()
        cells = periods * len(planner.frame.scale) * (scenarios.count if scenarios else 1)
        return np.union1d(numbers, coming[cells <= _MOST_CELLS])

    def retire(self) -> None:
        """Audit the compiled model, and let it go."""
        if compiled := self._compiled:
            self._compiled = None
            self.record.blocks += compiled.solver.solved
            self.record.gap = max(self.record.gap, compiled.solver.gap)
            self.record.branched += compiled.solver.branched
            model, solved = compiled.model, compiled.solved
            del compiled  # the solver's memory is not needed for the audit
            self._audit(model, solved, set())

    def _audit(self, model: Model, solved: Flags, waived: set[str]) -> None:
        """Check the solved plans against the stage's rules, and take its own outputs from them."""
        stage, evaluate, done = self.planner.stage, model.evaluator(), solved[model.axis.window]
        breaches = [b for b in broken_rules(evaluate, None if solved.all() else ~done) if b.rule not in waived]
        _refuse(breaches, self.planner.title, model.lowered.program)
        if names := [name for name in stage.own_outputs if name in stage.scope.outputs]:
            part, outputs = np.flatnonzero(done & model.axis.committed), {}
            for name in names:
                value = evaluated(stage.scope.outputs[name], evaluate)
                grain = value.layout.grain or "time"
                spans = model.frame.spread(value, value.layout | Layout(grain=grain))[model.axis.groups(grain).of[part]]
                outputs[name] = Field(spans, Layout(value.layout.dims, grain))
            self._outputs.append((model.numbers[model.axis.window[part]], model.elements[part], outputs))

    def finish(self) -> Record:
        self.retire()
        frame, record = self.planner.frame, self.record
        if self._outputs:
            later_last = np.argsort(np.concatenate([numbers for numbers, _, _ in self._outputs]), kind="stable")
            elements = np.concatenate([elements for _, elements, _ in self._outputs])[later_last]
            for name, first in self._outputs[0][2].items():
                values = np.concatenate([outputs[name].values for _, _, outputs in self._outputs])[later_last]
                record.outputs[name] = frame.zeros(first.layout)
                record.outputs[name].values[frame.axis.groups(first.layout.grain or "time").of[elements]] = values
        if record.steps or record.clawed_back:
            _refuse(list(self._broken_contracts()), self.planner.title)
        return record

    def _broken_contracts(self) -> Iterator[Breach]:
        frame, sources = self.planner.frame, self.planner.sources
        new = {key: nothing for key, nothing in no_contracts(frame).items() if key not in SITE_CONTRACTS}
        for order in self.record.orders:
            key = "reserve" if order.market in frame.labels["service"] else order.side
            frame.one(new[key], order.market)[:] += (
                order.volume * order.clears(actual_values(frame, order.market))[:, None]
            )
        products = {name: products_of(sources.data, frame.axis, name) for name in sources.spec.settings.traded}
        return broken_contracts(frame, new, self.record.clawed_back, products)


def _refuse(breaches: list[Breach], what: str, program: Program | None = None) -> None:
    for breach in breaches:
        if program and (source := lopsided_rule(program, breach.rule)):
            message = f"the solver cannot keep this rule in {what} {breach.detail}"
            raise SolveError(source.fault(message, "its factors differ by over a million times; bring them closer"))
    if breaches:
        fix = "this is a bug in arb, and no result was kept; please report it with the spec"
        raise AuditError(*(Fault(f"the plan of {what} breaks '{b.rule}' {b.detail}", fix) for b in breaches))
