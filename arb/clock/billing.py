"""Warnings about charges by the week, month or year, which the backtest's ends or its windows may cut."""

from collections.abc import Iterator

import numpy as np

from arb.arrays.axis import Axis, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, axes_but
from arb.arrays.rules import TOLERANCE
from arb.dsl import tree
from arb.dsl.scope import Rule, Scope, decisions_under, nodes_under
from arb.dsl.spans import step_of
from arb.dsl.strategies import Strategy
from arb.dsl.times import date_of
from arb.errors import Caveat
from arb.view.conduct import Conduct, conducts_of
from arb.view.variables import last_days

BILLING_KINDS = _CUT, _SHORT = "billing_period_cut", "billing_period_short"


def billing_warnings(strategy: Strategy, evaluate: Evaluator, has_hindsight: bool) -> Iterator[Caveat]:
    """Of a final schedule."""
    charges = {
        name: rule for name, rule in evaluate.scope.cash.items() if step_of(rule.term, evaluate.scope) in tree.LONG
    }
    for name, rule in charges.items():
        yield from _billed_in_full(name, rule, evaluate)
    # A causal strategy could not have seen the whole billing period anyway.
    if charges and has_hindsight and evaluate.frame.axis.horizon is not None:
        peaks = {
            name: each for name, each in conducts_of(evaluate.scope, evaluate.frame).items() if each.kind == "peak"
        }
        cut = {name: each.grain for name, each in peaks.items() if _differs_by_window(each, evaluate)}
        cut |= {name: grain for name, rule in charges.items() if (grain := _tier_across_windows(rule, evaluate))}
        for name, grain in cut.items():
            message = (
                f"in '{strategy.name}', '{name}' is billed by the {grain}, but each plan sees only its own window, "
                'so the bill may be higher than it need be; set [backtest] horizon = "all" for the best one'
            )
            yield Caveat(_CUT, message, strategy.name, name)


def _billed_in_full(name: str, rule: Rule, evaluate: Evaluator) -> Iterator[Caveat]:
    """A charge that is no sum of its periods' amounts does not shrink with the days that are run."""
    scope, axis, grain = evaluate.scope, evaluate.frame.axis, step_of(rule.term, evaluate.scope)
    if decisions_under(scope, rule.term) and not _holds_own_variable(rule, scope, grain):
        return
    spans, charged = axis.groups(grain), evaluate(rule.term).values.any(axis=axes_but("time"))
    number = axis.calendar(grain)[spans.first]
    days, covered = last_days(number, grain) - last_days(number - 1, grain), _days_in(axis, grain)
    if len(short := np.flatnonzero(charged & (covered < days))) and not _is_by_the_hour(rule, evaluate, grain):
        first = short[0]
        message = (
            f"'{name}' is charged for a whole {grain}, but the backtest has only {covered[first]} of its {days[first]} "
            f"days, from {date_of(axis.day[spans.first[first]])}"
            + (f", and is short in {len(short) - 1} more" if short[1:].size else "")
        )
        yield Caveat(_SHORT, message, subject=name)


def _holds_own_variable(rule: Rule, scope: Scope, grain: str) -> bool:
    held = (scope.variables.get(name) for name in decisions_under(scope, rule.term))
    return any(variable and variable.grain == grain for variable in held)


def _is_by_the_hour(rule: Rule, evaluate: Evaluator, grain: str) -> bool:
    """Whether the charge doubles with its sums, as it would with twice the days. A month's total does, too."""
    scope, amount = evaluate.scope, evaluate(rule.term).values
    totals = {name for name, each in conducts_of(scope, evaluate.frame).items() if each.kind == "total"}
    sums = [
        node
        for node in nodes_under(scope, [rule.term])
        if (isinstance(node, tree.Sum) and node.per == grain) or (isinstance(node, tree.Name) and node.name in totals)
    ]
    doubled: dict[tree.Node, Field] = {node: evaluate(tree.Arithmetic("+", args=(node, node))) for node in sums}
    return not np.allclose(evaluate.holding(doubled)(rule.term).values, amount)


def _days_in(axis: Axis, grain: str) -> Ints:
    return np.bincount(axis.groups(grain).of[axis.groups("day").first])


def _differs_by_window(peak: Conduct, evaluate: Evaluator) -> bool:
    """If every window needs the same peak, none was planned around one that came out otherwise."""
    frame = evaluate.frame
    if peak.grain not in tree.LONG or not peak.by_shorter_spans:
        return False
    needs = np.max([peak.needs(demand, evaluate) for demand in peak.by_shorter_spans], axis=0)
    spans = frame.axis.groups(peak.grain)
    parts = np.union1d(spans.first, frame.axis.groups("window").first)
    by_part = np.maximum.reduceat(needs, parts)
    billed = frame.values[peak.variable.key].values[spans.of[parts]]
    is_cut = (np.bincount(spans.of[parts]) > 1)[spans.of[parts]]
    is_lower = np.isfinite(by_part) & (by_part.clip(min=0) < billed - 100 * TOLERANCE * frame.scale.max())
    return bool(is_lower[is_cut].any())


def _tier_across_windows(rule: Rule, evaluate: Evaluator) -> str | None:
    """The billing period of a charge that bends with a long sum of decisions, if the sum got beyond the bend."""
    scope, axis = evaluate.scope, evaluate.frame.axis
    for node in nodes_under(scope, [rule.term]):
        is_bend = isinstance(node, tree.Call) and node.function in ("pos", "abs", "min", "max")
        if is_bend and (grain := step_of(node, scope)) in tree.LONG and not _holds_own_variable(rule, scope, grain):
            is_cut = len(np.union1d(axis.groups(grain).first, axis.groups("window").first)) > len(axis.groups(grain))
            if is_cut and decisions_under(scope, node) and evaluate(node).values.any():
                return grain
    return None
