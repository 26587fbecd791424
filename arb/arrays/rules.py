"""Tests a rule on plain arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from arb.arrays.axis import Flags, Floats
from arb.arrays.evaluate import COMPARISONS, Evaluator
from arb.arrays.field import BY_PERIOD, Field, Frame, Layout, axes_but
from arb.arrays.places import describe_cell
from arb.dsl import tree
from arb.dsl.scope import Rule

TOLERANCE = 1e-6  # relative to the battery's size and to the two sides


def size_of(frame: Frame, layout: Layout) -> Floats:
    return Field.of(frame.scale, "battery").values if "battery" in layout.dims else frame.scale.max(keepdims=True)


@dataclass(frozen=True)
class Breach:
    rule: str
    detail: str  # where it first fails, and how
    periods: Flags  # by element: all that it fails in


def periods_of(cells: Flags, layout: Layout, frame: Frame) -> Flags:
    """The elements that these cells cover."""
    return frame.spread(
        Field(np.asarray(cells.any(axis=axes_but("time"), keepdims=True)), Layout(grain=layout.grain)), BY_PERIOD
    ).ravel()


def cells_of(periods: Flags, layout: Layout, frame: Frame) -> Flags:
    """The cells that cover any of these elements."""
    first = frame.axis.groups(layout.grain).first if layout.grain else np.arange(1)
    return Field.of(np.logical_or.reduceat(periods, first), grain="time").values


def breaches(name: str, rule: Rule, evaluate: Evaluator, excused: Flags | None = None) -> Iterator[Breach]:
    """One for each comparison of the rule that fails outside the `excused` elements."""
    frame, comparison = evaluate.frame, rule.body.node
    assert isinstance(comparison, tree.Compare)
    condition = evaluate(rule.where.node) if rule.where else Field.of(True)
    if not condition.values.any():
        return
    for sign, sides in zip(comparison.operators, pairwise(map(evaluate, comparison.args)), strict=True):
        layout = sides[0].layout | sides[1].layout | condition.layout
        left, right, applies = (frame.spread(part, layout) for part in (*sides, condition))
        broken = applies & ~COMPARISONS[sign](left, right)
        if excused is not None:
            broken &= ~cells_of(excused, layout, frame)
        if sign in ("<=", ">=", "==") and broken.any():
            with np.errstate(invalid="ignore"):
                broken &= ~(np.abs(left - right) < TOLERANCE * (size_of(frame, layout) + np.abs(left) + np.abs(right)))
        if len(cells := np.flatnonzero(broken)):
            first = cells[0]
            how = f"{left.flat[first]:.6g} {sign} {right.flat[first]:.6g} is false"
            yield Breach(name, f"{describe_cell(frame, layout, first)}: {how}", periods_of(broken, layout, frame))
