"""What a service offers, and the auction days by which it is fetched. Times are seconds since 1970 in UTC."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

# A price, then any further column. None is a missing value.
Row = tuple[float | None, ...]

# Auction days start at midnight on this clock all over Europe. In GB that is 23:00 on the evening before.
AUCTION_CLOCK = ZoneInfo("Europe/Brussels")


@dataclass(frozen=True)
class Batch:
    """A service's answer to one request, with the credit that its licence asks for."""

    rows: dict[int, Row]
    credit: str = ""
    warning: str = ""


@dataclass(frozen=True)
class Series:
    """One file, and the service behind it."""

    file: str
    columns: tuple[str, ...]
    service: str
    steps: tuple[int, ...]  # the period lengths that it publishes, longest first
    days_per_request: int | None
    download: Callable[[int, int], Batch]  # from a start up to an end; it may return rows outside them
    coverage: str  # what to tell a user who finds prices missing


def day_start(day: date) -> int:
    return int(datetime.combine(day, time(), AUCTION_CLOCK).timestamp())


def day_end(day: date) -> int:
    return day_start(day + timedelta(days=1))


def stamp(start: int) -> str:
    return datetime.fromtimestamp(start, UTC).isoformat().replace("+00:00", "Z")


def seconds(text: str) -> int:
    """Read an ISO 8601 time, which must state its offset."""
    moment = datetime.fromisoformat(text)
    if moment.tzinfo is None:
        raise ValueError(f"the time '{text}' has no offset")
    return int(moment.timestamp())


def number(value: str | float | None) -> float | None:
    if value is None or value == "":
        return None
    if isinstance(value, bool) or not math.isfinite(parsed := float(value)):
        raise ValueError(f"'{value}' is not a number")
    return parsed


def by_start(rows: Iterable[tuple[int, Row]], step: int) -> dict[int, Row]:
    """Index rows by their start. Raise ValueError at a start off the grid, or one with two different rows."""
    indexed: dict[int, Row] = {}
    for start, row in rows:
        if start % step:
            raise ValueError(f"{stamp(start)} is not the start of a {step // 60}-minute period")
        if indexed.setdefault(start, row) != row:
            raise ValueError(f"{stamp(start)} has two different rows, {indexed[start]} and {row}")
    return indexed
