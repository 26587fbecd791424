"""Checks a plan or a schedule against the rules, with plain arrays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, Frame, Layout
from arb.arrays.places import describe_cell
from arb.arrays.rules import TOLERANCE, first_breach, size_of


@dataclass(frozen=True)
class Breach:
    rule: str
    detail: str


def broken_rules(evaluate: Evaluator) -> Iterator[Breach]:
    frame = evaluate.frame
    for name, rule in evaluate.scope.rules:
        if breach := first_breach(rule, evaluate):
            yield Breach(name, breach)
    for name, variable in evaluate.scope.variables.items():
        if variable.table.integer or variable.table.binary:
            value = frame.values[variable.key]
            allowed = np.clip(value.values.round(), 0, 1) if variable.table.binary else value.values.round()
            yield from _where(f"{name} is whole", np.abs(value.values - allowed) > TOLERANCE, value.layout, frame)


def broken_contracts(
    frame: Frame,
    before: Mapping[str, Field],
    kept: Mapping[str, Floats],
    new: Mapping[str, Floats],
    products: Mapping[str, Ints],
) -> Iterator[Breach]:
    """The rules of trading, which hold whatever the spec says. `kept` is what remains of `before`."""
    layout = before["buy"].layout
    noise = TOLERANCE * size_of(frame, layout)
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


def _where(rule: str, broken: Flags, layout: Layout, frame: Frame) -> Iterator[Breach]:
    if broken.any():
        yield Breach(rule, describe_cell(frame, layout, np.flatnonzero(broken)[0]))
