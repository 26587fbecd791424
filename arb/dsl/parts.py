"""Lays a built-in part over a finished scope, to ask what a strategy does with another battery."""

from dataclasses import replace
from functools import cache

from arb.dsl import library, tree
from arb.dsl.scope import REPLACEABLE, Layer, Scope, read_layer


def with_part(scope: Scope, part: str) -> Scope:
    """Its numbers replace the scope's own. Its rules join, if the scope has all that they name."""
    layer, names, rules = _layer(part), dict(scope.names), dict(scope.constraints)

    def meant(name: str) -> str:
        return name if name in REPLACEABLE else scope.built_in(name).name

    names |= {meant(name): entry for name, entry in layer.names.items() if entry}
    for name, rule in layer.constraints.items():
        assert rule
        node = tree.renamed(rule.body.node, meant)
        if all(each.name in names for each in tree.walk(node) if isinstance(each, tree.Name)):
            rules[name] = replace(rule, body=replace(rule.body, node=node))
    return replace(scope, names=names, constraints=rules)


@cache
def _layer(part: str) -> Layer:
    file = library.model_file(part)
    return read_layer(library.tables(file), file.at(), [])
