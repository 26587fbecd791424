"""Lowers a stage's whole scope to a program."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import cast

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, Frame, Layout
from arb.arrays.places import require_finite
from arb.arrays.rules import first_breach
from arb.compiler.affine import Affine, widened
from arb.compiler.contracts import Contracts, Freedom, add_contracts
from arb.compiler.expressions import Lowerer
from arb.compiler.program import Builder, Columns, Program, Sign
from arb.dsl import tree
from arb.dsl.scope import Rule
from arb.dsl.strategies import Stage
from arb.errors import DataError, SpecError


@dataclass(frozen=True)
class Lowered:
    stage: Stage
    program: Program
    contracts: Contracts
    variables: dict[str, Columns]  # by key
    lowerer: Lowerer

    def decisions(self, solution: Floats) -> dict[str, Field]:
        """The value of each variable, and of `buy`, `sell` and `reserve` as planned."""
        frame = self.program.frame
        planned = {
            key: Field(term.at(solution).reshape(frame.shape(term.layout)), term.layout)
            for key, term in self.contracts.planned.items()
        }
        return planned | {key: self.program.values(family, solution) for key, family in self.variables.items()}

    def cost_on(self, frame: Frame) -> Floats:
        """The objective on other prices, for the same columns and rows."""
        old = self.lowerer
        with_columns: dict[tree.Node, Affine] = {
            n: term for n, term in old.known.items() if isinstance(n, tree.Call | tree.Tail) and _adds_columns(n)
        }
        builder = Builder.extending(replace(self.program, frame=frame))
        cost = _objective(
            Lowerer(old.scope, builder, Evaluator(old.scope, frame), old.decisions, known=with_columns), self.stage
        )
        if builder.width != len(self.program.cost):
            message = "a stage that repeats cannot have long rolling sums or budgets in its cash or penalties"
            raise SpecError(self.stage.place.at("every").fault(message, "move them to [constraints]"))
        return cost


def lower(stage: Stage, frame: Frame, freedom: Freedom) -> Lowered:
    scope, builder = stage.scope, Builder(frame)
    contracts = add_contracts(builder, freedom)
    decisions, variables = dict(contracts.planned), {}
    for name, variable in scope.variables.items():
        layout = Layout(frozenset(variable.dims("scenario" in frame.labels)), variable.grain)
        low, high = (0, 1) if variable.table.binary else (-np.inf, np.inf)
        integer = variable.table.integer or variable.table.binary
        columns = builder.add_columns(name, "variable", layout, True, low, high, integer)
        decisions[variable.key], variables[variable.key] = Affine.of_columns(columns, layout), builder.columns[-1]
    lowerer = Lowerer(scope, builder, Evaluator(scope, frame), decisions)
    for name, rule in scope.rules:
        _add_constraint(lowerer, name, rule)
    program = builder.program(_objective(lowerer, stage))
    _check_tails(lowerer, program)
    with_columns = {node: term for node, term in lowerer.known.items() if not isinstance(node, tree.Name)}
    builder = Builder.extending(program)  # whose bounds are not a second copy
    lean = replace(lowerer, builder=builder, data=Evaluator(scope, frame), known=with_columns)
    return Lowered(stage, program, contracts, variables, lean)


def _adds_columns(node: tree.Call | tree.Tail) -> bool:
    return isinstance(node, tree.Tail) or node.function in ("pos", "abs", "min", "max")


def _add_constraint(lowerer: Lowerer, name: str, rule: Rule) -> None:
    frame, comparison = lowerer.builder.frame, rule.body.node
    assert isinstance(comparison, tree.Compare)
    condition = lowerer.data(rule.where.node) if rule.where else Field.of(True)
    if not condition.values.any():
        return
    if not lowerer.has_decisions(comparison):
        _check_data(lowerer.data, rule)
        return
    for sign, sides in zip(comparison.operators, pairwise(comparison.args), strict=True):
        left, right = lowerer.aligned(*(lowerer.lower(rule.body, side) for side in sides), at_least=condition.layout)
        with np.errstate(all="ignore"):
            difference = left - right
        cells = np.flatnonzero(frame.spread(condition, difference.layout))
        difference = difference if len(cells) == len(difference.constant) else difference.take(cells, difference.layout)
        require_finite(rule.body, frame, difference.layout, cells[~difference.is_finite()])
        lowerer.builder.add_rows(name, difference, cast(Sign, sign), cells, name, rule.body)


def _check_data(evaluate: Evaluator, rule: Rule) -> None:
    """A rule without any decision is a demand on the data."""
    if breach := first_breach(rule, evaluate):
        raise DataError(
            rule.body.fault(f"the data breaks this rule {breach}", rule.description or "mend one of the two")
        )


def _objective(lowerer: Lowerer, stage: Stage) -> Floats:
    scope, builder = stage.scope, lowerer.builder
    cash = () if stage.table.timing else scope.cash.values()
    terms = []
    for sign, rule in (*((1.0, rule) for rule in cash), *((-1.0, rule) for rule in scope.penalties.values())):
        term = lowerer.lower(rule.body, rule.term)
        require_finite(rule.body, builder.frame, term.layout, np.flatnonzero(~term.is_finite()))
        terms.append((sign / builder.frame.shape(term.layout)[-1], term))
    cost = np.zeros(builder.width)
    window = np.concatenate([builder.frame.axis.window[family.element] for family in builder.columns])
    for weight, term in terms:
        # A window pays for its own decisions only: those of earlier windows are made by then.
        own_window = builder.frame.axis.window[builder.frame.elements(term.layout, np.arange(len(term.constant)))]
        own = np.repeat(own_window, np.diff(term.matrix.indptr)) == window[term.matrix.indices]
        cost += weight * np.bincount(term.matrix.indices, term.matrix.data * own, builder.width)
    return cost


def _check_tails(lowerer: Lowerer, program: Program) -> None:
    for tail in lowerer.tails:
        wanted_low = (program.cost[tail.threshold] < 0).any()
        for rows in program.rows:
            if rows.name != tail.own_rows:
                entries = widened(rows.matrix, len(program.cost))[:, tail.threshold].data
                wanted_low |= {"<=": entries > 0, ">=": entries < 0, "==": entries != 0}[rows.sign].any()
        if wanted_low:
            fix = "add it to the profit, subtract it in a penalty, or write cvar(…) >= a floor"
            raise SpecError(tail.source.fault("cvar() can only be pushed up", fix))
