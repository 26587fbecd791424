"""A program that stays in the solver, and is solved again from its last basis when bounds and costs have changed."""

from dataclasses import replace

import highspy
import numpy as np

from arb.arrays.axis import Floats
from arb.compiler import big_m
from arb.compiler.bounds import TOLERANCE, fold
from arb.compiler.parts import part_of
from arb.compiler.program import Program
from arb.solver.gaps import Shortfall
from arb.solver.highs import Answer, Block
from arb.solver.matrix import matrix_of, stacked
from arb.solver.solve import BlockSolver, Effort, OutOfTime
from arb.solver.threads import Threads

_OPTIONS: dict[str, bool | int | str] = {
    "output_flag": False,
    "threads": 1,
    "presolve": "off",
    "simplex_dual_edge_weight_strategy": 1,
}
_NOISE = 1e-9
_REACH, _NODES, _GAP = 1, 5, 1e-3  # of a search near a relaxed plan: in whole steps, in nodes, and as a share


class Warm:
    """Of one window. `lower`, `upper` and `cost` are for the caller to change. A given column has equal bounds."""

    def __init__(self, program: Program, threads: Threads) -> None:
        self.program = program = fold(program)
        big_m.require_bounds(program)
        big_m.require_modest_m(program)
        matrix, self._threads = matrix_of(program), threads
        self._entries = entries = matrix.entries
        self._block = block = Block(
            entries.indptr.astype(np.int32), entries.indices.astype(np.int32), entries.data,
            matrix.row_lower, matrix.row_upper, matrix.lower, matrix.upper, matrix.cost,
            program.integer.astype(np.int32),
        )  # fmt: skip
        self.lower, self.upper, self.cost = block.lower.copy(), block.upper.copy(), block.cost.copy()
        self._loaded = self.lower.copy(), self.upper.copy(), self.cost.copy()
        self._whole = np.flatnonzero(program.integer)
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        for name, value in _OPTIONS.items():
            self._highs.setOptionValue(name, value)
        self._highs.passModel(
            len(block.cost), len(block.row_lower), len(block.entries), 2, -1, 0.0,  # by row; maximise
            block.cost, block.lower, block.upper, block.row_lower, block.row_upper,
            block.pointers, block.columns, block.entries, np.zeros_like(block.integer),
        )  # fmt: skip

    def relaxed(self) -> Floats | None:
        """The optimum without integers or binaries, if there is one."""
        ((_, answer),) = self._threads.answers([0], lambda *_: self._run(), lambda *_: None)
        return np.array(answer.values) if answer.status == "optimal" else None

    def reduced_costs(self) -> Floats:
        """At the last relaxed optimum: what one more unit of each column would add to the objective."""
        return np.array(self._highs.getSolution().col_dual)

    def _run(self) -> Answer:
        highs, (lower, upper, cost) = self._highs, self._loaded
        if len(moved := np.flatnonzero((self.lower != lower) | (self.upper != upper)).astype(np.int32)):
            highs.changeColsBounds(len(moved), moved, self.lower[moved], self.upper[moved])
        if len(moved := np.flatnonzero(self.cost != cost).astype(np.int32)):
            highs.changeColsCost(len(moved), moved, self.cost[moved])
        lower[:], upper[:], cost[:] = self.lower, self.upper, self.cost
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return Answer("failed")
        return Answer("optimal", highs.getSolution().col_value)

    def rounded(self, relaxed: Floats) -> Floats | None:
        """The best plan that a short search finds near this one. What is zero stays so, and switches stay relaxed."""
        whole, lower, upper = self._whole, self.lower.copy(), self.upper.copy()
        reach = _REACH * (np.abs(relaxed[whole]) > TOLERANCE)
        lower[whole] = np.maximum(lower[whole], np.floor(relaxed[whole] + TOLERANCE) - reach)
        upper[whole] = np.minimum(upper[whole], np.ceil(relaxed[whole] - TOLERANCE) + reach)
        block = replace(self._block, lower=lower, upper=upper, cost=self.cost, nodes=_NODES, gap=_GAP, brisk=True)
        ((_, answer),) = self._threads.answers([0], lambda highs, _: highs.exactly(block), lambda *_: None)
        return np.array(answer.values) if answer.status == "optimal" else None

    def made_exact(self, relaxed: Floats) -> Floats | None:
        """The same plan with every switch at its true value, if it is then whole, keeps every row and earns as much."""
        if len(self._whole) and np.abs(relaxed[self._whole] - relaxed[self._whole].round()).max() > TOLERANCE:
            return None
        values = relaxed.copy()
        for switch in self.program.switches:
            argument = switch.argument.at(values)
            values[switch.positive] = np.maximum(argument, 0)
            if switch.negative is not None:
                values[switch.negative] = np.maximum(-argument, 0)
        if np.abs(values - relaxed).max() <= _NOISE:
            return values
        return values if self.cost @ (relaxed - values) <= 100 * _NOISE and self.allows(values) else None

    def allows(self, values: Floats) -> bool:
        rows, slack = self._entries @ values, 2 * TOLERANCE
        sides = (rows, self._block.row_lower, self._block.row_upper), (values, self.lower, self.upper)
        return all(((low - slack <= found) & (found <= high + slack)).all() for found, low, high in sides)

    def searched(self, effort: Effort) -> tuple[Floats | None, Shortfall]:
        """The best plan that branch and bound finds, if any, and what it may miss."""
        values = np.where(self.program.given, self.lower, 0)
        now = replace(self.program, lower=self.lower, upper=self.upper, cost=self.cost)
        part, columns = part_of(now, np.arange(1), values)
        solver = BlockSolver(part, self._threads, effort, stacked)
        try:
            if solver.solve(np.arange(1)):
                return None, Shortfall()
        except OutOfTime:
            return None, Shortfall()
        values[columns] = solver.values
        return values, solver.shortfall
