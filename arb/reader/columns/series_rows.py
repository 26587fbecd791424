"""Keeps the rows of one series, where a table holds several."""

import re
from collections.abc import Sequence

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.errors import did_you_mean
from arb.reader.advice import Advice, ask, option
from arb.reader.cells.grid import Column
from arb.reader.cells.measures import measure_in
from arb.reader.cells.numbers import is_number
from arb.reader.cells.period_numbers import is_period, read_periods
from arb.reader.cells.slots import slot_groups
from arb.reader.cells.spellings import is_clock, is_date
from arb.reader.cells.units import is_quantity, mentions_money, mentions_unit
from arb.reader.columns.layout import Arrangement
from arb.reader.columns.value_column import names_rows
from arb.reader.known import listed, plain, says, words
from arb.reader.readings import Request
from arb.reader.tables.table import Table

PARTS_OF_A_DAY = f"if the rows are parts of a day, add a column of times, or name it with {option('time', 'NAME')}"

_YES, _NO = {"true", "yes", "y", "1"}, {"false", "no", "n", "0", ""}


def text_columns(table: Table, layout: Arrangement, *roles: str) -> list[int]:
    """Those whose names have one of the roles, or all."""
    places = [p for p in layout.others if p not in layout.values and not any(map(is_number, table.sample[p]))]
    return [p for p in places if not roles or (says(table.names[p], *roles) and not says(table.names[p], "time"))]


def unit_column(table: Table, layout: Arrangement) -> int | None:
    """The column that gives each row's unit, alone or in a label such as 'Active import (kW)'."""
    places = [place for place in text_columns(table, layout) if table.sample[place]]
    # A lone W is more often a status, as in German meter files.
    found = [place for place in places if all(len(cell) > 1 and measure_in(cell) for cell in table.sample[place])]
    return next(iter([place for place in places if says(table.names[place], "unit")] + found), None)


def wanted_rows(table: Table, layout: Arrangement, time: Column, request: Request, notes: list[str]) -> Column:
    for name, wanted in request.where:
        time = time.take(_matching(table, time.lines, name, wanted))
    names_days = len(layout.values) > 1 and plain(request.column or "") not in map(plain, slot_groups(table.names))
    if request.column and (names_days or names_rows(table, layout.publisher, request)):
        time = time.take(_labelled(table, layout, time.lines, request.column))
    for place in text_columns(table, layout) if request.is_price else ():
        if table.sample[place] and all(map(mentions_unit, table.sample[place])):
            texts, codes = table.column(place, time.lines).categories()
            amounts = [n for n, text in enumerate(texts) if is_quantity(text) and not mentions_money(text)]
            if 0 < len(amounts) < len(texts):
                notes.append(f"left out the rows of {listed(texts[n] for n in amounts)}, which are no prices")
                time = time.take(~np.isin(codes, amounts))
    if request.wanted and (units := unit_column(table, layout)) is not None:
        texts, codes = table.column(units, time.lines).categories()
        others = [n for n, text in enumerate(texts) if (m := measure_in(text)) and not m.converts_to(request.wanted)]
        if 0 < len(others) < len(texts):
            notes.append(f"left out the rows of {listed(texts[n] for n in others)}, whose unit is of another kind")
            time = time.take(~np.isin(codes, others))
    return _without_totals(table, layout, time, notes)


def _matching(table: Table, lines: Ints, name: str, wanted: str) -> Flags:
    texts, codes = table.column(table.find(name), lines).categories()
    keys = list(map(plain, texts))
    if plain(wanted) not in keys:
        raise table.grid.error(f"no row has '{wanted}' in the column '{name}'", did_you_mean(wanted, texts[:1000]))
    return np.equal(codes, keys.index(plain(wanted)))


def _labelled(table: Table, layout: Arrangement, lines: Ints, name: str) -> Flags:
    """Where the series are rows and not columns, `column` names one by the label of its rows."""
    known = list(table.names)
    for place in text_columns(table, layout):
        texts, codes = table.column(place, lines).categories()
        same = [n for n, text in enumerate(texts) if plain(text) == plain(name)]
        if fitting := same or [n for n, text in enumerate(texts) if f" {words(name)} " in f" {words(text)} "]:
            return np.isin(codes, fitting)
        known += texts[:1000]
    raise table.grid.error(f"no column or row '{name}'", did_you_mean(name, known))


