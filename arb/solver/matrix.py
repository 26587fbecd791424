"""Takes the matrix of a program from its linopy model."""

import gc
import threading
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from arb.arrays.axis import Flags, Floats, Ints
from arb.compiler.affine import on_top
from arb.compiler.linopy_model import to_linopy
from arb.compiler.program import Program

_LARGE = 1_000_000  # entries
_ONE_AT_A_TIME = threading.Lock()  # xarray changes and restores the filters of warnings, which all threads share


@dataclass(frozen=True)
class Matrix:
    """Maximise `cost` · x, with rows and columns in the order of the program."""

    entries: csr_array
    row_lower: Floats
    row_upper: Floats
    row_element: Ints
    lower: Floats
    upper: Floats
    cost: Floats
    integer: Flags


def matrix_of(program: Program) -> Matrix:
    with _ONE_AT_A_TIME:
        matrices = to_linopy(program).matrices
    element = np.concatenate([np.arange(0), *(rows.element for rows in program.rows)])
    entries = csr_array((0, len(program.cost))) if matrices.A is None else matrices.A
    if entries.shape != (len(element), len(program.cost)):
        raise AssertionError(
            f"linopy has a {entries.shape} matrix for {len(element)} rows and {len(program.cost)} columns"
        )
    row_lower = np.where(matrices.sense == "<", -np.inf, matrices.b)
    row_upper = np.where(matrices.sense == ">", np.inf, matrices.b)
    columns = matrices.lb, matrices.ub, matrices.c, matrices.vtypes != "C"
    del matrices
    if entries.nnz > _LARGE:
        gc.collect()  # a linopy model is full of cycles, and would otherwise stay in memory through the solve
    return Matrix(entries, row_lower, row_upper, element, *columns)


def stacked(program: Program) -> Matrix:
    """For the solver's own reformulations of a few windows: with binaries, or with rules that may give way."""
    width, families = len(program.cost), program.rows
    entries = on_top([rows.matrix for rows in families], width)
    entries.sum_duplicates()
    rhs = np.concatenate([[], *(rows.rhs for rows in families)]) + 0.0
    sign = np.repeat([rows.sign for rows in families], [len(rows.rhs) for rows in families])
    element = np.concatenate([np.arange(0), *(rows.element for rows in families)])
    sides = np.where(sign == "<=", -np.inf, rhs), np.where(sign == ">=", np.inf, rhs)
    return Matrix(entries, *sides, element, program.lower, program.upper, program.cost, program.integer)
