"""Solves a program block by block on threads: relaxed first, and with binaries only where that is not proven exact."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from arb.arrays.axis import Flags, Floats, Groups, Ints
from arb.compiler.big_m import ranges, require_bounds, require_modest_m, with_binaries
from arb.compiler.bounds import TOLERANCE, fold
from arb.compiler.program import Program, Round
from arb.solver.blocks import Blocks, cut
from arb.solver.highs import Answer, Block, Highs
from arb.solver.matrix import matrix_of

_NOISE = 1e-10  # relative to a column's scale
_PATIENCE = 0.1  # seconds; Ctrl-C does not end an endless wait once polars, which linopy loads, handles the signal
_LAZY_PASSES = 3  # after these, a block gets all its binaries at once


@dataclass(frozen=True)
class Options:
    threads: int = 1
    relax: bool = True
    time_limit: float | None = None
    progress: Callable[[float], None] = lambda share: None  # is told the share of the work that was just done


@dataclass(frozen=True)
class Solution:
    values: Floats
    blocks: int
    branched: int  # the solves of a block that needed binaries


@dataclass
class Unsolved(Exception):
    """A block without an optimum, with the bounds and the earlier values under which it was tried."""

    answer: Answer
    window: int
    known: Floats
    committed: Flags


def solve(program: Program, options: Options, rounds: Sequence[Round] = ()) -> Solution:
    folded = fold(program)
    require_bounds(folded)
    require_modest_m(folded)
    stop, pool = threading.Event(), ThreadPoolExecutor(options.threads, "solver")
    try:
        return _Solver(folded, options, pool, stop).run(rounds)
    finally:  # an error or Ctrl-C does not wait for the other threads' work
        stop.set()
        pool.shutdown(wait=False, cancel_futures=True)


class _Solver:
    """Holds the scaled solution `x`. Its columns are the program's, followed by those of the binaries."""

    def __init__(self, program: Program, options: Options, pool: ThreadPoolExecutor, stop: threading.Event) -> None:
        self.program, self.options, self.pool, self.stop = program, options, pool, stop
        self.relaxed = cut(program, matrix_of(program))
        self.width = len(program.cost)
        binaries = sum(len(switch.cells) for switch in program.switches)
        self.x, self.cost = np.zeros(self.width + binaries), np.zeros(self.width + binaries)
        self.lower = np.append(self.relaxed.lower, np.zeros(binaries))
        self.upper = np.append(self.relaxed.upper, np.ones(binaries))
        self.integer = np.append(self.relaxed.integer, np.full(binaries, not options.relax))
        self.committed = np.zeros(self.width, dtype=bool)
        self.switch_windows = [program.window[switch.positive] for switch in program.switches]
        self.local = threading.local()
        self.branched = 0

    @cached_property
    def literal(self) -> Blocks:
        program = with_binaries(self.program)
        return cut(program, matrix_of(program), like=self.relaxed)

    def run(self, rounds: Sequence[Round]) -> Solution:
        blocks = self.relaxed
        rounds = rounds or [Round(blocks.cost, np.ones(self.width, dtype=bool))]
        costs = [blocks.scaled_cost(each.cost) for each in rounds]
        # A window that builds on earlier ones waits for them. Otherwise all are solved side by side.
        starts = [0] if blocks.earlier is None else Groups.where_changes(blocks.window).first.tolist()
        for first, stop in pairwise([*starts, len(blocks)]):
            columns = blocks.order[blocks.column_start[first] : blocks.column_start[stop]]
            for each, cost in zip(rounds, costs, strict=True):
                commits = columns[each.commits[columns]]
                self.cost[columns] = cost[columns]
                active = np.flatnonzero(np.bincount(blocks.of_column[commits]))
                if len(active):
                    self.solve_exactly(active, (stop - first) / len(active) / len(blocks) / len(rounds))
                self.lower[commits] = self.upper[commits] = self.x[commits]
                self.committed[commits] = True
        return Solution(self.values(), len(blocks), self.branched)

    def values(self) -> Floats:
        x = self.x[: self.width]
        return np.where(np.abs(x) < _NOISE, 0.0, x) * self.program.scale

    def solve_exactly(self, active: Ints, share: float) -> None:
        """Each pass enforces the binaries of the switches that were wrong so far, which is still a relaxation."""
        if self.options.relax:
            unbounded = self.solve_blocks(self.relaxed, active, share, tolerate_unbounded=True)
            active = np.union1d(self.settle(np.setdiff1d(active, unbounded)), unbounded)
            self.enforce_all(unbounded)
            share = 0
        self.branched += len(active)
        for attempt in range(_LAZY_PASSES + 1):
            if not len(active):
                return
            if attempt == _LAZY_PASSES:
                self.enforce_all(active)
            self.solve_blocks(self.literal, active, share)
            active, share = self.settle(active), 0
        # With all its binaries a block is exact but for rounding, unless one of its switches has no M.
        for switch, below, above in ranges(self.program) if len(active) else ():
            for block in np.intersect1d(active, self.relaxed.of_column[switch.positive[np.isinf(below + above)]]):
                raise self.failure(Answer("unbounded"), int(block))

    def enforce_all(self, blocks: Ints) -> None:
        for block in blocks:
            columns = self.literal.columns(block)
            self.integer[columns[columns >= self.width]] = True

    def solve_blocks(self, blocks: Blocks, numbers: Ints, share: float, tolerate_unbounded: bool = False) -> Ints:
        """Write each block's optimum into `x`. Returns the unbounded ones."""
        known = self.x[: len(blocks.order)]

        def work(batch: list[int]) -> list[tuple[int, Answer]]:
            if not hasattr(self.local, "highs"):
                self.local.highs = Highs(self.options.time_limit, self.stop)
            failed = []
            for number in batch:
                if self.stop.is_set():
                    break
                block = blocks.block(number, self.cost, self.lower, self.upper, self.integer, known)
                answer = _polished(self.local.highs, block)
                if answer.status == "optimal":
                    self.x[blocks.columns(number)] = answer.values
                else:
                    failed.append((number, answer))
                    if answer.status != "unbounded":
                        break
            return failed

        size = max(1, min(16, len(numbers) // (4 * self.options.threads)))
        batches = [numbers[start : start + size].tolist() for start in range(0, len(numbers), size)]
        unbounded = []
        for batch, future in [(batch, self.pool.submit(work, batch)) for batch in batches]:
            while not wait([future], _PATIENCE).done:
                pass
            for number, answer in future.result():
                if answer.status != "unbounded" or not tolerate_unbounded:
                    raise self.failure(answer, number)
                unbounded.append(number)
            self.options.progress(share * len(batch))
        return np.array(unbounded, dtype=np.int64)

    def failure(self, answer: Answer, block: int) -> Unsolved:
        return Unsolved(answer, int(self.relaxed.window[block]), self.values(), self.committed)

    def settle(self, active: Ints) -> Ints:
        """Give every switch its true value. Returns the blocks in which that breaks a row or loses profit.

        In the others the point is feasible and earns what a relaxation earns, which proves it optimal.
        """
        if not len(active):
            return active
        blocks, first, stop = self.relaxed, int(active[0]), int(active[-1]) + 1
        is_active = np.zeros(len(blocks), dtype=bool)
        is_active[active] = True
        columns = blocks.order[blocks.column_start[first] : blocks.column_start[stop]]
        before = self.x[columns]
        for binaries in self.true_switches(is_active, blocks.window[first], blocks.window[stop - 1]):
            self.integer[binaries] = True
        after, block = self.x[columns], blocks.of_column[columns]
        loss = np.bincount(block, self.cost[columns] * (before - after) * (np.abs(before - after) > _NOISE), stop)
        size = np.bincount(block, np.abs(self.cost[columns] * before), stop)
        wrong = loss > 1e-10 * size + 1e-9
        wrong[block[(after > self.upper[columns] + 2 * TOLERANCE) | (after < self.lower[columns] - 2 * TOLERANCE)]] = (
            True
        )
        rows = slice(blocks.row_start[first], blocks.row_start[stop])
        activity = (blocks.rows if stop - first == len(blocks) else blocks.rows[rows]) @ self.x[: self.width]
        broken = (activity > blocks.row_upper[rows] + 2 * TOLERANCE) | (
            activity < blocks.row_lower[rows] - 2 * TOLERANCE
        )
        wrong[np.searchsorted(blocks.row_start, rows.start + np.flatnonzero(broken), side="right") - 1] = True
        return np.flatnonzero(wrong & is_active[:stop])

    def true_switches(self, is_active: Flags, first_window: int, last_window: int) -> Iterator[Ints]:
        """Set the switches of the active blocks, inner ones first. Yields the binaries of those that moved."""
        scale, offset = self.program.scale, self.width
        for switch, windows in zip(self.program.switches, self.switch_windows, strict=True):
            part = slice(*np.searchsorted(windows, [first_window, last_window + 1]))
            matrix = switch.argument.matrix if part == slice(0, len(windows)) else switch.argument.matrix[part]
            terms = matrix.data * self.x[matrix.indices] * scale[matrix.indices]
            argument = (
                np.add.reduceat(terms, matrix.indptr[:-1]) + switch.argument.constant[part] if len(terms) else terms
            )
            chosen = np.flatnonzero(is_active[self.relaxed.of_column[switch.positive[part]]])
            positive = switch.positive[part][chosen]
            true = argument[chosen] / scale[positive]
            moved = np.abs(self.x[positive] - np.maximum(true, 0)) > _NOISE
            self.x[positive] = np.maximum(true, 0)
            if switch.negative is not None:
                self.x[switch.negative[part][chosen]] = np.maximum(-true, 0)
            yield offset + part.start + chosen[moved]
            offset += len(windows)


def _polished(highs: Highs, block: Block) -> Answer:
    """Solve, and after a MILP solve again with its integers fixed, so that no tolerance leaks through an M."""
    answer = highs.solve(block)
    if answer.status != "optimal" or not block.integer.any():
        return answer
    whole, rounded = block.integer > 0, np.round(answer.values)
    lower, upper = np.where(whole, rounded, block.lower), np.where(whole, rounded, block.upper)
    polished = highs.solve(replace(block, lower=lower, upper=upper, integer=np.zeros_like(block.integer)))
    if polished.status != "optimal":
        return answer
    claimed, leak = block.cost @ answer.values, block.cost @ np.subtract(answer.values, polished.values)
    return polished if leak <= 1e-5 * (abs(claimed) + np.abs(block.cost).max()) else Answer("failed")
