"""Checks rules across the edges of windows that stand alone, where no plan has kept them."""

from collections.abc import Iterator
from dataclasses import replace

from arb.arrays.evaluate import Evaluator
from arb.arrays.rules import Breach, breaches
from arb.dsl import tree
from arb.dsl.scope import Scope, names_under, nodes_under
from arb.dsl.spans import step_of


def broken_across_windows(evaluate: Evaluator) -> Iterator[Breach]:
    """Of the user's limits that look back, such as a ramp. An equation with `prev` is meant to restart."""
    scope, axis = evaluate.scope, evaluate.frame.axis
    if axis.carries_state or axis.window[-1] == 0:
        return
    unbroken = Evaluator(scope, replace(evaluate.frame, axis=replace(axis, carries_state=True)))
    for name, rule in scope.constraints.items():
        assert isinstance(rule.body.node, tree.Compare)
        is_limit = "==" not in rule.body.node.operators and not rule.place.document.built_in
        if is_limit and any(_looks_back(node, scope) for node in nodes_under(scope, [rule.body.node])):
            yield from breaches(name, rule, unbroken)


def _looks_back(node: tree.Node, scope: Scope) -> bool:
    """The level is apart: each window starts from `soc_start`, and a different end level has its own warning."""
    if isinstance(node, tree.Call) and node.function == "prev":
        return step_of(node, scope) in ("time", *tree.WITHIN_DAY) and "soc_start" not in names_under(
            scope, node.args[1:]
        )
    return isinstance(node, tree.RollingSum)
