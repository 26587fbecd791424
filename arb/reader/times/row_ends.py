"""The instant at which each row ends, where a table states it. Such rows may be events of any length."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl.times import DAY, HOUR
from arb.reader.cells.dates import to_days
from arb.reader.cells.grid import Column
from arb.reader.cells.spellings import dates_in, is_clock, is_date
from arb.reader.cells.stamps import ABSENT, Stamps, read_stamps
from arb.reader.columns.records import Records
from arb.reader.known import plain, says
from arb.reader.zones import offsets


@dataclass(frozen=True)
class RowEnds:
    instant: Ints
    slack: Ints  # an hour beside a clock change, where publishers write ends in several ways; elsewhere 0


def row_ends(
    records: Records, days: tuple[Ints, Ints], times: Stamps, offset: Ints, start: Ints, order: str | None, zone: tzinfo
) -> RowEnds | None:
    """None if the table does not end every row. `days` are those of the starts, as written and as moved to a year."""
    day, moved_day = days
    wall = day * DAY + np.maximum(times.clock, 0)
    found = _written_ends(records, wall, times, order)
    if found is None or (found[0] == wall).all():
        return None
    end, own_offset = found
    end = end + np.select([end % 60 == 59, ((end - wall) % 300 == 240) & (wall % 300 == 0)], [1, 60])  # 00:00-00:59
    end += (moved_day - day) * DAY
    began = np.where(start == ABSENT, wall, start)
    offset = np.where(own_offset == ABSENT, offset, own_offset)
    instant = end - np.where(offset == ABSENT, offsets(zone, end, on_wall=True), offset)
    is_near_change = offsets(zone, began - 2 * HOUR) != offsets(zone, instant + 2 * HOUR)
    instant += HOUR * (is_near_change & (instant <= began))  # in the second pass of the repeated hour
    return RowEnds(instant, HOUR * is_near_change)


def _written_ends(records: Records, wall: Ints, times: Stamps, order: str | None) -> tuple[Ints, Ints] | None:
    """On the file's clock, with their own offsets."""
    table, place, dated = records.table, records.layout.end, _end_dates(records)
    if place is None and dated is not None and records.layout.clock is None and ":" in table.sample[dated][0]:
        place = dated  # every row starts and ends at midnight
    if place is not None and not any(map(is_clock, table.sample[place])):
        stamps = read_stamps(records.column(place), long_day=True)
        return to_days(records.column(place), stamps, order) * DAY + np.maximum(stamps.clock, 0), stamps.offset
    clock = times.until if place is None else read_stamps(records.column(place), False, long_day=True).clock
    no_offsets = np.full(len(wall), ABSENT)
    last_day = None if dated is None else to_days(records.column(dated), read_stamps(records.column(dated)), order)
    if (clock != ABSENT).all():
        if place is None and (closing := _ends_of_ranges(records.time)):
            last_day = to_days(closing, read_stamps(closing), order)
        end = (wall // DAY if last_day is None else last_day) * DAY + clock
        return end + DAY * ((end < wall) & (last_day is None)), no_offsets
    if last_day is None or (times.clock != ABSENT).any():
        return None
    return (last_day + _includes_last_day(records, wall // DAY, last_day)) * DAY, no_offsets


def _ends_of_ranges(column: Column) -> Column | None:
    """The second halves of cells such as '2024-01-30 08:00 - 2024-02-01 09:00'."""
    cells = column.cells.copy()
    for shape in column.shapes():
        text = plain(column.text(shape.rows[0]))
        dates = [date for _, date, _ in dates_in(text)]
        if len(dates) != 2:
            return None
        size = len(text) - text.rfind(dates[1])
        cells[shape.rows] = [cell.strip()[-size:] for cell in column.cells[shape.rows].tolist()]
    return replace(column, cells=cells)


def _end_dates(records: Records) -> int | None:
    """The column of the dates on which rows end. One that never changes may be the end of the whole file."""
    table = records.table
    for place, name in enumerate(table.names):
        cells = table.sample[place]
        is_full = len(cells) == table.sampled and all(map(is_date, cells))
        if place != records.layout.time and says(name, "end") and cells and is_full:
            is_of_rows = len(set(cells)) > 1 or says(table.names[records.layout.time], "start")
            return place if is_of_rows else None
    return None


def _includes_last_day(records: Records, first: Ints, last: Ints) -> bool:
    if (first == last).any():
        return True
    if np.isin(last, first).any():
        return False
    if np.isin(last + 1, first).any():
        return True
    raise records.time.error(0, "starts a row that may or may not include its last day", "write its end with a time")
