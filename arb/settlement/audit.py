"""Checks a plan or a schedule against the rules, with plain arrays."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from arb.arrays.axis import Flags, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import VOLUMES, Field, Frame, Layout
from arb.arrays.places import describe_cell
from arb.arrays.rules import TOLERANCE, Breach, breaches, periods_of, size_of
from arb.errors import AuditError, Fault


def broken_rules(evaluate: Evaluator, excused: Flags | None = None) -> Iterator[Breach]:
    frame = evaluate.frame
    for name, rule in evaluate.scope.rules:
        yield from breaches(name, rule, evaluate, excused)
    for name, variable in evaluate.scope.variables.items():
        if variable.table.integer or variable.table.binary:
            value = frame.values[variable.key]
            allowed = np.clip(value.values.round(), 0, 1) if variable.table.binary else value.values.round()
            yield from _where(f"{name} is whole", np.abs(value.values - allowed) > TOLERANCE, value.layout, frame)


def broken_contracts(
    frame: Frame,
    new: Mapping[str, Field],
    clawed_back: Mapping[str, Field],
    products: Mapping[str, Ints],
    may_reverse: bool = False,
) -> Iterator[Breach]:
    """The rules of trading, which hold whatever the spec says, for what one stage has changed."""
    noise = TOLERANCE * size_of(frame, VOLUMES)
    both = (np.minimum(new["buy"].values, new["sell"].values) > noise) & (not may_reverse)
    yield from _where("no stage both buys and sells a product", both, VOLUMES, frame)
    for sign, changes in (("no volume is negative", new), ("a clawback only shrinks a volume", clawed_back)):
        for change in changes.values():
            dim = "service" if "service" in change.layout.dims else "market"
            first = Field.of(np.stack([products[name] for name in frame.labels[dim]], axis=1), dim, grain="time")
            uneven = np.abs(change.values - np.take_along_axis(change.values, first.values, axis=0)) > noise
            yield from _where(sign, change.values < -noise, change.layout, frame)
            yield from _where("a product's volume is constant", uneven, change.layout, frame)


def refuse(breaches: Iterable[Breach], whose: str) -> None:
    fix = "this is a bug in arb, and no result was kept; please report it with the spec"
    if faults := [Fault(f"the plan of {whose} breaks '{each.rule}' {each.detail}", fix) for each in breaches]:
        raise AuditError(*faults)


def _where(rule: str, broken: Flags, layout: Layout, frame: Frame) -> Iterator[Breach]:
    if broken.any():
        yield Breach(rule, describe_cell(frame, layout, np.flatnonzero(broken)[0]), periods_of(broken, layout, frame))
