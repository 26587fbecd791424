"""The workbook and its sheets. Only a `Formula` is ever written as one, so a user's text stays text."""

import datetime as dt
import io
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xlsxwriter
from xlsxwriter.utility import xl_rowcol_to_cell

from arb.errors import printable
from arb.report.terminal import banners

_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "note": {"italic": True, "font_color": "#59636e"},
    "heading": {"bold": True, "font_color": "#ffffff", "bg_color": "#18222c"},
    "section": {"bold": True, "bg_color": "#e4e8ec"},
    "sum": {"bold": True, "top": 1},
    "bold": {"bold": True},
    "input": {"font_color": "#0000ff", "bg_color": "#fff9db"},
    "solved": {"font_color": "#116329"},
    "linked": {"font_color": "#59636e"},
    "indented": {"indent": 1},
    "right": {"align": "right"},
    "wrapped": {"text_wrap": True, "valign": "top"},
    "money": {"num_format": '#,##0;-#,##0;"–"', "align": "right"},
    "amount": {"num_format": "#,##0.00", "align": "right"},
    "share": {"num_format": "0.00%", "align": "right"},
    "factor": {"num_format": "0.000", "align": "right"},
    "ratio": {"num_format": '#,##0.00;-#,##0.00;"–"', "align": "right"},
    "whole": {"num_format": "0", "align": "right"},
}
_LONGEST_SHEET_NAME = 31
_A4 = 9


@dataclass(frozen=True)
class Formula:
    text: str  # without the equals sign
    value: float | str


Content = Formula | float | str


class Book:
    def __init__(self, summary: Mapping[str, Any]) -> None:
        self.currency: str = summary["currency"] or ""
        self.banner = " ".join(banners(summary))
        self._buffer = io.BytesIO()
        self._workbook = xlsxwriter.Workbook(self._buffer, {"in_memory": True})
        self._workbook.set_properties({"created": dt.datetime(2000, 1, 1)})  # so that equal results give equal bytes
        self._formats: dict[tuple[str, ...], Any] = {}
        self._sheet_names, self._defined_names = {"history"}, set[str]()  # Excel keeps that sheet name for itself

    def add_sheet(self, title: str) -> "Sheet":
        safe = re.sub(r"[^\w ,.()-]", "_", title)
        # Spreadsheets count a name's length in UTF-16.
        name = _unused(re.sub(r"[^\0-\uffff]", "_", safe), self._sheet_names, _LONGEST_SHEET_NAME)
        worksheet = self._workbook.add_worksheet(name)
        worksheet.hide_gridlines(2)
        worksheet.set_paper(_A4)
        worksheet.set_landscape()
        worksheet.set_margins(left=0.4, right=0.4, top=0.4, bottom=0.6)
        worksheet.set_footer("&L&A&RPage &P of &N")
        worksheet.fit_to_pages(1, 0)
        return Sheet(self, worksheet, name)

    def define(self, name: str, address: str) -> str:
        """Returns the name, with _ in place of what a name cannot hold."""
        safe = "".join(letter if letter.isalpha() or letter in "0123456789" else "_" for letter in name)
        defined = _unused(safe, self._defined_names)
        self._workbook.define_name(defined, f"={address}")
        return defined

    def format(self, styles: tuple[str, ...]) -> Any:
        if styles not in self._formats:
            merged = {key: value for style in styles for key, value in _STYLES[style].items()}
            self._formats[styles] = self._workbook.add_format(merged)
        return self._formats[styles]

    def finished(self) -> bytes:
        self._workbook.close()
        return self._buffer.getvalue()


@dataclass(frozen=True)
class Sheet:
    book: Book
    worksheet: Any
    name: str

    def put(self, row: int, column: int, content: Content, *styles: str) -> None:
        """Rows and columns count from 0."""
        look = self.book.format(styles)
        if isinstance(content, Formula):
            value = content.value if isinstance(content.value, str) else round(float(content.value), 8) + 0.0
            self.worksheet.write_formula(row, column, f"={content.text}", look, value)
        elif isinstance(content, str):
            self.worksheet.write_string(row, column, _as_plain_text(content), look)
        elif math.isfinite(content):
            self.worksheet.write_number(row, column, content, look)

    def band(self, row: int, columns: int, title: str, style: str) -> None:
        for column in range(columns):
            self.put(row, column, "" if column else title, style)

    def begin(self, title: str, note: str) -> None:
        """Fills rows 0 to 2."""
        self.put(0, 0, title, "title")
        self.put(1, 0, note, "note")
        self.put(2, 0, self.book.banner, "bold")

    def address(self, row: int, column: int) -> str:
        """As another sheet refers to it."""
        return f"'{self.name}'!{xl_rowcol_to_cell(row, column, row_abs=True, col_abs=True)}"


def _as_plain_text(text: str) -> str:
    """XlsxWriter takes a string of the form <r>…</r> for its own markup, and would not escape it."""
    return printable(text) + " " * text.startswith("<r>")


def _unused(name: str, taken: set[str], longest: int = 250) -> str:
    """With a number at its end if it is taken already. Upper and lower case count as the same."""
    found, number = name[:longest], 1
    while found.lower() in taken:
        number += 1
        found = f"{name[: longest - 1 - len(str(number))]}_{number}"
    taken.add(found.lower())
    return found
