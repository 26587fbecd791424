"""Some windows of a program as a program of their own, with numbers in place of the given columns."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from arb.arrays.axis import Floats, Ints, ranges
from arb.compiler.affine import Affine
from arb.compiler.program import Program, Switch


def part_of(program: Program, windows: Ints, known: Floats) -> tuple[Program, Ints]:
    """The part, and the number that each of its columns has in the whole. `known` has the given columns' values."""
    groups = program.frame.axis.groups("window")
    first, stop = groups.first[windows], groups.last[windows] + 1

    def within(elements: Ints) -> Ints:
        return ranges(elements.searchsorted(first), elements.searchsorted(stop))

    families, numbers, start = [], [], 0
    for family in (family for family in program.columns if family.role != "given"):
        kept = within(family.element)
        families.append(replace(family, cells=family.cells[kept], element=family.element[kept], start=start))
        numbers.append(family.start + kept)
        start += len(kept)
    columns = np.concatenate(numbers)

    def narrowed(matrix: csr_array, rows: Ints) -> tuple[csr_array, Floats]:
        """The rows' entries for decisions, and the sum of their given ones."""
        lengths = matrix.indptr[rows + 1] - matrix.indptr[rows]
        entries, row = ranges(matrix.indptr[rows], matrix.indptr[rows + 1]), np.repeat(np.arange(len(rows)), lengths)
        column, factor = matrix.indices[entries], matrix.data[entries]
        given = program.given[column]
        pointers = np.append(0, np.cumsum(np.bincount(row[~given], minlength=len(rows))))
        own = factor[~given], columns.searchsorted(column[~given]).astype(np.int32), pointers.astype(np.int32)
        settled = np.bincount(row[given], factor[given] * known[column[given]], len(rows)).astype(float)
        return csr_array(own, shape=(len(rows), len(columns))), settled

    def switch_part(switch: Switch) -> Switch:
        kept = within(program.element[switch.positive])
        matrix, settled = narrowed(switch.argument.matrix, kept)
        argument = Affine(matrix, switch.argument.constant[kept] + settled, switch.argument.layout)
        negative = None if switch.negative is None else columns.searchsorted(switch.negative[kept])
        positive = columns.searchsorted(switch.positive[kept])
        return replace(switch, argument=argument, cells=switch.cells[kept], positive=positive, negative=negative)

    rows = []
    for whole in program.rows:
        if len(kept := within(whole.element)):
            matrix, settled = narrowed(whole.matrix, kept)
            cells, element, rhs = whole.cells[kept], whole.element[kept], whole.rhs[kept] - settled
            rows.append(replace(whole, cells=cells, element=element, matrix=matrix, rhs=rhs))
    switches = tuple(map(switch_part, program.switches))
    bounds = program.lower[columns], program.upper[columns]
    return Program(program.frame, tuple(families), tuple(rows), switches, *bounds, program.cost[columns]), columns
