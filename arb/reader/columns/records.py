"""Picks a table's rows of the series that is asked for, and reads their values."""

import re
from dataclasses import dataclass, replace

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.dsl.measures import Measure
from arb.reader import limits
from arb.reader.cells.grid import Column, Grid
from arb.reader.cells.numbers import is_number, read_numbers
from arb.reader.cells.slots import name_and_slot
from arb.reader.cells.spellings import is_stamp
from arb.reader.cells.stamps import Stamps, read_stamps
from arb.reader.columns.layout import Arrangement, lay_out
from arb.reader.columns.price_units import PriceUnit, price_unit
from arb.reader.columns.series_rows import are_forecasts, one_series, wanted_rows
from arb.reader.columns.value_units import check_is_price, scaled
from arb.reader.known import plain, words
from arb.reader.readings import Request
from arb.reader.tables.table import Table, sampled
from arb.reader.zones import stated_zone

_TOO_FEW = 2  # rows, to show a table's step and its numbering
_MOST_JOINED = 10_000


@dataclass(frozen=True)
class Records:
    """The values of one table, in its order, with their dates as written."""

    table: Table
    layout: Arrangement
    time: Column
    stamps: Stamps
    value: Floats
    unit: PriceUnit
    slots: Column | None  # each value's heading, where a row holds a whole day
    are_forecasts: bool
    written: Measure | None  # the stated unit of values that are no market's prices

    def column(self, index: int) -> Column:
        return self.table.column(index, self.time.lines)

    def take(self, rows: Ints | Flags) -> "Records":
        stamps, slots = Stamps(*(part[rows] for part in self.stamps)), self.slots and self.slots.take(rows)
        return replace(self, time=self.time.take(rows), stamps=stamps, value=self.value[rows], slots=slots)


def read_tables(tables: list[Table], request: Request, notes: list[str]) -> list[Records]:
    """Files of one interval each are read as one table, since only together do they show what their times mean."""
    each = [read_records(table, request, notes) for table in tables]
    if all(len(records.value) > _TOO_FEW for records in each):
        return each
    files, kinds = list[Records](), dict[object, list[Records]]()
    for records in each:
        table = records.table
        zones = frozenset(filter(None, map(stated_zone, table.titles)))
        kinds.setdefault((*table.headings, table.grid.delimiter, records.unit, records.written, zones), []).append(
            records
        )
    for kind in kinds.values():
        short = [records for records in kind if len(records.value) <= _TOO_FEW]
        long = [records for records in kind if len(records.value) > _TOO_FEW]
        if len(short) == 1 and long and len(long[0].value) <= _MOST_JOINED:
            short.append(long.pop(0))  # a lone one needs company
        files += long
        files += [read_records(_joined(short), request, notes)] if len(short) > 1 else short
    return files


def _joined(group: list[Records]) -> Table:
    sources = [(records.table.grid, line) for records in group for line in records.time.lines.tolist()]
    first = group[0].table
    grid = Grid.of_rows(first.grid.file, (own.row(line) for own, line in sources), first.grid.delimiter)
    first.grid.lend_lines(grid, lambda line: sources[line])
    lines = np.arange(len(sources))
    sample, count = sampled(grid, lines, len(first.names))
    return replace(first, grid=grid, lines=lines, sample=sample, sampled=count)


def read_records(table: Table, request: Request, notes: list[str]) -> Records:
    layout = lay_out(table, request)
    if layout.publisher.name:
        notes.append(f"recognised the layout of {layout.publisher.name}")
    time, remarks = _dated_rows(table, layout, notes)
    table = replace(table, titles=table.titles + remarks)
    _refuse_spilled_cells(table, layout, time.lines)
    time = wanted_rows(table, layout, time, request, notes)
    places: int | Ints = layout.values[0]
    slots = None
    if len(layout.values) > 1:
        limits.check(len(time) * len(layout.values), limits.LINES, "values", table.grid.file)
        places = np.tile(layout.values, len(time))
        time = time.take(np.repeat(np.arange(len(time)), len(layout.values)))
        headings = np.array([name_and_slot(name)[1].encode() for name in table.names], "S48")
        slots = Column(table.grid, time.lines, headings[places])
    value, cell_units = read_numbers(table.column(places, time.lines), request.decimal)
    _blank_untraded(table, layout, time.lines, value, notes)
    keep = one_series(table, layout, time, value, notes)
    if not keep.all():
        time, value, slots = time.take(keep), value[keep], slots and slots.take(keep)
    is_forecast = are_forecasts(table, layout, time.lines)
    unit, written = PriceUnit(), None
    if request.is_price:
        check_is_price(table, layout, time.lines, request, notes)
        unit = price_unit(table, layout, time.lines, cell_units, request, notes)
        value = value if unit.factor == 1 else np.round(value * unit.factor, 9)
    else:
        value, written = scaled(table, layout, time.lines, value, cell_units, request, notes)
    return Records(table, layout, time, read_stamps(time, long_day=True), value, unit, slots, is_forecast, written)


def _with_dates_carried_down(table: Table, layout: Arrangement) -> Column:
    """Beside a column of hours, a sheet may give each date only on its first row."""
    time, place = table.column(layout.time), layout.clock if layout.period is None else layout.period
    if place is None or not (empty := time.cells == b"").any():
        return time
    carried = empty & np.strings.isdigit(np.strings.lstrip(table.column(place).cells, b" HhEe").astype("S1"))
    above = np.maximum.accumulate(np.where(carried, 0, np.arange(len(time))))
    return replace(time, cells=time.cells[above])


def _dated_rows(table: Table, layout: Arrangement, notes: list[str]) -> tuple[Column, list[str]]:
    """The time column without repeated headers, comments and footers, and the text of the last two."""
    time = _with_dates_carried_down(table, layout)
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
            fix = "write it like the other rows, or remove the row"
            raise time.error(row, "is not a time", fix)
        remarks[time.lines[row]] = " ".join(cells).strip()
    if remarks:
        notes.append(f"left out {len(remarks)} line(s) without a time, from {table.grid.place(min(remarks))}")
    return time.take(dated), list(dict.fromkeys(remarks.values()))[:100]


def _refuse_spilled_cells(table: Table, layout: Arrangement, lines: Ints) -> None:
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


def _blank_untraded(table: Table, layout: Arrangement, lines: Ints, value: Floats, notes: list[str]) -> None:
    name = layout.publisher.missing_at_zero
    volumes = [place for place in layout.others if name and name in words(table.names[place])]
    if len(volumes) == 1 and volumes[0] not in layout.values:
        zeros = np.flatnonzero(value == 0)
        texts, codes = table.column(volumes[0], lines[zeros]).categories()
        is_zero = np.array([bool(re.fullmatch(r"0+([.,]0*)?", text)) for text in texts], np.bool_)
        value[zeros[is_zero[codes]]] = np.nan
        notes.append("a price of 0 at a volume of 0 is read as missing")
