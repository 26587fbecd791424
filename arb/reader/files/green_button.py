"""Green Button (ESPI), North America's format for meters → a record for each interval.

A feed has entries. An IntervalBlock holds readings, and belongs to a MeterReading, whose ReadingType gives their unit.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from arb.errors import DataError, Fault
from arb.reader.files.curves import as_list

Node = dict[str, Any]

_UNITS = {"72": "Wh", "38": "W", "61": "VA", "63": "var", "71": "VAh", "73": "varh", "169": "therms", "42": "m3"}
_DIRECTIONS = {"1": "import", "19": "export", "4": "net", "20": "total"}
_ELECTRICITY = ("0", "1", "2")  # of `commodity`: unstated, or metered at low or at high voltage


@dataclass(frozen=True)
class _Entry:
    number: int
    own: tuple[str, ...]  # its address, and that of its collection
    related: tuple[str, ...]
    body: Node


def interval_records(tree: Node, file: str) -> list[dict[str, str]]:
    """Empty if the tree is no such feed."""
    try:
        types, readings = list(_entries(tree, "ReadingType")), list(_entries(tree, "MeterReading"))
        blocks = list(_entries(tree, "IntervalBlock"))
        return [record for block in blocks for record in _records(block, _type_of(block, blocks, readings, types))]
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, OSError) as error:
        message = f"is a Green Button feed whose readings cannot be read: {str(error)[:100]}"
        raise DataError(Fault(message, "download it again, or as CSV", file)) from None


def _entries(tree: Node, kind: str) -> Iterator[_Entry]:
    for number, entry in enumerate(as_list(tree.get("feed", tree).get("entry", []))):
        links = [(link.get("rel"), link.get("href", "")) for link in as_list(entry.get("link", [])) if link]
        own = tuple(address for relation, address in links if relation in ("self", "up"))
        related = tuple(address for relation, address in links if relation == "related")
        for content in filter(None, as_list(entry.get("content", []))):
            bodies = as_list(content.get(kind, [])) if isinstance(content, dict) else []
            yield from (_Entry(number, own, related, body or {}) for body in bodies)


def _type_of(block: _Entry, blocks: list[_Entry], readings: list[_Entry], types: list[_Entry]) -> Node:
    """By the links, or else by the order of the entries."""
    if len(types) <= 1:
        return types[0].body if types else {}
    owners = [reading for reading in readings if _owns(reading, block)]
    addresses = {address for entry in (block, *owners) for address in entry.related}
    linked = [one for one in types if addresses.intersection(one.own)]
    if len(linked) == 1:
        return linked[0].body
    before = [one for one in types if one.number <= block.number]
    if not before or sum(one.number <= blocks[0].number for one in types) > 1:
        raise ValueError("no link says which ReadingType, and so which unit, they have")
    return before[-1].body


def _owns(reading: _Entry, block: _Entry) -> bool:
    addresses = [*reading.related, *(f"{address}/IntervalBlock" for address in reading.own)]
    return any(f"{own}/".startswith(f"{address}/") for own in block.own for address in addresses)


def _records(block: _Entry, reading_type: Node) -> Iterator[dict[str, str]]:
    meter = re.search(r"UsagePoint/([^/]+)", " ".join(block.own))
    code = reading_type.get("uom")
    is_electric = (reading_type.get("commodity") or "0") in _ELECTRICITY
    shared = {
        "usage point": meter[1] if meter else "",
        "direction": _DIRECTIONS.get(reading_type.get("flowDirection") or "1", "other"),
        "unit": (_UNITS.get(code, "not electricity") if is_electric else "not electricity") if code else "",
    }
    power = int(reading_type.get("powerOfTenMultiplier") or 0)
    end: Any = (block.body.get("interval") or {}).get("start")  # a reading without a period follows the one before
    for reading in as_list(block.body.get("IntervalReading", [])):
        period = reading.get("timePeriod") or {}
        start = int(period.get("start") or end)
        seconds = int(period.get("duration") or reading_type["intervalLength"])
        end = start + seconds
        value = f"{Decimal(reading['value']).scaleb(power):f}" if reading.get("value") else ""
        times = {"interval start": _iso(start), "interval end": _iso(end), "resolution": f"PT{seconds // 60}M"}
        yield shared | times | {"quantity": value}


def _iso(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat()
