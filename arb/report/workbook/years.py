"""A sheet with a column for each year, whose rows are written as formulas over one another.

In a formula, `[name]` is an input, and `{key}` is that row's cell in the same year. `{key:before}` is its cells in the
earlier years, `{key:to_date}` includes this year, and `{key:all}` is the whole row. `{key:start}` is year 0, and
`{key:later}` is all the others.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from xlsxwriter.utility import xl_col_to_name

from arb.arrays.axis import Floats
from arb.report.workbook.book import Content, Formula, Sheet

_START = 2  # the column of year 0. The one before it is empty, so that year 0 has earlier cells too
_YEARS_TO_A_PAGE = 21
_HEAD = 4
_PLACEHOLDER = re.compile(r"\[(\w+)\]|\{(\w+)(?::(\w+))?\}")


@dataclass(frozen=True)
class Row:
    key: str
    title: str
    formula: str | Sequence[str] | None  # one for all years, or one for each; None for values from the solves
    values: Floats
    style: str = "money"
    is_sum: bool = False


@dataclass(frozen=True)
class Figure:
    """One cell for the whole life."""

    key: str
    title: str
    formula: str
    value: float | None
    style: str


Section = tuple[str, Sequence[Row | Figure]]


@dataclass(frozen=True)
class YearSheet:
    sheet: Sheet
    rows: Mapping[str, int]  # by key
    last_year: int
    inputs: Mapping[str, str]

    def address(self, key: str, year: int = 0) -> str:
        return self.sheet.address(self.rows[key], _START + year)

    def spelt_out(self, formula: str, year: int) -> str:
        def reference(match: re.Match[str]) -> str:
            return self.inputs[match[1]] if match[1] else self._cells(match[2], match[3], year)

        return _PLACEHOLDER.sub(reference, formula)

    def _cells(self, key: str, which: str | None, year: int) -> str:
        row = self.rows[key] + 1

        def moving(n: int) -> str:
            return f"{xl_col_to_name(_START + n)}{row}"

        def fixed(n: int) -> str:
            return f"${moving(n)}"

        return {
            None: moving(year),
            "start": fixed(0),
            "before": f"{fixed(-1)}:{moving(year - 1)}",
            "to_date": f"{fixed(0)}:{moving(year)}",
            "all": f"{fixed(0)}:{fixed(self.last_year)}",
            "later": f"{fixed(1)}:{fixed(self.last_year)}",
        }[which]


def write_years(sheet: Sheet, sections: Sequence[Section], last_year: int, inputs: Mapping[str, str]) -> YearSheet:
    lines = [line for title, entries in sections for line in (title, *entries)]
    rows = {line.key: row for row, line in enumerate(lines, _HEAD + 1) if not isinstance(line, str)}
    written = YearSheet(sheet, rows | {"year": _HEAD}, last_year, inputs)
    columns = _START + last_year + 1
    sheet.band(_HEAD, _START, "Year", "heading")
    for year in range(last_year + 1):
        sheet.put(_HEAD, _START + year, year, "heading", "whole")
    for row, line in enumerate(lines, _HEAD + 1):
        if isinstance(line, str):
            sheet.band(row, columns, line, "section")
        elif isinstance(line, Figure):
            value = "none" if line.value is None else line.value
            sheet.put(row, 0, line.title, "indented", "bold")
            sheet.put(row, _START, Formula(written.spelt_out(line.formula, 0), value), line.style, "bold")
        else:
            _write_row(written, row, line)
    _lay_out(sheet, [line for line in lines if isinstance(line, Row)], columns)
    return written


def _write_row(written: YearSheet, row: int, line: Row) -> None:
    look = ["sum"] * line.is_sum
    written.sheet.put(row, 0, line.title, "indented", *look)
    if line.is_sum:
        written.sheet.worksheet.write_blank(row, 1, None, written.sheet.book.format(("sum",)))
    for year, value in enumerate(line.values):
        content: Content = value
        if line.formula is not None:
            formula = written.spelt_out(line.formula, year) if isinstance(line.formula, str) else line.formula[year]
            content = Formula(formula, "–" if np.isnan(value) else value)
        written.sheet.put(row, _START + year, content, line.style, *look, *["solved"] * (line.formula is None))


def _lay_out(sheet: Sheet, rows: Sequence[Row], columns: int) -> None:
    largest = max(np.nanmax(np.abs(row.values), initial=0) for row in rows)
    sheet.worksheet.set_column(0, 0, 42)
    sheet.worksheet.set_column(1, 1, 1)
    sheet.worksheet.set_column(_START, columns - 1, max(len(f"{largest:,.0f}") + 2, 10))
    sheet.worksheet.freeze_panes(_HEAD + 1, _START)
    sheet.worksheet.repeat_rows(_HEAD)
    sheet.worksheet.repeat_columns(0)
    sheet.worksheet.fit_to_pages(-(-(columns - _START) // _YEARS_TO_A_PAGE), 0)
