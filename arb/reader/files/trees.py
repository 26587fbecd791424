"""JSON and XML → a grid for each list of records, however deep it lies."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime
from itertools import chain
from typing import Any

from arb.errors import DataError, Fault
from arb.reader import limits
from arb.reader.cells.grid import Grid
from arb.reader.cells.numbers import is_number
from arb.reader.cells.spellings import has_offset, is_clock, is_date
from arb.reader.files.curves import curve_records, duration
from arb.reader.files.green_button import interval_records
from arb.reader.files.markup import parse_xml, sheets_of
from arb.reader.files.typed import cell_text
from arb.reader.known import says

Record = dict[str, Any]
Rows = list[Sequence[object]]

_HOURS_OF_A_SHORT_DAY = 23


def from_json(text: str, file: str) -> list[Grid]:
    limits.check(text.count(","), limits.CELLS, "cells", file)
    try:
        try:
            document = json.loads(text)
        except json.JSONDecodeError as error:
            if error.msg != "Extra data":
                raise
            document = [json.loads(line) for line in text.split("\n") if line.strip()]
        return _grids((curve_records(document, file) if '"Point"' in text else None) or document, file)
    except (ValueError, RecursionError) as error:
        raise DataError(Fault(f"is not valid JSON: {error}", "download or export it again", file)) from None


def from_xml(text: str, file: str) -> list[Grid]:
    tree = parse_xml(text, file)
    if "urn:schemas-microsoft-com:office:spreadsheet" in text[:2000] and (grids := sheets_of(tree, file)):
        return grids
    records = interval_records(tree, file) if "IntervalReading" in text else curve_records(tree, file)
    return _grids(records or tree, file)


def _grids(document: Any, file: str) -> list[Grid]:
    grids = []
    for path, titles, rows in _tables(document, (), [], file):
        texts = [*([title] for title in titles), *(tuple(map(cell_text, row)) for row in rows)]
        grids.append(Grid.of_rows(file, texts, has_lines=False).named(" ".join(path[-2:])))
        limits.check(len(grids), limits.TABLES, "tables", file)
    if not grids:
        raise DataError(Fault("holds no table of times and numbers", "give a list of records", file))
    return grids


def _tables(
    node: Any, path: tuple[str, ...], titles: list[str], file: str
) -> Iterator[tuple[tuple[str, ...], list[str], Rows]]:
    """Each table with the keys that lead to it, under the units, zones and dates that surround it."""
    if isinstance(node, dict):
        own = [cell_text(f"{key}: {value}") for key, value in node.items() if _is_title(key, value)]
        if isinstance(metadata := node.get("metadata"), dict) and isinstance(metadata.get("units"), dict):
            own.append(cell_text(f"units: {metadata['units']}"))
        titles = [*titles, *own][:20]
    if rows := _rows(node, path[-1] if path else "item", file):
        yield path, titles, rows
    elif isinstance(node, dict):
        for key, child in node.items():
            yield from _tables(child, (*path, key), titles, file)
    elif isinstance(node, list):
        for child in node:
            yield from _tables(child, path, titles, file)


def _is_title(key: str, value: object) -> bool:
    return bool(re.search("unit|currency|zone", key.lower())) or (isinstance(value, str) and is_date(value))


def _rows(node: Any, name: str, file: str) -> Rows:
    if isinstance(node, list):
        if all(isinstance(item, list) for item in node):
            return node
        records = [item for item in node if isinstance(item, dict)]
        is_wrapper = len(records) == 1 and list in map(type, _flattened(records[0]).values())
        if len(records) < len(node) or (is_wrapper and not _timed_parts(records[0])):
            return []
        records = _unnested(records, name, file)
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
    if len(columns) > 1 and not all(map(is_date, columns)) and len(set(map(len, columns.values()))) == 1:
        return [list(columns), *zip(*columns.values(), strict=True)]
    if len(lists) == len(columns) == 1 and (timed := _from_start_and_step(node, *next(iter(columns.items())))):
        return timed
    if len(lists) == 1 and (numbered := _inner_records(*lists.popitem()) if columns else []):
        return _rows(numbered, name, file)
    if _are_numbered_columns(node):
        return [list(node), *zip(*(column.values() for column in node.values()), strict=True)]
    if all(key[:1].isdigit() for key in node):
        records = [{"time": key, **(v if isinstance(v, dict) else {"value": v})} for key, v in node.items()]
        return _rows(records, name, file)
    return []


def _from_start_and_step(node: Record, name: str, values: list[Any]) -> Rows:
    """Bare numbers beside a start with an offset and a step such as PT15M."""
    texts = {key: value for key, value in node.items() if isinstance(value, str)}
    starts = [text for key, text in texts.items() if says(key, "start") and has_offset(text) and "T" in text]
    steps = [step for text in texts.values() if (step := duration(text))]
    if len(starts) != 1 or len(steps) != 1:
        return []
    with suppress(ValueError, OverflowError):
        start = datetime.fromisoformat(starts[0])
        return [("start", name), *(((start + n * steps[0]).isoformat(), value) for n, value in enumerate(values))]
    return []


def _timed_parts(record: Record) -> dict[str, list[Record]]:
    """Those parts of a record that are bare numbers beside a start and a step, as records."""
    found = {}
    for key, part in record.items():
        lists = [value for value in part.values() if isinstance(value, list)] if isinstance(part, dict) else []
        if len(lists) == 1 and (rows := _from_start_and_step(part, key, lists[0])):
            found[key] = [{"time": time, "value": value} for time, value in rows[1:]]
    return found


def _are_numbered_columns(node: Record) -> bool:
    """As pandas writes a frame: each column by the numbers of its rows."""
    keys = {tuple(column) if isinstance(column, dict) else () for column in node.values()}
    is_numbered = len(keys) == 1 and all(key.isdecimal() and len(key) < 9 for key in next(iter(keys)) or [""])
    return is_numbered and len(node) > 1 and not any(key[:1].isdigit() for key in node)


def _flattened(record: Record, prefix: str = "") -> Record:
    flat = {}
    for key, value in record.items():
        flat.update(_flattened(value, f"{prefix}{key} ") if isinstance(value, dict) else {prefix + key: value})
    return flat


def _unnested(records: list[Record], name: str, file: str) -> list[Record]:
    """Flat records. One that holds lists of records gives way to them, and hands down its dates and names."""
    if {dict, list}.isdisjoint(map(type, chain.from_iterable(map(dict.values, records)))):
        return records
    flat: list[Record] = []
    for number, record in enumerate((_flattened(own | _timed_parts(own)) for own in records), 1):
        lists = {key: inner for key, value in record.items() if (inner := _inner_records(key, value))}
        if lists and any(says(key, "price") or key == "value" for key in record.keys() - lists.keys()):
            lists = {key: inner for key, inner in lists.items() if _has_time(inner[0])}  # the others are details
        if not lists:
            flat.append({key: value for key, value in record.items() if value != []})
            continue
        handed = {key: value for key, value in record.items() if _describes(key, value)} or {name: f"no. {number}"}
        for key, inner in lists.items():
            own = handed | ({"list": key.rpartition(" ")[2]} if len(lists) > 1 else {})
            for child in _unnested(inner, key, file):
                flat.append({f"outer {k}" if k in child else k: value for k, value in own.items()} | child)
            limits.check(len(flat) * len(flat[-1]), limits.CELLS, "cells", file)
    return flat


def _inner_records(key: str, value: Any) -> list[Record]:
    """A list as records. A day's bare numbers are numbered as its periods."""
    if not isinstance(value, list):
        return []
    if all(isinstance(item, dict) for item in value):
        return value
    if all(isinstance(item, list) and len(item) == 2 for item in value):
        return [{"time": time, key: number} for time, number in value]
    if len(value) >= _HOURS_OF_A_SHORT_DAY and not any(isinstance(item, dict | list) for item in value):
        return [{"period": period, key: number} for period, number in enumerate(value, 1)]
    return []


def _has_time(record: Record) -> bool:
    texts = [value for value in record.values() if isinstance(value, str)]
    return any(says(key, "time", "hour", "period") for key in record) or any(is_date(t) or is_clock(t) for t in texts)


def _describes(key: str, value: object) -> bool:
    """Whether a field of an outer record holds for those inside. A number, such as their mean, mostly does not."""
    if isinstance(value, list) or value is None:
        return False
    text = cell_text(value)
    return is_date(text) or not is_number(text) or says(key, "time", "hour", "series", "identity")
