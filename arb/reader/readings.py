"""What to read from users' files, and what was read."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from arb.dsl.measures import Measure

FROM_NAME = "name"  # as a `date`: the one in each file's name


class Caution(str):
    """A note that is shown as a warning."""


@dataclass(frozen=True)
class Request:
    """One series in one or more files. Relative paths and globs start at `folder`."""

    paths: tuple[str, ...]
    folder: Path = Path()
    column: str | None = None
    timezone: str | None = None
    where: tuple[tuple[str, str], ...] = ()
    date_order: str | None = None  # "day-first" or "month-first"
    decimal: str | None = None  # "." or ","
    labels: str | None = None  # whether a time is its interval's "start" or "end"
    encoding: str | None = None
    sheet: str | None = None
    issued: str | None = None  # the column of issue times
    calendar_zone: str | None = None  # of dates without a time, where nothing else names one
    is_price: bool = True  # prices are converted to currency per MWh; other series to `wanted`
    wanted: Measure | None = None  # without it, they stay as written
    is_capacity: bool = False  # a price for being ready, which is often small
    time: str | None = None  # the column of times
    unit: str | None = None  # of the values, where the file states none
    repeated_hour: str | None = None  # whether one that comes once is the "first" or the "second" pass
    table: str | None = None
    date: str | None = None  # of a table that has none
    year: int | None = None  # into which the dates are put
    skipped_hour: str | None = None  # "drop" for values at times that the clock skips


@dataclass(frozen=True)
class Readings:
    """Intervals in order of `start`, then `issued`. Times are seconds since 1970 in UTC.

    `length` is the file's step at that row, not the distance to the next row. A missing value is NaN or has no row.
    A start is repeated only where `issued` tells its rows apart.
    """

    start: NDArray[np.int64]
    length: NDArray[np.int64]
    value: NDArray[np.float64]
    issued: NDArray[np.int64] | None = None
    files: tuple[tuple[str, str], ...] = ()  # each file's path and SHA-256
    column: str = ""
    timezone: str = "UTC"
    currency: str | None = None  # the ISO code, where the file states one
    notes: tuple[str, ...] = ()  # what the reader decided or converted, for the user to see
    warnings: tuple[str, ...] = ()
    unit: str = ""  # of the values, and how it is known
    written: Measure | None = None  # the unit that the file or the user states, for what is no market's price
    are_events: bool = False  # each row has a length of its own, and there is no step
    paid_per: str | None = None  # "hour" or "block", where a reserve's unit says
