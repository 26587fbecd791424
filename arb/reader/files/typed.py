"""Workbooks, Parquet and pandas objects → grids. Their values are written as text, so one reader serves all."""

import datetime
import io
import os
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from arb.errors import DataError, Fault, did_you_mean
from arb.reader import limits
from arb.reader.cells.grid import SEPARATOR, Grid
from arb.reader.files.archives import ZIP, read_part
from arb.reader.known import plain


def cell_text(value: object) -> str:
    if type(value) is str and value.isprintable():
        return value
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." else text  # 1.234 could pass for a thousand, 1.2340 cannot
    if isinstance(value, datetime.timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value).replace(SEPARATOR, " ").replace("\0", " ")


def _of_columns(file: str, names: Sequence[object], columns: Sequence[Sequence[object]]) -> Grid:
    rows = zip(*(map(cell_text, column) for column in columns), strict=True)
    return Grid.of_rows(file, [list(map(cell_text, names)), *rows], has_lines=False)


@contextmanager
def _silenced_stderr() -> Iterator[None]:
    """A Rust library that panics at a damaged file prints its backtrace straight to the descriptor."""
    kept, null = os.dup(2), os.open(os.devnull, os.O_WRONLY)
    try:
        os.dup2(null, 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
        os.close(null)


@contextmanager
def _opening(kind: str, file: str) -> Iterator[None]:
    try:
        with _silenced_stderr():
            yield
    except (DataError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic in a Rust library is not an Exception
        fix = "download or save it again, without a password, or export it as CSV"
        raise DataError(Fault(f"cannot be read as {kind}: {str(error)[:100]}", fix, file)) from None


def workbook(content: bytes, file: str, sheet: str | None, notes: list[str]) -> list[Grid]:
    from python_calamine import CalamineWorkbook

    with _opening("a workbook", file):
        book = CalamineWorkbook.from_filelike(
            io.BytesIO(_checked(content, file) if content.startswith(ZIP) else content)
        )
        names = [name for name in book.sheet_names if sheet is None or plain(name) == plain(sheet)]
        if not names:
            raise DataError(Fault(f"no sheet '{sheet}'", did_you_mean(sheet or "", book.sheet_names), file))
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    filled = [name for name in names if sheets[name]] or names[:1]
    if len(filled) == 1:
        notes.append(f"read the sheet '{filled[0]}'")
    places = {name: f"{file} ({name})" if len(filled) > 1 else file for name in filled}
    return [
        Grid.of_rows(places[name], (list(map(cell_text, row)) for row in sheets[name])).named(name) for name in filled
    ]


def _checked(content: bytes, file: str) -> bytes:
    """Refuse what would fill the memory: a workbook is unpacked whole, with every empty cell of its used range.

    Some exporters address cells as $A$1, which the library cannot read, so such a workbook is packed anew.
    """
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts, mended, cells = archive.infolist(), {}, 0
        limits.check(sum(part.file_size for part in parts) / 1e6, limits.MEGABYTES, "MB unpacked", file)
        for part in (part for part in parts if "worksheets/" in part.filename):
            xml = read_part(archive, part)
            if b"$" in xml:
                addresses = rb' (?:r|ref)="[A-Z\d:]*\$[A-Z\d:$]*"'
                xml = mended[part.filename] = re.sub(addresses, lambda match: match[0].replace(b"$", b""), xml)
            letters = set(re.findall(rb'c r="([A-Z]+)', xml))
            width = max((sum((c - 64) * 26**i for i, c in enumerate(name[::-1])) for name in letters), default=0)
            cells += width * max(map(int, re.findall(rb'c r="[A-Z]+(\d{4,})', xml)), default=1000)
            limits.check(cells, limits.CELLS, "cells", file)
        if not mended:
            return content
        with zipfile.ZipFile(packed := io.BytesIO(), "w") as target:
            for part in parts:
                target.writestr(part.filename, mended.get(part.filename) or read_part(archive, part))
    return packed.getvalue()


def parquet(content: bytes, file: str) -> Grid:
    import polars as pl

    with _opening("Parquet", file):
        scan = pl.scan_parquet(io.BytesIO(content))
        height, schema = scan.select(pl.len()).collect().item(), scan.collect_schema()
        limits.check(height, limits.LINES, "lines", file)
        limits.check(height * len(schema), limits.CELLS, "cells", file)
        flat = [name for name, kind in schema.items() if not kind.is_nested() and kind != pl.Binary]
        frame = scan.collect()
        # A duration has no text of its own, so it is written as a workbook's is.
        texts = [frame[name] if schema[name] == pl.Duration else frame[name].cast(pl.String) for name in flat]
        texts = [text.str.replace(r"(\.\d{3})$", "${1}0") if schema[text.name].is_numeric() else text for text in texts]
        return _of_columns(file, flat, [text.to_list() for text in texts])


def pandas(data: Any, name: str) -> Grid:
    import pandas as pd

    if not isinstance(data, pd.Series | pd.DataFrame):
        raise DataError(Fault(f"is a {type(data).__name__}", "give a pandas Series or DataFrame", name))
    frame = data.to_frame("value" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    limits.check(frame.size, limits.CELLS, "cells", name)
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [(level.name or "time", level) for level in levels if level.name or level.dtype.kind not in "iu"]
    named += list(frame.items())  # type: ignore[arg-type]
    return _of_columns(name, [label for label, _ in named], [_pandas_values(values) for _, values in named])


def _pandas_values(values: Any) -> list[object]:
    if values.dtype.kind != "M":
        return list(values.to_numpy(object, na_value=None))
    aware = getattr(values.dtype, "tz", None) is not None
    return list(np.datetime_as_string(values.to_numpy("datetime64[ms]"), timezone="UTC" if aware else "naive").tolist())
