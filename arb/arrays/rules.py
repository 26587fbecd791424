"""Tests a rule on plain arrays."""

from itertools import pairwise

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.evaluate import COMPARISONS, Evaluator
from arb.arrays.field import Field, Frame, Layout
from arb.arrays.places import describe_cell
from arb.dsl import tree
from arb.dsl.scope import Rule

TOLERANCE = 1e-6  # relative to the battery's size and to the two sides


def size_of(frame: Frame, layout: Layout) -> Floats:
    return Field.of(frame.scale, "battery").values if "battery" in layout.dims else frame.scale.max(keepdims=True)


def first_breach(rule: Rule, evaluate: Evaluator) -> str | None:
    """Where and how the rule fails, if it does."""
    frame, comparison = evaluate.frame, rule.body.node
    assert isinstance(comparison, tree.Compare)
    condition = evaluate(rule.where.node) if rule.where else Field.of(True)
    if not condition.values.any():
        return None
    for sign, sides in zip(comparison.operators, pairwise(map(evaluate, comparison.args)), strict=True):
        layout = sides[0].layout | sides[1].layout | condition.layout
        left, right, applies = (frame.spread(part, layout) for part in (*sides, condition))
        broken = applies & ~COMPARISONS[sign](left, right)
        if sign in ("<=", ">=", "==") and broken.any():
            with np.errstate(invalid="ignore"):
                broken &= ~(np.abs(left - right) < TOLERANCE * (size_of(frame, layout) + np.abs(left) + np.abs(right)))
        if len(cells := np.flatnonzero(broken)):
            first = cells[0]
            return (
                f"{describe_cell(frame, layout, first)}: {left.flat[first]:.6g} {sign} {right.flat[first]:.6g} is false"
            )
    return None
