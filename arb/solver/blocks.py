"""Cuts a matrix into blocks that can be solved apart: by window, and within it by batteries that share nothing."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from arb.arrays.axis import Flags, Floats, Ints
from arb.compiler.affine import row_of_entries
from arb.compiler.program import Program
from arb.solver.highs import Block
from arb.solver.matrix import Matrix


@dataclass(frozen=True)
class Blocks:
    """The matrix, scaled, with its rows in order of blocks. Blocks are in order of windows.

    Columns keep the program's numbers; `order` lists them block by block.
    """

    lower: Floats  # scaled
    upper: Floats
    cost: Floats  # not scaled
    integer: Flags
    scale: Floats
    of_column: Ints
    order: Ints
    column_start: Ints
    row_start: Ints
    window: Ints
    rows: csr_array  # with all their entries
    row_lower: Floats
    row_upper: Floats
    own: csr_array  # the entries in a row's own block, whose columns count from the block's first
    earlier: csr_array | None  # the entries in earlier windows, whose values are known by then
    basic_column: Flags
    basic_row: Flags

    def __len__(self) -> int:
        return len(self.window)

    def columns(self, block: int) -> Ints:
        return self.order[self.column_start[block] : self.column_start[block + 1]]

    def block(self, number: int, cost: Floats, lower: Floats, upper: Floats, integer: Flags, known: Floats) -> Block:
        """One block, given the objective, bounds and values of all columns, each divided by the column's scale."""
        rows, columns = slice(self.row_start[number], self.row_start[number + 1]), self.columns(number)
        pointers = self.own.indptr[rows.start : rows.stop + 1]
        entries = slice(pointers[0], pointers[-1])
        row_lower, row_upper = self.row_lower[rows], self.row_upper[rows]
        if self.earlier is not None:
            settled = self.earlier[rows] @ known
            row_lower, row_upper = row_lower - settled, row_upper - settled
        return Block(
            pointers - pointers[0],
            self.own.indices[entries],
            self.own.data[entries],
            row_lower,
            row_upper,
            lower[columns],
            upper[columns],
            cost[columns],
            integer[columns].astype(np.int32),
            (self.basic_column[columns].tobytes(), self.basic_row[rows].tobytes()),
        )

    def scaled_cost(self, cost: Floats) -> Floats:
        """The objective for scaled columns, divided by the largest scale in each block."""
        sized = np.where(self.integer, 0, self.scale)[self.order]
        largest = np.maximum.reduceat(sized, self.column_start[:-1])
        return cost * self.scale / np.where(largest > 0, largest, 1)[self.of_column]


def cut(program: Program, matrix: Matrix, like: Blocks | None = None) -> Blocks:
    """`like` is the same program without its binaries, whose blocks these then match."""
    entries, window = matrix.entries, program.frame.axis.window
    row, row_window = row_of_entries(entries), window[matrix.row_element]
    own = program.window[entries.indices] == row_window[row]
    units = len(program.frame.scale) + 1
    unit = program.window * units + program.battery
    row_unit = row_window * units
    row_unit[row[own]] = unit[entries.indices[own]]
    if like is None:
        leader = _leaders((int(window[-1]) + 1) * units, row_unit[row[own]], unit[entries.indices[own]])
        leaders = np.flatnonzero(np.bincount(leader[unit]))
        block_of_unit = np.searchsorted(leaders, leader)
        block_window = leaders // units
    else:
        block_of_unit = np.zeros((int(window[-1]) + 1) * units, dtype=np.int64)
        block_of_unit[unit[: len(like.of_column)]] = like.of_column
        block_window = like.window
    of_column, of_row = block_of_unit[unit], block_of_unit[row_unit]
    empty = np.bincount(row[own], minlength=len(row_window)) == 0
    of_row[empty] = np.searchsorted(block_window, row_window[empty])
    order, row_order = _by_block(of_column), _by_block(of_row)
    column_start, row_start = (
        np.append(0, np.cumsum(np.bincount(of, minlength=len(block_window)))) for of in (of_column, of_row)
    )

    scaled = entries.data * program.scale[entries.indices]
    row_scale = np.full(len(row_window), program.frame.scale.min())
    filled = np.flatnonzero(np.diff(entries.indptr))
    if len(filled):  # powers of two, so that scaling rounds nothing
        row_scale[filled] = np.ldexp(0.5, np.frexp(np.maximum.reduceat(np.abs(scaled), entries.indptr[filled]))[1])
    scaled /= row_scale[row]
    rows = csr_array((scaled, entries.indices, entries.indptr), shape=entries.shape)[row_order]
    inside, earlier = rows, None
    if not own.all():
        inside, earlier = (_part(entries, scaled * keep)[row_order] for keep in (own, ~own))
    local = np.empty(len(order), dtype=np.int32)
    local[order] = np.arange(len(order)) - np.repeat(column_start[:-1], np.diff(column_start))
    basic_column, basic_row = _first_basis(program, inside, (matrix.row_lower == matrix.row_upper)[row_order])
    return Blocks(
        basic_column=basic_column,
        basic_row=basic_row,
        lower=matrix.lower / program.scale,
        upper=matrix.upper / program.scale,
        cost=matrix.cost,
        integer=matrix.integer,
        scale=program.scale,
        of_column=of_column,
        order=order,
        column_start=column_start,
        row_start=row_start,
        window=block_window,
        rows=rows,
        row_lower=(matrix.row_lower / row_scale)[row_order],
        row_upper=(matrix.row_upper / row_scale)[row_order],
        own=csr_array((inside.data, local[inside.indices], inside.indptr.astype(np.int32)), shape=inside.shape),
        earlier=earlier,
    )


def _first_basis(program: Program, rows: csr_array, is_equation: Flags) -> tuple[Flags, Flags]:
    """Solve each equation for its last declared variable. That is triangular, and saves most of the pivots."""
    declared = np.concatenate([np.full(len(family.cells), family.role == "variable") for family in program.columns])
    last, filled = np.full(len(is_equation), -1), np.flatnonzero(np.diff(rows.indptr))
    if len(filled):
        last[filled] = np.maximum.reduceat(np.where(declared[rows.indices], rows.indices, -1), rows.indptr[filled])
    equations = np.flatnonzero(is_equation & (last >= 0))[::-1]
    row_of = np.full(len(declared), -1)
    row_of[last[equations]] = equations  # the first wins, where two have the same last variable
    basic_row = np.ones(len(is_equation), dtype=bool)
    basic_row[row_of[row_of >= 0]] = False
    return row_of >= 0, basic_row


def _by_block(block: Ints) -> Ints:
    return np.argsort(block.astype(np.uint16) if block.max(initial=0) < 2**16 else block, kind="stable")  # a radix sort


def _part(pattern: csr_array, values: Floats) -> csr_array:
    part = csr_array((values, pattern.indices.copy(), pattern.indptr.copy()), shape=pattern.shape)
    part.eliminate_zeros()
    return part


def _leaders(count: int, one: Ints, other: Ints) -> Ints:
    """For each unit, the lowest one that a chain of links joins it to."""
    links = np.unique((one * count + other)[one != other])
    one, other, leader = links // count, links % count, np.arange(count)
    while (leader[one] != leader[other]).any():
        lowest = np.minimum(leader[one], leader[other])
        np.minimum.at(leader, one, lowest)
        np.minimum.at(leader, other, lowest)
    return leader
