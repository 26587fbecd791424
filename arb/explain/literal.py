"""A stage as one self-contained MILP: with its binaries, its objective's constant, and the past as fixed values."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.field import Layout
from arb.compiler.affine import Affine, row_of_entries, selector, widened
from arb.compiler.big_m import require_bounds, with_binaries
from arb.compiler.bounds import fold
from arb.compiler.lowering import Lowered
from arb.compiler.program import Builder, Program, Rows, Switch
from arb.errors import Fault, SpecError
from arb.explain.subject import Step, Subject
from arb.explain.usage import objective

CONSTANT = "constant"


def literal_program(subject: Subject, step: Step) -> Program:
    """Its optimum is the stage's planned objective: of the day's window, or without a day of all windows."""
    lowered = step.planner.lowered
    program, known = lowered.program, np.zeros(len(lowered.program.cost))
    require_bounds(fold(program))
    if links_windows(program):
        if subject.day is None:
            message = f"each window of {lowered.stage.name} builds on the one before, so each has a model of its own"
            raise SpecError(Fault(message, "choose a window by one of its days: --day DATE, or day= in Python"))
        known = step.solution.values
    windows = np.arange(program.frame.axis.window[-1] + 1) if subject.day is None else np.array([subject.window])
    if subject.day is not None:
        program = one_window(program, subject.window, known)
    return _with_constant(with_binaries(program), windows, objective_constants(lowered, known))


def links_windows(program: Program) -> bool:
    window = program.frame.axis.window
    parts = [(rows.matrix, window[rows.element]) for rows in program.rows]
    return any((program.window[matrix.indices] != own[row_of_entries(matrix)]).any() for matrix, own in parts)


def objective_constants(lowered: Lowered, known: Floats) -> Floats:
    """By window, the part of the objective that its own decisions do not change, such as earlier stages' cash."""
    program, frame = lowered.program, lowered.program.frame
    constants = np.zeros(frame.axis.window[-1] + 1)
    for sign, _, rule in objective(lowered.stage):
        term = lowered.lowerer.lower(rule.body, rule.term)
        window = frame.axis.window[frame.elements(term.layout, np.arange(len(term.constant)))]
        row, column = row_of_entries(term.matrix), term.matrix.indices
        settled = np.bincount(
            row, term.matrix.data * known[column] * (program.window[column] != window[row]), len(window)
        )
        constants += sign / frame.shape(term.layout)[-1] * np.bincount(window, term.constant + settled, len(constants))
    return constants


def one_window(program: Program, number: int, known: Floats) -> Program:
    """The window's own columns and rows. Earlier columns that those refer to stay, fixed as they are `known`."""
    axis, own = program.frame.axis, program.window == number
    if own.all():
        return program
    rows = [_some_rows(rows, keep) for rows in program.rows if (keep := axis.window[rows.element] == number).any()]
    switches = [_some_cells(switch, keep) for switch in program.switches if (keep := own[switch.positive]).any()]
    kept = own.copy()
    for matrix in (*(each.matrix for each in rows), *(switch.argument.matrix for switch in switches)):
        kept[matrix.indices] = True
    before: Ints = np.append(0, np.cumsum(kept))  # each kept column's new number
    element = np.where(own, program.element, axis.groups("window").first[number])

    def narrowed(matrix: csr_array) -> csr_array:
        return csr_array((matrix.data, before[matrix.indices], matrix.indptr), shape=(matrix.shape[0], int(before[-1])))

    return replace(
        program,
        columns=tuple(
            replace(
                family,
                cells=family.cells[kept[family.numbers]],
                start=int(before[family.start]),
                element=element[family.numbers][kept[family.numbers]],
            )
            for family in program.columns
        ),
        rows=tuple(replace(each, matrix=narrowed(each.matrix)) for each in rows),
        switches=tuple(
            replace(
                switch,
                argument=replace(switch.argument, matrix=narrowed(switch.argument.matrix)),
                positive=before[switch.positive],
                negative=None if switch.negative is None else before[switch.negative],
            )
            for switch in switches
        ),
        lower=np.where(own, program.lower, known)[kept],
        upper=np.where(own, program.upper, known)[kept],
        cost=(program.cost * own)[kept],
    )


def _some_rows(rows: Rows, keep: Flags) -> Rows:
    return replace(
        rows, cells=rows.cells[keep], element=rows.element[keep], matrix=rows.matrix[keep], rhs=rows.rhs[keep]
    )


def _some_cells(switch: Switch, keep: Flags) -> Switch:
    argument: Affine = switch.argument.take(np.flatnonzero(keep), switch.argument.layout)
    negative = None if switch.negative is None else switch.negative[keep]
    return replace(
        switch, argument=argument, cells=switch.cells[keep], positive=switch.positive[keep], negative=negative
    )


def _with_constant(program: Program, windows: Ints, constants: Floats) -> Program:
    """Neither linopy nor the LP format has a constant, so each window gets a column that is fixed at 1.

    A row without a decision gets that column on both sides, since readers drop an empty row even where it is false.
    """
    builder, layout, axis = Builder.extending(program), Layout(grain="window"), program.frame.axis
    wanted = np.isin(np.arange(len(constants)), windows).reshape(program.frame.shape(layout))
    one = builder.add_columns(CONSTANT, "helper", layout, wanted, 1, 1).ravel()

    def filled(rows: Rows) -> Rows:
        empty = np.diff(rows.matrix.indptr) == 0
        if not empty.any():
            return rows
        ones = selector(np.where(empty, one[axis.window[rows.element]], -1), builder.width)
        return replace(rows, matrix=widened(rows.matrix, builder.width) + ones, rhs=rows.rhs + empty)

    builder.rows[:] = map(filled, builder.rows)
    return builder.program(np.append(program.cost, constants[windows]))
