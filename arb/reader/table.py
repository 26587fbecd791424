"""Finds the table among titles, units, empty rows and footers."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

import numpy as np

from arb.arrays.axis import Ints
from arb.errors import DataError, Fault, did_you_mean
from arb.reader.cells import Column, Grid
from arb.reader.known import listed, plain, says, squashed, words
from arb.reader.numbers import is_number
from arb.reader.stamps import is_date, is_date_number
from arb.reader.units import mentions_unit

_LONGEST_PREAMBLE = 200
_SAMPLE = 24


@dataclass(frozen=True)
class Table:
    grid: Grid
    names: list[str]
    headings: list[str]  # each name with its cells of the unit rows
    titles: list[str]  # and footers, once they are found
    preamble: list[list[str]]
    lines: Ints  # all that follow the header and are not empty
    sample: list[list[str]]  # for each column, the filled cells of some records
    width: int  # cells from here on have no heading

    def column(self, index: int | Ints, lines: Ints | None = None) -> Column:
        return self.grid.column(index, self.lines if lines is None else lines)

    def find(self, name: str) -> int:
        """The column of that name, or else the only one whose name begins with it or holds it."""
        tests: list[Callable[[str], bool]] = [
            lambda other: other == name,
            lambda other: plain(other) == plain(name),
            lambda other: squashed(re.split(r"[(\[]", other)[0]) == squashed(name) != "",
            lambda other: f" {words(name)} " in f" {words(other)} " or squashed(other) == squashed(name) != "",
        ]
        for test in tests:
            found = [index for index, other in enumerate(self.names) if test(other)]
            if len(found) == 1:
                return found[0]
            if found:
                fitting = listed(self.names[index] for index in found)
                raise self.grid.error(f"'{name}' fits several columns: {fitting}", "give a name that only one has")
        raise self.grid.error(f"no column '{name}'", did_you_mean(name, self.names))


def _dated(row: Sequence[str]) -> set[int]:
    return {index for index, cell in enumerate(row) if is_date(cell) or is_date_number(cell)}


def first_record(rows: Iterable[Sequence[str]]) -> int | None:
    """The index of the row at which dates with numbers beside them begin."""
    filled = ((index, row) for index, row in enumerate(islice(rows, _LONGEST_PREAMBLE)) if any(row))
    first, lone, shared, count, has_number = 0, None, set[int](), 0, False
    for index, row in filled:
        dated = _dated(row) if len(row) > 1 else set()
        if not dated & shared:
            # One such row may be a title, as in 'Exported,2024-02-01,Rows,48'. Then a header follows it.
            if has_number and any(map(is_number, row)):
                return first
            lone = first if has_number and lone is None else lone
            first, count, has_number = index, 0, False
        shared, count = dated, count + bool(dated)
        numbers = {place for place, cell in enumerate(row) if is_number(cell)} if dated else set()
        has_number |= bool(numbers) and len(numbers | dated) > 1
        if count > (1 if has_number else 20):
            break
    return first if count > 1 or (has_number and lone is None) else lone


def find_table(grid: Grid) -> Table:
    lines = grid.filled_lines()
    first = first_record(grid.row(line) for line in lines)
    if first is None:
        raise _no_table(grid, lines)
    above = [row for line in lines[:first] if any(row := grid.row(line))]
    record = grid.row(lines[first])
    titles, header, units = _split_preamble(above, min(_dated(record), default=0))
    # A first record with a broken date must not pass for the header or a row of units.
    follows_header = bool(titles) and any(titles[-1][1:]) and says(titles[-1][0], "time")
    for line in lines[max(0, first - 3) : first]:
        row = grid.row(line)
        is_undated = row[0][:1].isdigit() or (follows_header and not says(row[0], "time"))
        if row in [header, *units] and is_undated and any(map(is_number, row[1:])):
            raise DataError(grid.fault(line, "this row has numbers but no date", "write its date like the other rows"))
    body = lines[first:]
    spread = np.linspace(0, len(body) - 1, min(len(body), _SAMPLE)).astype(np.int64)
    records = [row for line in [*body[:4], *body[spread]] if _dated(row := grid.row(line))]
    width = len(header or record)
    names = [name or f"column {place + 1}" for place, name in enumerate(header or [""] * width)]
    headings = [" ".join(filter(None, cells)) for cells in zip_longest(names, *units)][:width]
    sample = [[row[place] for row in records if place < len(row) and row[place]] for place in range(width)]
    named_width = max((place + 1 for place, name in enumerate(header) if name), default=width)
    return Table(grid, names, headings, [" ".join(row).strip() for row in titles], above, body, sample, named_width)


def _split_preamble(rows: list[list[str]], time: int) -> tuple[list[list[str]], list[str], list[list[str]]]:
    """Titles, the header (empty if there is none) and unit rows."""
    wide = [index for index, row in enumerate(rows) if any(row[1:])]
    if not wide:
        return rows, [], []
    at = wide.pop()
    while wide and _is_unit_row(rows[at], rows[wide[-1]], time):
        at = wide.pop()
    return rows[:at], [rows[at][0].lstrip("# "), *rows[at][1:]], rows[at + 1 :]


def _is_unit_row(row: list[str], above: list[str], time: int) -> bool:
    if sum(map(bool, above)) < sum(map(bool, row)) or time >= min(len(row), len(above)):
        return False
    if not re.search(r"\w", row[time]) or re.search(r"^[(\[]|yy|^utc$", row[time].lower()):
        return True
    return says(above[time], "time") and not says(row[time], "time") and any(map(mentions_unit, row))


def _no_table(grid: Grid, lines: Ints) -> DataError:
    fix = "give a header, then rows such as 2024-01-31T23:00:00Z,85.2"
    if len(lines) < 2:
        return DataError(Fault("holds no rows of data", fix, grid.file))
    return DataError(grid.fault(lines[1], "found no rows with a date and a number", fix))
