"""Rows that tie a switch which earns money, such as a site's export, to the switches of what it is made of.

Without them a relaxation imports and exports at once while the battery stands still, and pays no losses for that.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from arb.arrays.axis import Floats, Ints
from arb.compiler.affine import Affine, row_of_entries, selector
from arb.compiler.bounds import interval
from arb.compiler.program import Builder, Program, Switch


def rewarded_columns(program: Program) -> Ints:
    """Of the switches that the objective wants as large as can be. No relaxation gets those right."""
    columns = np.concatenate([np.arange(0), *(switch.positive for switch in program.switches if switch.source)])
    return np.asarray(columns[program.cost[columns] > 0])


def add_envelopes(builder: Builder, program: Program, lower: Floats, upper: Floats) -> None:
    """`lower` and `upper` hold at every feasible point."""
    for switch in program.switches:
        rewarded = np.flatnonzero(program.cost[switch.positive] > 0)
        if switch.source is None or switch.negative is not None or not len(rewarded):
            continue
        layout, parts = switch.argument.layout, _positive_parts(program)
        argument = switch.argument.take(rewarded, layout)
        positive = Affine.of_columns(switch.positive[rewarded], layout)
        for side, value in ((argument, positive), (argument * -1.0, positive - argument)):
            with np.errstate(invalid="ignore", divide="ignore"):
                excess = value - _envelope(side, parts, lower, upper)
            excess.matrix.eliminate_zeros()
            bounded = np.flatnonzero(excess.is_finite() & excess.has_decisions())
            builder.add_rows(
                f"{switch.name} envelope", excess.take(bounded, layout), "<=", switch.cells[rewarded[bounded]]
            )


@dataclass(frozen=True)
class _Movement:
    """How far some columns move a sum one way, and the most that they can."""

    amount: Affine
    most: Floats


def _positive_parts(program: Program) -> Ints:
    """For each column x, the column that holds max(x, 0), or -1."""
    parts = np.full(len(program.cost), -1)
    for switch in filter(_is_of_one_column, program.switches):
        parts[switch.argument.matrix.indices] = switch.positive
    return parts


def _is_of_one_column(switch: Switch) -> bool:
    matrix = switch.argument.matrix
    return bool((np.diff(matrix.indptr) == 1).all() and (matrix.data == 1).all() and not switch.argument.constant.any())


def _envelope(argument: Affine, parts: Ints, lower: Floats, upper: Floats) -> Affine:
    """At least max(argument, 0): its value at rest, plus the chord of each way in which the split columns move it."""
    matrix, layout = argument.matrix, argument.layout
    is_split = parts[matrix.indices] >= 0
    split = Affine(_entries(matrix, matrix.data * is_split), np.zeros(matrix.shape[0]), layout)
    _, rest = interval(Affine(_entries(matrix, matrix.data * ~is_split), argument.constant, layout), lower, upper)
    rise, fall = _movement(split, parts, lower, upper), _movement(split * -1.0, parts, lower, upper)
    at_rest = np.maximum(rest, 0)
    rising = np.where(rise.most > 0, (np.maximum(rest + rise.most, 0) - at_rest) / rise.most, 0)
    falling = np.where(fall.most > 0, (np.maximum(rest - fall.most, 0) - at_rest) / fall.most, 0)
    is_alone = np.diff(split.matrix.indptr) == 1  # two batteries can move both ways at once
    envelope: Affine = Affine.of_data(at_rest, layout) + rise.amount * rising + fall.amount * (falling * is_alone)
    return envelope


def _movement(split: Affine, parts: Ints, lower: Floats, upper: Floats) -> _Movement:
    """The sum of max(k x, 0) over the entries k x. That is k max(x, 0), or for k below zero |k| (max(x, 0) - x)."""
    matrix = split.matrix
    positive = _entries(matrix, np.abs(matrix.data)) @ selector(parts[: matrix.shape[1]], len(parts))
    negative = _entries(matrix, np.minimum(matrix.data, 0))
    amount = Affine(csr_array(positive), split.constant, split.layout) + Affine(negative, split.constant, split.layout)
    ends = matrix.data * np.where(matrix.data > 0, upper[matrix.indices], lower[matrix.indices])
    return _Movement(amount, np.bincount(row_of_entries(matrix), np.maximum(ends, 0), matrix.shape[0]).astype(float))


def _entries(matrix: csr_array, values: Floats) -> csr_array:
    """The matrix with other values."""
    changed = csr_array((values, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
    changed.eliminate_zeros()
    return changed
