"""Which rules bind a plan, and the same strategy with one of them looser by a finite amount."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from arb.arrays.axis import Flags
from arb.arrays.field import Field, Layout, axes_but
from arb.dsl import library, tree
from arb.dsl.expression_types import Checker
from arb.dsl.inputs import Input
from arb.dsl.scope import Budget, Rule, Scope, Variable, budget_of, names_under, nodes_under
from arb.dsl.spec import context_of
from arb.dsl.strategies import Stage, Strategy
from arb.dsl.units import unit_text
from arb.explain.notation import figure
from arb.explain.subject import Step

_TOLERANCE = 1e-6  # relative to the rule's size


@dataclass(frozen=True)
class Limit:
    """One comparison of a rule. Stages that state it alike share it."""

    name: str
    comparison: tree.Compare
    where: tree.Node | None
    budget: Budget | None = field(compare=False)


@dataclass(frozen=True)
class Standing:
    """How a limit stands in one window of a plan."""

    limit: Limit
    binds: Flags  # by element
    by_period: bool
    size: float  # of the rule's largest side
    unit: str
    whole: bool  # it holds integer decisions only


@dataclass(frozen=True)
class Relaxation:
    limit: Limit
    amount: tree.Node
    text: str


def standings(step: Step) -> Iterator[Standing]:
    stage, model, spec = step.view.stage, step.solved, step.view.sources.spec
    evaluate, lowered = model.evaluator(), model.lowered
    frame = evaluate.frame
    checker = Checker(stage.scope, replace(context_of(spec.settings), scenarios=stage.table.scenarios is not None))
    for name, rule in stage.scope.rules:
        condition = evaluate(rule.where.node) if rule.where else Field.of(True)
        if _is_a_law(name, rule, stage.scope) or not lowered.lowerer.has_decisions(rule.body.node):
            continue
        layout = condition.layout | evaluate(rule.body.node).layout | Layout(grain="window")
        group = frame.axis.groups(layout.grain or "window").of
        applies = frame.spread(condition, layout)
        if not applies.any():
            continue
        sides = [frame.spread(evaluate(side), layout) for side in rule.body.node.args]
        size = max(float(np.abs(side[np.isfinite(side)]).max(initial=0)) for side in sides)
        size = size if size > _TOLERANCE * frame.scale.min() else float(frame.scale.max())
        unit = next(filter(None, (checker.type(side).unit for side in rule.body.node.args)), None)
        for limit, (left, right) in zip(_limits(name, rule, stage.scope), pairwise(sides), strict=True):
            tight = (applies & (np.abs(left - right) <= _TOLERANCE * size)).any(axis=axes_but("time"))
            binds = np.zeros(len(step.view.frame.axis), dtype=bool)
            binds[model.elements] = tight[group]
            whole = _is_whole(limit, stage.scope)
            yield Standing(limit, binds, layout.grain == "time", size, unit_text(unit) if unit else "", whole)


def _is_a_law(name: str, rule: Rule, scope: Scope) -> bool:
    """Hard identities and built-in bookkeeping are nobody's choice: relaxing them would only invent energy."""
    assert isinstance(rule.body.node, tree.Compare)
    is_identity = rule.body.node.operators == ("==",) and rule.where is None
    is_bookkeeping = name not in scope.constraints or rule.place.document is library.model_file("timing")
    if is_identity and rule.meaning.hard:
        return True
    return rule.place.document.built_in and is_bookkeeping


def _is_whole(limit: Limit, scope: Scope) -> bool:
    entries = [scope.names[name] for name in names_under(scope, [limit.comparison])]
    variables = [entry.table for entry in entries if isinstance(entry, Variable)]
    trades = any(isinstance(entry, Input) and entry.decision for entry in entries)
    return not trades and all(table.integer or table.binary for table in variables)


def _limits(name: str, rule: Rule, scope: Scope) -> list[Limit]:
    chain = rule.body.node
    assert isinstance(chain, tree.Compare)
    budget = budget_of(rule, scope)
    spans = [node.per for node in nodes_under(scope, [chain]) if isinstance(node, tree.Sum) and node.per]
    if budget and spans:  # its size may vary within the span that the rule sums over
        budget = replace(budget, size=replace(budget.size, node=tree.Mean(spans[0], args=(budget.size.node,))))
    links = zip(chain.operators, pairwise(chain.args), strict=True)
    return [
        Limit(name, tree.Compare((sign,), args=pair), rule.where.node if rule.where else None, budget)
        for sign, pair in links
    ]


def relaxation(found: list[Standing]) -> Relaxation:
    """For one limit: its budget's unit, or else a power of ten from 0.5% to 5% of the rule's size."""
    limit, unit = found[0].limit, found[0].unit
    if limit.budget:
        return Relaxation(limit, limit.budget.size.node, f"one {limit.budget.unit}")
    amount = 10.0 ** math.floor(math.log10(max(standing.size for standing in found) / 20))
    amount = max(amount, 1.0) if found[0].whole else amount
    return Relaxation(limit, tree.Number(amount), f"{figure(amount)} {unit}".strip())


def relaxed_strategy(strategy: Strategy, change: Relaxation) -> Strategy:
    stages = tuple(relaxed_stage(stage, change) for stage in strategy.stages)
    return replace(
        strategy,
        stages=stages,
        delivery=relaxed_stage(strategy.delivery, change),
        scope=_relaxed_scope(strategy.scope, change),
    )


def relaxed_stage(stage: Stage, change: Relaxation) -> Stage:
    return replace(stage, scope=_relaxed_scope(stage.scope, change))


def _relaxed_scope(scope: Scope, change: Relaxation) -> Scope:
    """Only constants change, so the stage compiles to the same columns."""
    name, rule = change.limit.name, dict(scope.rules).get(change.limit.name)
    if rule is None or change.limit not in (limits := _limits(name, rule, scope)):
        return scope
    links = [
        _looser(limit.comparison, change.amount) if limit == change.limit else limit.comparison for limit in limits
    ]
    if name not in scope.constraints:
        owner, _, key = name.rpartition(".")
        variable, bound = scope.variables[owner], replace(rule.body, node=links[0].args[1])
        variable = replace(variable, lower=bound) if key == "min" else replace(variable, upper=bound)
        return replace(scope, names={**scope.names, owner: variable})
    constraints: dict[str, Rule] = {}
    for other, entry in scope.constraints.items():
        parts = [replace(rule, body=replace(rule.body, node=link)) for link in links] if other == name else [entry]
        constraints |= {other + "\N{PRIME}" * count: part for count, part in enumerate(parts)}
    return replace(scope, constraints=constraints)


def _looser(comparison: tree.Compare, amount: tree.Node) -> tree.Compare:
    (sign,), (left, right) = comparison.operators, comparison.args
    if sign == "==":
        least, difference = (tree.Arithmetic("-", args=pair) for pair in ((tree.Number(0), amount), (left, right)))
        return tree.Compare(("<=", "<="), args=(least, difference, amount))
    return tree.Compare((sign,), args=(left, tree.Arithmetic("+" if sign == "<=" else "-", args=(right, amount))))
