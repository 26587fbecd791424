"""Lowers a stage's whole scope to a program."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import cast

import numpy as np

from arb.arrays.axis import Flags, Floats
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import BY_PERIOD, Field, Frame, Layout
from arb.arrays.places import require_finite
from arb.arrays.rules import breaches, cells_of
from arb.compiler.affine import Affine, widened
from arb.compiler.breaches import add_breaches
from arb.compiler.contracts import Contracts, Freedom, add_contracts, read
from arb.compiler.expressions import Lowerer
from arb.compiler.program import Builder, Program, Sign
from arb.dsl import tree
from arb.dsl.inputs import Input
from arb.dsl.scope import Definition, Rule, Scope, Series, Variable, decisions_under, names_under
from arb.dsl.strategies import Stage
from arb.errors import DataError, SpecError

_NUDGE = 1e-3  # keeps a peak that costs nothing by itself at its least, since later plans build on it
_MISSED_END = 1e6  # for a MWh: far beyond any price
_DROPPED_RESERVE = 1e8  # for a MW and period: far beyond any price, and a hundred times delivery's dearest deviation


@dataclass(frozen=True)
class Lowered:
    """The fields hold the number of each cell's column, or -1."""

    stage: Stage
    program: Program
    contracts: Contracts
    variables: dict[str, Field]  # by key
    fixed: dict[str, Field]  # by a variable's key: the given columns of what earlier decisions made of it
    lowerer: Lowerer

    def decisions(self, solution: Floats) -> dict[str, Field]:
        """The value of each variable, and of the contracts as planned."""
        frame = self.program.frame
        planned = {
            key: Field(term.at(solution).reshape(frame.shape(term.layout)), term.layout)
            for key, term in self.contracts.planned.items()
        }
        return planned | {key: Field(read(c.values, solution), c.layout) for key, c in self.variables.items()}


def lower(stage: Stage, frame: Frame, freedom: Freedom) -> Lowered:
    scope, builder = stage.scope, Builder(frame)
    contracts = add_contracts(builder, freedom)
    decisions, variables, fixed = dict(contracts.planned), {}, {}
    for name, variable in scope.variables.items():
        key, layout = variable.key, Layout(frozenset(variable.dims("scenario" in frame.labels)), variable.grain)
        low, high = (0, 1) if variable.table.binary else (-np.inf, np.inf)
        integer = variable.table.integer or variable.table.binary
        variables[key] = Field(builder.add_columns(name, "variable", layout, True, low, high, integer), layout)
        decisions[key] = Affine.of_columns(variables[key].values, layout)
        if key in freedom.fixed:
            fixed[key] = _fix(
                builder, fixing_rule(name), decisions[key], freedom.fixed[key], ">=" if key in freedom.floors else "=="
            )
    lowerer = Lowerer(scope, builder, Evaluator(scope, frame), decisions)
    for name, rule in scope.rules:
        _add_constraint(lowerer, name, rule)
    missed = add_breaches(builder, freedom.loose_ends, ~frame.axis.committed)
    cost = _objective(lowerer, stage, variables, freedom.shares)
    for columns in (variables[key].values for key in freedom.floors):
        cost[columns] = np.where(cost[columns] == 0, -_NUDGE, cost[columns])
    for _, columns in missed:
        cost[columns] -= _MISSED_END
    if freedom.may_drop_reserves:
        dropped = contracts.undelivered["reserve"].values
        cost[dropped[dropped >= 0]] -= _DROPPED_RESERVE
    program = builder.program(cost)
    _check_tails(lowerer, program)
    with_columns = {node: term for node, term in lowerer.known.items() if not isinstance(node, tree.Name)}
    builder = Builder.extending(program)  # whose bounds are not a second copy
    lean = replace(lowerer, builder=builder, data=Evaluator(scope, frame), known=with_columns)
    return Lowered(stage, program, contracts, variables, fixed, lean)


