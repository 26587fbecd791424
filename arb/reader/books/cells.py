"""Parses the cells of some lines of orders. Whatever cannot be read is an error that names its line."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from arb.arrays.axis import Floats, Ints
from arb.errors import DataError, Fault
from arb.reader import limits
from arb.reader.books.header import Header, fields_of
from arb.reader.books.pieces import Piece

NO_TIME = 2**62
_LARGEST = 1e7
_FIRST, _LAST = (np.datetime64(str(year), "us").astype(np.int64) for year in (limits.YEARS.start, limits.YEARS.stop))
_QUICK_FORMATS = {20: "%Y-%m-%dT%H:%M:%SZ", 24: "%Y-%m-%dT%H:%M:%S.%3fZ"}  # by a time's length
_LINE = "line"


@dataclass(frozen=True)
class Cells:
    """Columns go by what they hold. Blank lines have no row."""

    piece: Piece
    header: Header
    file: str

    def __len__(self) -> int:
        return len(self._table)

    def has(self, what: str) -> bool:
        return what in self.header.places

    @cached_property
    def _table(self) -> pl.DataFrame:
        header, content = self.header, self.piece.content
        # With the right count of separators, a line can only lack fields if another has too many, which polars refuses.
        separators = np.count_nonzero(np.frombuffer(content, np.uint8) == ord(header.separator))
        looks_whole = separators == self.piece.lines * (len(header.names) - 1) and b'"' not in content
        table = self._parsed(content) if looks_whole else None
        if table is None and (table := self._parsed(self._whole_lines())) is None:
            fix = "check the quotes in this line and those after it"
            raise DataError(Fault("cannot be read as CSV", fix, self.file, self.piece.first_line))
        numbered = table.select(*header.places).with_row_index(_LINE, self.piece.first_line)
        return numbered.filter(pl.any_horizontal(pl.col(*header.places) != ""))

    def _parsed(self, content: bytes) -> pl.DataFrame | None:
        header = self.header
        names = {place: what for what, place in header.places.items()}
        schema = {names.get(place, str(place)): pl.String for place in range(len(header.names))}
        try:
            return pl.read_csv(
                content, has_header=False, separator=header.separator, schema=schema, encoding="utf8-lossy"
            )
        except pl.exceptions.PolarsError:
            return None

    def _whole_lines(self) -> bytes:
        """The content, once each line is known to have the header's fields. A blank line is given them."""
        content, separator, width = self.piece.content, self.header.separator, len(self.header.names)
        characters = np.frombuffer(content, np.uint8)
        ends = np.flatnonzero(characters == ord("\n"))
        counts = np.diff(np.flatnonzero(characters == ord(separator)).searchsorted(ends), prepend=0)
        is_odd = counts != width - 1
        if b'"' in content:
            is_odd |= np.flatnonzero(characters == ord('"')).searchsorted(ends) % 2 == 1
        if not is_odd.any():
            return content
        lines = content.split(b"\n")
        for row in np.flatnonzero(is_odd).tolist():
            fields, line = fields_of(lines[row], separator), self.piece.first_line + row
            if lines[row].count(b'"') % 2:
                raise DataError(Fault("a quote is not closed", "mend or remove the line", self.file, line))
            if not "".join(fields).strip(" \t\x1a"):
                lines[row] = separator.encode() * (width - 1)
            elif len(fields) != width:
                message = f"this line has {len(fields)} fields, and the header {width}"
                raise DataError(Fault(message, "mend or remove the line; a download may be cut short", self.file, line))
        return b"\n".join(lines)

    def refuse(self, is_bad: "pl.Series | np.ndarray", what: str, problem: str, fix: str) -> None:
        if is_bad.any():
            row = int(np.argmax(np.asarray(is_bad)))
            name, cell = self.header.names[self.header.places[what]], self._table[what][row]
            message = f"{name} '{cell[:60]}' {problem}" if cell else f"{name} is empty"
            raise DataError(Fault(message, fix, self.file, self._table[_LINE][row]))

    def words(self, what: str) -> pl.Series:
        """In capitals, and empty where the file has no such column."""
        if not self.has(what):
            return pl.repeat("", len(self), eager=True)
        cells = self._table[what].fill_null("")
        return cells if cells.unique().str.contains("^[A-Z0-9]*$").all() else cells.str.strip_chars().str.to_uppercase()

    def codes(self, what: str, meanings: Mapping[str, int], listed: Collection[str]) -> Ints:
        found = self.words(what).replace_strict(meanings, default=-1, return_dtype=pl.Int64).to_numpy()
        self.refuse(found < 0, what, "is unknown", f"write one of {', '.join(listed)}")
        return found

    def identities(self, what: str) -> Ints:
        """Equal for equal cells, and zero for an empty one."""
        if not self.has(what):
            return np.zeros(len(self), dtype=np.int64)
        cells = self._table[what].str.strip_chars()
        return np.where(self._is_empty(cells), 0, cells.hash().to_numpy().view(np.int64))

    def numbers(self, what: str, is_needed: "np.ndarray | bool" = True) -> Floats:
        """NaN for an empty cell that is not needed."""
        cells = self._table[what]
        values = cells.cast(pl.Float64, strict=False)
        if values.null_count() > cells.null_count():
            cells = cells.str.strip_chars().str.replace("−", "-", literal=True)
            has_decimal_comma = self.header.separator == ";"
            values = (cells.str.replace(",", ".") if has_decimal_comma else cells).cast(pl.Float64, strict=False)
        numbers = values.to_numpy()
        is_bad = ~(np.abs(numbers) < _LARGEST) & (is_needed | ~self._is_empty(cells))
        self.refuse(is_bad, what, f"is not a number below {_LARGEST:,.0f}", "write it like 1234.5")
        return numbers

    def times(self, what: str, is_needed: bool = True) -> Ints:
        """Microseconds since 1970. NO_TIME for an empty cell that is not needed."""
        cells = self._table[what]
        is_empty = self._is_empty(cells)
        quick = _QUICK_FORMATS.get(len(cells[int(np.argmin(is_empty))] or ""), _QUICK_FORMATS[20])
        times = cells.str.to_datetime(quick, time_unit="us", strict=False, cache=False).to_physical()
        if times.null_count() > is_empty.sum():
            cells = cells.str.strip_chars()
            is_empty, times = self._is_empty(cells), _any_iso_time(cells)
        found = times.fill_null(NO_TIME).to_numpy()
        is_bad = (found < _FIRST) | (found >= _LAST) if is_needed else (found == NO_TIME) & ~is_empty
        self.refuse(is_bad, what, "is not a time", "write it like 2024-01-31T15:00:00.000Z")
        return found

    @cached_property
    def states_zone(self) -> bool:
        return bool(re.search(r"(Z|UTC|[-+]\d\d:?\d\d|:\d\d[-+]\d\d)\s*$", self._table["start"][0] or ""))

    @staticmethod
    def _is_empty(cells: pl.Series) -> np.ndarray:
        return (cells == "").fill_null(True).to_numpy()


def _any_iso_time(cells: pl.Series) -> pl.Series:
    """With a T or a space, with or without seconds and their fraction, and with an offset or else in UTC."""
    spelt = (
        cells.str.replace(r"^(\d{4}-\d\d-\d\d)[ T](\d\d:\d\d)", "${1}T${2}")
        .str.replace(r"(T\d\d:\d\d)($|[^:])", "${1}:00${2}")
        .str.replace(r"(:\d\d:\d\d(\.\d+)?) ?(Z|UTC)?$", "${1}+00:00")
    )
    return spelt.str.to_datetime("%Y-%m-%dT%H:%M:%S%.f%#z", time_unit="us", strict=False).to_physical()
