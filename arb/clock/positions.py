"""Reads the contracts that are already held, from a table like the one that `arb bid` writes."""

import datetime as dt
from collections.abc import Collection, Sequence
from os import PathLike, fspath
from zoneinfo import ZoneInfo

import numpy as np

from arb.arrays.axis import Ints
from arb.arrays.field import Field, Frame
from arb.clock.frames import no_contracts
from arb.clock.sources import Sources
from arb.dsl.times import HOUR
from arb.errors import DataError, did_you_mean
from arb.reader.cells import Column, Grid
from arb.reader.numbers import read_numbers
from arb.reader.readings import Request
from arb.reader.sources import contents, open_grid

_REQUIRED = ("start", "end", "market", "side", "mw")


def read_positions(
    paths: Sequence[str | PathLike[str]], sources: Sources, frame: Frame
) -> tuple[dict[str, Field], set[str]]:
    """The contracts on the frame's axis, and the markets that they are in. Rows and files add up."""
    request, held, markets = Request(tuple(fspath(path) for path in paths)), no_contracts(frame), set[str]()
    for name, content in contents(request):
        columns = _columns(open_grid(content, name, request, []), len(frame.labels["battery"]))
        markets |= _add(columns, held, sources, frame) if len(columns["mw"]) else set()
    return held, markets


def _add(columns: dict[str, Column], held: dict[str, Field], sources: Sources, frame: Frame) -> set[str]:
    axis, zone = frame.axis, ZoneInfo(sources.spec.settings.backtest.timezone)
    power, _ = read_numbers(columns["mw"], None)
    columns["mw"].refuse(~(power >= 0), "is not a volume", "give MW of 0 or more; `side` says which way")
    start, end = _instants(columns["start"], zone), _instants(columns["end"], zone)
    columns["end"].refuse(end <= start, "is not after the start", "give the end of the product")
    markets = _among(columns["market"], sources.spec.settings.traded)
    sides = _among(columns["side"], ("buy", "sell"))
    batteries = _among(columns["battery"], frame.labels["battery"]) if "battery" in columns else None
    for row, (market, side) in enumerate(zip(markets, sides, strict=True)):
        edges = np.append(sources.data.feeds[market].product[axis.position], axis.time[-1] + axis.step)
        for column, instant in ((columns["start"], start[row]), (columns["end"], end[row])):
            if instant not in edges:
                fix = "list whole products of the day that is bid for, and no others"
                raise column.error(row, f"is not where a product of '{market}' starts or ends on that day", fix)
        periods = (axis.time >= start[row]) & (axis.time < end[row])
        battery = frame.labels["battery"].index(batteries[row]) if batteries else 0
        if market in frame.labels["market"]:
            held[side].values[periods, battery, frame.labels["market"].index(market)] += power[row] * axis.step / HOUR
        elif side == "sell":
            held["reserve"].values[periods, battery, 0, frame.labels["service"].index(market)] += power[row]
        else:
            raise columns["side"].error(row, "does not apply to a reserve", "a reserve is only sold")
    return set(markets)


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
        if time.tzinfo is None and zone.utcoffset(time) != zone.utcoffset(time.replace(fold=1)):
            raise column.error(row, "needs an offset, since the clock changes then", fix)
        instants.append(round(time.replace(tzinfo=time.tzinfo or zone).timestamp()))
    return np.array(instants)


def _among(column: Column, known: Collection[str]) -> list[str]:
    """Letter case counts only where it tells two names apart. A leading apostrophe is a spreadsheet's escape."""
    spellings = {name.lower(): name for name in known} | {name: name for name in known}
    names = []
    for row in range(len(column)):
        text = column.text(row).removeprefix("'")
        if (name := spellings.get(text) or spellings.get(text.lower())) is None:
            raise DataError(column.grid.fault(column.lines[row], f"unknown name '{text}'", did_you_mean(text, known)))
        names.append(name)
    return names
