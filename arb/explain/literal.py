"""A stage as one self-contained MILP: with its binaries, its objective's constant, and the journal's numbers."""

from dataclasses import replace

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.field import Layout
from arb.compiler.affine import selector, widened
from arb.compiler.big_m import require_bounds, require_modest_m, with_binaries
from arb.compiler.bounds import fold
from arb.compiler.program import Builder, Program, Rows
from arb.errors import Fault, SpecError
from arb.explain.subject import Step, Subject
from arb.explain.usage import objective
from arb.policies.model import Model

CONSTANT = "constant"


def literal_program(subject: Subject, step: Step) -> Program:
    """Its optimum is the stage's planned objective: of the day's window, or without a day of all windows."""
    if step.view.stage.table.value:
        message = f"{step.view.title} bids from a value function, and solves no model"
        raise SpecError(Fault(message, "`arb explain --day DATE` shows its curves"))
    if subject.day is None and step.view.linked and not subject.is_one_window:
        message = f"each window of {step.view.stage.name} builds on the one before, so each has a model of its own"
        raise SpecError(Fault(message, "choose a window by one of its days: --day DATE, or day= in Python"))
    program, _ = step.model.alone()
    require_bounds(folded := fold(program))
    require_modest_m(folded)
    return _with_constant(with_binaries(program), objective_constants(step.model))


def objective_constants(model: Model) -> Floats:
    """By window, the part of the objective that its own decisions do not change, such as earlier stages' cash."""
    lowered, frame = model.lowered, model.frame
    constants, given = np.zeros(len(model.events)), model.values * lowered.program.given
    for sign, _, rule in objective(lowered.stage):
        term = lowered.lowerer.lower(rule.body, rule.term)
        window = frame.axis.window[frame.elements(term.layout, np.arange(len(term.constant)))]
        constants += sign / frame.shape(term.layout)[-1] * np.bincount(window, term.at(given), len(constants))
    return constants


def _with_constant(program: Program, constants: Floats) -> Program:
    """Neither linopy nor the LP format has a constant, so each window gets a column that is fixed at 1.

    A row without a decision gets that column on both sides, since readers drop an empty row even where it is false.
    """
    builder, axis = Builder.extending(program), program.frame.axis
    one = builder.add_columns(CONSTANT, "helper", Layout(grain="window"), True, 1, 1).ravel()

    def filled(rows: Rows) -> Rows:
        empty = np.diff(rows.matrix.indptr) == 0
        if not empty.any():
            return rows
        ones = selector(np.where(empty, one[axis.window[rows.element]], -1), builder.width)
        return replace(rows, matrix=widened(rows.matrix, builder.width) + ones, rhs=rows.rhs + empty)

    builder.rows[:] = map(filled, builder.rows)
    return builder.program(np.append(program.cost, constants))
