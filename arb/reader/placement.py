"""Puts a file's records on the UTC time axis."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl.times import DAY, HOUR
from arb.errors import DataError
from arb.reader import periods
from arb.reader.cells import Column, distinct
from arb.reader.clock import Clues, ends_are_instants, to_instants
from arb.reader.dates import evident_order, to_days
from arb.reader.known import KNOWN, option, plain, says
from arb.reader.readings import Request
from arb.reader.records import Records
from arb.reader.stamps import ABBREVIATIONS, ABSENT, Stamps, is_clock, is_date, read_stamps
from arb.reader.steps import find_steps
from arb.reader.table import Table
from arb.reader.zones import offsets, share_standard_time, stated_zone, zone_named


@dataclass(frozen=True)
class Placement:
    """One entry per record. `start` is ABSENT for an empty record at no real time; `length` is 0 unless stated."""

    start: Ints
    length: Ints
    issued: Ints | None
    zone: tzinfo


def place_records(records: Records, order: str | None, request: Request, notes: list[str]) -> Placement:
    layout, size = records.layout, len(records.value)
    day = to_days(records.time, records.stamps, order)
    issued = None if layout.issued is None else _issue_times(records, layout.issued, order, request, notes)
    zeros = np.zeros(size, np.int64)
    flag = zeros if layout.flag is None else records.column(layout.flag).categories()[1]
    clues = Clues(records.time, records.value, records.stamps.fold, flag, zeros if issued is None else issued)
    heading = _heading(records)
    labels = _stated_labels(records, heading, request)
    if records.slots is not None:
        within, is_numbered = records.slots, not is_clock(records.slots.text(0))
    else:
        place = layout.clock if layout.period is None else layout.period
        within, is_numbered = records.time if place is None else records.column(place), layout.period is not None
    if is_numbered:
        zone = _zone(records, heading, request, notes)
        name = within.text(0) if layout.period is None else records.table.names[layout.period]
        is_hour = periods.numbers_hours(name) or len(layout.values) in (24, 25)
        numbering = periods.Numbering(is_hour, says(name, "settlement"), labels, layout.publisher.period_minutes * 60)
        part = None if layout.part is None else records.column(layout.part)
        return Placement(*periods.place(day, within, part, numbering, zone, clues), issued, zone)
    times = records.stamps if within is records.time else read_stamps(within, dated=False)
    offset = _offsets(records, within, day, times, request)
    zone = _zone(records, heading, request, notes) if (offset == ABSENT).any() else UTC
    if zone is UTC and (offset[offset != ABSENT] != 0).any():
        notes.append("times were converted to UTC by their own offsets")
    clues = replace(clues, column=within, fold=times.fold)
    return Placement(*_place_times(records, day, times, offset, labels, zone, clues, notes), issued, zone)


def _heading(records: Records) -> str:
    places = (records.layout.time, records.layout.clock, records.layout.period)
    return " ".join(records.table.headings[place] for place in places if place is not None)


def _stated_labels(records: Records, heading: str, request: Request) -> str | None:
    if records.slots is not None:
        heading = re.sub(r"\d+", " ", records.slots.text(0))
    named = [labels for labels in ("start", "end") if says(heading, labels)]
    titled = any(re.search(r"(hour|interval|period)[ -]ending", plain(title)) for title in records.table.titles)
    stated = named[0] if named else "end" if titled else records.layout.publisher.labels
    return request.labels or stated


def _zone(records: Records, heading: str, request: Request, notes: list[str]) -> tzinfo:
    """The zone of times without an offset: the file's own, which the user's may only make more exact."""
    table, layout = records.table, records.layout
    stated = stated_zone(heading)
    if not stated and layout.zone is not None and len(texts := records.column(layout.zone).categories()[0]) == 1:
        stated = stated_zone(texts[0])
    if not stated and layout.publisher.timezone:
        stated = zone_named(layout.publisher.timezone), True
    asked = zone_named(request.timezone) if request.timezone else None
    if not stated and "local" not in plain(heading):
        stated = _zone_in_titles(table, asked)
    if stated and (stated[1] or not asked or not share_standard_time(asked, stated[0])):
        if asked and str(asked) != str(stated[0]):
            notes.append(f"the file's times are in {stated[0]}, so {asked} was not applied")
        return stated[0]
    if not asked and request.calendar_zone and _has_dates_only(records):
        notes.append(f"its dates name no zone, so they are those of {request.calendar_zone}")
        return zone_named(request.calendar_zone)
    if not asked:
        fix = f"name the zone of its clock, such as {option('timezone', 'Europe/London')}, or UTC"
        raise records.time.error(int((records.stamps.offset == ABSENT).argmax()), "has no time zone", fix)
    return asked


def _has_dates_only(records: Records) -> bool:
    layout = records.layout
    is_timed = records.slots is not None or layout.clock is not None or layout.period is not None
    return not is_timed and bool((records.stamps.clock == ABSENT).all())


def _zone_in_titles(table: Table, asked: tzinfo | None) -> tuple[tzinfo, bool] | None:
    # A title with a clock time gives the zone of the download, which need not be that of the table.
    titles = [title for title in table.titles if not re.search(r"(?<![-+\d])\d\d?:\d\d|offset", plain(title))]
    found = {
        named: title for title in titles if re.search("time|zeit|hours", plain(title)) and (named := stated_zone(title))
    }
    if len(found) != 1:
        return None
    (zone, is_firm), title = found.popitem()
    if asked and str(asked) != str(zone) and (is_firm or not share_standard_time(asked, zone)):
        message = f"the line '{title[:80]}' says {zone}, but the zone given is {asked}"
        raise table.grid.error(message, f"give {option('timezone', str(zone))}, or remove that line if it is wrong")
    return zone, is_firm


def _offsets(records: Records, column: Column, day: Ints, times: Stamps, request: Request) -> Ints:
    """The offsets that the cells give, with a zone column's where they give none."""
    offset, abbreviation = times.offset, times.abbreviation
    if records.layout.zone is not None:
        texts, codes = records.column(records.layout.zone).categories()
        suffixed = [f"2000-01-01T00:00 {'+' * text[:1].isdigit()}{text}" for text in texts]
        if all(map(is_date, suffixed)):
            zones = read_stamps(replace(column, cells=np.array([text.encode() for text in suffixed], "S96")[codes]))
            abbreviation = np.where(offset == ABSENT, zones.abbreviation, abbreviation)
            offset = np.where(offset == ABSENT, zones.offset, offset)
        elif len(texts) > 1 and (offset == ABSENT).any():
            raise records.column(records.layout.zone).error(
                0, "is one of several zones", "write offsets such as +01:00"
            )
    for index in set(abbreviation[abbreviation != ABSENT].tolist()):
        rows = np.flatnonzero(abbreviation == index)
        zone = zone_named(KNOWN["abbreviations"][ABBREVIATIONS[index]][1])
        instant = day[rows] * DAY + np.maximum(times.clock[rows], 0) - offset[rows]
        wrong = (offsets(zone, instant) != offset[rows]) & (offsets(zone, instant - 1) != offset[rows])
        if wrong.any() and request.timezone and share_standard_time(zone, zone_named(request.timezone)):
            return np.where(abbreviation == ABSENT, offset, ABSENT)
        if wrong.any():
            fixed = f"UTC{offset[rows[0]] // HOUR:+}"
            fix = f"say which: {option('timezone', str(zone))} or {option('timezone', fixed)}"
            complaint = f"is marked {ABBREVIATIONS[index].upper()} out of season, so it may be local or fixed time"
            raise column.error(rows[wrong.argmax()], complaint, fix)
    return offset


