"""Stages with `by_gate`: one for each gate of what they trade, in the order in which those gates close."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from zoneinfo import ZoneInfo

from arb.dsl.schema import Settings
from arb.dsl.schema_strategy import Stage
from arb.dsl.times import DAY, moment, seconds

_ALWAYS, _NEVER = dt.datetime.min.replace(tzinfo=dt.UTC), dt.datetime.max.replace(tzinfo=dt.UTC)


class Placed(NamedTuple):
    """A stage as it runs."""

    written: int  # the number of the stage that it comes from
    table: Stage
    unpriced: tuple[str, ...] = ()  # the reserves whose limits it drops, since their results come too late


@dataclass(frozen=True)
class _Gate:
    """Reserves that close together, and at most one energy market: with two, a plan would bet on their spread."""

    closes: dt.datetime
    written: int
    trade: list[str]


def in_order_of_gates(written: Sequence[Stage | None], settings: Settings) -> list[Placed]:
    """Those with `by_gate` all stand where the first of them does. None is a stage that is left out."""
    stages = {number: table for number, table in enumerate(written) if table}
    # A stage that names an unknown market stays as it is, to be told so.
    split = {n: t for n, t in stages.items() if t.by_gate and t.trade and {*t.trade} <= settings.traded.keys()}
    gates = [gate for number, table in split.items() for gate in _gates_of(number, table, settings)]
    gates.sort(key=lambda gate: gate.closes)
    ordered = [_at_gate(gates[:n], gate, gates[n + 1 :], split, settings) for n, gate in enumerate(gates)]
    others = [Placed(number, table) for number, table in stages.items() if number not in split]
    before = [each for each in others if each.written < min(split, default=0)]
    return [*before, *ordered, *others[len(before) :]]


def on_first_day(name: str, time: str, settings: Settings) -> dt.datetime:
    """A market's gate or publication for the backtest's first product. Two markets may be on different clocks."""
    backtest, at = settings.backtest, moment(time)
    zone = ZoneInfo((at.on_the_clock and settings.traded[name].timezone) or backtest.timezone)
    midnight = dt.datetime.combine(backtest.start or dt.date(2024, 1, 15), dt.time(), zone)
    return midnight + dt.timedelta(seconds=at.offset + (0 if at.on_the_clock else moment(backtest.day_start).offset))


def _gates_of(number: int, table: Stage, settings: Settings) -> Iterator[_Gate]:
    closes = {name: on_first_day(name, settings.traded[name].gate, settings) for name in table.trade}
    for name, reserve in settings.reserves.items():
        if name in closes and not moment(reserve.gate).on_the_clock:  # it can be sold along with anything
            closes[name] = min(closes.values())
    for time in dict.fromkeys(closes.values()):
        due = [name for name in table.trade if closes[name] == time]
        further = [name for name in due if name in settings.markets][1:]
        further += [name for name in due if name in settings.books and name not in further and due[1:]]
        parts = [[name for name in due if name not in further], *([name] for name in further)]
        yield from (_Gate(time, number, names) for names in parts if names)


def _at_gate(
    earlier: list[_Gate], gate: _Gate, later: list[_Gate], stages: dict[int, Stage], settings: Settings
) -> Placed:
    """Of what the written stage lists, it keeps what makes sense at this gate."""
    table, known = stages[gate.written], settings.traded
    ahead = [name for each in later for name in each.trade if name in table.recourse]
    recourse = [name for name in ahead if name in settings.reserves]
    if settings.markets.keys().isdisjoint(gate.trade):
        recourse = [*[name for name in ahead if name in settings.markets][:1], *recourse]
    settled = [
        name
        for each in earlier
        for name in each.trade
        if name not in stages[each.written].limit or _result_time(name, settings) <= gate.closes
    ]
    clawback = [name for name in table.clawback if name in settled and name not in settings.books]
    if not {*gate.trade}.isdisjoint(settings.books):  # it takes the orders that are there, and nothing else
        recourse, clawback = [], []
    limited = [name for name in gate.trade if name in table.limit and name in settings.reserves]
    unpriced = tuple(name for name in limited if not _can_be_made_good(name, later, settings))
    read = {*gate.trade, *recourse, *_called_at([*gate.trade, *recourse, *clawback], settings)}
    changes = {
        "trade": gate.trade,
        "recourse": recourse + [name for name in table.recourse if name not in known],
        "clawback": clawback + [name for name in table.clawback if name not in known],
        "prices": {name: made for name, made in table.prices.items() if name in read or name not in known},
        "limit": {n: rule for n, rule in table.limit.items() if n in {*gate.trade} - {*unpriced} or n not in known},
        "curve": {name: steps for name, steps in table.curve.items() if name in gate.trade or name not in known},
    }
    return Placed(gate.written, table.model_copy(update=changes), unpriced)


def _called_at(names: list[str], settings: Settings) -> Iterator[str]:
    """The names of the prices that these reserves' called energy is paid."""
    prices = (settings.reserves[name].energy_price for name in names if name in settings.reserves)
    return (price for price in prices if isinstance(price, str))


def _result_time(name: str, settings: Settings) -> dt.datetime:
    """When the whole day's result is known."""
    published = settings.traded[name].published
    if published == "always":
        return _ALWAYS
    return on_first_day(name, published, settings) if published and moment(published).on_the_clock else _NEVER


def _can_be_made_good(reserve: str, later: list[_Gate], settings: Settings) -> bool:
    """Whether energy can still be traded for the whole window, once it is known that an offer has not cleared."""
    horizon, begins = settings.backtest.horizon, on_first_day(reserve, "T", settings)
    chances = [gate.closes for gate in later if not settings.markets.keys().isdisjoint(gate.trade)]
    is_in_time = any(_result_time(reserve, settings) <= closes <= begins for closes in chances)
    return is_in_time and horizon != "all" and seconds(horizon) <= DAY
