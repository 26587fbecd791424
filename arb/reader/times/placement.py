"""Puts a file's records on the UTC time axis."""

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl.times import DAY, HOUR
from arb.reader.cells.dates import evident_order, to_days
from arb.reader.cells.grid import Column
from arb.reader.cells.period_numbers import counts_through_days, numbers_hours, read_periods
from arb.reader.cells.spellings import is_clock
from arb.reader.cells.stamps import ABSENT, read_stamps
from arb.reader.columns.records import Records
from arb.reader.known import plain, says, words
from arb.reader.readings import Request
from arb.reader.tables.typical_year import moved_to_year
from arb.reader.times.clock import Clues, to_instants
from arb.reader.times.clock_times import evident_labels, place_times
from arb.reader.times.extra_rows import without_extra_rows
from arb.reader.times.periods import Numbering, place_periods
from arb.reader.times.row_ends import RowEnds, row_ends
from arb.reader.times.table_zone import own_offsets, zone_of
from arb.reader.times.witnesses import refuse_disagreement, shows_ends
from arb.reader.zones import offsets, stated_zone

_SAID_IN_CELLS = re.compile(r"\bHE(?=\s?\d)|(?<= )\(?[A-Z][\w/]+\)?$")
_SAYS_ENDS = re.compile(
    r"(hour|interval|period)s?[ -]ending"
    r"|time(stamp)?s?\b[a-z ]{,24} end of (each |the |its )?(\S+ )?(hour|interval|period)"
)
_NO_END = re.compile(r"(?i:[a-z]ed[ _]to\b)|[(\[]FIN[)\]]")  # 'converted to UTC', and Finland
_EFA_BLOCK = 4 * HOUR  # GB's six blocks of a day, of which the first starts at 23:00 on the day before


@dataclass(frozen=True)
class Placement:
    """One entry per record. `start` is ABSENT for an empty record at no real time; `length` is 0 unless stated."""

    records: Records
    start: Ints
    length: Ints
    issued: Ints | None
    zone: tzinfo
    ends: RowEnds | None = None  # never for a market's prices, whose products keep to a step


