"""Reads one time series from users' files, rightly or not at all.

The steps are packages: files → tables → columns → times → series. All of them use `cells`, the words of known.toml,
and `advice` for a refusal that an option can settle.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import replace
from datetime import date

from arb.errors import DataError, Fault
from arb.reader import limits
from arb.reader.advice import advised, option
from arb.reader.cells.dates import ORDERS, evident_order
from arb.reader.cells.grid import Grid, shape_of
from arb.reader.cells.units import paid_per, unit_of
from arb.reader.columns.price_units import describe_unit
from arb.reader.columns.records import read_tables
from arb.reader.columns.value_units import given_measure
from arb.reader.files import sources, typed
from arb.reader.files.archives import Unpacker
from arb.reader.files.delimited import GUESSED_CODE_PAGE
from arb.reader.known import listed
from arb.reader.readings import FROM_NAME, Caution, Readings, Request
from arb.reader.series.merge import merge
from arb.reader.tables.catalogue import choose, tables_in
from arb.reader.tables.title_dates import DATE_WAS_USED
from arb.reader.times.clock import LONE_HOUR_WAS_PLACED, SKIPPED_HOUR_WAS_DROPPED
from arb.reader.times.placement import place_records
from arb.reader.zones import zone_named

__all__ = ["check_options", "from_pandas", "read"]

_CHOICES = {
    "date_order": ORDERS,
    "decimal": (".", ","),
    "labels": ("start", "end"),
    "repeated_hour": ("first", "second"),
    "skipped_hour": ("drop",),
}
_UNITS = {
    **dict.fromkeys(("power", "energy"), "write W, kW or MW, or for the energy of each row Wh, kWh or MWh"),
    "price": "write money per energy, like EUR/MWh, p/kWh or ct/kWh",
    "share": "write % or share",
    "duration": "write h or min",
}


def read(request: Request) -> Readings:
    check_options(request)
    contents, notes = list(sources.contents(request)), list[str]()

    def attempt(request: Request) -> Readings:
        notes.clear()
        unpacker = Unpacker()
        files = (sources.open_grids(content, name, request, notes, unpacker) for name, content in contents)
        return _read_grids(files, request, notes)

    try:
        readings = advised(attempt, request)
    except DataError as error:
        raise _blaming_code_page(error) if GUESSED_CODE_PAGE in notes else error from None
    return replace(readings, files=tuple((name, hashlib.sha256(content).hexdigest()) for name, content in contents))


def from_pandas(data: object, request: Request, name: str) -> Readings:
    """Read a Series or DataFrame by the same rules as a file. `name` stands for it in errors."""
    check_options(request)
    grid = typed.pandas(data, name)
    readings = advised(lambda request: _read_grids([[grid]], request, []), request)
    return replace(readings, files=((name, hashlib.sha256(grid.content).hexdigest()),))


def check_options(request: Request) -> None:
    for key, choices in _CHOICES.items():
        if (given := getattr(request, key)) not in (None, *choices):
            raise DataError(Fault(f"unknown value '{given}'", f"choose from {listed(choices)}", key=key))
    if request.timezone:
        zone_named(request.timezone)
    if request.unit is not None:
        _check_unit(request.unit, request)
    if request.year is not None and request.year not in limits.YEARS:
        fix = f"years run from {limits.YEARS[0]} to {limits.YEARS[-1]}"
        raise DataError(Fault(f"the year {request.year} is out of range", fix, key="year"))
    if request.date not in (None, FROM_NAME):
        try:
            is_sound = date.fromisoformat(request.date or "").isoformat() == request.date
        except ValueError:
            is_sound = False
        if not is_sound:
            fix = f"write it like 2024-01-31, or '{FROM_NAME}' for the date in each file's name"
            raise DataError(Fault(f"'{request.date}' is not a date", fix, key="date"))


def _check_unit(unit: str, request: Request) -> None:
    given, wanted = given_measure(unit), request.wanted
    if wanted and not (given and given.converts_to(wanted)):
        raise DataError(Fault(f"'{unit}' cannot be converted to {wanted.text}", _UNITS[wanted.kind], key="unit"))
    if request.is_price and not unit_of(unit).factor:
        raise DataError(Fault(f"unknown unit '{unit}'", _UNITS["price"], key="unit"))


def _blaming_code_page(error: DataError) -> DataError:
    if str(error).replace("…", "").isascii() or "--encoding" in str(error):
        return error
    *others, last = error.faults
    cause = f"the file is not UTF-8, so if its names look garbled, name its code page with {option('encoding', 'NAME')}"
    return DataError(*others, replace(last, fix=f"{last.fix}; {cause}"))


def _condensed(notes: list[str]) -> list[str]:
    """A year of daily files would otherwise have a note for each."""
    alike: dict[str, list[str]] = {}
    for note in dict.fromkeys(notes):
        alike.setdefault(shape_of(note), []).append(note)
    return [
        note
        for first, *more in alike.values()
        for note in ([first, *more] if len(more) < 2 else [type(first)(f"{first}, and {len(more):,} more like it")])
    ]


def _read_grids(grids: Iterable[list[Grid]], request: Request, notes: list[str]) -> Readings:
    tables = [table for own in grids for table in choose(tables_in(own, request, notes), request, notes)]
    files = read_tables(tables, request, notes)
    order_of_all = evident_order([records.stamps for records in files])
    timelines = []
    for records in files:
        order = request.date_order or (evident_order([records.stamps]) if files[1:] else None) or order_of_all
        order = order or records.layout.publisher.date_order
        if order and records.stamps.form.any():
            notes.append(f"dates are {order}")
        timelines.append(place_records(records, order, request, notes))
    readings = merge(timelines, request, notes)
    if request.is_price:
        unit = describe_unit([records.unit for records in files], readings.value, request, notes)
        readings = replace(readings, unit=unit, paid_per=paid_per(files[0].unit.text) if request.is_capacity else None)
    if request.date and DATE_WAS_USED not in notes:
        notes.append(Caution("`date` has no effect, since the rows have dates of their own"))
    if request.repeated_hour and LONE_HOUR_WAS_PLACED not in notes:
        notes.append(Caution("`repeated_hour` has no effect, since no repeated hour comes just once"))
    if request.skipped_hour and SKIPPED_HOUR_WAS_DROPPED not in notes:
        notes.append(Caution("`skipped_hour` has no effect, since no value falls in an hour that the clock skips"))
    said = _condensed(notes)
    warnings = tuple(str(note) for note in said if isinstance(note, Caution))
    return replace(readings, notes=tuple(note for note in said if note not in warnings), warnings=warnings)
