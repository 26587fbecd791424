"""Workbooks, Parquet, JSON and pandas objects → grids. Their values are written as text, so one reader serves all."""

import datetime
import io
import json
import os
import re
import zipfile
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from typing import Any

import numpy as np

from arb.errors import DataError, Fault, did_you_mean
from arb.reader import limits
from arb.reader.cells import SEPARATOR, Grid
from arb.reader.known import listed, option, plain
from arb.reader.table import first_record


def _text(value: object) -> str:
    if isinstance(value, float):
        text = repr(value).removesuffix(".0")
        return text + "0" if text[-4:-3] == "." else text  # 1.234 could pass for a thousand, 1.2340 cannot
    if isinstance(value, datetime.timedelta):
        return "{:02}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    return "" if value is None else str(value).replace(SEPARATOR, " ").replace("\0", " ")


def _of_columns(file: str, names: Sequence[object], columns: Sequence[Sequence[object]]) -> Grid:
    rows = zip(*(map(_text, column) for column in columns), strict=True)
    return Grid.of_rows(file, [list(map(_text, names)), *rows], has_lines=False)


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


def workbook(content: bytes, file: str, sheet: str | None, notes: list[str]) -> Grid:
    from python_calamine import CalamineWorkbook

    with _opening("a workbook", file):
        if content.startswith(b"PK"):
            _check_archive(content, file)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [name for name in book.sheet_names if sheet is None or plain(name) == plain(sheet)]
        if not names:
            raise DataError(Fault(f"no sheet '{sheet}'", did_you_mean(sheet or "", book.sheet_names), file))
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    tables = [name for name in names if first_record(list(map(_text, row)) for row in sheets[name]) is not None]
    if len(tables) > 1:
        fix = f"choose one, such as {option('sheet', tables[0])}"
        raise DataError(Fault(f"several sheets hold a table: {listed(tables)}", fix, file))
    name = (tables or names)[0]
    notes.append(f"read the sheet '{name}'")
    return Grid.of_rows(file, (list(map(_text, row)) for row in sheets[name]))


def _check_archive(content: bytes, file: str) -> None:
    """Refuse what would fill the memory: a workbook is unpacked whole, with every empty cell of its used range."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = archive.infolist()
        if not any(part.filename.startswith(("xl/", "content.xml")) for part in parts):
            raise DataError(Fault("is a zip archive", "unpack it and give the files inside", file))
        limits.check(sum(part.file_size for part in parts) / 1e6, limits.MEGABYTES, "MB unpacked", file)
        for part in (part for part in parts if "worksheets/" in part.filename):
            xml = archive.read(part)
            letters = set(re.findall(rb'c r="([A-Z]+)', xml))
            width = max((sum((c - 64) * 26**i for i, c in enumerate(name[::-1])) for name in letters), default=0)
            height = max(map(int, re.findall(rb'c r="[A-Z]+(\d{4,})', xml)), default=1000)
            limits.check(width * height, limits.CELLS, "cells", file)


def parquet(content: bytes, file: str) -> Grid:
    import polars as pl

    with _opening("Parquet", file):
        scan = pl.scan_parquet(io.BytesIO(content))
        height, schema = scan.select(pl.len()).collect().item(), scan.collect_schema()
        limits.check(height, limits.LINES, "lines", file)
        limits.check(height * len(schema), limits.CELLS, "cells", file)
        flat = [name for name, kind in schema.items() if not kind.is_nested() and kind != pl.Binary]
        frame = scan.collect()
        texts = [frame[name].cast(pl.String) for name in flat]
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


def from_json(text: str, file: str) -> Grid:
    limits.check(text.count(","), limits.CELLS, "cells", file)
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in text.split("\n") if line.strip()]
        tables = list(_json_tables(document, file))
    except (ValueError, RecursionError) as error:
        raise DataError(Fault(f"is not valid JSON: {error}", "download or export it again", file)) from None
    timed = [rows for rows in tables if first_record(rows) is not None]
    if len(timed) != 1:
        count = "several tables" if timed else "no table"
        raise DataError(Fault(f"holds {count} of times and numbers", "give one list of records", file))
    return Grid.of_rows(file, timed[0], has_lines=False)


def _json_tables(document: Any, file: str) -> Iterator[list[Sequence[str]]]:
    """Every table in the document, under the statements of unit and zone that surround it."""
    waiting: deque[tuple[Any, list[Sequence[str]]]] = deque([(document, [])])
    while waiting:
        node, titles = waiting.popleft()
        if isinstance(node, dict):
            stated = [(key, value) for key, value in node.items() if re.search("unit|currency|zone", key.lower())]
            titles = [*titles, *([_text(f"{key}: {value}")] for key, value in stated)][:20]
        if rows := _json_rows(node, file):
            yield titles + [tuple(map(_text, row)) for row in rows]
        elif isinstance(node, dict | list):
            children = node.values() if isinstance(node, dict) else node
            waiting += [(child, titles) for child in children if isinstance(child, dict | list)]


def _json_rows(node: Any, file: str) -> list[Sequence[object]]:
    if isinstance(node, list):
        if all(isinstance(item, list) for item in node):
            return node
        records = [item for item in node if isinstance(item, dict)]
        if len(records) < len(node) or (len(records) == 1 and any(isinstance(v, list) for v in records[0].values())):
            return []
        if dict in set(map(type, chain.from_iterable(map(dict.values, records)))):
            records = list(map(_flattened, records))
        names = list(dict.fromkeys(chain.from_iterable(records)))
        limits.check(len(names) * len(records), limits.CELLS, "cells", file)
        return [names, *(tuple(map(record.get, names)) for record in records)]
    if not isinstance(node, dict) or not node:
        return []
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value}
    if {"columns", "data"} <= lists.keys() and all(isinstance(row, list) for row in lists["data"]):
        if len(lists.get("index", ())) != len(lists["data"]):
            return [lists["columns"], *lists["data"]]
        return [["", *lists["columns"]], *([key, *row] for key, row in zip(node["index"], node["data"], strict=True))]
    columns = {key: value for key, value in lists.items() if not isinstance(value[0], dict | list)}
    if len(columns) > 1 and len(set(map(len, columns.values()))) == 1:
        return [list(columns), *zip(*columns.values(), strict=True)]
    if all(key[:1].isdigit() for key in node):
        records = [{"time": key, **(v if isinstance(v, dict) else {"value": v})} for key, v in node.items()]
        return _json_rows(records, file)
    return []


def _flattened(record: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for key, value in record.items():
        flat.update(_flattened(value, f"{prefix}{key} ") if isinstance(value, dict) else {prefix + key: value})
    return flat
