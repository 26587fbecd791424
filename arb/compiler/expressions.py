"""Lowers an expression to linear ones. What holds no decision is left to the plain evaluator."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce

import numpy as np

from arb.arrays.axis import Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import CONSTANT, Field, Layout
from arb.compiler import sums
from arb.compiler.affine import Affine, selector
from arb.compiler.program import Builder, Derived, Switch
from arb.dsl import tree
from arb.dsl.inputs import Input
from arb.dsl.scope import Expression, Rule, Scope, Variable, nodes_under
from arb.dsl.spans import step_of


@dataclass(frozen=True)
class Tail:
    """The linear form of a `cvar` is exact only where the model wants its `threshold` columns high."""

    threshold: Ints
    own_rows: str
    source: Expression


def _opposite(node: tree.Call) -> tree.Node:
    """pos(x) for pos(-x). For anything else, a node that no spec holds."""
    match node.args:
        case (tree.Arithmetic("-", args=(tree.Number(0), inner)),):
            return replace(node, args=(inner,))
    return tree.Node()


@dataclass
class Lowerer:
    scope: Scope
    builder: Builder
    data: Evaluator
    decisions: Mapping[str, Affine]  # by key
    tails: list[Tail] = field(default_factory=list)
    past: dict[tree.Node, Field] = field(default_factory=dict)  # the given columns of each node that reaches back
    known: dict[tree.Node, Affine] = field(default_factory=dict)
    _sources: list[Expression] = field(default_factory=list)
    _open_switches: int = 0

    def lower(self, source: Expression, node: tree.Node | None = None) -> Affine:
        """Lower `source`, or the part of it that `node` is."""
        self._sources.append(source)
        try:
            with np.errstate(all="ignore"):
                return self._affine(node or source.node)
        finally:
            self._sources.pop()

    def aligned(self, *parts: Affine, at_least: Layout = CONSTANT) -> list[Affine]:
        layout = reduce(Layout.__or__, (part.layout for part in parts), at_least)
        return [part.spread(layout, self.builder.frame) for part in parts]

    def has_decisions(self, node: tree.Node) -> bool:
        return any(isinstance(part, tree.Name) and self._decided[part.name] for part in tree.walk(node))

    @cached_property
    def _written(self) -> Collection[tree.Node]:
        """Every part of the objective."""
        terms = [rule.term for rule in (*self.scope.cash.values(), *self.scope.penalties.values())]
        return set(nodes_under(self.scope, terms))

    @cached_property
    def _decided(self) -> dict[str, bool]:
        names, decided = self.scope.names, dict[str, bool]()  # `visit` is a cycle, so it must not hold the arrays

        def visit(name: str) -> bool:
            if name not in decided:
                entry = names[name]
                inner = tree.walk(entry.body.node) if isinstance(entry, Rule) else ()
                own = isinstance(entry, Variable) or (isinstance(entry, Input) and entry.decision)
                decided[name] = own or any(visit(part.name) for part in inner if isinstance(part, tree.Name))
            return decided[name]

        return {name: visit(name) for name in names}

    def _affine(self, node: tree.Node) -> Affine:
        if node in self.known:
            return self.known[node]
        if not self.has_decisions(node):
            value = self.data(node)
            return Affine.of_data(self.builder.frame.spread(value, value.layout), value.layout)
        width, term = self.builder.width, self._translate(node)
        # Keep what names share, and what must not add its columns twice. The rest would only take memory.
        if isinstance(node, tree.Name) or (self.builder.width > width and not isinstance(node, tree.Arithmetic)):
            self.known[node] = term
        return term

    def _translate(self, node: tree.Node) -> Affine:
        frame = self.builder.frame
        match node:
            case tree.Name(name=name):
                entry = self.scope.names[name]
                assert isinstance(entry, Rule | Input | Variable)
                return self.lower(entry.body) if isinstance(entry, Rule) else self.decisions[entry.key]
            case tree.Pick(args=(whole,), label=label):
                term = self._affine(whole)
                cells = frame.pick(term.cells(frame), label)
                return term.take(cells.values, cells.layout)
            case tree.Arithmetic(args=(first, second), operator="+" | "-" as operator):
                left, right = self.aligned(self._affine(first), self._affine(second))
                return left + right if operator == "+" else left - right
            case tree.Arithmetic(args=(first, second), operator=operator):
                decided, fixed = (first, second) if self.has_decisions(first) else (second, first)
                factor = self.data(fixed)
                (term,) = self.aligned(self._affine(decided), at_least=factor.layout)
                factors = frame.spread(factor, term.layout)
                return term * (factors if operator == "*" else 1 / factors)
            case tree.Only(args=(inner, where)):
                condition = self.data(where)
                (term,) = self.aligned(self._affine(inner), at_least=condition.layout)
                return term.only(frame.spread(condition, term.layout))
            case tree.Sum(args=(inner,), over=over, per=per):
                term = self._affine(inner)
                term = sums.gathered(term, term.layout.without(over), frame)
                return self._with_past(node, sums.gathered(term, Layout(term.layout.dims, per), frame)) if per else term
            case tree.Total(args=(inner,)):
                term = self._affine(inner)
                return self._with_past(
                    node, sums.gathered(term, Layout(term.layout.dims & {"scenario"}, "window"), frame)
                )
            case tree.RollingSum(args=(inner,), seconds=span):
                own = sums.rolling_sum(self._affine(inner), span, self.builder, self._open_switches > 0)
                return self._with_past(node, own)
            case tree.Call(function="prev", args=(inner, start)):
                step = step_of(node, self.scope)
                now, edge = self.aligned(self._affine(inner), self._affine(start), at_least=Layout(grain=step))
                previous, reaches = frame.axis.previous_span(step), frame.past and frame.past.where(node)
                at_edge = Field.of(previous < 0, grain="time").values & ~(reaches.values if reaches else np.False_)
                own = sums.along_time(now, selector(previous, len(previous)))
                return self._with_past(node, own + edge.only(np.broadcast_to(at_edge, frame.shape(now.layout))))
            case tree.Call(function="expected", args=(inner,)):
                return self.expected(self._affine(inner))
            case tree.Tail(args=(inner,), share=share):
                return self._tail(self._affine(inner), share)
            case tree.Call(function="pos") if (opposite := _opposite(node)) in self._written:
                # Export is import less the net flow. With one switch for both, two prices need no binary.
                return self._affine(opposite) - self._affine(opposite.args[0])
            case tree.Call():
                self._open_switches += 1
                parts = [self._affine(argument) for argument in node.args]
                self._open_switches -= 1
                return self._piecewise(node, parts)
        raise AssertionError(node)

    def _with_past(self, node: tree.Node, own: Affine) -> Affine:
        frame, layout = self.builder.frame, own.layout.without(["scenario"])
        if not (reaches := frame.past and frame.past.where(node)):
            return own
        if node not in self.past:
            self.past[node] = Field(self.builder.add_given("past", layout, reaches.values), layout)
        return own + Affine.of_columns(self.past[node].values, layout).spread(own.layout, frame)

    def expected(self, term: Affine) -> Affine:
        frame = self.builder.frame
        return sums.gathered(term, term.layout.without(["scenario"]), frame) * (1 / frame.shape(term.layout)[-1])

    def _piecewise(self, node: tree.Call, parts: list[Affine]) -> Affine:
        name = " ".join(self._sources[-1].text[slice(*node.span)].split()) or node.function
        if node.function in ("pos", "abs"):
            return self._switch(name, parts[0], both_sides=node.function == "abs")
        result = parts[0]
        for part in parts[1:]:
            left, right = self.aligned(result, part)
            excess = self._switch(name, left - right)
            result = right + excess if node.function == "max" else left - excess
        return result

    def _switch(self, name: str, argument: Affine, both_sides: bool = False) -> Affine:
        """max(argument, 0), or with `both_sides` its absolute value."""
        builder, layout = self.builder, argument.layout
        finite = argument.is_finite()
        varies = argument.has_decisions() & finite
        free = varies & builder.is_open(argument)
        plain = np.abs(argument.constant) if both_sides else np.maximum(argument.constant, 0)
        result = Affine.of_data(np.where(varies, 0.0, np.where(finite, plain, np.nan)), layout)
        if len(cells := np.flatnonzero(varies & ~free)):
            columns = builder.add_given(name, layout, (varies & ~free).reshape(builder.frame.shape(layout)))
            builder.derived.append(Derived(argument.take(cells, layout), columns.ravel()[cells], both_sides))
            result += Affine.of_columns(columns, layout)
        cells, where = np.flatnonzero(free), free.reshape(builder.frame.shape(layout))
        if not len(cells):
            return result
        sides = [builder.add_columns(name, "helper", layout, where, 0).ravel() for _ in range(1 + both_sides)]
        argument = argument if free.all() else argument.take(cells, layout)
        positive, *negative = (Affine.of_columns(side[cells], layout) for side in sides)
        if both_sides:
            builder.add_rows(name, positive - negative[0] - argument, "==", cells)
        else:
            builder.add_rows(name, positive - argument, ">=", cells)
        other = sides[1][cells] if both_sides else None
        builder.switches.append(
            Switch(name, argument, cells, sides[0][cells], other, self._sources[-1], builder.rows[-1].name)
        )
        return sum((Affine.of_columns(side, layout) for side in sides), result)

    def _tail(self, outcome: Affine, share: float) -> Affine:
        """Rockafellar and Uryasev's form: a threshold, less the scaled mean shortfall below it."""
        builder, layout = self.builder, outcome.layout.without(["scenario"])
        if "scenario" not in outcome.layout.dims:
            return outcome
        if not outcome.is_finite().all():
            return self.expected(outcome)  # not finite either, which the rule that uses it reports
        columns = builder.add_columns("cvar_threshold", "helper", layout)
        threshold = Affine.of_columns(columns, layout)
        shortfall = Affine.of_columns(
            builder.add_columns("cvar_shortfall", "helper", outcome.layout, lower=0), outcome.layout
        )
        builder.add_rows("cvar", shortfall + outcome - threshold.spread(outcome.layout, builder.frame), ">=")
        self.tails.append(Tail(columns.ravel(), builder.rows[-1].name, self._sources[-1]))
        return threshold - self.expected(shortfall) * (1 / share)
