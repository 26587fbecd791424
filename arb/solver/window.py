"""One window of a program on its own, to be examined: with every rule as rows, and earlier windows fixed."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, vstack

from arb.arrays.axis import Flags, Floats, Ints
from arb.compiler.affine import widened
from arb.compiler.program import Program
from arb.solver.highs import Answer, Block, Highs


@dataclass(frozen=True)
class Window:
    program: Program
    columns: Ints
    matrix: csr_array  # scaled, like the bounds
    row_lower: Floats
    row_upper: Floats
    row_scale: Floats
    family: Ints  # each row's index in `program.rows`
    cell: Ints
    element: Ints
    lower: Floats
    upper: Floats

    @classmethod
    def of(cls, program: Program, number: int, known: Floats, committed: Flags | None = None) -> "Window":
        """`known` gives the values of earlier windows, and of the `committed` columns of this one."""
        width, scale = len(program.cost), program.scale
        known = np.pad(known, (0, width - len(known)))
        inside = [program.frame.axis.window[rows.element] == number for rows in program.rows]
        parts = list(zip(program.rows, inside, strict=True))
        whole = csr_array(vstack([widened(rows.matrix, width)[keep] for rows, keep in parts], format="csr"))
        rhs = np.concatenate([rows.rhs[keep] for rows, keep in parts]) - whole @ np.where(
            program.window < number, known, 0
        )
        sign = np.concatenate([np.full(keep.sum(), rows.sign) for rows, keep in parts])
        columns = np.flatnonzero(program.window == number)
        matrix = csr_array(whole[:, columns].multiply(scale[columns]))
        largest = abs(matrix).max(axis=1).toarray().ravel()
        row_scale = np.where(largest > 0, largest, program.frame.scale.min())
        fixed = np.zeros(width, dtype=bool) if committed is None else np.pad(committed, (0, width - len(committed)))
        return cls(
            program=program,
            columns=columns,
            matrix=csr_array(matrix.multiply(1 / row_scale[:, None])),
            row_lower=np.where(sign == "<=", -np.inf, rhs / row_scale),
            row_upper=np.where(sign == ">=", np.inf, rhs / row_scale),
            row_scale=row_scale,
            family=np.repeat(np.arange(len(parts)), [keep.sum() for keep in inside]),
            cell=np.concatenate([rows.cells[keep] for rows, keep in parts]),
            element=np.concatenate([rows.element[keep] for rows, keep in parts]),
            lower=(np.where(fixed, known, program.lower) / scale)[columns],
            upper=(np.where(fixed, known, program.upper) / scale)[columns],
        )

    def rows_of(self, rule: str) -> Flags:
        return np.array([rows.rule == rule for rows in self.program.rows])[self.family]

    def solve(self, rows: Flags | None = None, optimise: bool = True, duals: bool = False) -> Answer:
        """Solve with these rows only. Values come back scaled, as the bounds are."""
        rows = np.ones(len(self.family), dtype=bool) if rows is None else rows
        program, matrix = self.program, self.matrix[rows]
        cost = (program.cost * program.scale)[self.columns] / program.frame.scale.max()
        block = Block(
            matrix.indptr.astype(np.int32),
            matrix.indices.astype(np.int32),
            matrix.data,
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower,
            self.upper,
            cost * optimise,
            (program.integer[self.columns] & (not duals)).astype(np.int32),
        )
        return Highs().solve(block, duals)
