"""Evaluates an expression with plain arrays."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arb.arrays.axis import Axis, Floats
from arb.arrays.field import AXES, BY_PERIOD, Field, Frame, Layout, summed
from arb.dsl import tree
from arb.dsl.inputs import Input
from arb.dsl.scope import Param, Rule, Scope, Series, Variable
from arb.dsl.spans import step_of
from arb.dsl.tree import DIMS

COMPARISONS = {
    "<=": operator.le,
    ">=": operator.ge,
    "==": operator.eq,
    "<": operator.lt,
    ">": operator.gt,
    "!=": operator.ne,
}
_ARITHMETIC = {"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide}
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    "pos": lambda x: np.maximum(x, 0.0),
    "abs": np.abs,
    "sqrt": np.sqrt,
    "min": lambda *xs: reduce(np.minimum, xs),
    "max": lambda *xs: reduce(np.maximum, xs),
    "given": np.isfinite,
    "and": lambda *xs: reduce(np.logical_and, xs),
    "or": lambda *xs: reduce(np.logical_or, xs),
    "not": np.logical_not,
}


@dataclass
class Evaluator:
    scope: Scope
    frame: Frame
    _known: dict[tree.Node, Field] = field(default_factory=dict)

    def __call__(self, node: tree.Node) -> Field:
        with np.errstate(all="ignore"):  # whoever uses a value checks that it is finite
            return self._value(node)

    def holding(self, values: Mapping[tree.Node, Field]) -> "Evaluator":
        """One that takes these values for these parts of expressions."""
        return Evaluator(self.scope, self.frame, dict(values))

    def _value(self, node: tree.Node) -> Field:
        if (value := self._known.get(node)) is None:
            value = self._known[node] = self._evaluate(node)
        return value

    def _evaluate(self, node: tree.Node) -> Field:
        frame, parts = self.frame, [self._value(argument) for argument in node.args]
        match node:
            case tree.Number(value=value):
                return Field.of(value)
            case tree.Name(name=name):
                return self._named(name)
            case tree.Pick(label=label):
                return frame.pick(parts[0], label)
            case tree.Arithmetic(operator=symbol):
                return self._elementwise(_ARITHMETIC[symbol], parts)
            case tree.Compare(operators=symbols):
                tests = zip(symbols, pairwise(parts), strict=True)
                return self._elementwise(
                    _ELEMENTWISE["and"], [self._elementwise(COMPARISONS[s], list(p)) for s, p in tests]
                )
            case tree.Only():
                return self._elementwise(lambda x, condition: np.where(condition, x, 0.0), parts)
            case tree.Sum(over=over, per=per):
                summed = _sum_over(parts[0], over)
                return self._with_past(node, self._sum_per(summed, per)) if per else summed
            case tree.Mean(per=per):
                if tree.finest(per, parts[0].layout.grain) == per:  # it does not vary within that span
                    return parts[0]
                both = (tree.Sum((), per, args=(term,)) for term in (node.args[0], tree.Number(1)))
                return self(tree.Arithmetic("/", args=tuple(both)))
            case tree.Total():
                return self._with_past(node, self._sum_per(_sum_over(parts[0], DIMS[:-1]), "window"))
            case tree.RollingSum(seconds=span):
                layout = parts[0].layout | BY_PERIOD
                sums = _rolling_sum(frame.spread(parts[0], layout), span, frame.axis)
                return self._with_past(node, Field(sums, layout))
            case tree.Call(function="prev"):
                step = step_of(node, self.scope)
                layout = Layout(parts[0].layout.dims | parts[1].layout.dims, step)
                now, start = (frame.spread(part, layout) for part in parts)
                if frame.past and (reaches := frame.past.where(node)):
                    start = np.where(reaches.values, frame.past.value(node).values, start)
                previous = frame.axis.previous_span(step)
                return Field(np.where(_along_time(previous >= 0), now[previous], start), layout)
            case tree.Call(function="expected"):
                return expected(parts[0])
            case tree.Tail(share=share):
                count = parts[0].values.shape[-1]
                weights = np.clip(share * count - np.arange(count), 0, 1) / (share * count)
                worst = (np.sort(parts[0].values, axis=-1) * weights).sum(axis=-1, keepdims=True)
                return Field(worst, parts[0].layout.without(["scenario"]))
            case tree.Call(function=name) | tree.Logic(operator=name):
                return self._elementwise(_ELEMENTWISE[name], parts)
        raise AssertionError(node)

    def _with_past(self, node: tree.Node, own: Field) -> Field:
        past = self.frame.past
        return Field(own.values + past.value(node).values, own.layout) if past and past.where(node) else own

    def _named(self, name: str) -> Field:
        match self.scope.names[name]:
            case Rule(body=body):
                return self._value(body.node)
            case Param(table=param):
                return Field.of(float(param.value))
            case Input(key=key) | Series(key=key) | Variable(key=key):
                return self.frame.values[key]
        raise AssertionError(name)

    def _elementwise(self, function: Callable[..., Any], parts: list[Field]) -> Field:
        layout = reduce(operator.or_, [part.layout for part in parts])
        values, shape = function(*[self.frame.at_grain(p, layout.grain) for p in parts]), self.frame.shape(layout)
        return Field(values if values.shape == shape else np.broadcast_to(values, shape).copy(), layout)

    def _sum_per(self, term: Field, grain: str) -> Field:
        axis, own = self.frame.axis, term.layout.grain or "time"
        values = self.frame.spread(term, Layout(term.layout.dims, own))
        elements, groups = axis.groups(own).first, axis.groups(grain)
        sums = np.zeros((len(groups), *values.shape[1:]))
        np.add.at(sums, groups.of[elements], values)
        return Field(sums, Layout(term.layout.dims, grain))


def expected(value: Field) -> Field:
    mean = summed(value.values, [value.values.ndim - 1]) / value.values.shape[-1]
    return Field(mean, value.layout.without(["scenario"]))


def _along_time(values: NDArray[Any]) -> NDArray[Any]:
    return values.reshape(-1, *(1,) * len(DIMS))


def _sum_over(term: Field, dims: tuple[str, ...]) -> Field:
    return Field(summed(term.values, map(AXES.index, dims)), term.layout.without(dims))


def _rolling_sum(values: Floats, span: int, axis: Axis) -> Floats:
    sums, windows = np.empty(values.shape), axis.groups("window")
    stretches = (
        [(0, len(axis))]
        if axis.final and axis.reaches_back(span)
        else zip(windows.first, windows.last + 1, strict=True)
    )
    for first, stop in stretches:
        times = axis.time[first:stop]
        running = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values[first:stop], axis=0)])
        sums[first:stop] = running[1:] - running[np.searchsorted(times, times - span, side="right")]
    return sums
