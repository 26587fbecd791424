"""Brings prices to currency per MWh, and says so wherever their unit is assumed."""

from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.reader.advice import ask, option
from arb.reader.cells.units import Unit, mentions_money, names_money, unit_of
from arb.reader.columns.layout import Arrangement
from arb.reader.columns.series_rows import text_columns
from arb.reader.known import listed
from arb.reader.readings import Caution, Request
from arb.reader.tables.table import Table

_SET_UNIT = f"{option('unit', 'UNIT')}, written like p/kWh or EUR/MWh"
_SMALL = 5  # per MWh, few prices stay below this; per kWh in euros, dollars or crowns, few exceed it


@dataclass(frozen=True)
class PriceUnit:
    factor: float = 1.0
    currency: str | None = None
    text: str = ""  # empty if nothing states it


def price_unit(
    table: Table, layout: Arrangement, lines: Ints, cell_units: set[str], request: Request, notes: list[str]
) -> PriceUnit:
    """Titles count only where the table itself says nothing, and the option only where the file leaves it open."""
    own = [f"({unit})" for unit in sorted(cell_units)]
    for place in text_columns(table, layout):
        is_label = bool(table.sample[place]) and any(unit_of(cell).factor for cell in table.sample[place])
        if is_label or place in text_columns(table, layout, "unit"):
            own += filter(None, table.column(place, lines).categories()[0][:100])
    own.append(table.headings[layout.values[0]])
    if len(_currencies(own)) > 1:
        raise table.grid.error(f"prices are in several currencies: {listed(_currencies(own))}", "keep to one")
    titles, context = (_of_prices(texts) for texts in ([*table.titles, table.grid.name], table.context))
    units = _stated(own) or _stated(titles) or _stated(context) or _stated([layout.publisher.unit or ""])
    if None in {unit.factor for unit in units.values()}:  # one may complete another, as with 12p under 'per kWh'
        units = _stated([" ".join(own + titles)])
    currencies = _currencies(own) or _currencies(titles) or _currencies(context)
    currency = currencies[0] if len(currencies) == 1 else layout.publisher.currency
    factors = {unit.factor for unit in units.values()}
    factor = next(iter(factors)) if len(factors) == 1 else None
    if request.unit:
        given = unit_of(request.unit)
        if factor and factor != given.factor and any(map(names_money, units)):
            notes.append(Caution(f"the file states its unit, {listed(units)}, so {request.unit} was not applied"))
        else:
            units, factor = {request.unit: given}, given.factor
        if currency and given.currency and currency != given.currency:
            notes.append(Caution(f"the file's prices are in {currency}, not {given.currency}; nothing is converted"))
        currency = currency or given.currency
    if not units:
        return PriceUnit(currency=currency)
    if not factor:
        garbled = "" if "".join(units).isascii() else f"; if it is garbled, give {option('encoding', 'NAME')}"
        fix = ask(f"give it with {_SET_UNIT}{garbled}")
        raise table.grid.error(f"the unit of the prices is unclear from {listed(units)}", fix)
    if factor != 1:
        notes.append(f"multiplied by {factor:g} to convert {listed(units)} to currency per MWh")
    return PriceUnit(factor, currency, next(iter(units)))


def _of_prices(titles: list[str]) -> list[str]:
    return [title for title in titles if mentions_money(title) or "/kwh" in title.lower().replace("per ", "/")]


def _stated(texts: list[str]) -> dict[str, Unit]:
    return {text: unit for text in texts if (unit := unit_of(text)).is_stated}


def _currencies(texts: list[str]) -> list[str]:
    return sorted({currency for text in texts if (currency := unit_of(text).currency)})


def describe_unit(units: list[PriceUnit], value: Floats, request: Request, notes: list[str]) -> str:
    """For a run's assumptions. `units` are those of the series' tables."""
    if request.is_capacity and all(unit.factor == 1 for unit in units):
        return "as written"
    if all(unit.text for unit in units):
        return "per MWh" if units[0].factor == 1 else f"per MWh, converted from '{units[0].text[:60]}'"
    assumed = "no unit is stated, so prices are taken as per MWh"
    sizes = np.abs(value[:: len(value) // 10_000 + 1])
    sizes = sizes[sizes > 0]
    if any(unit.factor != 1 for unit in units):
        notes.append(Caution(f"in some of the tables {assumed}, unlike the others; set it with {_SET_UNIT}"))
    elif (sizes % 1).any() and np.mean(sizes < _SMALL) >= 0.9:
        notes.append(Caution(f"the values look like prices per kWh, but {assumed}; set it with {_SET_UNIT}"))
    else:
        notes.append(f"{assumed}; if they are not, give {_SET_UNIT}")
    return "taken as per MWh"
