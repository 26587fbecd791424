"""Evaluates an expression with plain arrays."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from arb.arrays.axis import Axis, Floats
from arb.arrays.field import AXES, BY_PERIOD, Field, Frame, Layout
from arb.dsl import tree
from arb.dsl.inputs import Input
from arb.dsl.scope import Param, Rule, Scope, Series, Variable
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
        if node not in self._known:
            with np.errstate(all="ignore"):  # whoever uses a value checks that it is finite
                self._known[node] = self._evaluate(node)
        return self._known[node]

    def _evaluate(self, node: tree.Node) -> Field:
        frame, parts = self.frame, [self(argument) for argument in node.args]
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
                return self._sum_per(summed, per) if per else summed
            case tree.Total():
                return self._sum_per(_sum_over(parts[0], DIMS[:-1]), "window")
            case tree.RollingSum(seconds=span):
                layout = parts[0].layout | BY_PERIOD
                return Field(_rolling_sum(frame.spread(parts[0], layout), span, frame.axis), layout)
            case tree.Call(function="prev"):
                layout = parts[0].layout | parts[1].layout | BY_PERIOD
                now, start = (frame.spread(part, layout) for part in parts)
                previous = frame.axis.previous(frame.axis.carries_state)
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

    def _named(self, name: str) -> Field:
        match self.scope.names[name]:
            case Rule(body=body):
                return self(body.node)
            case Param(table=param):
                return Field.of(float(param.value))
            case Input(key=key) | Series(key=key) | Variable(key=key):
                return self.frame.values[key]
        raise AssertionError(name)

    def _elementwise(self, function: Callable[..., Any], parts: list[Field]) -> Field:
        layout = reduce(operator.or_, (part.layout for part in parts))
        return Field(function(*(self.frame.spread(part, layout) for part in parts)), layout)

    def _sum_per(self, term: Field, grain: str) -> Field:
        axis, own = self.frame.axis, term.layout.grain or "time"
        values = self.frame.spread(term, Layout(term.layout.dims, own))
        elements, groups = axis.groups(own).first, axis.groups(grain)
        sums = np.zeros((len(groups), *values.shape[1:]))
        np.add.at(sums, groups.of[elements], values)
        if grain != "window" and axis.carries_budgets and not axis.final:
            # Where windows cut a week, month or year, each also counts what the earlier ones committed.
            committed = np.zeros_like(sums)
            np.add.at(committed, groups.of[elements], np.where(_along_time(axis.committed[elements]), values, 0.0))
            calendar = axis.calendar(grain)[groups.first]
            keys, counts = np.unique(calendar, return_counts=True)
            for key in keys[counts > 1]:
                members = np.flatnonzero(calendar == key)
                sums[members[1:]] += np.cumsum(committed[members[:-1]], axis=0)
        return Field(sums, Layout(term.layout.dims, grain))


def expected(value: Field) -> Field:
    return Field(value.values.mean(axis=-1, keepdims=True), value.layout.without(["scenario"]))


def _along_time(values: NDArray[Any]) -> NDArray[Any]:
    return values.reshape(-1, *(1,) * len(DIMS))


def _sum_over(term: Field, dims: tuple[str, ...]) -> Field:
    return Field(term.values.sum(axis=tuple(map(AXES.index, dims)), keepdims=True), term.layout.without(dims))


def _rolling_sum(values: Floats, span: int, axis: Axis) -> Floats:
    sums, windows = np.empty(values.shape), axis.groups("window")
    committed = np.flatnonzero(axis.committed) if axis.reaches_back(span) else np.arange(0)
    committed_times = axis.time[committed]
    for first, last in zip(windows.first, windows.last, strict=True):
        since, until = np.searchsorted(committed_times, [axis.time[first] - span, axis.time[first]])
        elements = np.concatenate([committed[since:until], np.arange(first, last + 1)])
        running = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(values[elements], axis=0)])
        left = np.searchsorted(axis.time[elements], axis.time[first : last + 1] - span, side="right")
        sums[first : last + 1] = running[until - since + 1 :] - running[left]
    return sums
