"""Finds the unit of values that are no market's prices, and brings them to the one that is wanted."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.dsl.measures import Measure, measure_of
from arb.errors import DataError
from arb.reader.advice import Advice, ask, option
from arb.reader.cells.measures import duration_in, is_bare_currency, measure_in, measures_in_title
from arb.reader.cells.units import unit_of
from arb.reader.columns.layout import Arrangement
from arb.reader.columns.series_rows import unit_column
from arb.reader.columns.value_column import AS_QUANTITY
from arb.reader.known import listed, plain, says
from arb.reader.readings import Caution, Request
from arb.reader.tables.table import Table

SET_UNIT = option("unit", "UNIT")

_KINDS = {"power": "power", "energy": "energy", "price": "a price", "share": "a share", "duration": "a duration"}


class Scaled(NamedTuple):
    """Between energy and power, the values still lack the length of their rows."""

    value: Floats
    written: Measure | None  # the unit that the file, or else the user, states


def given_measure(unit: str) -> Measure | None:
    factor = unit_of(unit).factor
    return measure_of(unit) or (Measure("price", factor, unit) if factor and "/" in unit else None)


def scaled(
    table: Table,
    layout: Arrangement,
    lines: Ints,
    value: Floats,
    cell_units: set[str],
    request: Request,
    notes: list[str],
) -> Scaled:
    wanted = request.wanted
    stated, of_row = _stated(table, layout, lines, cell_units, wanted)
    if wanted is None:
        return Scaled(value, stated[0] if len(stated) == 1 else None)
    is_usable = bool(stated) and all(measure.converts_to(wanted) for measure in stated)
    is_clear = len(stated) == 1 or (of_row is not None and len({measure.kind for measure in stated}) == 1)
    if given := given_measure(request.unit or ""):
        if not (is_usable and is_clear):
            stated, of_row, is_usable, is_clear = [given], None, True, True
        elif stated != [given]:
            texts = listed(measure.text for measure in stated)
            notes.append(Caution(f"the file states its unit, {texts}, so {request.unit} was not applied"))
    if not stated:
        return Scaled(value, None)
    if not (is_usable and is_clear):
        raise _unconvertible(table, layout, stated, wanted)
    sizes = np.array([measure.size / wanted.size for measure in stated])
    return Scaled(value * sizes[0 if of_row is None else of_row], stated[0])


def _stated(
    table: Table, layout: Arrangement, lines: Ints, cell_units: set[str], wanted: Measure | None
) -> tuple[list[Measure], Ints | None]:
    """The units that the nearest statement names. If that is a column of units, also which of them each row has."""
    heading = table.headings[layout.values[0]]
    if wanted and wanted.kind == "duration" and (duration := duration_in(heading)):
        return [duration], None
    in_cells = _distinct([measure_in(text) for text in sorted(cell_units)])
    own = _distinct([*in_cells, measure_in(heading)])
    if len(own) > 1 and (joined := measure_in(f"({min(cell_units)}) {heading}")) and joined.kind == "price":
        return [joined], None  # one completes the other, as with 12p under 'per kWh'
    if wanted and wanted.kind == "price":
        own = [measure for measure in own if not is_bare_currency(measure)]
    if own:
        return own, None
    if (place := unit_column(table, layout)) is not None:
        texts, codes = table.column(place, lines).categories()
        by_text = [measure_in(text) for text in texts]
        found = _distinct(by_text)
        if found and not (wanted and wanted.kind == "price" and all(map(is_bare_currency, found))):
            known = found if len(found) == 1 else [*found, Measure("other", text="")] if None in by_text else found
            return known, np.array([known.index(measure or known[-1]) for measure in by_text])[codes]
    publisher = layout.publisher
    if publisher.quantity_unit and table.fitting(publisher.quantity or "") == list(layout.values):
        return _distinct([measure_of(publisher.quantity_unit)]), None
    return _in_titles(table, table.names[layout.values[0]], wanted), None


def _distinct(measures: list[Measure | None]) -> list[Measure]:
    return list(dict.fromkeys(filter(None, measures)))


def _in_titles(table: Table, name: str, wanted: Measure | None) -> list[Measure]:
    """A title may speak of something else, so its unit counts only where it fits, or where it names the column."""
    titles = [*table.context, *table.titles, table.grid.name]
    if legend := [title for title in titles if plain(title).startswith(f"{plain(name)}:")]:
        return _distinct([measure_in(legend[0])])
    found = [measure for title in titles for measure in measures_in_title(title)]
    of_units = [measure for title in titles if says(title, "unit") for measure in measures_in_title(title)]
    for above, title in pairwise(titles):
        if says(above, "unit") and not measures_in_title(above):  # a row of names, and under it a row of facts
            of_units += filter(None, (measure_of(word) for word in title.split() if word.lower().endswith(("w", "wh"))))
    fitting = [measure for measure in found if measure.converts_to(wanted or measure)]
    usable = [measure for measure in of_units if measure.converts_to(wanted or measure)]
    foreign = [measure for measure in of_units if measure.kind == "other"]  # such as a gas meter's therms
    return _distinct([*(usable or fitting or foreign)])


def _unconvertible(table: Table, layout: Arrangement, stated: list[Measure], wanted: Measure) -> DataError:
    texts = listed(measure.text for measure in stated)
    if len(stated) > 1:
        place = unit_column(table, layout)
        choices = () if place is None else tuple((table.name_of(place), cell) for cell in set(table.sample[place]))
        advice = Advice("choose one, such as", "where", tuple(sorted(choices)), f"state it with {SET_UNIT}")
        return table.grid.error(f"the unit of the values is unclear from {texts}", advice)
    kind = f", which is {_KINDS[stated[0].kind]}," if stated[0].kind in _KINDS else ","
    target = "a share" if wanted.kind == "share" else wanted.text
    fix = f"choose another file or column; if the file's unit is wrong, state the right one with {SET_UNIT}"
    return table.grid.error(f"the values are in {texts}{kind} and cannot be converted to {target}", ask(fix))


def check_is_price(table: Table, layout: Arrangement, lines: Ints, request: Request, notes: list[str]) -> None:
    """A column in kW or kWh would otherwise pass for a price per kWh."""
    stated, _ = _stated(table, layout, lines, set(), None)
    texts = [table.headings[layout.values[0]], *table.titles]
    if request.unit or layout.publisher.column or any(says(text, "price") or unit_of(text).currency for text in texts):
        return
    if len(stated) == 1 and stated[0].kind in ("power", "energy") and not request.is_capacity:
        name = table.names[layout.values[0]]
        message = f"'{name}' is in {stated[0].text}, which is no unit of a price"
        fix = f"{AS_QUANTITY}; if these are prices, state their unit with {SET_UNIT}"
        if stated[0].size != 1 and (stated[0].kind == "power" or says(name, "quantity")):
            raise table.grid.error(message, ask(fix))
        if stated[0].size != 1 or says(name, "quantity"):
            notes.append(Caution(f"{message}; {fix}"))
