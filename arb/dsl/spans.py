"""How finely an expression varies in time, as far as that can be read from its text."""

from collections.abc import Iterable

from arb.dsl import tree
from arb.dsl.inputs import Input
from arb.dsl.scope import Rule, Scope, Series, Variable, nodes_under


def grain_of(node: tree.Node, scope: Scope) -> str | None:
    """None if it is the same throughout."""
    if node not in scope.grains:
        scope.grains[node] = _grain(node, scope)
    return scope.grains[node]


def _grain(node: tree.Node, scope: Scope) -> str | None:
    match node:
        case tree.Name(name=name):
            return _of_name(name, scope)
        case tree.Sum(per=str(per)):
            return per
        case tree.Mean(args=(term,), per=per):
            own = grain_of(term, scope)
            return per if own and tree.finest(own, per) == own else own
        case tree.Total():
            return "window"
        case tree.RollingSum():
            return "time"
        case tree.Call(function="prev", args=(term, _)):
            own = grain_of(term, scope)
            return own if own == "time" or _is_by_span(term, scope) else "time"
    return tree.finest(*(grain_of(argument, scope) for argument in node.args))


def _of_name(name: str, scope: Scope) -> str | None:
    match scope.names[name]:
        case Input(grain=grain) | Variable(grain=grain):
            return grain
        case Rule(body=body):
            return grain_of(body.node, scope)
        case Series():
            return "time"
    return None


def _is_by_span(term: tree.Node, scope: Scope) -> bool:
    """The calendar's own names step by period, so that `prev(month, start=0) != month` finds a month's first one."""
    return grain_of(term, scope) is not None and any(
        isinstance(node, tree.Mean | tree.Total)
        or (isinstance(node, tree.Sum) and node.per)
        or (isinstance(node, tree.Name) and isinstance(scope.names[node.name], Variable))
        for node in nodes_under(scope, [term])
    )


def step_of(node: tree.Node, scope: Scope) -> str:
    """The span by which a `prev`, a sum or a variable's value goes: by default the period."""
    return grain_of(node, scope) or "time"


def spans_within_day(scopes: Iterable[Scope]) -> set[int]:
    """In seconds: the hours and parts of hours by which any of these sums or decides."""
    grains: set[str | None] = set()
    for scope in scopes:
        tables = (scope.cash, scope.penalties, scope.outputs)
        rules = [*(rule for _, rule in scope.rules), *scope.limits, *(r for table in tables for r in table.values())]
        nodes = nodes_under(scope, [rule.term for rule in rules])
        grains |= {node.per for node in nodes if isinstance(node, tree.Sum | tree.Mean)}
        grains |= {variable.grain for variable in scope.variables.values()}
    return {length for grain, length in tree.WITHIN_DAY.items() if grain in grains}
