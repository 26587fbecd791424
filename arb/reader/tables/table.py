"""Finds the table among titles, units, empty rows and footers."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, islice, zip_longest

import numpy as np

from arb.arrays.axis import Ints
from arb.errors import DataError, Fault, did_you_mean
from arb.reader.advice import Advice
from arb.reader.cells.grid import Column, Grid
from arb.reader.cells.numbers import is_number
from arb.reader.cells.spellings import is_date, is_date_number
from arb.reader.cells.units import mentions_unit
from arb.reader.known import columns_under, listed, plain, says, squashed, words

LONGEST_PREAMBLE = 200
_SAMPLE = 24


class NoTable(DataError):
    """A sheet or a part of a file that holds something else."""


@dataclass(frozen=True)
class Table:
    grid: Grid
    names: list[str]
    headings: list[str]  # each name with its cells of the unit rows
    titles: list[str]  # and footers, once they are found
    preamble: list[list[str]]
    lines: Ints  # all that follow the header and are not empty
    sample: list[list[str]]  # for each column, the filled cells of some records
    sampled: int  # how many those are
    width: int  # cells from here on have no heading
    tags: tuple[int, ...]  # columns that only repeat their heading, or say which lines are records
    number: int = 1  # among the tables of its file
    label: str = ""
    context: list[str] = field(default_factory=list)  # the titles of the tables above it

    def column(self, index: int | Ints, lines: Ints | None = None) -> Column:
        return self.grid.column(index, self.lines if lines is None else lines)

    def fitting(self, name: str) -> list[int]:
        """The columns of that name, or else those whose names begin with it or hold it."""
        tests: list[Callable[[str], bool]] = [
            lambda other: other == name,
            lambda other: plain(other) == plain(name),
            lambda other: squashed(re.split(r"[(\[]", other)[0]) == squashed(name) != "",
            lambda other: f" {words(name)} " in f" {words(other)} " or squashed(other) == squashed(name) != "",
            lambda other: name[:1] >= "\u3000" and plain(name) in plain(other),  # scripts without spaces
        ]
        for test in tests:
            if found := [place for place, other in enumerate(self.names) if test(other) and place not in self.tags]:
                return found
        return [place for place in range(len(self.names)) if plain(name) == f"column {place + 1}"]

    def find(self, name: str, key: str = "", likely: Sequence[int] = ()) -> int:
        """`key` is the option that gave the name. If it fits several columns, the `likely` ones come first."""
        found = self.fitting(name)
        found = [place for place in found if place in likely] or found
        if len(found) == 1:
            return found[0]
        if not found:
            raise self.grid.error(f"no column '{name}'", did_you_mean(name, self.names))
        fix = (
            Advice("choose one, such as", key, tuple(map(self.name_of, found)))
            if key
            else "give its number, as in 'column 3'"
        )
        raise self.grid.error(f"'{name}' fits several columns: {listed(self.names[place] for place in found)}", fix)

    def name_of(self, place: int) -> str:
        """What an option can call the column by."""
        name = self.names[place]
        return name if self.names.count(name) == 1 and "=" not in name else f"column {place + 1}"


def _dated(row: Sequence[str]) -> set[int]:
    return {index for index, cell in enumerate(row) if is_date(cell) or is_date_number(cell)}


def first_record(rows: Iterable[Sequence[str]]) -> int | None:
    """The index of the row at which dates with numbers beside them begin."""
    filled = ((index, row) for index, row in enumerate(islice(rows, LONGEST_PREAMBLE)) if any(row))
    first, lone, shared, count, has_number = 0, None, set[int](), 0, False
    tag = ""
    for index, row in filled:
        dated = _dated(row) if len(row) > 1 else set()
        if not dated & shared:
            # One such row may be a title, as in 'Exported,2024-02-01,Rows,48'. Then a header follows it.
            has_number &= not (_is_tag(tag) and _is_tag(row[0]) and tag != row[0] and sum(map(bool, row)) > 3)
            if has_number and any(map(is_number, row)):
                return first
            lone = first if has_number and lone is None else lone
            first, count, has_number = index, 0, False
        shared, count, tag = dated, count + bool(dated), row[0]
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
    is_short = len(header) + 1 < len(record) and not says(" ".join(header), "time")
    if is_short or 2 * len(header) < len(record):  # that was a title
        titles, header, units = above, [], []
    # A first record with a broken date must not pass for the header or a row of units.
    follows_header = bool(titles) and any(titles[-1][1:]) and says(titles[-1][0], "time")
    for line in lines[max(0, first - 3) : first]:
        row = grid.row(line)
        is_undated = row[0][:1].isdigit() or (follows_header and not says(row[0], "time"))
        if row in [header, *units] and is_undated and any(map(is_number, row[1:])):
            raise DataError(grid.fault(line, "this row has numbers but no date", "write its date like the other rows"))
    body = lines[first:]
    width = len(header or record)
    if not header and titles:
        header = [*columns_under(" ".join(titles[0])), *[""] * width][:width]
    header = _told_apart(header, titles[-1]) if titles else header
    names = [name or f"column {place + 1}" for place, name in enumerate(header or [""] * width)]
    headings = [" ".join(filter(None, cells)) for cells in zip_longest(names, *units)][:width]
    headings = [_with_legend(heading, name, titles) for heading, name in zip(headings, names, strict=False)]
    sample, count = sampled(grid, body, width)
    named_width = max((place + 1 for place, name in enumerate(header) if name), default=width)
    is_tagged = _is_tag(names[0]) and _is_tag(record[0]) and len(set(sample[0])) == 1
    tags = tuple(p for p in range(width) if is_tagged and (p == 0 or set(sample[p]) == {names[p]}))
    texts = [" ".join(row).strip() for row in titles]
    return Table(grid, names, headings, texts, above, body, sample, count, named_width, tags)


def _with_legend(heading: str, name: str, titles: list[list[str]]) -> str:
    """A title such as 'Units: time in UTC, electricity in kW' speaks of each column by its name."""
    for title in (", ".join(row) for row in titles if says(row[0], "unit")):
        if match := re.search(rf"(?<![\w-]){re.escape(name)}(?: in |['\"]: ?['\"])([^,;'\"]+)", title):
            return f"{heading} ({match[1].strip()})"
    return heading


def sampled(grid: Grid, lines: Ints, width: int) -> tuple[list[list[str]], int]:
    """The filled cells of each column in some records from all over the table, and how many records those are."""
    spread = np.linspace(0, len(lines) - 1, min(len(lines), _SAMPLE)).astype(np.int64)
    rows = map(grid.row, [*lines[:4].tolist(), *lines[spread].tolist()])
    records = [row for row in rows if any(map(is_date, row)) or any(map(is_date_number, row))]
    return [[row[place] for row in records if place < len(row) and row[place]] for place in range(width)], len(records)


def _split_preamble(rows: list[list[str]], time: int) -> tuple[list[list[str]], list[str], list[list[str]]]:
    """Titles, the header (empty if there is none) and unit rows."""
    wide = [index for index, row in enumerate(rows) if any(row[1:])]
    if not wide:
        return rows, [], []
    at = wide.pop()
    while wide and _is_unit_row(rows[at], rows[wide[-1]], time):
        at = wide.pop()
    return rows[:at], [rows[at][0].lstrip("# "), *rows[at][1:]], rows[at + 1 :]


def _is_tag(cell: str) -> bool:
    return len(cell) == 1 and cell.isupper()


def _told_apart(header: list[str], above: list[str]) -> list[str]:
    """Columns of the same name take that of their group from the row above, where merged cells leave gaps."""
    if sum(map(bool, above)) < 2:
        return header
    groups: Iterable[str] = accumulate([*above, *[""] * len(header)], lambda group, cell: cell or group)
    return [
        f"{group} {name}".strip()
        if name and header.count(name) > 1 and not says(name, "time", "hour", "period")
        else name
        for name, group in zip(header, groups, strict=False)
    ]


def is_second_heading(row: list[str], above: list[str]) -> bool:
    """Tagged records may have one, of types or units."""
    return len(row) == len(above) and _is_tag(row[0]) and row[0] == above[0] and not any(map(is_number, row))


def _is_unit_row(row: list[str], above: list[str], time: int) -> bool:
    if is_second_heading(row, above):
        return time < len(row) and says(above[time], "time")
    if sum(map(bool, above)) < sum(map(bool, row)) or time >= min(len(row), len(above)):
        return False
    if not re.search(r"\w", row[time]) or re.search(r"^[(\[]|yy|^utc$", row[time].lower()):
        return True
    return says(above[time], "time") and not says(row[time], "time") and any(map(mentions_unit, row))


def _no_table(grid: Grid, lines: Ints) -> DataError:
    fix = "give a header, then rows such as 2024-01-31T23:00:00Z,85.2"
    if len(lines) < 2:
        return NoTable(Fault("holds no rows of data", fix, grid.file))
    return NoTable(grid.fault(lines[1], "found no rows with a date and a number", fix))
