"""Reads the contracts that are already held, from a table like the one that `arb bid` writes."""

import datetime as dt
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from os import PathLike, fspath
from typing import TYPE_CHECKING, TypeVar
from zoneinfo import ZoneInfo

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.field import BY_PERIOD, Frame
from arb.dsl.inputs import SIDES, SITE, SITE_ACCOUNT, Side, site_market
from arb.dsl.schema import Settings
from arb.dsl.times import HOUR, moment
from arb.errors import DataError, did_you_mean
from arb.feeds.calendar import Calendar
from arb.feeds.feed import ALWAYS
from arb.journal.entries import REPORTED, Entry, Fills, Nomination, Ticket, rows_of
from arb.reader.cells.grid import Column, Grid
from arb.reader.cells.numbers import read_numbers
from arb.reader.files.sources import contents, open_grid
from arb.reader.readings import Request
from arb.view.sources import Sources

if TYPE_CHECKING:
    import pandas as pd

_REQUIRED = ("start", "end", "market", "side", "mw")
_Name = TypeVar("_Name", bound=str)


@dataclass(frozen=True)
class _Table:
    columns: dict[str, Column]
    start: Ints
    end: Ints
    day: Ints
    power: Floats
    markets: list[str]
    sides: list[Side]
    accounts: list[str]


@dataclass(frozen=True)
class Positions:
    """Rows and tables add up."""

    tables: tuple[_Table, ...]

    @property
    def days(self) -> list[int]:
        """The first and the last delivery day, if there is any row."""
        days = [int(day) for table in self.tables for day in table.day]
        return [min(days), max(days)] if days else []

    def markets_on(self, first_day: int, stop_day: int) -> frozenset[str]:
        """Those in which a battery has a position on these days."""
        rows = (row for table in self.tables for row in zip(table.markets, table.day, table.accounts, strict=True))
        return frozenset(
            market for market, day, account in rows if first_day <= day < stop_day and account != SITE_ACCOUNT
        )

    def entries(self, frame: Frame, sources: Sources, now: int) -> Iterator[Entry]:
        """As fills, and as the site's contract. On a day that it has rows for, they replace what it would have sold."""
        axis, site_days = frame.axis, []
        sold_by_site = frame.zeros(BY_PERIOD)
        for table in self.tables:
            site_days += [
                day for day, account in zip(table.day, table.accounts, strict=True) if account == SITE_ACCOUNT
            ]
            for row, elements in _placed(table, frame, sources, now):
                market, side, account = table.markets[row], table.sides[row], table.accounts[row]
                is_energy = market in frame.labels["market"]
                amount = table.power[row] * axis.step / HOUR if is_energy else table.power[row]
                if account == SITE_ACCOUNT:
                    sold_by_site.values[elements] += amount if side == "sell" else -amount
                    continue
                volume = np.zeros((len(elements), len(frame.scale)))
                volume[:, frame.labels["battery"].index(account)] = amount
                known, price = np.full(len(elements), ALWAYS), np.full(len(elements), np.nan)
                yield Fills(elements, known, Ticket(REPORTED, market, side), volume, price, np.zeros_like(volume))
        whole = Nomination(np.arange(len(axis)), np.full(len(axis), ALWAYS), REPORTED, {SITE: sold_by_site})
        if nomination := rows_of(whole, np.isin(axis.day, site_days)):
            yield nomination


def _placed(table: _Table, frame: Frame, sources: Sources, now: int) -> Iterator[tuple[int, Ints]]:
    """Each row with its elements. One beyond the frame's days has no bearing, but its gate must have closed."""
    axis, data, settings = frame.axis, sources.data, sources.spec.settings
    times = axis.time[axis.delivered]
    end = int(times[-1]) + axis.step
    edges = {market: {*data.feeds[market].product[axis.position].tolist(), end} for market in {*table.markets}}
    for row, (market, side, account) in enumerate(zip(table.markets, table.sides, table.accounts, strict=True)):
        position = data.timeline.time.searchsorted(table.start[row : row + 1])
        if table.start[row] > times[-1] and data.deadlines(market, position)[0] <= now:
            continue
        allowed = range(times[0], end + 1, axis.step) if account == SITE_ACCOUNT else edges[market]
        for name, instant in (("start", int(table.start[row])), ("end", int(table.end[row]))):
            if instant not in allowed:
                fix = "list whole products; of later days than the bid plans, only those whose gates have closed"
                raise table.columns[name].error(
                    row, f"is not where a product of '{market}' starts or ends on that day", fix
                )
        if account == SITE_ACCOUNT and market != site_market(settings):
            raise table.columns["market"].error(row, "is not the site's market", f"write {site_market(settings)}")
        if market in settings.reserves and side != "sell":
            raise table.columns["side"].error(row, "does not apply to a reserve", "a reserve is only sold")
        yield row, axis.delivered[slice(*times.searchsorted([table.start[row], table.end[row]]))]


