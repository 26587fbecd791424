"""Market documents of IEC 62325, as ENTSO-E and several grid operators publish them → a list of records.

A document has series, a series has periods, and a period has a start, a resolution and numbered points.
"""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from arb.errors import DataError, Fault
from arb.reader import limits
from arb.reader.cells.numbers import is_number

_REPEATS_OMITTED = "A03"  # the curve type in which a point holds until the next, or the end of its period
_NOT_OF_THE_VALUES = re.compile(r"mRID$|curveType$|.*(Unit\.name|DateTime|\.date|\.time)$")


def curve_records(tree: Any, file: str) -> list[dict[str, str]]:
    """Empty if the tree is no such document."""
    records: list[dict[str, str]] = []
    try:
        for series, period in _periods(tree):
            records += _records(series, period, file, len(records))
    except (KeyError, TypeError, ValueError, AttributeError, OverflowError) as error:
        message = f"has a period whose start, end, resolution or positions cannot be read: {str(error)[:100]}"
        raise DataError(Fault(message, "download it again, or as CSV", file)) from None
    return records


def as_list(node: Any) -> list[Any]:
    return node if isinstance(node, list) else [node]


def _periods(node: Any) -> Iterator[tuple[dict[str, Any], dict[str, Any]]]:
    for value in node.values() if isinstance(node, dict) else ():
        for child in as_list(value):
            if isinstance(child, dict) and "Point" in child and "resolution" in child:
                yield node, child
            elif isinstance(child, dict) and {"TimeInterval", "Resolution", "Interval"} <= child.keys():
                yield node, _from_older_form(child)
            elif isinstance(child, dict):
                yield from _periods(child)


def _from_older_form(period: dict[str, Any]) -> dict[str, Any]:
    """That of ETSO, which has other names and keeps each value in an attribute."""
    own, points = _fields(period), list(map(_fields, as_list(period["Interval"])))
    return {
        "timeInterval": dict(zip(("start", "end"), own["TimeInterval"].split("/"), strict=True)),
        "resolution": own["Resolution"],
        "Point": [{"position" if key == "Pos" else key: value for key, value in point.items()} for point in points],
    }


def _fields(node: dict[str, Any]) -> dict[str, str]:
    values = {
        key: value.get("value", value.get("v")) if isinstance(value, dict) else value for key, value in node.items()
    }
    return {key: str(value) for key, value in values.items() if isinstance(value, str | int | float)}


def _records(series: dict[str, Any], period: dict[str, Any], file: str, so_far: int) -> Iterator[dict[str, str]]:
    start, end = (datetime.fromisoformat(period["timeInterval"][edge]) for edge in ("start", "end"))
    step, own = _step(period["resolution"], end - start), _fields(series)
    count = (end - start) // step
    units = [
        next((value for key, value in own.items() if key.startswith(kind) and key.endswith("Unit.name")), "")
        for kind in ("currency", "price")
    ]
    shared = {key: value for key, value in own.items() if not _NOT_OF_THE_VALUES.match(key)}
    shared |= {"resolution": period["resolution"], "unit": "/".join(filter(None, units)).replace("MAW", "MW")}
    # One period may hold several curves, such as the prices of a surplus and of a deficit.
    curves: dict[tuple[str, ...], list[tuple[int, dict[str, str]]]] = {}
    for point in map(_fields, as_list(period["Point"])):
        if not 1 <= (position := int(point.pop("position"))) <= count:
            raise ValueError(f"position {position} is outside the period from {start:%Y-%m-%d %H:%M}")
        kind = tuple(value for value in point.values() if value and not is_number(value))
        curves.setdefault(kind, []).append((position, point))
    limits.check(so_far + count * len(curves), limits.LINES, "values", file)
    for points in curves.values():
        points.sort(key=lambda pair: pair[0])
        for (position, point), (following, _) in zip(points, [*points[1:], (count + 1, None)], strict=True):
            stop = (
                max(following, position + 1)
                if own.get("curveType", own.get("CurveType")) == _REPEATS_OMITTED
                else position + 1
            )
            for held in range(position, stop):
                edges = {"start": (start + (held - 1) * step).isoformat(), "end": (start + held * step).isoformat()}
                yield edges | point | shared


def duration(text: str) -> timedelta | None:
    match = re.fullmatch(r"(?:PT(?=\d+[MH])|(?=\d+[mh]))([1-9]\d{0,3})([MH]|m|min|h)", text)
    return timedelta(minutes=int(match[1]) * (60 if match[2] in "Hh" else 1)) if match else None


def _step(resolution: str, span: timedelta) -> timedelta:
    if step := duration(resolution):
        return step
    if resolution == "P1D" and timedelta() < span <= timedelta(hours=25):
        return span
    raise ValueError(f"the resolution is {resolution}")
