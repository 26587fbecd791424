"""What a service offers, and the auction days by which it is fetched. Times are seconds since 1970 in UTC."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from zoneinfo import ZoneInfo

# A price or a forecast, then any further column. None is a missing value.
Row = tuple[float | None, ...]
# Rows by their period's start, then by their issue time.
Table = dict[int, dict[int, Row]]
UNDATED = 0  # stands for the issue time in a file that has none

# Auction days start at midnight on this clock all over Europe. In GB that is 23:00 on the evening before.
AUCTION_CLOCK = ZoneInfo("Europe/Brussels")


@dataclass(frozen=True)
class Batch:
    """A service's answer to one request, with the credit that its licence asks for."""

    rows: Table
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
    coverage: str  # what to tell a user who finds values missing
    noun: str = "price"
    last_issue_h: int | None = None  # with issue times: a day's last issue is out within these hours before it
    published: str = ""  # for a forecast without issue times: what a spec should say instead
    block_h: int | None = None  # for services sold in blocks on the auction's clock
    by_service: bool = False  # each column is the price of one service

    def values(self, row: Row) -> Row:
        """The cells that the file is for, without those that only describe them, such as a volume."""
        return row if self.by_service else row[:1]

    @property
    def is_dated(self) -> bool:
        return self.last_issue_h is not None


def forecast(
    name: str,
    service: str,
    steps: tuple[int, ...],
    days_per_request: int,
    download: Callable[[int, int], Mapping[str, Batch]],
    coverage: str,
    *,
    last_issue_h: int | None = None,
    published: str = "",
) -> Series:
    """One of the forecasts that `download` returns by name. It has a file to itself, so a spec names no column."""

    def own(start: int, end: int) -> Batch:
        return download(start, end)[name]

    file = f"{name}_forecast.csv"
    return Series(file, (name,), service, steps, days_per_request, own, coverage, "forecast", last_issue_h, published)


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


def check_start(start: int, step: int) -> None:
    if start % step:
        raise ValueError(f"{stamp(start)} is not the start of a {step // 60}-minute period")


def by_start(rows: Iterable[tuple[int, Row]], step: int) -> Table:
    return by_issue(((start, UNDATED, row) for start, row in rows), step)


def by_issue(rows: Iterable[tuple[int, int, Row]], step: int) -> Table:
    """Index rows. Raise ValueError at a start off the grid, or at an issue with two different rows for it."""
    table: Table = {}
    for start, issued, row in rows:
        check_start(start, step)
        if (held := table.setdefault(start, {}).setdefault(issued, row)) != row:
            raise ValueError(f"{stamp(start)} has two different rows, {held} and {row}")
    return table
