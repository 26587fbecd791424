"""Joins a date or a clock time that is spread over several columns into one."""

from collections.abc import Callable

import numpy as np

from arb.reader.cells import Grid
from arb.reader.known import KNOWN, words
from arb.reader.stamps import is_clock, is_date, is_past_midnight

_PARTS: dict[tuple[str, ...], tuple[str, str, Callable[[str], bool]]] = {
    ("year", "month", "day"): ("date", "{}-{}-{}", is_date),
    ("hour", "minute"): ("time", "{}:{:0>2}", lambda cell: is_clock(cell) or is_past_midnight(cell)),
}
_LONGEST_PREAMBLE = 30


def with_parts_joined(grid: Grid) -> Grid:
    for parts, (name, form, is_joined) in _PARTS.items():
        for line in np.flatnonzero(grid.widths[:_LONGEST_PREAMBLE] > len(parts)).tolist():
            header = [words(cell.split("(")[0]) for cell in grid.row(line)]
            places = [place for part in parts for place, cell in enumerate(header) if cell in KNOWN["parts"][part]]
            is_whole = len(places) == len(parts) and all(set(header) & set(KNOWN["parts"][part]) for part in parts)
            # Beside a full date or time, such columns only repeat it.
            if is_whole and not any(is_joined(cell) for row in _below(grid, line) for cell in row):
                grid = _joined(grid, line, places, name, form)
                break
    return grid


def _below(grid: Grid, line: int) -> list[list[str]]:
    return [grid.row(other) for other in range(line + 1, min(line + 5, len(grid.widths)))]


def _joined(grid: Grid, header: int, places: list[int], name: str, form: str) -> Grid:
    def joined(line: int) -> list[str]:
        row = grid.row(line)
        cells = [row[place] for place in places if place < len(row)]
        if line == header:
            row[places[0]] = " ".join([name, *(cell[cell.index("(") :] for cell in cells if "(" in cell)])
        elif line > header and len(cells) == len(places) and all(cells):
            row[places[0]] = form.format(*cells)
        else:
            return row
        return [cell for place, cell in enumerate(row) if place not in places[1:]]

    return Grid.of_rows(grid.file, map(joined, range(len(grid.widths))), grid.delimiter, grid.has_lines)
