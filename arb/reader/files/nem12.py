"""NEM12, Australia's format for interval meters → a row for each interval.

A 200 record names a channel with its unit and step, each 300 record after it is a day, and 400 records give the
quality of parts of that day. Days run from midnight at UTC+10 all year.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from arb.errors import DataError
from arb.reader import limits
from arb.reader.cells.grid import Grid

_HEADER = ("NMI", "direction", "channel (NMI suffix)", "unit", "interval start", "interval end", "quantity")
_DIRECTIONS = dict.fromkeys("DEF", "import") | dict.fromkeys("ABC", "export")  # by the suffix's first letter
_MINUTES_OF_A_DAY = 1440
_NULL, _ACTUAL, _VARIES = "N", "A", "V"
_AGAIN = "download the file again, or correct this line"


@dataclass(frozen=True)
class _Channel:
    nmi: str
    suffix: str
    unit: str
    minutes: int


@dataclass(frozen=True)
class _Day:
    line: int
    channel: _Channel
    date: str
    values: list[str]
    qualities: list[str]
    updated: str


def is_nem(text: str) -> bool:
    """Some portals leave out the 100 record."""
    head = text[:2000].replace('"', "").lstrip()
    return bool(re.match(r"100([,;\t])NEM1[23]|200[,;\t].*\n+300[,;\t]\d{8}[,;\t]", head, re.IGNORECASE))


def from_nem12(grid: Grid, notes: list[str]) -> Grid:
    days = _latest(list(_days(grid)))
    if not days:
        raise grid.error("is NEM data without a 300 record of interval values", "ask for interval data, in NEM12")
    limits.check(sum(len(day.values) for day in days), limits.LINES, "values", grid.file)
    if unmeasured := sum(quality not in (_ACTUAL, _NULL, _VARIES) for day in days for quality in day.qualities):
        notes.append(f"{unmeasured:,} value(s) of the file are estimates or substitutes, and are read like the others")
    return grid.rewritten([(0, _HEADER), *(row for day in days for row in _rows(day))])


def _days(grid: Grid) -> Iterator[_Day]:
    channel, day = None, None
    for line in grid.filled_lines().tolist():
        record = grid.row(line)
        try:
            if record[0] == "200":
                channel, day = _channel(record), None
            elif record[0] == "300":
                yield (day := _day(line, record, channel))
            elif record[0] == "400":
                _mark(day, record)
            elif record[0] not in ("", "100", "250", "500", "550", "900"):
                raise ValueError("is of no kind that NEM12 has")
        except ValueError as error:
            raise DataError(grid.fault(line, f"this record {error}", _AGAIN)) from None


def _channel(record: list[str]) -> _Channel:
    if len(record) < 9 or not record[8].isdecimal() or _MINUTES_OF_A_DAY % (int(record[8]) or 7):
        raise ValueError("lacks the minutes of an interval in its ninth field")
    return _Channel(nmi=record[1], suffix=record[4] or record[3], unit=record[7], minutes=int(record[8]))


def _day(line: int, record: list[str], channel: _Channel | None) -> _Day:
    if channel is None:
        raise ValueError("comes before any 200 record, so its unit is unknown")
    count = _MINUTES_OF_A_DAY // channel.minutes
    fields = [*record[2:], "", "", "", ""]
    values, quality = fields[:count], "".join(fields[count : count + 1])[:1].upper()
    if len(record) < count + 2 or quality.isdigit() or any(value[:1].isalpha() for value in values):
        raise ValueError(f"does not have the {count} values of a day in steps of {channel.minutes} minutes")
    try:
        day = date.fromisoformat(record[1])
    except ValueError:
        raise ValueError("does not start with a date such as 20240131") from None
    return _Day(line, channel, day.isoformat(), values, [quality or _ACTUAL] * count, updated=fields[count + 3])


def _mark(day: _Day | None, record: list[str]) -> None:
    first, last = (int(text) if text.isdecimal() else 0 for text in [*record, "", ""][1:3])
    if day is None or len(record) < 4 or not 1 <= first <= last <= len(day.values):
        raise ValueError("names no intervals of a day before it")
    day.qualities[first - 1 : last] = [record[3][:1].upper()] * (last - first + 1)


def _latest(days: list[_Day]) -> list[_Day]:
    """A day that was sent again replaces the earlier version."""
    updates: dict[tuple[_Channel, str], str] = {}
    for day in days:
        updates[day.channel, day.date] = max(day.updated, updates.get((day.channel, day.date), ""))
    return [day for day in days if day.updated == updates[day.channel, day.date]]


def _rows(day: _Day) -> Iterator[tuple[int, tuple[str, ...]]]:
    channel = day.channel
    labels = (channel.nmi, _DIRECTIONS.get(channel.suffix[:1].upper(), "other"), channel.suffix, channel.unit)
    minutes = range(0, _MINUTES_OF_A_DAY + 1, channel.minutes)
    edges = [f"{day.date}T{minute // 60:02}:{minute % 60:02}+10:00" for minute in minutes]
    for start, end, value, quality in zip(edges, edges[1:], day.values, day.qualities, strict=False):
        yield day.line, (*labels, start, end, "" if quality == _NULL else value)
