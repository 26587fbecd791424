"""The zone of a table's times: from its cells, its headings, its titles, its publisher or the user."""

import re
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl.times import DAY, HOUR
from arb.reader.advice import Advice, ask, either, option
from arb.reader.cells.grid import Column
from arb.reader.cells.spellings import ABBREVIATIONS, is_date
from arb.reader.cells.stamps import ABSENT, Stamps, read_stamps
from arb.reader.columns.records import Records
from arb.reader.known import KNOWN, plain
from arb.reader.readings import Caution, Request
from arb.reader.tables.table import Table
from arb.reader.zones import offsets, share_standard_time, standard_time, stated_zone, zone_named

_NAME_ZONE = f"name the zone of its clock with {option('timezone', 'ZONE')}, as Continent/City or as a fixed offset"


def zone_of(records: Records, heading: str, request: Request, notes: list[str]) -> tzinfo:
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
    likely = layout.publisher.likely_timezone
    usual = f"{layout.publisher.name} writes such files in {likely}"
    if likely and asked and str(asked) != likely:
        notes.append(Caution(f"{usual}, but this one is read in {asked}"))
    if not asked:
        fix = (
            Advice(f"{usual}; if this is one, give", "timezone", (likely,), f"or {_NAME_ZONE}")
            if likely
            else ask(_NAME_ZONE)
        )
        raise records.time.error(int((records.stamps.offset == ABSENT).argmax()), "has no time zone", fix)
    if layout.publisher.is_standard_time and str(standard := standard_time(asked)) != str(asked):
        notes.append(f"{layout.publisher.name} keeps standard time all year, so the times are in {standard}")
        return standard
    return asked


def _has_dates_only(records: Records) -> bool:
    layout = records.layout
    is_timed = records.slots is not None or layout.clock is not None or layout.period is not None
    return not is_timed and bool((records.stamps.clock == ABSENT).all())


def _zone_in_titles(table: Table, asked: tzinfo | None) -> tuple[tzinfo, bool] | None:
    # A title with a clock time gives the zone of the download, which need not be that of the table.
    titles = [
        title
        for title in (*table.titles, *table.context)
        if not re.search(r"(?<![-+\d])\d\d?:\d\d|offset", plain(title))
    ]
    found = {
        named: title for title in titles if re.search("time|zeit|hours", plain(title)) and (named := stated_zone(title))
    }
    if len(found) != 1:
        return None
    (zone, is_firm), title = found.popitem()
    if asked and str(asked) != str(zone) and (is_firm or not share_standard_time(asked, zone)):
        message = f"the line '{title[:80]}' says {zone}, but the zone given is {asked}"
        raise table.grid.error(message, Advice("give", "timezone", (str(zone),), "if that line is wrong, remove it"))
    return zone, is_firm


def own_offsets(records: Records, column: Column, day: Ints, times: Stamps, request: Request) -> Ints:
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
            fix = either("timezone", str(zone), fixed)
            complaint = f"is marked {ABBREVIATIONS[index].upper()} out of season, so it may be local or fixed time"
            raise column.error(rows[wrong.argmax()], complaint, fix)
    return offset
