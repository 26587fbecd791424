"""Picks a table's rows of the series that is asked for, and reads their values."""

import re
from dataclasses import dataclass, replace

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.errors import did_you_mean
from arb.reader import limits
from arb.reader.cells import Column
from arb.reader.known import listed, option, plain, says, where_option, words
from arb.reader.layout import Layout, lay_out
from arb.reader.numbers import is_number, read_numbers
from arb.reader.readings import Request
from arb.reader.stamps import Stamps, is_stamp, read_stamps
from arb.reader.table import Table
from arb.reader.units import Unit, mentions_money, unit_of


@dataclass(frozen=True)
class Records:
    """The values of one file, in its order, with their dates as written."""

    table: Table
    layout: Layout
    time: Column
    stamps: Stamps
    value: Floats
    currency: str | None
    slots: Column | None  # each value's heading, where a row holds a whole day

    def column(self, index: int) -> Column:
        return self.table.column(index, self.time.lines)


def read_records(table: Table, request: Request, notes: list[str]) -> Records:
    layout = lay_out(table, request)
    if layout.publisher.name:
        notes.append(f"recognised the layout of {layout.publisher.name}")
    time, remarks = _dated_rows(table, layout, notes)
    table = replace(table, titles=table.titles + remarks)
    _refuse_spilled_cells(table, layout, time.lines)
    for name, wanted in request.where:
        time = time.take(_matching(table, time.lines, name, wanted))
    places: int | Ints = layout.values[0]
    slots = None
    if len(layout.values) > 1:
        limits.check(len(time) * len(layout.values), limits.LINES, "values", table.grid.file)
        places = np.tile(layout.values, len(time))
        time = time.take(np.repeat(np.arange(len(time)), len(layout.values)))
        slots = Column(table.grid, time.lines, np.array([name.encode() for name in table.names], "S32")[places])
    value, cell_units = read_numbers(table.column(places, time.lines), request.decimal)
    _blank_untraded(table, layout, time.lines, value, notes)
    keep = _one_series(table, layout, time, value, notes)
    if not keep.all():
        time, value, slots = time.take(keep), value[keep], slots and slots.take(keep)
    currency = None
    if request.is_price:
        value, currency = _per_mwh(table, layout, time.lines, value, cell_units, notes)
    return Records(table, layout, time, read_stamps(time), value, currency, slots)


def _dated_rows(table: Table, layout: Layout, notes: list[str]) -> tuple[Column, list[str]]:
    """The time column without repeated headers, comments and footers, and the text of the last two."""
    time = table.column(layout.time)
    dated = np.ones(len(time), np.bool_)
    for shape in time.shapes():
        dated[shape.rows] = is_stamp(shape.text)
    if dated.all():
        return time, []
    if not dated.any():
        raise time.error(0, "is not a time", "write it like 2024-01-31 23:00")
    last, remarks = np.flatnonzero(dated)[-1], {}
    repeated = {plain(" ".join(row)) for row in [[], *table.preamble]}
    undated = np.flatnonzero(~dated)
    limits.check(len(undated), limits.UNDATED_LINES, "lines without a time", table.grid.file)
    for row in undated.tolist():
        cells, text = table.grid.row(time.lines[row]), time.text(row)
        if plain(" ".join(cells)) in repeated:
            continue
        has_value = any(is_number(cells[place]) for place in layout.values if place < len(cells))
        if row > last:
            is_remark = not has_value or not (re.search(r"\d.*\d.*\d", text) or text.startswith("##"))
        else:
            is_remark = cells[0].startswith("# ") or (not has_value and sum(map(bool, cells)) == 1)
        if not is_remark or re.match(r"\d+[-/.]\d", text):
            fix = "write it like the other rows, or remove the row; a second table needs a file of its own"
            raise time.error(row, "is not a time", fix)
        remarks[time.lines[row] + 1] = " ".join(cells).strip()
    if remarks:
        notes.append(f"left out {len(remarks)} line(s) without a time, from line {min(remarks)} of {table.grid.file}")
    return time.take(dated), list(dict.fromkeys(remarks.values()))[:100]


def _refuse_spilled_cells(table: Table, layout: Layout, lines: Ints) -> None:
    """An unquoted decimal comma or thousands separator splits a number and moves the cells after it."""
    long = lines[table.grid.widths[lines] > table.width]
    if table.grid.delimiter == "," and 0 < 2 * len(long) < len(lines):
        column = table.column(layout.values[0], long)
        is_whole = np.strings.isdigit(np.strings.lstrip(column.cells, b" -"))
        complaint = "may be part of a number that a comma splits, as its row has more cells than the others"
        column.refuse(is_whole, complaint, "put the number in quotes, or remove the extra comma")
    for place in range(table.width, table.grid.widths[long].max(initial=0)):
        long = long[table.grid.widths[long] > place]
        fix = f"give its column a heading; if it is part of a number with '{table.grid.delimiter}', put that in quotes"
        column = table.column(place, long)
        column.refuse(np.strings.strip(column.cells) != b"", "stands beyond the last column of the header", fix)


