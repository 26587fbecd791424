"""Reads one time series from users' files, rightly or not at all.

bytes → grid of cells → table → layout of its columns → records → timeline → one merged series
"""

import hashlib
from dataclasses import replace

from arb.errors import DataError, Fault
from arb.reader import sources, typed
from arb.reader.cells import Grid
from arb.reader.dates import ORDERS, evident_order
from arb.reader.joins import with_parts_joined
from arb.reader.known import listed
from arb.reader.merge import merge
from arb.reader.placement import place_records
from arb.reader.readings import Readings, Request
from arb.reader.records import read_records
from arb.reader.table import find_table
from arb.reader.zones import zone_named

__all__ = ["from_pandas", "read"]

_CHOICES = {"date_order": ORDERS, "decimal": (".", ","), "labels": ("start", "end")}


def read(request: Request) -> Readings:
    _check_options(request)
    grids, files, notes = [], [], list[str]()
    for name, content in sources.contents(request):
        files.append((name, hashlib.sha256(content).hexdigest()))
        grids.append(sources.open_grid(content, name, request, notes))
    return replace(_read_grids(grids, request, notes), files=tuple(files))


def from_pandas(data: object, request: Request, name: str) -> Readings:
    """Read a Series or DataFrame by the same rules as a file. `name` stands for it in errors."""
    _check_options(request)
    grid = typed.pandas(data, name)
    return replace(_read_grids([grid], request, []), files=((name, hashlib.sha256(grid.content).hexdigest()),))


def _check_options(request: Request) -> None:
    for key, choices in _CHOICES.items():
        if (given := getattr(request, key)) not in (None, *choices):
            raise DataError(Fault(f"unknown value '{given}'", f"choose from {listed(choices)}", key=key))
    if request.timezone:
        zone_named(request.timezone)


def _read_grids(grids: list[Grid], request: Request, notes: list[str]) -> Readings:
    files = [read_records(find_table(with_parts_joined(grid)), request, notes) for grid in grids]
    order_of_all = evident_order([records.stamps for records in files])
    timelines = []
    for records in files:
        order = request.date_order or evident_order([records.stamps]) or order_of_all
        order = order or records.layout.publisher.date_order
        if order and records.stamps.form.any():
            notes.append(f"dates are {order}")
        timelines.append(place_records(records, order, request, notes))
    readings = merge(files, timelines, notes)
    return replace(readings, notes=tuple(dict.fromkeys(notes)))
