"""Bytes of a CSV or TSV file → a grid."""

import codecs
import csv
import io
import re
from collections.abc import Iterator
from itertools import chain

from arb.errors import DataError, Fault
from arb.reader import limits
from arb.reader.advice import option
from arb.reader.cells.grid import SEPARATOR, Grid
from arb.reader.cells.spellings import is_date
from arb.reader.known import KNOWN
from arb.reader.readings import Caution, Request
from arb.reader.tables.table import first_record

GUESSED_CODE_PAGE = "not UTF-8, so read as Windows-1252"

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DELIMITERS = "\t;|,"  # the comma comes last because it also stands inside numbers and dates


def decode(content: bytes, file: str, request: Request, notes: list[str]) -> str:
    """The text, with Unix line ends."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    declared = re.match(rb"""\s*<\?xml[^>]* encoding=["'](?!utf|UTF)([\w-]+)""", content[:200])
    stated = marked or request.encoding or _unmarked_utf16(content[:400]) or (declared and declared[1].decode())
    try:
        text = content.decode(stated or "utf-8")
    except (LookupError, ValueError):
        if stated:
            fix = f"save it as UTF-8, or name its encoding with {option('encoding', 'NAME')}"
            raise DataError(Fault(f"cannot be read as {stated}", fix, file)) from None
        # Legacy code pages agree on digits and punctuation, so a wrong one can garble names but not numbers.
        page = _code_page(content[:20_000], request)
        text = content.decode(page or "cp1252", errors="replace")
        notes.append(f"not UTF-8, and its words are those of the code page {page}" if page else GUESSED_CODE_PAGE)
        if not page and re.search(r"[^\x00-\x7f]{4}", text[:2000]):
            notes.append(Caution(f"the headings look garbled; name the code page with {option('encoding', 'NAME')}"))
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text or SEPARATOR in text:
        raise DataError(Fault("is not a text file", "give CSV, TSV, JSON, XML, Excel or Parquet", file))
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def _code_page(head: bytes, request: Request) -> str | None:
    """The one in which the file has most of the words that price files use, or that the user has named."""
    named = [request.column or "", request.time or "", *chain.from_iterable(request.where)]
    scores = {}
    for page, usual in KNOWN["code_pages"].items():
        text = head.decode(page, errors="replace").lower()
        scores[page] = sum(len(word) for word in {*usual, *named} if not word.isascii() and word.lower() in text)
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] > scores["cp1252"] else None


def _unmarked_utf16(head: bytes) -> str | None:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) * 4 <= len(head):
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def split(text: str, file: str) -> Grid:
    head = text[:200_000]
    if '="' in head:  # keeps a spreadsheet from converting the cell
        text = re.sub(r'(?<![^\n\t;|,])="', '"', text)
        head = text[:200_000]
    candidates = [delimiter for delimiter in _DELIMITERS if delimiter in head]
    finds_table = (mark for mark in candidates if first_record(_rows(head, mark, file, strict=False)) is not None)
    delimiter = next(finds_table, None)
    if not delimiter and (grid := _split_at_spaces(text, file)):
        return grid
    return _split_at(delimiter or _on_most_lines(head), text, file)


def split_records(text: str, file: str) -> Grid:
    """For a file of records that make no table."""
    return _split_at(_on_most_lines(text[:200_000]), text, file)


def _split_at(delimiter: str, text: str, file: str) -> Grid:
    if '"' not in text:
        return Grid(file, text.encode(errors="replace"), delimiter, delimiter)
    limits.check(text.count("\n"), limits.LINES, "lines", file)
    limits.check(text.count(delimiter), limits.CELLS, "cells", file)
    return Grid.of_rows(file, _rows(text, delimiter, file, strict=True), delimiter)


def _split_at_spaces(text: str, file: str) -> Grid | None:
    """Only if all records have as many cells, since an empty one would move the others without a trace."""
    first = re.search(r"^ *(\d\S*) +\S", text[:200_000], re.MULTILINE)
    if not first or not is_date(first[1]):
        return None
    limits.check(text.count("\n"), limits.LINES, "lines", file)
    limits.check(text.count(" "), limits.CELLS, "cells", file)
    for gap in (" {2,}", " +"):
        rows = [re.split(gap, line.strip()) for line in text.split("\n")]
        if len(widths := {len(row) for row in rows if row[0][:1].isdigit()}) == 1 and widths != {1}:
            return Grid.of_rows(file, rows, " ")
    return None


def _on_most_lines(head: str) -> str:
    lines = [line for line in head.split("\n", 200)[:200] if line]
    usual = (mark for mark in _DELIMITERS if 2 * sum(mark in line for line in lines) > len(lines))
    return next(usual, None) or max(_DELIMITERS, key=head.count)


def _is_wrapped(row: list[str], delimiter: str) -> bool:
    """Whether a whole row is in quotes. 'Jan 31, 2024' with no value beside it is not."""
    return bool(row) and delimiter in row[0] and not any(row[1:]) and not (delimiter == "," and is_date(row[0]))


def _rows(text: str, delimiter: str, file: str, strict: bool) -> Iterator[list[str]]:
    """One row for each line, so that errors can give line numbers."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 0
    try:
        for row in reader:
            spanned = reader.line_num - line
            if spanned > 1 and any(re.search(r"\n\W?\d+[-/.]\d|(\n.*){10}", cell) for cell in row):
                raise csv.Error
            if _is_wrapped(row, delimiter):
                row = next(csv.reader([row[0].replace("\n", " ")], delimiter=delimiter, skipinitialspace=True))
            yield row
            if spanned > 1:
                yield from [[]] * (spanned - 1)
            line += spanned
    except csv.Error:
        if strict:
            raise DataError(
                Fault("a quote opens here and is not closed", "close or remove it", file, line + 1)
            ) from None