def place_records(records: Records, order: str | None, request: Request, notes: list[str]) -> Placement:
    day = written_day = to_days(records.time, records.stamps, order)
    if request.year is not None:
        day, exists = moved_to_year(day, request.year, notes)
        if not exists.any():
            raise records.time.error(0, f"is no day of {request.year}", "give a leap year")
        records, day, written_day = records.take(exists), day[exists], written_day[exists]
    layout, size = records.layout, len(records.value)
    issued = None if layout.issued is None else _issue_times(records, layout.issued, order, request, notes)
    issued = None if issued is None else issued + (day - written_day) * DAY
    zeros = np.zeros(size, np.int64)
    flag = zeros if layout.flag is None else records.column(layout.flag).categories()[1]
    likely = layout.publisher.likely_timezone
    versions = zeros if issued is None else issued
    lone, drops = request.repeated_hour, request.skipped_hour == "drop"
    clues = Clues(records.time, records.value, records.stamps.fold, flag, versions, lone, drops, likely, notes)
    heading = _heading(records)
    labels = _stated_labels(records, heading, request)
    if records.slots is not None:
        within, is_numbered = records.slots, not is_clock(records.slots.text(0))
    else:
        place = layout.clock if layout.period is None else layout.period
        within, is_numbered = records.time if place is None else records.column(place), layout.period is not None
    if is_numbered:
        zone = zone_of(records, heading, request, notes)
        return Placement(records, *_place_numbers(records, day, within, labels, zone, clues), issued, zone)
    times = records.stamps if within is records.time else read_stamps(within, dated=False, long_day=True)
    if layout.publisher.stamps_within_hour and (times.clock % HOUR).any():
        notes.append("each time falls within the hour that its value stands for")
        times = times._replace(clock=times.clock // HOUR * HOUR)
    offset = own_offsets(records, within, day, times, request)
    zone = zone_of(records, heading, request, notes) if (offset == ABSENT).any() else UTC
    if zone is UTC and (offset[offset != ABSENT] != 0).any():
        notes.append("times were converted to UTC by their own offsets")
    clues = replace(clues, column=within, fold=times.fold)
    if (times.until == ABSENT).all() and (times.clock != ABSENT).any():
        wall = day * DAY + np.maximum(times.clock, 0)
        if not labels and shows_ends(records, order, request):
            labels = "end"
        if not labels and layout.end is None:
            labels = evident_labels(records, wall, times.clock, offset, notes)
        if (
            issued is None
            and (request.is_price or layout.end is None)
            and (folded := without_extra_rows(records, wall, labels == "end", notes))
        ):
            return place_records(folded[0].take(folded[1]), order, replace(request, labels=labels or "start"), notes)
    start, length = place_times(records, day, times, offset, labels, zone, clues)
    has_starts = not request.is_price and labels != "end"
    ends = row_ends(records, (written_day, day), times, offset, start, order, zone) if has_starts else None
    if len(layout.witnesses) > 1 and not request.time and request.year is None:
        refuse_disagreement(records, start, labels == "end", order)
    return Placement(records, start, length, issued, zone, ends)


def _place_numbers(
    records: Records, day: Ints, within: Column, labels: str | None, zone: tzinfo, clues: Clues
) -> tuple[Ints, Ints]:
    layout = records.layout
    name = within.text(0) if layout.period is None else records.table.names[layout.period]
    if "efa" in words(f"{name} {within.text(0)}").replace("efa", "efa ").split():
        block = read_periods(within).number
        within.refuse((block < 1) | (block > 6), "is not an EFA block", "number them from 1 to 6")
        wall = day * DAY - HOUR + (block - 1) * _EFA_BLOCK
        return to_instants(wall, np.full(len(day), ABSENT), zone, clues), np.full(len(day), _EFA_BLOCK)
    is_hour = numbers_hours(name) or numbers_hours(within.text(0)) or len(layout.values) in (24, 25)
    if layout.period is not None and not is_hour and not says(name, "period"):
        is_hour = read_periods(within).number.max() in (23, 24, 25)
    elif is_hour and layout.part is None and read_periods(within).number.max() > 25:
        is_hour = not counts_through_days(within, records.time)  # a heading that outlived hourly products
    step = layout.publisher.period_minutes * 60
    numbering = Numbering(is_hour, says(name, "settlement"), labels, step, layout.flag is not None)
    return place_periods(
        day, within, None if layout.part is None else records.column(layout.part), numbering, zone, clues
    )


def _heading(records: Records) -> str:
    """The headings of the time columns, with what all of their cells say of the zone or of the hour."""
    table, texts = records.table, []
    for place in (records.layout.time, records.layout.clock, records.layout.period):
        if place is not None:
            said = {tuple(_SAID_IN_CELLS.findall(cell)) for cell in table.sample[place]}
            texts += [table.headings[place], *(said.pop() if len(said) == 1 else ())]
    return " ".join(texts)


def _stated_labels(records: Records, heading: str, request: Request) -> str | None:
    if records.slots is not None:
        heading = re.sub(r"\d+", " ", records.slots.text(0))
    named = [labels for labels in ("start", "end") if says(_NO_END.sub(" ", heading), labels)]
    if records.layout.clock is not None or records.layout.period is not None:
        # In 'Date from' and 'Hour ending', it is the hour's heading that counts.
        own = records.table.headings[records.layout.period or records.layout.clock or 0]
        named = [labels for labels in named if says(own, labels)] or named
    titles = [*records.table.titles, *records.table.context]
    titled = any(_SAYS_ENDS.search(plain(title)) for title in titles)
    stated = named[0] if named else "end" if titled else records.layout.publisher.labels
    return request.labels or stated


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
    zone = zone_of(replace(records, time=column, stamps=stamps), heading, request, notes)
    offset = offsets(zone, wall, on_wall=True)
    later = offsets(zone, wall - offset + HOUR)
    offset = np.where((later < offset) & (offsets(zone, wall - later) == later), later, offset)
    return wall - np.where(stamps.offset == ABSENT, offset, stamps.offset)
