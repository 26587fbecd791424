"""Finds the misspelt names in varied keys that the schema takes for new entries."""

import difflib
import re
from collections.abc import Iterator, Sequence

from arb.dsl.scope import Expression, Param, Rule, Scope, Variable
from arb.dsl.spec import Spec
from arb.errors import Fault, did_you_mean
from arb.sweeps.grid import Grid

_NAMED = ("batteries", "markets", "reserves", "forecasts", "strategies", "series", "variables")


def unknown_entries(grid: Grid) -> Iterator[Fault]:
    """For when no case is valid: `batteries.mian.power_mw` makes a second battery, which then lacks its other keys."""
    for each in grid.varied:
        entries = grid.document.data.get(each.path[0])
        if each.path[0] in _NAMED and each.path[2:] and isinstance(entries, dict) and each.path[1] not in entries:
            table, name = each.path[:2]
            if table == "batteries" or difflib.get_close_matches(name, entries):
                yield each.fault(f"[{table}] has no '{name}'", did_you_mean(name, entries))


def unread_names(grid: Grid, specs: Sequence[Spec]) -> Iterator[Fault]:
    """A new name in [params] or [let] makes a valid spec, and a sweep in which nothing changes."""
    for each in grid.varied:
        entry = each.path[:-1] if each.path[-1] in ("value", "rule") else each.path
        table, name = ("", "", *entry)[-2:]
        if table in ("params", "let") and not any(name in _read(scope) for spec in specs for scope in _scopes(spec)):
            kind = Param if table == "params" else Rule
            known = {n for scope in _scopes(specs[0]) for n, meant in scope.names.items() if isinstance(meant, kind)}
            yield each.fault(f"no strategy of this run reads '{name}'", did_you_mean(name, known - {name}))


def _scopes(spec: Spec) -> list[Scope]:
    return [scope for s in spec.strategies.values() for scope in (s.scope, *(stage.scope for stage in s.stages))]


def _read(scope: Scope) -> set[str]:
    expressions: list[Expression | None] = []
    for table in (scope.names, scope.constraints, scope.cash, scope.penalties, scope.outputs):
        for entry in table.values():
            if isinstance(entry, Rule):
                expressions += [entry.body, entry.where]
            elif isinstance(entry, Variable):
                expressions += [entry.lower, entry.upper]
    return {word for expression in expressions if expression for word in re.findall(r"\w+", expression.text)}
