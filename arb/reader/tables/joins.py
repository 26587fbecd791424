"""Joins a date or a clock time that is spread over several columns into one."""

import re
from collections.abc import Callable

import numpy as np

from arb.reader.cells.grid import Grid
from arb.reader.cells.spellings import is_clock, is_date, is_past_midnight, month_named
from arb.reader.known import KNOWN, says, words
from arb.reader.readings import Request
from arb.reader.tables.typical_year import ANY_LEAP_YEAR, is_dated, needs_year, with_year_in_times

_PARTS: dict[tuple[str, ...], tuple[str, str, Callable[[str], bool]]] = {
    ("year", "month", "day"): ("date", "{}-{}-{}", is_date),
    ("month", "day"): ("date", f"{ANY_LEAP_YEAR}-{{}}-{{}}", is_dated),
    ("hour", "minute"): ("time", "{}:{:0>2}", lambda cell: is_clock(cell) or is_past_midnight(cell)),
}
_LONGEST_PREAMBLE = 30


def with_parts_joined(grid: Grid, request: Request) -> Grid:
    grid = _with_unnamed_parts_joined(with_year_in_times(grid, request))
    for parts, (name, form, is_joined) in _PARTS.items():
        for line in np.flatnonzero(grid.widths[:_LONGEST_PREAMBLE] > len(parts)).tolist():
            header = [words(cell.split("(")[0]) for cell in grid.row(line)]
            places = [place for part in parts for place, cell in enumerate(header) if cell in KNOWN["parts"][part]]
            is_whole = len(places) == len(parts) and all(set(header) & set(KNOWN["parts"][part]) for part in parts)
            # Beside a full date or time, such columns only repeat it.
            if is_whole and not any(is_joined(cell) for row in _below(grid, line) for cell in row):
                if parts[0] == "month" and request.year is None:
                    raise needs_year(grid)
                grid = _joined(grid, line, places, name, form.format)
                break
    return _with_first_days(grid)


def _with_unnamed_parts_joined(grid: Grid) -> Grid:
    """Year, month and day as the first cells of a file without a header, or a month such as 202401 and a day."""
    lines = np.flatnonzero(grid.widths[:_LONGEST_PREAMBLE] > 3).tolist()[:3]
    if len(lines) < 2:
        return grid
    first, second = grid.row(lines[0]), grid.row(lines[1])
    if all(re.fullmatch(r"(19|20)\d\d-\d\d?-\d\d?", "-".join(row[:3])) for row in (first, second)):
        return _joined(grid, lines[0] - 1, [0, 1, 2], "date", "{}-{}-{}".format)
    names = list(map(words, first[: len(second)]))
    months = [n for n, name in enumerate(names) if set(name.split()) & set(KNOWN["parts"]["month"])]
    days = [n for n, name in enumerate(names) if name in KNOWN["parts"]["day"] and len(second[n]) <= 2]
    if months and days and re.fullmatch(r"(19|20)\d\d-?\d\d", second[months[0]]):
        return _joined(grid, lines[0], [months[0], days[0]], "date", lambda m, day: f"{m[:4]}-{m[-2:]}-{day}")
    return grid


def _with_first_days(grid: Grid) -> Grid:
    """In a table by month or year, each row is given the day on which it starts."""
    for line in np.flatnonzero(grid.widths[:_LONGEST_PREAMBLE] > 1).tolist():
        header, below = [words(cell.split("(")[0]) for cell in grid.row(line)], _below(grid, line)
        if any(is_date(cell) or ":" in cell for row in below for cell in row):
            break
        year, month = (
            [n for n, cell in enumerate(header) if cell in KNOWN["parts"][part]] for part in ("year", "month")
        )
        places = [*year[:1], *month[:1]] or [
            n for n, cell in enumerate(header[:1]) if says(cell, "time", "period", "start")
        ]
        texts = [" ".join(row[place] for place in places) for row in below if len(row) > max([1, *places])]
        if places and texts and all(map(_first_day, texts[1:] or texts)):  # the first may be a row of units
            return _joined(grid, line, places, "date", lambda *cells: _first_day(" ".join(cells)) or " ".join(cells))
    return grid


def _first_day(text: str) -> str | None:
    """Of a year such as 2024, or a month such as 2024-01, 01/2024 or Jan 2024."""
    parts = re.split(r"[-/. ]+", text.strip().lower())
    years, others = (
        [p for p in parts if re.fullmatch(r"(19|20|21)\d\d", p)],
        [p for p in parts if len(p) != 4 or not p.isdigit()],
    )
    if len(years) != 1 or len(parts) != 1 + len(others) or len(others) > 1:
        return None
    month = (
        1 if not others else int(others[0]) if others[0].isdecimal() else len(others[0]) > 2 and month_named(others[0])
    )
    return f"{years[0]}-{month:02}-01" if month and month <= 12 else None


def _below(grid: Grid, line: int) -> list[list[str]]:
    return [grid.row(other) for other in range(line + 1, min(line + 5, len(grid.widths)))]


def _joined(grid: Grid, header: int, places: list[int], name: str, form: Callable[..., str]) -> Grid:
    def joined(line: int) -> list[str]:
        row = grid.row(line)
        cells = [row[place] for place in places if place < len(row)]
        if line == header and len(cells) == len(places):
            row[places[0]] = " ".join([name, *(cell[cell.index("(") :] for cell in cells if "(" in cell)])
        elif line > header and len(cells) == len(places) and all(cells):
            row[places[0]] = form(*cells)
        else:
            return row
        return [cell for place, cell in enumerate(row) if place not in places[1:]]

    return grid.rewritten((line, joined(line)) for line in range(len(grid.widths)))
