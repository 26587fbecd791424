"""What a stage's objective and rules are made of."""

from collections.abc import Iterable, Iterator

from arb.dsl import tree
from arb.dsl.scope import Rule, Scope
from arb.dsl.strategies import Stage


def objective(stage: Stage) -> list[tuple[int, str, Rule]]:
    """Each term that the stage maximises, with its sign and name."""
    cash = {} if stage.table.timing else stage.scope.cash
    return [*((1, *term) for term in cash.items()), *((-1, *term) for term in stage.scope.penalties.items())]


def plans_for_cash(stage: Stage) -> bool:
    return not stage.table.timing and not stage.delivery


def nodes_under(scope: Scope, roots: Iterable[tree.Node]) -> Iterator[tree.Node]:
    """Every node of these expressions, and of the definitions that they use, however indirectly."""
    queue, seen = list(roots), set[str]()
    for root in queue:
        for node in tree.walk(root):
            yield node
            if isinstance(node, tree.Name) and node.name not in seen:
                seen.add(node.name)
                if isinstance(entry := scope.names[node.name], Rule):
                    queue.append(entry.body.node)


def names_under(scope: Scope, roots: Iterable[tree.Node]) -> list[str]:
    return list(dict.fromkeys(node.name for node in nodes_under(scope, roots) if isinstance(node, tree.Name)))