def _place_times(
    records: Records,
    day: Ints,
    times: Stamps,
    offset: Ints,
    labels: str | None,
    zone: tzinfo,
    clues: Clues,
    notes: list[str],
) -> tuple[Ints, Ints]:
    """The start and the stated length of rows that have a clock time, a range or a date alone."""
    clock, until = np.maximum(times.clock, 0), times.until
    if (end := records.layout.end) is not None:
        until = read_stamps(records.column(end), dated=not any(map(is_clock, records.table.sample[end]))).clock
    is_range = until != ABSENT
    if not clock.any() and not is_range.any() and (times.clock == ABSENT).all():
        length = np.full(len(day), DAY if np.ptp(day) == 0 else 0)
        return to_instants(day * DAY, offset, zone, clues), length
    labels = "start" if is_range.all() else labels or _evident_labels(records, day * DAY + clock, clock, offset, notes)
    wall = _unwrapped(clues.column, day, clock, labels)
    if labels == "start":
        length = np.zeros(len(day), np.int64)
        if is_range.any():
            length[is_range] = (until - clock)[is_range]
            length += np.select([length % 60 == 59, length % 300 == 240], [1, 60])  # 00:00-00:59 is an hour
        return to_instants(wall, offset, zone, clues), length % DAY
    notes.append("times are the ends of their intervals")
    is_zoned = bool((offset != ABSENT).all())
    length = _steps_before(clues.column, wall - offset if is_zoned else wall)
    if is_zoned or (length.max() <= HOUR and ends_are_instants(clues.column, wall, zone)):
        ends = to_instants(wall, offset, zone, clues)
        return np.where(ends == ABSENT, ABSENT, ends - length), length
    return to_instants(wall - length, offset, zone, clues), length