def _without_totals(table: Table, layout: Arrangement, time: Column, notes: list[str]) -> Column:
    """Rows such as 'Peak', or 'from hour 9 to hour 20', sum up others."""
    place = layout.clock if layout.period is None else layout.period
    if place is None:
        return time
    within, totals = table.column(place, time.lines), np.zeros(len(time), np.bool_)
    for shape in within.shapes() if (within.cells.astype("S1") >= b"A").any() else ():
        totals[shape.rows] = says(shape.text, "summary") and not (is_clock(shape.text) or is_period(shape.text))
    if layout.first_period is not None and not totals.any():
        spans = read_periods(within).number - read_periods(table.column(layout.first_period, time.lines)).number
        totals = spans % 24 > max(np.median(spans), 0)
    if not totals.any() or totals.all():
        return time
    notes.append(f"left out {np.count_nonzero(totals):,} row(s) that sum up others")
    return time.take(~totals)


def choice_of(name: str, texts: Sequence[str], otherwise: str = "") -> Advice:
    likely = sorted(texts, key=lambda text: (says(text, "forecast"), not says(text, "price"), says(text, "outflow")))
    return Advice("choose one, such as", "where", tuple((name, text) for text in likely), otherwise)


def one_series(table: Table, layout: Arrangement, time: Column, value: Floats, notes: list[str]) -> Flags:
    """Leave out providers or zones without values, and refuse to mix those that remain."""
    for place in map(table.find, layout.publisher.series):
        if len(texts := table.column(place, time.lines).categories()[0]) > 1:
            message = f"the column '{table.names[place]}' holds several series: {listed(texts)}"
            raise table.grid.error(message, choice_of(table.name_of(place), texts))
    keep, filled = np.ones(len(time), np.bool_), ~np.isnan(value)
    for place in text_columns(table, layout, "series"):
        name = table.names[place]
        texts, codes = table.column(place, time.lines).categories()
        counts = np.bincount(codes[filled], minlength=len(texts))
        valued = np.flatnonzero(counts)
        if len(valued) == 1 and len(texts) > 1:
            keep &= codes == valued[0]
            notes.append(f"only '{texts[valued[0]]}' in the column '{name}' has values")
        elif len(valued) > 1 and _share_times(time, codes == valued[0]):
            message = f"the column '{name}' holds several series: {listed(texts[code] for code in valued)}"
            if not layout.witnesses and len(layout.values) == 1 and are_parts_of_a_day(texts):
                raise table.grid.error(message, ask(f"{PARTS_OF_A_DAY}; if not, {option('where', (name, 'VALUE'))}"))
            full = [texts[code] for code in valued if 4 * counts[code] >= 3 * counts.max()]
            raise table.grid.error(message, choice_of(table.name_of(place), full))
    return keep


def are_parts_of_a_day(texts: Sequence[str]) -> bool:
    return any(says(text, "summary", "hour", "period") or re.search(r"\d\d?\D{1,4}\d\d?$", text) for text in texts)


def _share_times(time: Column, part: Flags) -> bool:
    return not set(time.cells[part].tolist()).isdisjoint(time.cells[~part].tolist())


def are_forecasts(table: Table, layout: Arrangement, lines: Ints) -> bool:
    """Whether all rows are marked as forecasts. It is an error if only some are."""
    worded = [p for p in text_columns(table, layout) if not any(map(is_date, table.sample[p]))]
    flags = [p for p in layout.others if says(table.names[p], "forecast", "actual") and p not in layout.values]
    flags = [p for p in flags if set(map(plain, table.sample[p])) <= _YES | _NO]
    for place in dict.fromkeys([*flags, *worded]):
        texts, codes = table.column(place, lines).categories()
        if place in flags and not set(map(plain, texts)) <= _YES | _NO:
            continue
        marks = _YES if says(table.names[place], "forecast") else _NO - {""}
        marked = [plain(text) in marks if place in flags else says(text, "forecast") for text in texts]
        if not any(marked) and (any(says(text, "actual") for text in texts) or set(texts) == {"A", "F"}):
            marked = [bool(text) and text != "A" and not says(text, "actual") for text in texts]
        if marked and all(marked):
            return True
        if any(marked):
            counts = np.bincount(codes)
            actual = sorted((n for n in range(len(texts)) if not marked[n]), key=lambda n: -counts[n])
            message = f"the column '{table.names[place]}' marks some rows as forecasts, or not actual: {listed(texts)}"
            values = tuple((table.name_of(place), texts[n]) for n in actual)
            raise table.grid.error(message, Advice("keep the actual ones with", "where", values))
    return False
