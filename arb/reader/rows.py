"""Reads a table whose columns are known by their headings, such as trades or meter readings.

It is no series: rows may overlap, repeat and come in any order. Files, dates and numbers are read as a series' are.
"""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import zip_longest
from os import PathLike, fspath
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.dsl.measures import Measure
from arb.dsl.times import DAY, HOUR
from arb.errors import Caveat, DataError, Fault, did_you_mean
from arb.reader import check_options
from arb.reader.advice import Question
from arb.reader.cells.dates import evident_order, to_days
from arb.reader.cells.grid import Column, Grid
from arb.reader.cells.measures import measure_in
from arb.reader.cells.numbers import read_numbers
from arb.reader.cells.spellings import is_clock
from arb.reader.cells.stamps import ABSENT, read_stamps
from arb.reader.cells.units import with_prefixes_joined
from arb.reader.files.sources import contents, open_grid
from arb.reader.known import listed, plain, words
from arb.reader.readings import Request
from arb.reader.zones import changes, offsets, stated_zone, zone_named

if TYPE_CHECKING:
    import pandas as pd

    Given = str | PathLike[str] | pd.DataFrame

Headings = Mapping[str, Collection[str]]  # by the name of a column: its other names
_Name = TypeVar("_Name", bound=str)
_UNIT_WORDS = re.compile(r"\b([kmg]?wh?|utc|gbp|eur|usd|aud|p|ct|per|in|pct|percent)\b")
_FIRST_LINES = 20  # among which the headings stand


@dataclass(frozen=True)
class Rows:
    """One file's. The dictionaries go by the names that the caller knows."""

    file: str
    digest: str
    columns: Mapping[str, Column]
    headings: Mapping[str, str]  # as they are written
    unknown: tuple[str, ...]
    request: Request

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))

    def warnings(self) -> Iterator[Caveat]:
        if self.unknown:
            message = f"{self.file}: arb does not know the column {listed(self.unknown)}, so it has no effect"
            yield Caveat("unknown_column", message, subject=self.unknown[0])

    def texts(self, name: str) -> list[str]:
        """A leading apostrophe is a spreadsheet's escape."""
        column = self.columns[name]
        return [column.text(row).removeprefix("'") for row in range(len(column))]

    def among(self, name: str, known: Collection[_Name], others: Mapping[str, _Name] | None = None) -> list[_Name]:
        """Letter case counts only where it tells two names apart."""
        column, names = self.columns[name], []
        spellings = {**(others or {}), **{plain(each): each for each in known}, **{str(each): each for each in known}}
        for row, text in enumerate(self.texts(name)):
            if (found := spellings.get(text) or spellings.get(plain(text))) is None:
                fault = column.grid.fault(column.lines[row], f"unknown name '{text}'", did_you_mean(text, known))
                raise DataError(fault)
            names.append(found)
        return names

    def numbers(self, name: str) -> tuple[Floats, str]:
        """NaN where a cell is empty. With them, the text that may state their unit: the cells', or else the heading."""
        column = self.columns[name]
        with _answered():
            values, units = read_numbers(column, self.request.decimal)
        if len(units) > 1:
            raise column.grid.error(f"'{self.headings[name]}' mixes {listed(sorted(units))}", "write it in one unit")
        return values, next(iter(units), self.headings[name])

    def measured(self, name: str) -> tuple[Floats, Measure | None]:
        values, unit = self.numbers(name)
        return values, measure_in(unit)

    def megawatts(self, name: str, seconds: Ints, otherwise: Measure | None) -> Floats:
        """From a power, or from the energy of so many seconds. `otherwise` is the unit where none is stated."""
        values, stated = self.measured(name)
        if (measure := stated or otherwise) is None or measure.kind not in ("power", "energy"):
            fix = f"state kW, MW, kWh or MWh in the heading, like {name}_mw"
            raise self.columns[name].grid.error(f"'{self.headings[name]}' is not known as a power or an energy", fix)
        per_megawatt = round(1 / measure.size, 6)  # so that 6000 kW is exactly 6 MW
        return values / per_megawatt * (HOUR / seconds if measure.kind == "energy" else 1)

    def times(self, names: Sequence[str], zone: str, series: Sequence[object] | None = None) -> list[Ints]:
        """Instants, for each of these columns. A time that states no zone, here or in its heading, is in `zone`.

        If each row belongs to a `series`, a clock time that comes twice in one is both passes of a repeated hour.
        """
        if not len(self):
            return [np.arange(0) for _ in names]
        is_dated = {name: "date" not in self.columns or not is_clock(self.columns[name].text(0)) for name in names}
        found: list[Ints] = []
        with _answered():
            stamps = {name: read_stamps(self.columns[name], is_dated[name]) for name in names}
            dates = {name: stamps[name] for name in names if is_dated[name]}
            dates |= {} if all(is_dated.values()) else {"date": read_stamps(self.columns["date"])}
            order = self.request.date_order or evident_order([*dates.values()])
            days = {name: to_days(self.columns[name], own, order) for name, own in dates.items()}
        for name in names:
            own, column = stamps[name], self.columns[name]
            column.refuse(own.until != ABSENT, "is a range", "give the start and the end a column each")
            wall = days[name if is_dated[name] else "date"] * DAY + np.maximum(own.clock, 0)
            if found and not is_dated[name]:  # an end at midnight is that of the same date
                wall += DAY * (own.clock == 0)
            stated = stated_zone(self.headings[name])
            clock = stated[0] if stated else zone_named(self.request.timezone or zone)
            offset = np.where(own.offset == ABSENT, offsets(clock, wall, on_wall=True), own.offset)
            for change in changes(clock, wall):
                unclear = (own.offset == ABSENT) & (wall >= change.walls[0]) & (wall < change.walls[1])
                passes = _passes(wall, unclear.nonzero()[0], series) if change.after < change.before else None
                if passes is None:
                    fix = "write it like 2024-06-01T17:00+01:00"
                    column.refuse(unclear, "needs an offset, since the clock changes then", fix)
                else:
                    offset[unclear] = np.where(passes, change.after, change.before)
            found.append(wall - offset)
        return found


