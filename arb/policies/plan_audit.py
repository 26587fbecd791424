"""Checks solved plans against their stage's rules, with plain arrays, and takes the stage's own outputs from them."""

from collections.abc import Collection

import numpy as np

from arb.arrays.axis import Flags
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, Layout
from arb.errors import SolveError
from arb.policies.model import Model
from arb.policies.workings import Workings
from arb.settlement.audit import broken_rules, refuse
from arb.settlement.settle import evaluated
from arb.solver.diagnose import lopsided_rule


def audit_plans(model: Model, solved: Flags, workings: Workings, waived: Collection[str] = ()) -> None:
    """`solved` goes by window."""
    evaluate, is_planned = model.evaluator(), solved[model.axis.window]
    found = broken_rules(evaluate, None if solved.all() else ~is_planned)
    breaches = [breach for breach in found if breach.rule not in waived]
    for breach in breaches:
        if source := lopsided_rule(model.lowered.program, breach.rule):
            message = f"the solver cannot keep this rule in {model.view.title} {breach.detail}"
            raise SolveError(source.fault(message, "its factors differ by over a million times; bring them closer"))
    refuse(breaches, model.view.title)
    _note_outputs(model, evaluate, is_planned, workings)


def _note_outputs(model: Model, evaluate: Evaluator, is_planned: Flags, workings: Workings) -> None:
    stage, part, outputs = model.view.stage, np.flatnonzero(is_planned & model.axis.committed), {}
    for name in (name for name in stage.own_outputs if name in stage.scope.outputs):
        value = evaluated(stage.scope.outputs[name], evaluate)
        grain = value.layout.grain or "time"
        layout = Layout(value.layout.dims, grain)
        outputs[name] = Field(model.frame.spread(value, layout)[model.axis.groups(grain).of[part]], layout)
    if outputs:
        workings.note_outputs(model.events.number[model.axis.window[part]], model.elements[part], outputs)