def _matching(table: Table, lines: Ints, name: str, wanted: str) -> Flags:
    texts, codes = table.column(table.find(name), lines).categories()
    keys = list(map(plain, texts))
    if plain(wanted) not in keys:
        raise table.grid.error(f"no row has '{wanted}' in the column '{name}'", did_you_mean(wanted, texts[:1000]))
    return np.equal(codes, keys.index(plain(wanted)))


def _blank_untraded(table: Table, layout: Layout, lines: Ints, value: Floats, notes: list[str]) -> None:
    name = layout.publisher.missing_at_zero
    volumes = [place for place in layout.others if name and name in words(table.names[place])]
    if len(volumes) == 1 and volumes[0] not in layout.values:
        zeros = np.flatnonzero(value == 0)
        texts, codes = table.column(volumes[0], lines[zeros]).categories()
        is_zero = np.array([bool(re.fullmatch(r"0+([.,]0*)?", text)) for text in texts], np.bool_)
        value[zeros[is_zero[codes]]] = np.nan
        notes.append("a price of 0 at a volume of 0 is read as missing")


def _one_series(table: Table, layout: Layout, time: Column, value: Floats, notes: list[str]) -> Flags:
    """Leave out providers or zones without values, and refuse to mix those that remain."""
    keep, filled = np.ones(len(time), np.bool_), ~np.isnan(value)
    for place in _text_columns(table, layout, "series"):
        name = table.names[place]
        texts, codes = table.column(place, time.lines).categories()
        valued = np.unique(codes[filled])
        if len(valued) == 1 and len(texts) > 1:
            keep &= codes == valued[0]
            notes.append(f"only '{texts[valued[0]]}' in the column '{name}' has values")
        elif len(valued) > 1 and _share_times(time, codes == valued[0]):
            choices = [texts[code] for code in valued]
            fix = f"choose one, such as {where_option(name, choices[0])}"
            raise table.grid.error(f"the column '{name}' holds several series: {listed(choices)}", fix)
    return keep


def _share_times(time: Column, part: Flags) -> bool:
    return not set(time.cells[part].tolist()).isdisjoint(time.cells[~part].tolist())


def _text_columns(table: Table, layout: Layout, role: str) -> list[int]:
    named = [place for place in layout.others if place not in layout.values and says(table.names[place], role)]
    named = [place for place in named if not says(table.names[place], "time")]
    return [place for place in named if not any(map(is_number, table.sample[place]))]


def _per_mwh(
    table: Table, layout: Layout, lines: Ints, value: Floats, cell_units: set[str], notes: list[str]
) -> tuple[Floats, str | None]:
    """Prices in currency per MWh, and the currency. Titles count only where the table itself says nothing."""
    own = [f"({unit})" for unit in sorted(cell_units)]
    for place in _text_columns(table, layout, "unit"):
        own += filter(None, table.column(place, lines).categories()[0][:100])
    own.append(table.headings[layout.values[0]])
    titles = [title for title in table.titles if mentions_money(title) or re.search(r"(/|per )kwh", plain(title))]
    units = _stated_units(own) or _stated_units(titles)
    if None in {unit.factor for unit in units.values()}:  # one may complete another, as with 12p under 'per kWh'
        units = _stated_units([" ".join(own + titles)])
    factors = {unit.factor for unit in units.values()} or {1.0}
    factor = factors.pop()
    if factors or factor is None:
        fix = f"state one unit in the header, such as 'price (p/kWh)'; if it is garbled, {option('encoding', 'cp850')}"
        raise table.grid.error(f"the unit of the prices is unclear from {listed(units)}", fix)
    if len(_currencies(own)) > 1:
        raise table.grid.error(f"prices are in several currencies: {listed(_currencies(own))}", "keep to one")
    if factor != 1:
        notes.append(f"multiplied by {factor:g} to convert {listed(units)} to currency per MWh")
        value = np.round(value * factor, 9)
    currencies = _currencies(own) or _currencies(titles)
    return value, currencies[0] if len(currencies) == 1 else layout.publisher.currency


def _stated_units(texts: list[str]) -> dict[str, Unit]:
    return {text: unit for text in texts if (unit := unit_of(text)).is_stated}


def _currencies(texts: list[str]) -> list[str]:
    return sorted({currency for text in texts if (currency := unit_of(text).currency)})