def _passes(wall: Ints, rows: Ints, series: Sequence[object] | None) -> list[int] | None:
    """For each of these rows in a repeated hour: 0 or 1. None unless each time comes just twice, in order."""
    if series is None or wall[0] > wall[-1]:
        return None
    seen, passes = Counter[tuple[object, int]](), []
    for row in rows:
        passes.append(seen[series[row], wall[row]])
        seen[series[row], wall[row]] += 1
    return passes if set(seen.values()) <= {2} else None


@contextmanager
def _answered() -> Iterator[None]:
    """Name the option that settles a doubt."""
    try:
        yield
    except Question as doubt:
        advice, (*others, last) = doubt.advice, doubt.faults
        options = " or ".join(f"--{advice.key.replace('_', '-')} {value}" for value in advice.values)
        fix = "; ".join(filter(None, (options and f"{advice.lead} {options}", advice.otherwise)))
        raise DataError(*others, replace(last, fix=fix)) from None


def read_rows(
    given: Sequence["Given"], title: str, known: Headings, lacks: Callable[[Collection[str]], str], request: Request
) -> Iterator[Rows]:
    """Of each file or DataFrame. `lacks` says what some columns still need to be such a table, or else nothing."""
    check_options(request)
    paths = tuple(fspath(each) for each in given if isinstance(each, str | PathLike))
    files = [*(contents(replace(request, paths=paths)) if paths else ())]
    for table in (each for each in given if not isinstance(each, str | PathLike)):
        if not hasattr(table, "to_csv"):
            raise DataError(Fault(f"cannot read a {type(table).__name__}", "give a path or a DataFrame", title))
        has_times = table.index.dtype.kind == "M"
        files.append((title, table.to_csv(index=has_times, index_label=str(table.index.name or "time")).encode()))
    for name, content in files:
        with _answered():
            grid = open_grid(content, name, request, [])
        yield _rows_of(grid, hashlib.sha256(content).hexdigest(), known, lacks, request)


def _rows_of(
    grid: Grid, digest: str, known: Headings, lacks: Callable[[Collection[str]], str], request: Request
) -> Rows:
    lines = [int(line) for line in grid.filled_lines() if any(grid.row(line))]
    places = {line: _places(grid.row(line), known) for line in lines[:_FIRST_LINES]}
    first = next((line for line, found in places.items() if not lacks(found)), None)
    if first is None:
        nearest = max(places.values(), key=len, default={})
        raise grid.error(f"has no column {lacks(nearest)}", f"head its columns with {', '.join(known)}, as it needs")
    header = grid.row(first)
    body = [line for line in lines if line > first and _is_record(grid.row(line), header)]
    if body and _are_units(units := grid.row(body[0])):
        pairs = zip_longest(header, units[: len(header)], fillvalue="")
        header, body = [f"{heading} ({unit})" if unit else heading for heading, unit in pairs], body[1:]
    last_named = max(index for index, heading in enumerate(header) if heading)
    for line in body:
        if any(grid.row(line)[last_named + 1 :]):
            fix = "give each column a heading, and put a number with a comma in quotes"
            raise DataError(grid.fault(line, "this row has more cells than there are headings", fix))
    columns = {name: grid.column(index, np.array(body, dtype=np.int64)) for name, index in places[first].items()}
    headings = {name: header[index] for name, index in places[first].items()}
    unknown = tuple(heading for index, heading in enumerate(header) if heading and index not in places[first].values())
    if twice := next((heading for heading in unknown if heading in headings.values()), None):
        raise DataError(grid.fault(first, f"two columns are headed '{twice}'", "keep one"))
    return Rows(grid.file, digest, columns, headings, unknown, request)


def _is_record(cells: Sequence[str], header: Sequence[str]) -> bool:
    """And not a comment, a total, or the headings of a second file that was joined on."""
    return cells != header and not cells[0].startswith("#") and plain(cells[0]).rstrip(":") not in ("total", "sum")


def _are_units(cells: Sequence[str]) -> bool:
    return any(map(measure_in, cells)) and not any(letter.isdigit() for cell in cells for letter in cell)


def _places(header: Sequence[str], known: Headings) -> dict[str, int]:
    """Each known column's index. Where several headings could be one, its own name comes first."""
    names = [_bare(heading) for heading in header]
    places = {}
    for name, others in known.items():
        exact = [index for index, heading in enumerate(header) if plain(heading) == name]
        alike = [index for other in (name, *others) for index, bare in enumerate(names) if bare == other]
        if found := exact or alike:
            places[name] = found[0]
    return places


def _bare(heading: str) -> str:
    """Without its unit or zone. A heading that is only a unit stands for what it measures, such as 'power'."""
    name = with_prefixes_joined(words(re.sub(r"[(\[].*?[)\]]", " ", heading)))
    bare = " ".join(_UNIT_WORDS.sub(" ", name).split())
    return bare or (measure.kind if (measure := measure_in(heading)) else "")
