"""Sums of linear expressions over dimensions and over time."""

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from arb.arrays.axis import Axis, Groups, Ints
from arb.arrays.field import Field, Frame, Layout
from arb.compiler.affine import Affine, selector
from arb.compiler.program import Builder

# Above this many periods a rolling sum is kept as a running total, whose size does not grow with its span.
_LONGEST_WRITTEN_OUT = 100


def gathered(term: Affine, layout: Layout, frame: Frame) -> Affine:
    """The sum of the cells that fall into each cell of a coarser layout."""
    shape = frame.shape(layout)
    if shape == frame.shape(term.layout):
        return Affine(term.matrix, term.constant, layout)
    targets = frame.spread(Field(np.arange(np.prod(shape)).reshape(shape), layout), term.layout)
    return term.mapped(csr_array(selector(targets.ravel(), int(np.prod(shape))).T), layout)


def sum_per(term: Affine, grain: str, builder: Builder) -> Affine:
    frame, axis = builder.frame, builder.frame.axis
    layout, groups = Layout(term.layout.dims, grain), axis.groups(grain)
    own = gathered(term, layout, frame)
    if grain == "window" or not axis.carries_budgets:
        return own
    # Where windows cut a week, month or year, each also counts what the earlier ones committed.
    giver, taker = _earlier_pairs(axis.calendar(grain)[groups.first], axis.committed[groups.first].nonzero()[0])
    if not len(giver):
        return own
    committed = Field.of(axis.committed[axis.groups(term.layout.grain or "time").first], grain=term.layout.grain)
    spent = gathered(term.only(frame.spread(committed, term.layout)), layout, frame)
    givers, first_pair = np.unique(giver, return_index=True)
    gives = np.isin(np.arange(len(groups)), givers)
    where = frame.spread(Field.of(gives, grain=grain), layout) & (spent.has_decisions() & spent.is_finite()).reshape(
        frame.shape(layout)
    )
    # What a window spent gets a column in the next window that counts it, to keep the rows short.
    next_element = np.zeros(len(groups), dtype=np.int64)
    next_element[givers] = groups.first[taker[first_pair]]
    cells = np.flatnonzero(where)
    element = next_element[frame.index("time", layout, cells)]
    columns = Affine.of_columns(builder.add_columns("spent", "helper", layout, where, element=element), layout)
    builder.add_rows("spent", (columns - spent).take(cells, layout), "==", cells, element=element)
    weights = csr_array((np.ones(len(giver)), (taker, giver)), shape=(len(groups),) * 2)
    return own + along_time(columns + spent.only(~where), weights)


def rolling_sum(term: Affine, span: int, builder: Builder, needs_bounds: bool) -> Affine:
    axis = builder.frame.axis
    previous, periods = axis.previous(axis.reaches_back(span)), -(-span // axis.step)
    unbroken = (axis.time - axis.time[previous] == axis.step)[previous >= 0].all()
    if periods > _LONGEST_WRITTEN_OUT and not needs_bounds and unbroken and term.is_finite().all():
        total = Affine.of_columns(builder.add_columns("rolling_sum", "helper", term.layout), term.layout)
        before, dropped = selector(previous, len(axis)), selector(_steps_back(previous, periods), len(axis))
        builder.add_rows("rolling_sum", total - along_time(total, before) - term + along_time(term, dropped), "==")
        return total
    return along_time(term, _within(span, previous, axis))


def along_time(term: Affine, weights: csr_array) -> Affine:
    """Apply weights between periods to every battery, market and so on."""
    others = len(term.constant) // weights.shape[1]
    return term.mapped(
        weights if others == 1 else csr_array(kron(weights, eye_array(others), format="csr")), term.layout
    )


def _earlier_pairs(calendar: Ints, committed: Ints) -> tuple[Ints, Ints]:
    """Each committed group with each later group of the same calendar span, in order of the first."""
    order = np.argsort(calendar, kind="stable")
    spans, rank = Groups.where_changes(calendar[order]), np.argsort(order)
    later = (spans.last[spans.of[rank]] - rank)[committed]
    giver = np.repeat(committed, later)
    ahead = np.arange(len(giver)) - np.repeat(np.cumsum(later) - later, later) + 1
    return giver, order[rank[giver] + ahead]


def _within(span: int, previous: Ints, axis: Axis) -> csr_array:
    rows, columns = [np.arange(0)], [np.arange(0)]
    row = column = np.arange(len(axis) if span else 0)
    while len(row):
        rows.append(row)
        columns.append(column)
        column = previous[column]
        inside = (column >= 0) & (axis.time[row] - axis.time[column] < span)
        row, column = row[inside], column[inside]
    pairs = np.concatenate(rows), np.concatenate(columns)
    return csr_array((np.ones(len(pairs[0])), pairs), shape=(len(axis),) * 2)


def _steps_back(previous: Ints, steps: int) -> Ints:
    jump, reached = np.append(previous, -1), np.arange(len(previous))  # the extra entry keeps -1 at -1
    while steps:
        reached = jump[reached] if steps & 1 else reached
        jump, steps = jump[jump], steps >> 1
    return reached