def read_positions(given: Sequence["str | PathLike[str] | pd.DataFrame"], settings: Settings) -> Positions:
    paths = [fspath(each) for each in given if isinstance(each, str | PathLike)]
    request = Request(tuple(paths))
    texts = [*(contents(request) if paths else ())]
    texts += [
        ("positions", each.to_csv(index=False).encode()) for each in given if not isinstance(each, str | PathLike)
    ]
    columns = [_columns(open_grid(content, name, request, []), len(settings.batteries)) for name, content in texts]
    return Positions(tuple(_table(each, settings) for each in columns))


def _table(columns: dict[str, Column], settings: Settings) -> _Table:
    backtest, rows = settings.backtest, len(columns["mw"])
    if not rows:
        return _Table(columns, np.arange(0), np.arange(0), np.arange(0), np.zeros(0), [], [], [])
    power, _ = read_numbers(columns["mw"], None)
    columns["mw"].refuse(~(power >= 0), "is not a volume", "give MW of 0 or more; `side` says which way")
    start, end = (_instants(columns[name], ZoneInfo(backtest.timezone)) for name in ("start", "end"))
    columns["end"].refuse(end <= start, "is not after the start", "give the end of the product")
    day = Calendar(backtest.timezone, moment(backtest.day_start).offset).day_of(start)
    names = [*settings.batteries, *[SITE_ACCOUNT] * bool(site_market(settings))]
    accounts = _among(columns["battery"], names) if "battery" in columns else names[:1] * rows
    markets, sides = _among(columns["market"], settings.traded), _among(columns["side"], SIDES)
    return _Table(columns, start, end, day, power, markets, sides, accounts)


def _columns(grid: Grid, batteries: int) -> dict[str, Column]:
    required = (*_REQUIRED, "battery") if batteries > 1 else _REQUIRED
    lines = np.array([line for line in grid.filled_lines() if any(grid.row(line))], dtype=np.int64)
    for number, line in enumerate(lines[:20]):
        header = [cell.lower() for cell in grid.row(line)]
        if set(required) <= set(header):
            names = [name for name in (*_REQUIRED, "battery") if name in header]
            return {name: grid.column(header.index(name), lines[number + 1 :]) for name in names}
    found = max(
        ({cell.lower() for cell in grid.row(line)} & {*required} for line in lines[:20]), key=len, default=set()
    )
    raise grid.error(
        f"has no column {', '.join(n for n in required if n not in found)}",
        f"start it with the columns {', '.join(required)}",
    )


def _instants(column: Column, zone: ZoneInfo) -> Ints:
    """A time without an offset is on the backtest's clock."""
    instants, fix = [], "write it like 2024-06-01T17:00+01:00"
    for row in range(len(column)):
        try:
            time = dt.datetime.fromisoformat(column.text(row))
        except ValueError:
            raise column.error(row, "is not a time", fix) from None
        if not 1971 <= time.year <= 2200:
            raise column.error(row, "is out of range", fix)
        if time.tzinfo is None and zone.utcoffset(time) != zone.utcoffset(time.replace(fold=1)):
            raise column.error(row, "needs an offset, since the clock changes then", fix)
        instants.append(round(time.replace(tzinfo=time.tzinfo or zone).timestamp()))
    return np.array(instants)


def _among(column: Column, known: Collection[_Name]) -> list[_Name]:
    """Letter case counts only where it tells two names apart. A leading apostrophe is a spreadsheet's escape."""
    spellings = {name.lower(): name for name in known} | {str(name): name for name in known}
    names = []
    for row in range(len(column)):
        text = column.text(row).removeprefix("'")
        if (name := spellings.get(text) or spellings.get(text.lower())) is None:
            raise DataError(column.grid.fault(column.lines[row], f"unknown name '{text}'", did_you_mean(text, known)))
        names.append(name)
    return names
