"""Checks a plan or a schedule against the rules, with plain arrays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.evaluate import COMPARISONS, Evaluator
from arb.arrays.field import Field, Frame, Layout
from arb.arrays.places import describe_cell
from arb.dsl import tree
from arb.dsl.document import Place

_TOLERANCE = 1e-6  # relative to the battery's size and to the two sides


@dataclass(frozen=True)
class Breach:
    rule: str
    detail: str
    place: Place | None = None


def broken_rules(evaluate: Evaluator) -> Iterator[Breach]:
    frame = evaluate.frame
    for name, rule in evaluate.scope.rules:
        comparison, condition = rule.body.node, evaluate(rule.where.node) if rule.where else Field.of(True)
        assert isinstance(comparison, tree.Compare)
        if not condition.values.any():
            continue
        for sign, sides in zip(comparison.operators, pairwise(map(evaluate, comparison.args)), strict=True):
            layout = sides[0].layout | sides[1].layout | condition.layout
            left, right, applies = (frame.spread(part, layout) for part in (*sides, condition))
            with np.errstate(invalid="ignore"):
                close = np.abs(left - right) <= _TOLERANCE * (_scale(frame, layout) + np.abs(left) + np.abs(right))
            holds = COMPARISONS[sign](left, right) | (close & (sign in ("<=", ">=", "==")))
            if len(cells := np.flatnonzero(applies & ~holds)):
                found = f"{left.flat[cells[0]]:.6g} {sign} {right.flat[cells[0]]:.6g} is false"
                yield Breach(name, f"{describe_cell(frame, layout, cells[0])}: {found}", rule.place)
    for name, variable in evaluate.scope.variables.items():
        if variable.table.integer or variable.table.binary:
            value = frame.values[variable.key]
            allowed = np.clip(value.values.round(), 0, 1) if variable.table.binary else value.values.round()
            yield from _where(f"{name} is whole", np.abs(value.values - allowed) > _TOLERANCE, value.layout, frame)


def broken_contracts(
    frame: Frame,
    before: Mapping[str, Field],
    kept: Mapping[str, Floats],
    new: Mapping[str, Floats],
    products: Mapping[str, Ints],
) -> Iterator[Breach]:
    """The rules of trading, which hold whatever the spec says. `kept` is what remains of `before`."""
    layout = before["buy"].layout
    noise = _TOLERANCE * _scale(frame, layout)
    yield from _where(
        "no stage both buys and sells a product", np.minimum(new["buy"], new["sell"]) > noise, layout, frame
    )
    for key, held in before.items():
        dim = "service" if key == "reserve" else "market"
        first = Field.of(np.stack([products[name] for name in frame.labels[dim]], axis=1), dim, grain="time").values
        total = kept[key] + new[key]
        checks = {
            "no volume is negative": np.minimum(kept[key], new[key]) < -noise,
            "a clawback only shrinks a volume": kept[key] > held.values + noise,
            "a product's volume is constant": np.abs(total - np.take_along_axis(total, first, axis=0)) > noise,
        }
        for rule, broken in checks.items():
            yield from _where(rule, broken, held.layout, frame)


def _scale(frame: Frame, layout: Layout) -> Floats:
    return Field.of(frame.scale, "battery").values if "battery" in layout.dims else frame.scale.max(keepdims=True)


def _where(rule: str, broken: Flags, layout: Layout, frame: Frame) -> Iterator[Breach]:
    if broken.any():
        yield Breach(rule, describe_cell(frame, layout, np.flatnonzero(broken)[0]))
