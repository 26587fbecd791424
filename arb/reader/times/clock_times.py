"""Places rows that have a clock time, a range or a date alone."""

from datetime import tzinfo

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl.times import DAY, HOUR
from arb.errors import DataError
from arb.reader.advice import Advice, either, option
from arb.reader.cells.grid import Column, distinct
from arb.reader.cells.spellings import is_clock
from arb.reader.cells.stamps import ABSENT, Stamps, read_stamps, refuse_late
from arb.reader.columns.records import Records
from arb.reader.readings import Caution
from arb.reader.series.steps import find_steps
from arb.reader.times.clock import Clues, ends_are_instants, to_instants
from arb.reader.zones import changes


def place_times(
    records: Records, day: Ints, times: Stamps, offset: Ints, labels: str | None, zone: tzinfo, clues: Clues
) -> tuple[Ints, Ints]:
    """The start and the stated length of each row."""
    clock, until = np.maximum(times.clock, 0), times.until
    if clock[0] % 60 in (1, 59) and (clock % 60 == clock[0] % 60).all():  # 00:00:01 to 00:59:59 is an hour
        clock = (clock + 30) // 60 * 60
    if (end := records.layout.end) is not None:
        is_dated = not any(map(is_clock, records.table.sample[end]))
        until = read_stamps(records.column(end), is_dated, long_day=True).clock
        if labels == "end" and np.mean(until % DAY == clock % DAY) > 0.8:  # both columns are the end
            until = times.until
    is_range = until != ABSENT
    if not clock.any() and not is_range.any() and (times.clock == ABSENT).all():
        length = np.full(len(day), DAY if np.ptp(day) == 0 else 0)
        return to_instants(day * DAY, offset, zone, clues), length
    labels = (
        "start" if is_range.all() else labels or evident_labels(records, day * DAY + clock, clock, offset, clues.notes)
    )
    counted = _counted_from_midnight(day, until if labels == "start" else clock, offset, zone)
    if max(clock.max(), until.max()) > DAY:
        refuse_late(clues.column, times._replace(until=until), DAY + HOUR * (counted != offset))
    wall = _unwrapped(clues.column, day, clock, labels)
    if labels == "start":
        length = np.zeros(len(day), np.int64)
        if is_range.any():
            length[is_range] = (until - clock)[is_range]
            length += np.select([length % 60 == 59, length % 300 == 240], [1, 60])  # 00:00-00:59 is an hour
        return to_instants(wall, counted, zone, clues), length % DAY
    clues.notes.append("times are the ends of their intervals")
    is_fixed = counted != ABSENT
    length = _steps_before(clues.column, wall - counted if is_fixed.all() else wall)
    if not is_fixed.all() and length.max() <= HOUR:
        is_fixed |= ends_are_instants(wall, ~is_fixed, zone, clues)
    edges = to_instants(np.where(is_fixed, wall, wall - length), counted, zone, clues)
    return np.where(edges == ABSENT, ABSENT, edges - length * is_fixed), length


def _counted_from_midnight(day: Ints, ends: Ints, offset: Ints, zone: tzinfo) -> Ints:
    """The offsets, with that of midnight on a day whose times run evenly to 23:00 or to 25:00, as long as it is."""
    if (ends == ABSENT).all() or (offset != ABSENT).all():
        return offset
    offset = offset.copy()
    for change in changes(zone, day * DAY):
        rows = (day == change.walls[0] // DAY) & (offset == ABSENT) & (ends != ABSENT)
        edges, length = distinct(ends[rows]), DAY + change.before - change.after
        if len(edges) > 1 and edges[-1] == length and (length > DAY or (np.diff(edges) == edges[0]).all()):
            offset[rows] = change.before
    return offset


def evident_labels(records: Records, wall: Ints, clock: Ints, offset: Ints, notes: list[str]) -> str:
    if clock.max() >= DAY and clock.min() > 0:
        return "end"
    if records.slots is not None and clock[-1] == 0 < clock[0] < HOUR:  # a day's columns run from 00:30 to 00:00
        return "end"
    walls, shortest = distinct(wall), records.layout.publisher.ends_below_minutes * 60
    has_offsets = (offset != ABSENT).all()
    if shortest and not has_offsets and (walls % shortest).any():
        return "end"
    if len(walls) < 3:
        return "start"
    step, first = np.diff(walls[:100]).min(), walls[0] % DAY
    closes_a_day = walls[-1] % DAY == 0 and first > 0 and step <= HOUR
    ends_at_midnight = closes_a_day and first == step
    if closes_a_day and first <= max(2 * step, HOUR) and not has_offsets:  # its first rows may be missing
        fix = either("labels", "end", "start")
        complaint = "is just after midnight and the last row is at midnight, so times may be ends or starts"
        raise records.time.error(wall.argmin(), complaint, fix)
    # In UTC a market's midnight is at some other whole hour.
    is_whole_days = (walls[-1] - walls[0] + step) % DAY in (0, HOUR, DAY - HOUR)
    if is_whole_days and (ends_at_midnight or (walls[0] % HOUR == step < HOUR // 2 and walls[-1] % HOUR == 0)):
        doubt = "times are taken as starts, but the first is one step into a day and the last is at the end of one"
        notes.append(Caution(f"{doubt}; settle it with {option('labels', 'end')} or start"))
    elif closes_a_day and not has_offsets and walls[-1] - walls[0] > DAY and not is_whole_days:
        doubt = "times are taken as starts, but the last is at midnight, as the end of a day would be"
        notes.append(Caution(f"{doubt}; settle it with {option('labels', 'end')} or start"))
    return "start"


def _unwrapped(column: Column, day: Ints, clock: Ints, labels: str) -> Ints:
    """Clock times as seconds since 1970, watching for a trading day whose rows run through midnight."""
    wall = day * DAY + clock
    moves = np.diff(wall)
    if np.count_nonzero(moves < 0) > np.count_nonzero(moves > 0) + 1:
        return _unwrapped(column.take(np.arange(len(wall))[::-1]), day[::-1], clock[::-1], labels)[::-1]
    wraps = np.flatnonzero((day[1:] == day[:-1]) & (moves < -DAY // 2)) + 1
    if not len(wraps) or np.count_nonzero(moves < 0) * 10 > len(moves) + 10:
        return wall
    usual = np.median(moves[moves != 0] % DAY)
    for row in wraps[moves[wraps - 1] + DAY == usual]:
        if labels == "end" and clock[row] == 0 and not (wall[row + 1 : row + 2] == wall[row] + usual).any():
            wall[row] += DAY
        elif wall[row] not in wall[max(0, row - 2000) : row]:
            complaint = "follows the evening of the same date, so the date may be that of a trading day"
            ends = ("end",) if labels != "end" and clock[row] == 0 else ()
            fix = Advice("if times are ends, give", "labels", ends, "each row needs its calendar date")
            raise column.error(row, complaint, fix)
    return wall


def _steps_before(column: Column, ends: Ints) -> Ints:
    mirrored = distinct(-ends)

    def blame(row: int, message: str, fix: str) -> DataError:
        return DataError(column.grid.fault(column.lines[(ends == -mirrored[row]).argmax()], message, fix))

    return find_steps(mirrored, np.zeros_like(mirrored), blame)[np.searchsorted(mirrored, -ends)]
