"""The usual policy: compile the stage's rules for many events at once, and solve each as it comes."""

import logging
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from arb.arrays.axis import Flags, Ints
from arb.compiler.bounds import broken_constants
from arb.dsl.times import date_of
from arb.errors import printable
from arb.journal.entries import Concession
from arb.journal.state import State
from arb.policies.model import Model
from arb.policies.plan_audit import audit_plans
from arb.policies.plans import plan_of
from arb.policies.policy import Plan
from arb.policies.recovery import failure, recover
from arb.policies.workings import Workings
from arb.solver.highs import Answer
from arb.solver.restarts import Memory
from arb.solver.solve import BlockSolver, OutOfTime
from arb.solver.threads import SLOW, Threads
from arb.view.decisions import Events
from arb.view.sources import Progress, part_of, unwatched
from arb.view.view import View

_MOST_CELLS = 60_000  # periods × batteries × scenarios of the events that are compiled ahead of their time
_SELDOM = 0.05  # where a smaller share of those came due, only this share as many are compiled next
_ONLY_WINDOW, _SOLVED = np.arange(1), np.ones(1, dtype=bool)  # of a model of one event


@dataclass
class _Compiled:
    model: Model
    solver: BlockSolver
    impossible: set[int]  # the windows in which a rule without any decision is false
    solved: Flags  # by window

    def windows_of(self, events: Events) -> Ints | None:
        """None unless it has them all."""
        own = self.model.events.number
        windows = own.searchsorted(events.number).clip(max=len(own) - 1)
        return windows if (own[windows] == events.number).all() else None


@dataclass
class Optimiser:
    workings: Workings
    threads: Threads
    _order: Ints = field(init=False)  # the numbers of the events, as they will come
    _turn: Ints = field(init=False)  # by number: each one's place in that order
    _progress: Progress = unwatched
    _compiled: _Compiled | None = None
    _most_cells: int = _MOST_CELLS
    _bases: Memory = field(default_factory=dict)
    _told: set[int] = field(default_factory=set)  # the events whose slowness is reported

    def prepare(self, coming: Events, view: View, progress: Progress) -> None:
        self._order, self._turn = coming.number, np.zeros(len(view.events), dtype=np.int64)
        self._turn[coming.number] = np.arange(len(coming))
        forecasting = 0.5 if view.stage.table.prices else 0  # as a share of the work
        view.ask_all(view.events.take(np.sort(coming.number)), part_of(progress, forecasting))
        self._progress = part_of(progress, 1 - forecasting)

    def decide(self, events: Events, state: State, view: View) -> Plan:
        compiled, windows = self._compiled_for(events, state, view)
        model = compiled.model
        model.give(windows)
        try:
            failed = compiled.solver.solve(windows, part_of(self._progress, len(events) / len(self._order)))
        except OutOfTime as late:
            raise failure(view, state, model.event(late.window), late.answer) from None
        failed |= {window: Answer("infeasible") for window in compiled.impossible.intersection(windows.tolist())}
        solved = np.setdiff1d(windows, list(failed)) if failed else windows
        compiled.solved[solved] = True
        plan = plan_of(model, solved, self.workings) if len(solved) else Plan()
        plans = [self.recovered(model.event(window), state, view, failed[window]) for window in sorted(failed)]
        if events.number[-1] == self._order[-1]:  # the next stage needs the memory
            del compiled, model
            self.finish()
        return sum(plans, plan)

    def finish(self) -> None:
        """Audit the compiled model, and let it go."""
        if compiled := self._compiled:
            self._compiled = None
            is_wasted = compiled.solved.mean() < _SELDOM
            self._most_cells = int(_MOST_CELLS * _SELDOM) if is_wasted else _MOST_CELLS
            self.workings.blocks += compiled.solver.solved
            self.workings.branched += compiled.solver.branched
            self.workings.shortfall += compiled.solver.shortfall
            model, solved = compiled.model, compiled.solved
            first_day = model.view.frame.axis.day[model.events.first]
            self.workings.late.update(first_day[compiled.solver.late].tolist())
            self.workings.unproven.update(first_day[compiled.solver.unproven].tolist())
            del compiled  # the solver's memory is not needed for the audit
            audit_plans(model, solved, self.workings, model.loose_ends)

    def recovered(self, event: Events, state: State, view: View, answer: Answer) -> Plan:
        """For an event whose rules cannot all hold."""
        if view.stage.on_call and answer.status == "infeasible":
            self.workings.unplanned += 1  # such orders are optional, so no rule gives way to them
            return Plan()
        model, broken = recover(view, state, event, answer, self.threads)
        audit_plans(model, _SOLVED, self.workings, broken)
        rows = np.arange(len(model.elements))
        where = {rule: np.isin(rows, elements) for rule, elements in broken.items()}
        concession = Concession(model.elements, event.at.repeat(len(rows)), view.index, where)
        return plan_of(model, _ONLY_WINDOW, self.workings) + Plan(schedule=(concession,))

    def _compiled_for(self, events: Events, state: State, view: View) -> tuple[_Compiled, Ints]:
        """A model that has these events, and its window for each."""
        if self._compiled and (windows := self._compiled.windows_of(events)) is not None:
            return self._compiled, windows
        self.finish()
        model = Model(view, state, view.events.take(self._with_coming(events, view)), view.awaited_markets)
        program = model.lowered.program
        impossible = {window for window, _ in broken_constants(program, view.title)}
        chains = (model.events.window, self._bases) if view.stage.table.every else None
        slow = partial(self._tell_slow, model)
        bases, stage = view.sources.bases, (view.title, type(view.knowledge))
        twins = None if bases is None else (model.events.now, bases.setdefault(stage, {}))
        solver = BlockSolver(
            program, self.threads, model.effort, values=model.values, slow=slow, chains=chains, twins=twins
        )
        self._compiled = _Compiled(model, solver, impossible, np.zeros(len(model.events), dtype=bool))
        return self._compiled, model.events.number.searchsorted(events.number)

    def _with_coming(self, events: Events, view: View) -> Ints:
        """The events to compile along with these: all, as many as fit, or none if their contracts may yet change."""
        coming = self._order[self._turn[events.number].max() + 1 :]
        if view.awaited_markets is None:
            is_all_known = view.knowledge.foresees_all and not view.stage.table.every
            return np.union1d(events.number, coming) if is_all_known else events.number
        lengths, scenarios = view.events.stop - view.events.first, view.stage.table.scenarios
        periods = lengths[events.number].sum() + np.cumsum(lengths[coming])
        cells = periods * len(view.frame.scale) * (scenarios.count if scenarios else 1)
        return np.union1d(events.number, coming[cells <= self._most_cells])

    def _tell_slow(self, model: Model, window: int, gap: float) -> None:
        number, set_gap = int(model.events.number[window]), model.effort.gap
        if number in self._told:
            return
        self._told.add(number)
        day = date_of(model.view.frame.axis.day[model.events.first[window]])
        so_far = f"its best plan is within {gap:.3%} of the optimum" if np.isfinite(gap) else "its gap is not known"
        if np.isfinite(gap) and gap > (set_gap or 0):
            enough = float(f"{max(1.5 * gap, 1e-4):.1g}")
        else:
            enough = 2 * (set_gap or 0.005)
        note = f"{model.view.title} has spent {SLOW} s on {day}, and {so_far}; [solver] gap = {enough:g} would end"
        logging.getLogger("arb").warning("note: %s such searches sooner", printable(note))
