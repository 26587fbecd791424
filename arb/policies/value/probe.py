"""Reads a stage's rules as straight lines in what each battery does in a period.

The language is linear apart from a few functions, so an expression is known once it has been evaluated with nothing
happening, and with one MWh of each quantity in turn. Those probes lie along the scenario axis.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from enum import IntEnum
from functools import cached_property
from itertools import pairwise

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import BY_BATTERY, BY_PERIOD, Field, Frame, Layout
from arb.dsl import tree
from arb.dsl.inputs import SIDES
from arb.dsl.scope import Rule, Scope, Variable, decisions_under
from arb.journal.state import State
from arb.policies.past import StatePast, with_reading
from arb.view.decisions import Events
from arb.view.frames import feed_fields, layout_of
from arb.view.view import View

NET, LEVEL = "net", "soc"  # the variables that a value function decides
_PROBED = Layout(frozenset({"scenario"}), "time")
_ROUNDING = 1e-12


class Quantity(IntEnum):
    BEFORE = 0  # the level at the period's start
    AFTER = 1
    NET = 2
    CHARGE = 3  # the positive part of NET
    BUY = 4  # what the stage adds to its market
    SELL = 5


class Unreadable(Exception):
    """Says what an expression does that a value function cannot follow."""


@dataclass(frozen=True)
class Line:
    """`constant + factors · quantities`. A cell is one battery, market or service of the expression."""

    constant: Floats  # by period and cell
    factors: Floats  # by period, cell, quantity and battery

    def __neg__(self) -> "Line":
        return Line(-self.constant, -self.factors)

    @cached_property
    def holds(self) -> set[Quantity]:
        return {Quantity(int(each)) for each in np.flatnonzero(np.einsum("tcqb->q", np.abs(self.factors)))}

    def of_battery(self, battery: int, sizes: Floats) -> "Line":
        """Without the battery axis. What several batteries share is split among them by their `sizes`."""
        parts = (np.einsum("tcqb->tcb", np.abs(self.factors)) > 0) * sizes
        share = np.divide(parts[:, :, battery], parts.sum(axis=2), out=np.zeros(parts.shape[:2]), where=parts.any(2))
        return Line(self.constant * share, self.factors[:, :, :, battery])


def frame_of(view: View, state: State, elements: Ints, now: Ints, at: Ints) -> Frame:
    """These elements as one plan, with the state's contracts, and each feed as it is known at the element's instant."""
    whole, first = view.frame.axis, elements[:1]
    axis = whole.take(elements, np.zeros_like(elements))
    event = Events(np.arange(1), whole.window[first], first, elements[-1:] + 1, now[:1], at[:1], now[:1], now[:1])
    frame = with_reading(view.frame.on(axis, elements), state)
    frame = frame.with_values(feed_fields(view.sources.spec, view.feeds(elements, now, at)))
    held = {kind: Field(own.values[whole.home[elements]], own.layout) for kind, own in state.contracts.items()}
    frame = frame.with_values(held | {"site_open": frame.zeros(BY_PERIOD)})
    return replace(frame.with_values(at_rest(view.stage.scope, frame)), past=StatePast(view, state, event, axis))


def at_rest(scope: Scope, frame: Frame) -> dict[str, Field]:
    """Each variable as near to zero as its bounds allow, unless an equation of its own says what it is."""
    values = {variable.key: frame.zeros(layout_of(variable)) for variable in scope.variables.values()}
    for name, variable in scope.variables.items():
        layout, rest = layout_of(variable), Evaluator(scope, frame.with_values(dict(values)))
        value = values[variable.key].values
        if rule := equation_of(name, scope):
            excess = replace(rule, body=replace(rule.body, node=tree.Arithmetic("-", args=rule.body.node.args))).term
            moved = Evaluator(scope, rest.frame.with_values({variable.key: Field(value + 1, layout)}))
            if rest(excess).layout == layout:
                at_zero, at_one = rest(excess).values, moved(excess).values
                value = np.divide(at_zero, at_zero - at_one, out=np.zeros_like(value), where=at_zero != at_one)
        for bound, limited in ((variable.lower, np.maximum), (variable.upper, np.minimum)):
            value = limited(value, frame.spread(rest(bound.node), layout)) if bound else value
        values[variable.key] = Field(value, layout)
    return values


def equation_of(name: str, scope: Scope) -> Rule | None:
    """One that holds this variable and no other, such as that a site curtails what it has not sold."""
    for rule in scope.constraints.values() if name not in (NET, LEVEL) else ():
        if is_equation(rule) and decisions_under(scope, rule.term) & scope.variables.keys() == {name}:
            return rule
    return None


def is_equation(rule: Rule) -> bool:
    return isinstance(rule.body.node, tree.Compare) and rule.body.node.operators == ("==",)


def key_of(scope: Scope, name: str) -> str:
    variable = scope.names[name]
    assert isinstance(variable, Variable)
    return variable.key


@dataclass
class Probe(Evaluator):
    start: Floats | None = None  # by battery: the level before the first period, once a rule has looked back to it
    summed: set[tree.Node] = field(default_factory=set)  # the sums over time that it has met

    @classmethod
    def of(cls, scope: Scope, frame: Frame, market: str, price: float = 0) -> "Probe":
        """With `market` at this price throughout."""
        count = 1 + len(Quantity) * len(frame.scale)
        frame = replace(frame, labels={**frame.labels, "scenario": tuple(map(str, range(count)))})
        is_own = Field.of(np.array(frame.labels["market"]) == market, "market").values
        values = {key_of(scope, NET): _unit(frame, Quantity.NET), key_of(scope, LEVEL): _unit(frame, Quantity.AFTER)}
        for side, quantity in zip(SIDES, (Quantity.BUY, Quantity.SELL), strict=True):
            held = frame.values[side]
            values[side] = Field(held.values + is_own * _unit(frame, quantity).values, held.layout | _PROBED)
        prices = frame.values["price"]
        values["price"] = Field(np.where(is_own, price, prices.values), prices.layout)
        return cls(scope, frame.with_values(values))

    def line(self, node: tree.Node) -> Line:
        value = self(node)
        cells = self.frame.spread(value, value.layout | _PROBED)
        cells = cells.reshape(len(cells), -1, cells.shape[-1])
        constant, factors = cells[:, :, 0], cells[:, :, 1:] - cells[:, :, :1]
        factors = np.where(np.abs(factors) > _ROUNDING * np.abs(cells[:, :, :1]), factors, 0)
        return Line(constant, factors.reshape(*constant.shape, len(Quantity), -1))

    def comparisons(self, rule: Rule) -> Iterator[tuple[bool, Line]]:
        """For each comparison that holds a decision: whether it is an equation, and what must not be above zero."""
        comparison = rule.body.node
        assert isinstance(comparison, tree.Compare)
        if rule.where and not self(rule.where.node).values.any():
            return
        for sign, sides in zip(comparison.operators, pairwise(comparison.args), strict=True):
            excess: tree.Node = tree.Arithmetic("-", args=sides[::-1] if sign.startswith(">") else sides)
            line = self.line(tree.Only(args=(excess, rule.where.node)) if rule.where else excess)
            if line.holds:
                yield sign == "==", line

    def _evaluate(self, node: tree.Node) -> Field:
        is_sum = isinstance(node, tree.Sum) and node.per is not None
        is_function = isinstance(node, tree.Call | tree.RollingSum | tree.Total | tree.Tail)
        if not (is_sum or is_function) or not any(_varies(self._value(part)) for part in node.args):
            return super()._evaluate(node)
        match node:
            case tree.Sum():
                return self._budget(node)
            case tree.Call(function="prev", args=(tree.Name(name=name), _)) if name == LEVEL:
                self.start = self.frame.spread(super()._evaluate(node), BY_BATTERY | _PROBED)[0, ..., 0].ravel()
                return _unit(self.frame, Quantity.BEFORE)
            case tree.Call(function="pos" | "abs" as function, args=(term,)):
                return self._bent(term, function)
            case tree.Call(function="prev") | tree.RollingSum():
                raise Unreadable("looks back at more than the level")
        raise Unreadable("is no straight line in the level, the energy that moves and the energy that is traded")

    def _bent(self, term: tree.Node, function: str) -> Field:
        """Only a multiple of each battery's own net energy may bend."""
        value, net, charge = self._value(term), *(_unit(self.frame, q).values for q in (Quantity.NET, Quantity.CHARGE))
        multiple = (value.values * net).sum(axis=-1, keepdims=True)
        if "battery" not in value.layout.dims and len(self.frame.scale) > 1:
            raise Unreadable("bends with what several batteries do together")
        if not np.allclose(value.values, multiple * net):
            raise Unreadable("bends at another point than where charging turns to discharging")
        above, below = np.abs(multiple) * charge, np.abs(multiple) * (charge - net)
        return Field(above + below if function == "abs" else np.where(multiple > 0, above, below), value.layout)

    def _budget(self, node: tree.Sum) -> Field:
        """By period: what that period's decisions add to the sum, and all that the sum holds without any."""
        self.summed.add(node)
        term, total = self._value(replace(node, per=None)), super()._evaluate(node)
        layout = term.layout | _PROBED
        own = self.frame.spread(term, layout)
        return Field(own - own[..., :1] + self.frame.spread(total, layout)[..., :1], layout)


def _unit(frame: Frame, quantity: Quantity) -> Field:
    """1 for each battery in the probe of its own quantity."""
    batteries = len(frame.scale)
    ones = np.eye(batteries, len(frame.labels["scenario"]), 1 + quantity * batteries)
    return Field.of(ones, "battery", "scenario")


def _varies(value: Field) -> bool:
    return "scenario" in value.layout.dims and bool((value.values != value.values[..., :1]).any())
