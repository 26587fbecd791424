"""A window's model for a stage that trades a book. It is compiled once, and stands until there is news."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.compiler.bounds import TOLERANCE, broken_constants
from arb.dsl.reads import stage_reads
from arb.journal.entries import Entry, Orders, rows_of
from arb.journal.state import State
from arb.policies.model import Model
from arb.policies.plan_audit import audit_plans
from arb.policies.plans import schedule_of
from arb.policies.takes import DUST
from arb.policies.workings import Workings
from arb.solver.solve import Effort, derive
from arb.solver.threads import Threads
from arb.solver.warm import Warm
from arb.view.decisions import Events
from arb.view.listings import Depth
from arb.view.view import View

_ONLY_WINDOW = np.arange(1)
_FINE_LOTS = 10  # to a battery's power, at least
_NODES = 100  # of a search for whole lots. It only ever improves on a plan that stands
# Per MWh, and up to twice as much. One plan is then the best, wherever the solver starts, and none trades for nothing.
_TIE_BREAK = 4e-4


class Standing:
    """From one decision to the next, only bounds and costs change: the book's orders, the position, and the past."""

    def __init__(self, view: View, state: State, event: Events, threads: Threads, levels: int) -> None:
        awaited = {*(view.awaited_markets or ()), *view.stage.books}
        self.model = model = Model(view, state, event, awaited, levels=levels)
        program = model.lowered.program
        self.levels, self.view = levels, view
        self.has_plan = False  # the model's values are one, for the position as it stands
        self.is_told = True  # the journal has that plan
        self._threads, self._warm = threads, Warm(program, threads)
        self._is_impossible = any(broken_constants(program, ""))
        self._given = np.flatnonzero(program.given)
        self._first_free = int(event.first[0])  # earlier periods have begun, and their variables are fixed
        self._basis = self._read_at(event)
        self._worth: list[Floats] | None = None  # by ladder, product and side: of one more unit, before its price
        for takes in model.takes:
            draws = np.random.default_rng(takes.listing.step).random(takes.rungs.volumes.shape)
            self._warm.cost[takes.rungs.volumes] -= _TIE_BREAK * takes.listing.periods * (1 + draws)

    def serves(self, event: Events) -> bool:
        """Whether all that was compiled in still holds, and the periods that have begun went as it planned."""
        if not all(np.array_equal(*pair) for pair in zip(self._basis, self._read_at(event), strict=True)):
            return False
        if event.first[0] == self._first_free:
            return True
        return self.has_plan and all(
            np.allclose(self.model.values[columns], metered, rtol=0, atol=TOLERANCE)
            for columns, metered in self._begun(event)
        )

    def _read_at(self, event: Events) -> list[np.ndarray]:
        """The feeds that its rules read, and which of its decisions are closed, as they are at this event."""
        model, view = self.model, self.view
        if not self._feeds and not self._has_more_to_decide:
            return []
        each = event.take(np.zeros(len(model.elements), dtype=np.int64))
        found: list[np.ndarray] = [*map(view.feeds(model.elements, each.now, each.at), self._feeds)]
        if self._has_more_to_decide:
            fixed = view.fixed(each, model.elements, model.told)
            nowhere = np.zeros(len(model.elements), dtype=bool)
            found += [fixed.get(variable.key, nowhere) for variable in view.stage.scope.variables.values()]
            found.append(replace(model, events=replace(model.events, opens=event.opens)).site_open)
        return found

    @cached_property
    def _feeds(self) -> list[str]:
        stage = self.view.stage
        return sorted(stage_reads(stage, self.view.sources.spec.settings).all - stage.table.prices.keys())

    @cached_property
    def _has_more_to_decide(self) -> bool:
        """Than the battery's own flows: a site's contract, or a variable that is fixed at a time of its own."""
        variables = self.view.stage.scope.variables.values()
        is_plain = all(v.place.document.built_in and v.grain == "time" for v in variables)
        return not is_plain or "site_open" in self.model.frame.values

    def _begun(self, event: Events) -> Iterator[tuple[Ints, Floats]]:
        """For each variable by period: its columns in the periods that have newly begun, and the journal's values."""
        model, since, until = self.model, self._first_free, int(event.first[0])
        own = slice(since - model.elements[0], until - model.elements[0])
        for key, columns in model.lowered.variables.items():
            if columns.layout.grain == "time" and (metered := model.state.variables.get(self.view.journal_keys[key])):
                yield columns.values[own], metered.values[since:until]

    def move_to(self, event: Events) -> None:
        """Fix what has begun, and take the position and the past from the journal."""
        model, warm, given = self.model, self._warm, self._given
        if event.first[0] > self._first_free:
            for columns, _ in self._begun(event):
                warm.lower[columns] = warm.upper[columns] = model.values[columns]
            self._first_free = int(event.first[0])
        expected = model.values[given]
        model.give(_ONLY_WINDOW)
        derive(warm.program, model.values)
        warm.lower[given] = warm.upper[given] = found = model.values[given]
        if np.abs(found - expected).max(initial=0) > 10 * DUST:
            self.has_plan = False

    def depths(self, event: Events) -> list[Depth]:
        return [takes.listing.depth(self.model.state, event.now, self.levels) for takes in self.model.takes]

    def is_proven_best(self, depths: list[Depth]) -> bool:
        """The last optimum's dual values price every product. If no order beats its price, that optimum stands."""
        if not self.has_plan or self._worth is None:
            return False
        return not any(
            ((worth + takes.gains(depth)[..., 0] > TOLERANCE) & (depth.energy[..., 0] > 0)).any()
            for takes, depth, worth in zip(self.model.takes, depths, self._worth, strict=True)
        )

    def solve(self, depths: list[Depth], workings: Workings) -> Floats | None:
        """The best plan on these orders, or None if no plan keeps every rule."""
        warm, self._worth = self._warm, None
        for takes, depth in zip(self.model.takes, depths, strict=True):
            takes.write(depth, warm.upper, warm.cost)
        workings.blocks += 1
        if self._is_impossible or (relaxed := warm.relaxed()) is None:
            return None
        if self._threads.options.relax and (values := warm.made_exact(relaxed)) is not None:
            self._worth = self._worth_by_duals()
            return values
        worth = self._worth_by_duals()
        standing = self.model.values if self.has_plan else self._without_trades()
        if standing is not None and warm.cost @ (relaxed - standing) <= TOLERANCE:
            self._worth = worth
            return standing
        workings.branched += 1
        return self._searched(relaxed, standing, workings)

    def _searched(self, relaxed: Floats, standing: Floats | None, workings: Workings) -> Floats | None:
        """For whole numbers and true switches. It never does worse than the `standing` plan."""
        warm, options = self._warm, self._threads.options
        if self.view.lots and self._has_fine_lots and options.gap is None and options.relax:
            near = warm.rounded(relaxed)
            if standing is not None and (near is None or warm.cost @ (near - standing) <= TOLERANCE):
                return standing
            if near is not None and (values := warm.made_exact(near)) is not None:
                return values
        values, missed = warm.searched(Effort(options.gap, _NODES if self.view.lots else None))
        workings.shortfall += missed
        is_no_better = values is None or (standing is not None and warm.cost @ (values - standing) <= TOLERANCE)
        return standing if is_no_better else values

    @cached_property
    def _has_fine_lots(self) -> bool:
        """Then rounding loses little, and a full search takes very long."""
        return bool(_FINE_LOTS * max(self.view.lots.values()) <= self.view.frame.values["power_mw"].values.min())

    def _without_trades(self) -> Floats | None:
        """The plan for the position as it is, which a search must beat."""
        warm, upper = self._warm, self._warm.upper.copy()
        for takes in self.model.takes:
            warm.upper[takes.rungs.orders] = 0
        relaxed = warm.relaxed()
        values = None if relaxed is None else warm.made_exact(relaxed)
        values = warm.searched(Effort())[0] if values is None and relaxed is not None else values
        warm.upper[:] = upper
        return values

    def _worth_by_duals(self) -> list[Floats]:
        """A unit passes through an order's column and a battery's, so the dual of the row between them cancels."""
        reduced, cost, worth = self._warm.reduced_costs(), self._warm.cost, []
        for takes in self.model.takes:
            best_order = takes.rungs.orders[..., 0]
            worth.append(reduced[takes.rungs.volumes].max(axis=2) + reduced[best_order] - cost[best_order])
        return worth

    def adopt(self, values: Floats, depths: list[Depth], event: Events) -> list[Orders]:
        """Make it the standing plan, with its orders counted as part of the position."""
        model, orders = self.model, list[Orders]()
        for takes, depth in zip(model.takes, depths, strict=True):
            orders += takes.orders(self.view.index, depth, values, event.now, _ONLY_WINDOW)
        if orders or not self.has_plan:
            model.values[:] = values
            model.values[self._of_trades] = 0
            for each in orders:
                held = model.frame.one(model.lowered.contracts.held[each.ticket.side], each.ticket.market)
                model.values[held[each.elements - model.elements[0]]] += each.volume
            self.has_plan, self.is_told = True, False
        return orders

    @cached_property
    def _of_trades(self) -> Ints:
        """The columns of new trades, and of their lots."""
        rungs = [takes.rungs for takes in self.model.takes]
        return np.concatenate([np.arange(0), *(c.ravel() for r in rungs for c in (r.orders, r.volumes, r.lots))])

    def is_read_before_next_run(self, event: Events) -> bool:
        """Only a period that begins fixes anything. Until one does, the journal need not hear of each new plan."""
        begins = self.view.frame.axis.time[event.first[0]]
        is_shared = self.view.linked or self._has_more_to_decide or self.view.stage.table.once_called
        return bool(is_shared or event.until[0] > begins)

    def schedule(self, event: Events, workings: Workings) -> Iterator[Entry]:
        """The standing plan, audited, for the periods that have not begun."""
        audit_plans(self.model, np.ones(1, dtype=bool), workings)
        self.is_told = True
        for entry in schedule_of(self.model, _ONLY_WINDOW, workings):
            if ahead := rows_of(entry, entry.elements >= event.first[0]):
                yield replace(ahead, at=event.at.repeat(len(ahead.elements)))
