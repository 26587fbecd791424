"""Solves the windows of a program: relaxed first, and with binaries only where that is not proven exact."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from arb.arrays.axis import Floats, Ints, ranges, spans_of
from arb.compiler import big_m
from arb.compiler.affine import rows_times
from arb.compiler.bounds import TOLERANCE, fold
from arb.compiler.envelopes import rewarded_columns
from arb.compiler.parts import part_of
from arb.compiler.program import Program
from arb.solver.blocks import Blocks, cut, sides_by_block
from arb.solver.gaps import Shortfall, size_of
from arb.solver.highs import EXACT, Answer, Block, Highs
from arb.solver.matrix import Matrix, matrix_of, stacked
from arb.solver.near import near_plan
from arb.solver.precedents import Bases, Precedents
from arb.solver.restarts import Memory, Restarts
from arb.solver.threads import Threads

_NOISE = 1e-10  # relative to a column's scale
_ANY_GAP = 1e300  # but that of a block which has no plan yet
_FEW_COLUMNS = 2_000  # of some LPs together, which are then solved sooner than handed to other threads
_LAZY_PASSES = 3  # after these, a block gets all its binaries at once
# Where a switch earns money, as export above the import price does, very many plans are nearly as good as the best.
_FEW_REWARDED, _NODES_FOR_FEW = 24, 1_000  # so many such switches in a block are searched, and mostly to the end
_GAP_FOR_MANY, _NODES_FOR_MANY = 0.08, 20  # with more, the plan near the relaxation will do; it is nearer than its gap


@dataclass
class OutOfTime(Exception):
    window: int
    answer: Answer


@dataclass(frozen=True)
class Effort:
    """How hard to search. Without a `gap`, each block is solved exactly."""

    gap: float | None = None
    nodes: int | None = None  # of branch and bound, after which the best plan so far will do
    brisk: bool = False  # integers are first rounded, and then searched without the dearer heuristics
    settles: bool = False  # for the plan near the relaxation, whatever its gap. Only without one does it search


class BlockSolver:
    """Windows may be solved in any order, each once its given columns are written into `values`."""

    def __init__(
        self,
        program: Program,
        threads: Threads,
        effort: Effort,
        matrix: Callable[[Program], Matrix] = matrix_of,
        values: Floats | None = None,
        slow: Callable[[int, float], None] = lambda window, gap: None,
        chains: tuple[Ints, Memory] | None = None,
        twins: tuple[Ints, Bases] | None = None,
    ) -> None:
        self.program = program = fold(program)
        big_m.require_bounds(program)
        big_m.require_modest_m(program)
        self.values = np.zeros(len(program.cost)) if values is None else values
        self.solved = self.branched = 0  # counts of blocks
        self.shortfall = Shortfall()  # of all plans so far
        self._threads, self._effort, self._slow = threads, effort, slow
        rewarded = rewarded_columns(program) if effort == Effort() else np.arange(0)
        self._looks_near = bool(effort.gap or len(rewarded)) and threads.options.relax
        tightened = big_m.with_hulls(program) if self._looks_near and not effort.settles else program
        self._blocks = cut(tightened, matrix(tightened))
        self._sides = sides_by_block(tightened, self._blocks) if self._looks_near else None
        self._restarts = Restarts.of(tightened, self._blocks, *chains) if chains and self._looks_near else None
        self._precedents = Precedents.of(program, self._blocks, *twins) if twins and not self._looks_near else None
        self._columns_each = np.inf if program.integer.any() else len(program.cost) / max(len(self._blocks), 1)
        self._gaps = np.zeros(len(self._blocks))
        self._rewarded = np.bincount(self._blocks.of_column[rewarded], minlength=len(self._blocks))
        self._enough = np.where(self._rewarded > _FEW_REWARDED, _GAP_FOR_MANY, effort.gap or 0)  # by block
        self._enough[:] = _ANY_GAP if effort.settles else self._enough
        self._bounds = np.zeros(len(self._blocks))  # no plan earns more
        self._is_late = np.zeros(len(self._blocks), dtype=bool)
        self._scaled = np.zeros(len(program.cost))
        self._enforced = np.full(len(program.cost), not threads.options.relax)  # by a switch's positive column
        self._switch_windows = [program.window[switch.positive] for switch in program.switches]
        self._derived_windows = [program.window[derived.columns] for derived in program.derived]
        given = np.flatnonzero(program.given)
        self._given = given[np.argsort(program.window[given], kind="stable")]
        self._given_windows = program.window[self._given]

    @property
    def late(self) -> Ints:
        """The windows in which the time limit ended a search."""
        return np.unique(self._blocks.window[self._is_late])

    @property
    def unproven(self) -> Ints:
        """The windows whose plans may miss the optimum, although no gap was asked for."""
        return np.unique(self._blocks.window[(self._rewarded > 0) & (self._gaps > 1e-6) & ~self._is_late])

    def solve(self, windows: Ints, progress: Callable[[float], None] = lambda share: None) -> dict[int, Answer]:
        """Write the optimum of each of these windows, which are in order. Returns those that have none."""
        blocks, scale, failed = self._blocks, self.program.scale, dict[int, Answer]()
        self._take_given(windows)
        doubtful = active = spans_of(blocks.window, windows)
        blocks.give(active, self._scaled)
        self._gaps[active] = self._bounds[active] = np.inf
        if self._threads.options.relax:
            self._relax(active, failed, progress)
            solved = np.setdiff1d(active, list(failed)) if failed else active
            doubtful = self._settle(solved)
            if self._precedents and len(afresh := self._precedents.forget(doubtful)):
                # Which binaries come first depends on the switches' relaxed values, and those on the start.
                self._enforced[self._columns(afresh)] = False
                self._relax(afresh, failed, lambda share: None)
                self._settle(afresh)
                self._precedents.forget(afresh)
            if self._looks_near:
                self._gaps[doubtful] = np.inf
                doubtful = solved[self._gaps[solved] > self._enough[solved]]
            # Binaries may yet bound a block, and a search may find what was not near.
            hopeful = ("unbounded", "failed") if self._looks_near else ("unbounded",)
            again = np.array([n for n, answer in failed.items() if answer.status in hopeful], dtype=np.int64)
            if len(again) or (self._looks_near and len(doubtful)):
                doubtful = np.union1d(doubtful, again)
                self._enforced[self._columns(doubtful if self._looks_near else again)] = True
                failed = {number: answer for number, answer in failed.items() if answer.status not in hopeful}
        if len(doubtful):
            self._branch(doubtful, failed)
        if failed:
            self._gaps[list(failed)] = 0
        self.solved, self.branched = self.solved + len(active), self.branched + len(doubtful)
        self._note_shortfall(np.setdiff1d(active, list(failed)) if failed else active)
        columns = self._columns(active)
        scaled = self._scaled[columns]
        self.values[columns] = np.where(np.abs(scaled) < _NOISE, 0.0, scaled) * scale[columns]
        return {int(blocks.window[number]): failed[number] for number in sorted(failed)}

    def _relax(self, active: Ints, failed: dict[int, Answer], progress: Callable[[float], None]) -> None:
        are_quick = len(active) * self._columns_each < _FEW_COLUMNS
        for number, answer in self._threads.answers(active.tolist(), self._relaxed, self._tell_slow, are_quick):
            self._write(number, answer, self._blocks.columns(number), failed)
            progress(1 / len(active))

    def _relaxed(self, highs: Highs, number: int) -> Answer:
        block = self._limited(self._blocks.block(number), number)
        if not self._sides:
            return self._precedents.solve(highs, number, block) if self._precedents else highs.exactly(block)
        block, remember = replace(block, brisk=self._effort.brisk), None
        if restarts := self._restarts:
            block, remember = restarts.started(number, block), partial(restarts.remember, number)
        return near_plan(highs, block, self._sides(number), remember, hasty=self._effort.settles)

    def _limited(self, block: Block, number: int) -> Block:
        effort = self._effort
        if rewarded := self._rewarded[number]:
            return replace(block, nodes=_NODES_FOR_MANY if rewarded > _FEW_REWARDED else _NODES_FOR_FEW)
        return replace(block, gap=effort.gap or EXACT, nodes=effort.nodes) if effort.gap or effort.nodes else block

    def _tell_slow(self, block: int, gap: float) -> None:
        self._slow(
            int(self._blocks.window[block]), float(np.fmin(gap, self._gaps[block] if self._looks_near else np.inf))
        )

    def _take_given(self, windows: Ints) -> None:
        derive(self.program, self.values, [spans_of(own, windows) for own in self._derived_windows])
        columns = self._given[spans_of(self._given_windows, windows)]
        self._scaled[columns] = self.values[columns] / self.program.scale[columns]

    def _columns(self, blocks: Ints) -> Ints:
        starts = self._blocks.column_start
        return self._blocks.order[ranges(starts[blocks], starts[blocks + 1])]

    def _write(self, block: int, answer: Answer, columns: Ints, failed: dict[int, Answer]) -> None:
        if answer.status == "optimal":
            self._scaled[columns] = np.fromiter(answer.values, float, len(columns))  # any binaries come last
            self._gaps[block] = min(self._gaps[block], answer.gap) if self._looks_near else answer.gap
            self._bounds[block] = min(self._bounds[block], self._bound(block, answer))
            self._is_late[block] |= answer.is_late
        elif answer.status == "out of time":
            raise OutOfTime(int(self._blocks.window[block]), answer)
        else:
            failed[block] = answer

    def _plan(self, block: int) -> tuple[Floats, Floats]:
        """A block's costs, and its values so far."""
        first, stop = self._blocks.column_start[block : block + 2]
        return self._blocks.cost[first:stop], self._scaled[self._blocks.order[first:stop]]

    def _bound(self, block: int, answer: Answer) -> float:
        if answer.bound is not None:
            return answer.bound
        found = float(np.dot(*self._plan(block)))
        return found + answer.gap * abs(found) if np.isfinite(answer.gap) else np.inf

    def _note_shortfall(self, solved: Ints) -> None:
        may_miss = bool(self._effort.gap) | self._is_late[solved] | (self._rewarded[solved] > 0)
        for block, is_inexact in zip(solved.tolist(), may_miss, strict=True) if may_miss.any() else ():
            cost, values = self._plan(block)
            size, money = size_of(cost, values), float(self._blocks.money[block])
            missed = max(self._bounds[block] - cost @ values, 0) if is_inexact and self._gaps[block] > EXACT else 0
            self.shortfall += Shortfall(money * float(missed), money * size)

    def _branch(self, active: Ints, failed: dict[int, Answer]) -> None:
        """Each pass enforces the binaries of the switches that were wrong so far, which is still a relaxation."""
        relaxed = self._blocks
        part, columns = part_of(self.program, np.unique(relaxed.window[active]), self.values)
        program = big_m.with_binaries(part)
        literal = cut(program, stacked(program))
        switched = columns[np.concatenate([np.arange(0), *(switch.positive for switch in part.switches)])]
        for attempt in range(_LAZY_PASSES + 1):
            # One that has run out of time gets only one more pass.
            self._enforced[self._columns(active[self._is_late[active] | (attempt == _LAZY_PASSES)])] = True
            integer = np.append(part.integer, self._enforced[switched])[literal.order].astype(np.int32)
            so_far = np.append(self._scaled[columns], self._scaled[switched] > 0)
            self._solve_literal(replace(literal, integer=integer), columns, so_far, active, failed)
            if not len(active := self._settle(np.setdiff1d(active, list(failed)))):
                return
        # With all its binaries a block is exact but for rounding, unless one of its switches has no M.
        for switch, below, above in big_m.ranges(part):
            endless = relaxed.of_column[columns[switch.positive[np.isinf(below + above)]]]
            failed |= dict.fromkeys(np.intersect1d(active, endless).tolist(), Answer("unbounded"))

    def _solve_literal(
        self, literal: Blocks, columns: Ints, so_far: Floats, active: Ints, failed: dict[int, Answer]
    ) -> None:
        """`literal` has these `columns` of the program, and then the binaries. `so_far` are their values."""
        numbers = literal.of_column[columns.searchsorted(self._blocks.order[self._blocks.column_start[active]])]
        relaxed = dict(zip(numbers.tolist(), active.tolist(), strict=True))

        def search(highs: Highs, number: int) -> Answer:
            block, has_plan = (
                literal.block(number),
                self._looks_near and self._gaps[relaxed[number]] < np.inf,
            )
            start = so_far[literal.columns(number)] if has_plan else None
            size = 0 if start is None else size_of(block.cost, start)
            answer = highs.exactly(replace(self._limited(block, relaxed[number]), start=start, size=size))
            if start is None:
                return answer
            if answer.values and block.cost @ answer.values >= block.cost @ start - 1e-9:
                return answer
            gap = answer.gap if answer.values else np.inf  # the start is no farther off
            is_late = answer.is_late or answer.status == "out of time"
            return Answer("optimal", start.tolist(), gap, bound=answer.bound, is_late=is_late)

        for number, answer in self._threads.answers(
            [*relaxed], search, lambda n, gap: self._tell_slow(relaxed[n], gap)
        ):
            own = literal.columns(number)
            self._write(relaxed[number], answer, columns[own[own < len(columns)]], failed)

    def _settle(self, active: Ints) -> Ints:
        """Give every switch its true value. Returns the blocks in which that breaks a row or loses profit.

        A relaxation earns at least the optimum: cost · relaxed ≥ cost · best. So a point that keeps every row, has true
        switches and earns cost · relaxed is itself the best.
        """
        if not len(active):
            return active
        blocks, x = self._blocks, self._scaled
        places = ranges(blocks.column_start[active], blocks.column_start[active + 1])
        columns = blocks.order[places]
        relaxed = x[columns]
        self._set_switches(active, columns)
        true, cost, block = x[columns], blocks.cost[places], blocks.of_column[columns] - active[0]
        loss = np.bincount(block, cost * (relaxed - true) * (np.abs(relaxed - true) > _NOISE))
        size = np.bincount(block, np.abs(cost * relaxed))
        wrong = loss > 1e-10 * size + 1e-9
        wrong[block[_outside(true, blocks.lower[places], blocks.upper[places])]] = True
        rows = ranges(blocks.row_start[active], blocks.row_start[active + 1])
        broken = rows[_outside(rows_times(blocks.rows, rows, x), blocks.row_lower[rows], blocks.row_upper[rows])]
        wrong[blocks.row_start.searchsorted(broken, side="right") - 1 - active[0]] = True
        return wrong.nonzero()[0] + int(active[0])

    def _set_switches(self, active: Ints, columns: Ints) -> None:
        """Inner ones first. Those that move are enforced if their block is branched."""
        blocks, x, scale = self._blocks, self._scaled, self.program.scale
        windows = blocks.window[active] if len(active) == 1 else np.unique(blocks.window[active])
        is_active = np.zeros(len(blocks), dtype=bool)
        is_active[active] = True
        self.values[columns] = x[columns] * scale[columns]
        for switch, own_windows in zip(self.program.switches, self._switch_windows, strict=True):
            cells = spans_of(own_windows, windows)
            cells = cells[is_active[blocks.of_column[switch.positive[cells]]]]
            positive, argument = switch.positive[cells], switch.argument.at(self.values, cells)
            self.values[positive] = above = np.maximum(argument, 0)
            above /= scale[positive]
            self._enforced[positive[np.abs(x[positive] - above) > _NOISE]] = True
            x[positive] = above
            if switch.negative is not None:
                negative = switch.negative[cells]
                self.values[negative] = below = np.maximum(-argument, 0)
                x[negative] = below / scale[negative]


def derive(program: Program, values: Floats, cells: list[Ints] | None = None) -> None:
    """Fill in the given columns that follow from other given ones: all, or these cells of each family."""
    for number, derived in enumerate(program.derived):
        own = np.arange(len(derived.columns)) if cells is None else cells[number]
        argument = derived.argument.at(values, own)
        values[derived.columns[own]] = np.abs(argument) if derived.both_sides else np.maximum(argument, 0)


def optimum(program: Program, threads: Threads, effort: Effort) -> Floats | None:
    """Of a small program with nothing to be given."""
    solver = BlockSolver(program, threads, effort, stacked)
    return None if solver.solve(np.unique(program.window)) else solver.values


def _outside(values: Floats, lower: Floats, upper: Floats) -> Ints:
    return ((values > upper + 2 * TOLERANCE) | (values < lower - 2 * TOLERANCE)).nonzero()[0]
