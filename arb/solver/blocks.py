"""Cuts a matrix into blocks that can be solved apart: by window, and within it by batteries that share nothing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from arb.arrays.axis import Flags, Floats, Ints, ranges
from arb.compiler.affine import row_of_entries, rows_times
from arb.compiler.program import Program
from arb.solver.highs import Block
from arb.solver.matrix import Matrix
from arb.solver.near import Sides


@dataclass(frozen=True)
class Blocks:
    """The matrix, scaled, with its rows in order of blocks. Blocks are in order of windows.

    Columns keep the program's numbers; `order` lists them block by block. Given columns belong to no block.
    """

    lower: Floats  # scaled, and like the next three in that order
    upper: Floats
    cost: Floats
    integer: NDArray[np.int32]
    basic_column: Flags
    of_column: Ints
    local: NDArray[np.int32]  # its number within that block
    order: Ints
    column_start: Ints
    row_start: Ints
    window: Ints
    money: Floats  # by block: what one unit of its objective is worth
    rows: csr_array  # with all their entries
    row_lower: Floats
    row_upper: Floats
    own: csr_array  # the entries of decisions, whose columns count from the block's first
    given: csr_array | None  # the other entries
    settled: Floats  # by row: what those add up to
    basic_row: Flags
    row_order: Ints  # the program's number of each row
    row_scale: Floats  # by that number

    def __len__(self) -> int:
        return len(self.window)

    def columns(self, block: int) -> Ints:
        return self.order[self.column_start[block] : self.column_start[block + 1]]

    def give(self, numbers: Ints, known: Floats) -> None:
        """Before these blocks are taken. `known` has the values of the given columns, each divided by its scale."""
        if self.given is not None:
            rows = ranges(self.row_start[numbers], self.row_start[numbers + 1])
            self.settled[rows] = rows_times(self.given, rows, known)

    def block(self, number: int) -> Block:
        rows, columns = (slice(*starts[number : number + 2].tolist()) for starts in (self.row_start, self.column_start))
        pointers = self.own.indptr[rows.start : rows.stop + 1]
        entries = slice(pointers[0], pointers[-1])
        row_lower, row_upper = self.row_lower[rows], self.row_upper[rows]
        if self.given is not None:
            row_lower, row_upper = row_lower - self.settled[rows], row_upper - self.settled[rows]
        return Block(
            pointers - pointers[0],
            self.own.indices[entries],
            self.own.data[entries],
            row_lower,
            row_upper,
            self.lower[columns],
            self.upper[columns],
            self.cost[columns],
            self.integer[columns],
            (self.basic_column[columns].tobytes(), self.basic_row[rows].tobytes()),
        )


def cut(program: Program, matrix: Matrix) -> Blocks:
    """Columns are divided by their scale, and then rows by their largest entry."""
    entries, scale = matrix.entries, program.scale
    row, column = row_of_entries(entries), entries.indices.astype(np.intp)
    window, of_column, (order, column_start), (row_order, row_start) = _partition(program, matrix, row, column)
    basic_column, basic_row = _first_basis(program, row, column, matrix.row_lower == matrix.row_upper)
    scaled, row_scale = entries.data * scale[column], np.zeros(len(row_order))
    del column
    np.maximum.at(row_scale, row, np.abs(scaled))
    # Powers of two, so that scaling rounds nothing.
    row_scale = np.where(row_scale > 0, np.ldexp(0.5, np.frexp(row_scale)[1]), program.frame.scale.min())
    scaled /= row_scale[row]
    del row
    inside = rows = csr_array((scaled, entries.indices, entries.indptr), shape=entries.shape)[row_order]
    del scaled
    given, widths, local = None, np.diff(column_start), np.zeros(len(scale), dtype=np.int32)
    if program.given.any() and (is_given := program.given.take(rows.indices)).any():
        inside, given = _part(rows, ~is_given), _part(rows, is_given)
    local[order] = np.arange(len(order)) - np.repeat(column_start[:-1], widths)
    own = csr_array((inside.data, local.take(inside.indices), inside.indptr.astype(np.int32)), shape=inside.shape)
    integer, scale = matrix.integer[order], scale[order]
    largest = np.maximum.reduceat(np.where(integer, 0, scale), column_start[:-1])
    money = np.where(largest > 0, largest, 1)
    return Blocks(
        cost=matrix.cost[order] * scale / np.repeat(money, widths),
        money=money,
        lower=matrix.lower[order] / scale,
        upper=matrix.upper[order] / scale,
        integer=integer.astype(np.int32),
        basic_column=basic_column[order],
        of_column=of_column,
        local=local,
        order=order,
        column_start=column_start,
        row_start=row_start,
        window=window,
        rows=rows,
        row_lower=(matrix.row_lower / row_scale)[row_order],
        row_upper=(matrix.row_upper / row_scale)[row_order],
        own=own,
        given=given,
        settled=np.zeros(0 if given is None else len(row_order)),
        basic_row=basic_row[row_order],
        row_order=row_order,
        row_scale=row_scale,
    )


def _partition(
    program: Program, matrix: Matrix, row: Ints, column: Ints
) -> tuple[Ints, Ints, tuple[Ints, Ints], tuple[Ints, Ints]]:
    """Each block's window, each column's block, and of both columns and rows their order and where each block starts.

    Two columns share a block if a chain of rows joins them. A unit is one battery, or the site, in one window. Each row
    joins the units of its columns, and each set of joined units is a block. `row` and `column` are by entry.
    """
    window, units = program.frame.axis.window, len(program.frame.scale) + 1
    unit, decided = program.window * units + program.battery, np.flatnonzero(~program.given)
    if len(decided) < len(unit):
        own = np.flatnonzero(~program.given[column])
        row, column = row[own], column[own]
    entry_unit, row_unit = unit[column], np.full(len(matrix.row_element), -1)
    row_unit[row] = entry_unit
    leader = _leaders((int(window[-1]) + 1) * units, row_unit[row], entry_unit)
    del entry_unit
    leaders = np.unique(leader[np.bincount(unit[decided], minlength=len(leader)) > 0])
    block_of_unit, block_window = np.searchsorted(leaders, leader), leaders // units
    of_column, of_row, undecided = block_of_unit[unit], block_of_unit[row_unit], np.flatnonzero(row_unit < 0)
    of_row[undecided] = np.searchsorted(block_window, window[matrix.row_element[undecided]])
    (order, column_start), rows = (
        (_by_block(of), np.append(0, np.cumsum(np.bincount(of, minlength=len(leaders)))))
        for of in (of_column[decided], of_row)
    )
    return block_window, of_column, (decided[order], column_start), rows


def sides_by_block(program: Program, blocks: Blocks) -> Callable[[int], Sides]:
    """Gives the switches of a block, by its own numbers of columns and rows."""
    local = blocks.local
    starts = np.cumsum([0, *(len(rows.rhs) for rows in program.rows)])
    families = {rows.name: (start, rows.cells) for start, rows in zip(starts, program.rows, strict=False)}
    place, parts = np.argsort(blocks.row_order), []
    for family, switch in enumerate(program.switches):
        none, block = np.full(len(switch.cells), -1), blocks.of_column[switch.positive]
        off, row, factor = none if switch.negative is None else local[switch.negative], none, np.ones(len(none))
        if switch.negative is None and switch.rows in families:
            start, cells = families[switch.rows]
            found = cells.searchsorted(switch.cells).clip(max=len(cells) - 1)
            row = np.where(cells[found] == switch.cells, place[start + found] - blocks.row_start[block], -1)
            factor = blocks.row_scale[start + found] / program.scale[switch.positive]
        lane = switch.cells % int(np.prod(program.frame.shape(switch.argument.layout)[1:]))
        parts.append((block, np.full(len(none), family), lane, local[switch.positive], off, row, factor))
    block, *arrays = (np.concatenate(each) for each in zip(*parts, strict=True)) if parts else [np.arange(0)] * 7
    order = _by_block(block)
    by_block: list[Any]
    by_block, edges = [each[order] for each in arrays], block[order].searchsorted(np.arange(len(blocks) + 1))
    return lambda number: Sides(*(each[edges[number] : edges[number + 1]] for each in by_block))


def _first_basis(program: Program, row: Ints, column: Ints, is_equation: Flags) -> tuple[Flags, Flags]:
    """Solve each equation for its last declared variable. That is triangular, and saves most of the pivots."""
    declared = np.concatenate([np.full(len(family.cells), family.role == "variable") for family in program.columns])
    last = np.full(len(is_equation), -1)
    np.maximum.at(last, row, np.where(declared, np.arange(len(declared)), -1)[column])
    equations = np.flatnonzero(is_equation & (last >= 0))[::-1]
    row_of = np.full(len(declared), -1)
    row_of[last[equations]] = equations  # the first wins, where two have the same last variable
    basic_row = np.ones(len(is_equation), dtype=bool)
    basic_row[row_of[row_of >= 0]] = False
    return row_of >= 0, basic_row


def _by_block(block: Ints) -> Ints:
    return np.argsort(block.astype(np.uint16) if block.max(initial=0) < 2**16 else block, kind="stable")  # a radix sort


def _part(matrix: csr_array, keep: Flags) -> csr_array:
    before = np.zeros(len(keep) + 1, dtype=matrix.indptr.dtype)
    np.cumsum(keep, out=before[1:])
    kept = np.flatnonzero(keep)
    return csr_array((matrix.data[kept], matrix.indices[kept], before.take(matrix.indptr)), shape=matrix.shape)


def _leaders(count: int, one: Ints, other: Ints) -> Ints:
    """For each unit, the lowest one that a chain of links joins it to."""
    apart = one != other
    links = np.unique(one[apart] * count + other[apart])
    one, other, leader = links // count, links % count, np.arange(count)
    while (leader[one] != leader[other]).any():
        lowest = np.minimum(leader[one], leader[other])
        np.minimum.at(leader, one, lowest)
        np.minimum.at(leader, other, lowest)
    return leader
