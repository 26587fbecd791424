"""Built-in strategies and forecasts say `da` and `id`. This puts the markets that play those roles in their place."""

import re
from collections.abc import Mapping
from typing import Any

from arb.dsl.rewording import reworded

ROLES = ("da", "id")
Roles = tuple[tuple[str, str], ...]  # each role with its market, where that has another name


def roles_in(spec: Mapping[str, Any]) -> Roles:
    """From a spec's tables, which need not be valid yet."""
    markets = spec.get("markets")
    tables = markets.items() if isinstance(markets, dict) else ()
    stated = {name: table["role"] for name, table in tables if isinstance(table, dict) and table.get("role") in ROLES}
    # A market that is named like one role and plays the other must not stand in for the first.
    players = {role: vacant(role) for role in ROLES if role in stated}
    players |= {role: name for name, role in stated.items()}
    return tuple((role, name) for role, name in players.items() if role != name)


def vacant(role: str) -> str:
    return f"<{role}>"


def cast(value: Any, roles: Roles) -> Any:
    """A built-in file's tables, with the markets' own names."""
    return reworded(value, lambda text: _cast_text(text, roles) if roles else text)


def _cast_text(value: str, roles: Roles) -> str:
    players = dict(roles)
    if named := re.fullmatch(r"(reserves \w+ )?(\w+)", value):  # a market, or a group such as "reserves after da"
        return (named[1] or "") + players.get(named[2], named[2])
    return re.sub(rf"\.({'|'.join(players)})\b", lambda pick: f"[{players[pick[1]]!r}]", value)
