"""Puts a typical year, or any other, into the year that the user names."""

import re
from calendar import isleap

import numpy as np

from arb.arrays.axis import Flags, Ints
from arb.dsl.times import DAY
from arb.errors import DataError
from arb.reader.advice import ask, option
from arb.reader.cells.grid import Grid
from arb.reader.cells.spellings import is_date, is_date_number
from arb.reader.known import says
from arb.reader.readings import Caution, Request
from arb.reader.tables.title_dates import is_yearless

ANY_LEAP_YEAR = 2000  # stands in for the year of a file that has none, so that every day of it is a date

_DAY_AND_CLOCK = re.compile(r"(?P<day>.{3,12}?),? +(?P<clock>\d\d?:\d\d.{,9})")


def needs_year(grid: Grid) -> DataError:
    fix = f"give the year to put them in with {option('year', 'YEAR')}"
    return grid.error("the rows have a month and a day but no year", ask(fix))


def with_year_in_times(grid: Grid, request: Request) -> Grid:
    """For a first column of times such as '01/31 23:00' or 'Jan 31, 11:00 pm', or of a year's hours by number."""
    lines = grid.filled_lines()
    samples = [grid.row(line) for line in lines[[len(lines) // 2, -2]]] if len(lines) > 2 else []
    if not samples or any(map(is_dated, samples[0])):
        return grid
    times = _hours_of_a_year(grid, lines)
    if not times and not all(_with_year(row[0]) for row in samples):
        return grid
    if request.year is None:
        raise needs_year(grid)
    rows = enumerate(grid.row(line) for line in range(len(grid.widths)))
    return grid.rewritten((n, [times.get(n) or _with_year(first) or first, *rest]) for n, (first, *rest) in rows)


def is_dated(cell: str) -> bool:
    """A date, or Unix time. A spreadsheet's day number looks too much like a number of watts."""
    return is_date(cell) or (len(cell) > 9 and is_date_number(cell))


def _hours_of_a_year(grid: Grid, lines: Ints) -> dict[int, str]:
    """By line, if the table's rows count them from 0 or from 1 under a heading that says so."""
    for year, count in ((ANY_LEAP_YEAR + 1, 365 * 24), (ANY_LEAP_YEAR, 366 * 24)):
        if len(lines) > count and says(grid.row(lines[-count - 1])[0], "hour"):
            numbers = grid.column(0, lines[-count:]).cells
            if any(np.array_equal(numbers, np.arange(first, first + count).astype("S")) for first in (0, 1)):
                starts = np.datetime_as_string(np.datetime64(str(year), "h") + np.arange(count), "m").tolist()
                return dict(zip(lines[-count - 1 :].tolist(), ["start", *starts], strict=True))
    return {}


def _with_year(text: str) -> str | None:
    match = _DAY_AND_CLOCK.fullmatch(text)
    if not match or not is_yearless(day := match["day"]):
        return None
    mark = "" if day.endswith(".") else "/" if "/" in day else " "
    return f"{day}{mark}{ANY_LEAP_YEAR} {match['clock']}"


def moved_to_year(day: Ints, year: int, notes: list[str]) -> tuple[Ints, Flags]:
    """Each day as the same date of that year, and which of them exist there."""
    dates = day.astype("datetime64[D]")
    months, years = dates.astype("datetime64[M]"), dates.astype("datetime64[Y]")
    new_years = np.full(len(day), np.datetime64(str(year), "Y"))
    # A year in UTC, or one whose times are ends, spills some hours into the year before or after.
    middle = np.sort(years)[len(years) // 2]
    if dates.min() >= middle - np.timedelta64(DAY, "s") and dates.max() <= middle + np.timedelta64(1, "Y"):
        new_years += years - middle
    new_months = new_years + (months - years)
    moved = new_months + (dates - months)
    exists = moved.astype("datetime64[M]") == new_months
    notes.append(f"the dates were put into {year}")
    if not exists.all():
        notes.append(f"left out 29 February, which {year} does not have")
    leap_day = np.datetime64(f"{year}-03-01") - np.timedelta64(1, "D")
    if isleap(year) and moved.min() < leap_day < moved.max() and leap_day not in moved:
        notes.append(Caution(f"the file has no 29 February, so that day of {year} is a gap"))
    return moved.astype(np.int64), exists