def require_data(scope: Scope, frame: Frame, known: Collection[str] | None = None) -> None:
    """A rule without any decision is a demand on the data. With `known`, only those on these series are checked."""
    evaluate = Evaluator(scope, frame)
    for name, rule in scope.rules:
        entries = [scope.names[used] for used in names_under(scope, [rule.term])]
        if any(isinstance(e, Variable) or (isinstance(e, Input) and e.decision) for e in entries):
            continue
        feeds = {e.key for e in entries if isinstance(e, Series) or (isinstance(e, Input) and e.key.endswith("price"))}
        for breach in breaches(name, rule, evaluate) if known is None or feeds <= set(known) else ():
            message = f"the data breaks this rule {breach.detail}"
            raise DataError(rule.body.fault(message, rule.description or "mend one of the two"))


def fixing_rule(variable: str) -> str:
    return f"{variable} stays as it was fixed"


def _fix(builder: Builder, rule: str, variable: Affine, periods: Flags, sign: Sign) -> Field:
    frame, layout = builder.frame, variable.layout.without(["scenario"])
    where = cells_of(periods, layout, frame)
    columns = builder.add_given("fixed", layout, where)
    change = variable - Affine.of_columns(columns, layout).spread(variable.layout, frame)
    cells = np.flatnonzero(np.broadcast_to(where, frame.shape(variable.layout)))
    builder.add_rows(rule, change.take(cells, variable.layout), sign, cells, rule)
    return Field(columns, layout)


def _add_constraint(lowerer: Lowerer, name: str, rule: Rule) -> None:
    frame, comparison = lowerer.builder.frame, rule.body.node
    assert isinstance(comparison, tree.Compare)
    condition = lowerer.data(rule.where.node) if rule.where else Field.of(True)
    if not condition.values.any() or not lowerer.has_decisions(comparison):
        return
    for sign, sides in zip(comparison.operators, pairwise(comparison.args), strict=True):
        left, right = lowerer.aligned(*(lowerer.lower(rule.body, side) for side in sides), at_least=condition.layout)
        with np.errstate(all="ignore"):
            difference = left - right
        cells = np.flatnonzero(frame.spread(condition, difference.layout))
        difference = difference if len(cells) == len(difference.constant) else difference.take(cells, difference.layout)
        require_finite(rule.body, frame, difference.layout, cells[~difference.is_finite()])
        lowerer.builder.add_rows(name, difference, cast(Sign, sign), cells, name, rule.body)


def _objective(lowerer: Lowerer, stage: Stage, variables: Mapping[str, Field], shares: Mapping[str, Field]) -> Floats:
    """`shares` scale what these variables cost in terms by week, month or year."""
    scope, builder = stage.scope, lowerer.builder
    cash = () if stage.table.timing else scope.cash.values()
    terms = []
    for sign, rule in (*((1.0, rule) for rule in cash), *((-1.0, rule) for rule in scope.penalties.values())):
        term = lowerer.lower(rule.body, rule.term)
        require_finite(rule.body, builder.frame, term.layout, np.flatnonzero(~term.is_finite()))
        terms.append((sign / builder.frame.shape(term.layout)[-1], term, rule))
    cost = np.zeros(builder.width)
    for weight, term, rule in terms:
        own = weight * np.bincount(term.matrix.indices, term.matrix.data, builder.width)
        if shares and term.layout.grain in tree.LONG:
            own *= _shares(
                builder, [scope.names[name] for name in decisions_under(scope, rule.term)], variables, shares
            )
        cost += own
    return cost


def _shares(
    builder: Builder, held: list[Definition], variables: Mapping[str, Field], shares: Mapping[str, Field]
) -> Floats:
    """By column, for a term that holds these decisions. One made of shared variables alone shares its helpers too."""
    found, keys = np.ones(builder.width), [getattr(entry, "key", "") for entry in held]
    if keys and shares.keys() >= set(keys):
        by_element = builder.frame.spread(shares[keys[0]], BY_PERIOD).ravel()
        found = np.concatenate([by_element[family.element] for family in builder.columns])
    for key in shares.keys() & keys:
        found[variables[key].values] = shares[key].values
    return found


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
