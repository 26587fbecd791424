"""Phrases such as "all reserves", by which a stage names whatever markets of a kind the spec has."""

import datetime as dt
import re
from collections.abc import Iterable, Mapping
from typing import TypeVar

from arb.dsl.gates import on_first_day
from arb.dsl.roles import ROLES
from arb.dsl.schema import Settings
from arb.dsl.schema_forecast import AnyForecast
from arb.dsl.schema_strategy import Limits, Stage
from arb.dsl.times import moment

MEMBER = "{}"  # in a forecast's name, it stands for each market of the group
_BY_GATE = re.compile(r"reserves (before|with|after) (.+)")
_Value = TypeVar("_Value")


def members(name: str, settings: Settings) -> list[str]:
    """Any other name stands for itself."""
    if name in settings.traded:
        return [name]
    if name == "all reserves":
        return list(settings.reserves)
    if name == "reserves with a buyback price":
        return [name for name, reserve in settings.reserves.items() if reserve.buyback_price is not None]
    if name == "other markets":
        return _other_markets(settings)
    if name == "markets on call":
        return settings.on_call
    if (match := _BY_GATE.fullmatch(name)) and match[2] in settings.markets:
        return [reserve for reserve in settings.reserves if _order(reserve, match[2], settings) == match[1]]
    return [name]


def spelt_out(stage: Stage, settings: Settings) -> Stage | None:
    """The stage with markets in place of groups. None if it is for groups alone, and the spec has none of them."""

    def listed(names: Iterable[str]) -> list[str]:
        return [member for name in names for member in members(name, settings)]

    def keyed(table: Mapping[str, _Value]) -> dict[str, _Value | str | Limits]:
        for_groups = {
            member: _for_member(value, member, settings)
            for name, value in table.items()
            for member in members(name, settings)
        }
        return for_groups | {name: value for name, value in table.items() if name in settings.traded}

    changed = [*stage.trade, *stage.clawback]
    if any(names and not listed(names) for names in (stage.trade if stage.by_gate else changed, stage.once_called)):
        return None
    lists = {key: listed(getattr(stage, key)) for key in ("trade", "clawback", "recourse", "once_called")}
    return stage.model_copy(update=lists | {key: keyed(getattr(stage, key)) for key in ("prices", "limit")})


def for_each_member(
    forecasts: Mapping[str, AnyForecast], settings: Settings, keep: bool = False
) -> dict[str, AnyForecast]:
    """A forecast of a group becomes one for each of its markets. With `keep`, an empty group's stays as it is."""
    found: dict[str, AnyForecast] = {}
    for name, table in forecasts.items():
        markets = members(table.market, settings) if MEMBER in name else []
        found |= {name.replace(MEMBER, market): table.model_copy(update={"market": market}) for market in markets}
        if not markets and (keep or MEMBER not in name):
            found[name] = table
    return found


def _other_markets(settings: Settings) -> list[str]:
    """Those that play no role, and that a plan can count on at their price."""
    stated = {market.role for market in settings.markets.values()}
    players = [name for name, market in settings.markets.items() if market.role or name in {*ROLES} - stated]
    return [name for name in settings.markets if name not in (*players, *settings.on_call, *settings.paid_as_bid)]


def _for_member(value: _Value, member: str, settings: Settings) -> _Value | str | Limits:
    """What a group's entry means for one of its members."""
    if isinstance(value, Limits) and member not in settings.paid_as_bid:
        return value.model_copy(update={"learn_days": None})
    return value.replace(MEMBER, member) if isinstance(value, str) else value


def _order(reserve: str, market: str, settings: Settings) -> str:
    """A reserve that is not sold in an auction can be sold along with anything."""
    own, other = _gate(reserve, settings), _gate(market, settings)
    return "with" if own in (None, other) else "after" if own and other and own > other else "before"


def _gate(name: str, settings: Settings) -> dt.datetime | None:
    gate = settings.traded[name].gate
    return on_first_day(name, gate, settings) if moment(gate).on_the_clock else None