def _evident_labels(records: Records, wall: Ints, clock: Ints, offset: Ints, notes: list[str]) -> str:
    if clock.max() == DAY and clock.min() > 0:
        return "end"
    if (offset != ABSENT).all() or len(walls := distinct(wall)) < 3:
        return "start"
    if np.median(np.diff(walls)) < records.layout.publisher.ends_below_minutes * 60:
        return "end"
    if walls[-1] % DAY == 0 and 0 < walls[0] % DAY == walls[1] - walls[0] <= HOUR:
        fix = f"say which: {option('labels', 'end')} or {option('labels', 'start')}"
        complaint = "is one step after midnight and the last row is at midnight, so times may be ends or starts"
        raise records.time.error(wall.argmin(), complaint, fix)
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
            raise column.error(
                row, complaint, f"give each row its calendar date; if times are ends, {option('labels', 'end')}"
            )
    return wall


def _steps_before(column: Column, ends: Ints) -> Ints:
    mirrored = distinct(-ends)

    def blame(row: int, message: str, fix: str) -> DataError:
        return DataError(column.grid.fault(column.lines[(ends == -mirrored[row]).argmax()], message, fix))

    return find_steps(mirrored, np.zeros_like(mirrored), blame)[np.searchsorted(mirrored, -ends)]


def _issue_times(records: Records, place: int, order: str | None, request: Request, notes: list[str]) -> Ints:
    """Where an issue time is in doubt the latest reading is taken, so that no forecast is used too early."""
    column = records.column(place)
    stamps = read_stamps(column)
    day = to_days(column, stamps, request.date_order or evident_order([stamps]) or order)
    wall = day * DAY + np.maximum(stamps.clock, 0)
    if (stamps.clock == ABSENT).all():
        notes.append("issue dates have no time, so each counts from the end of its day")
        wall += DAY
    if (stamps.offset != ABSENT).all():
        return wall - stamps.offset
    heading = records.table.headings[place]
    heading = heading if stated_zone(heading) else _heading(records)
    zone = _zone(replace(records, time=column, stamps=stamps), heading, request, notes)
    offset = offsets(zone, wall, on_wall=True)
    later = offsets(zone, wall - offset + HOUR)
    offset = np.where((later < offset) & (offsets(zone, wall - later) == later), later, offset)
    return wall - np.where(stamps.offset == ABSENT, offset, stamps.offset)
