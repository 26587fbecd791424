"""Joins the rows of all files into one series, in time order and without duplicates."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import tzinfo

import numpy as np

from arb.arrays.axis import Ints
from arb.errors import DataError
from arb.reader.cells.stamps import ABSENT
from arb.reader.columns.records import Records
from arb.reader.known import listed
from arb.reader.readings import Readings, Request
from arb.reader.series.amounts import in_wanted_unit
from arb.reader.series.conflicts import conflict, origin
from arb.reader.series.events import are_events, event_lengths
from arb.reader.series.steps import Blame, find_steps, month_lengths
from arb.reader.times.placement import Placement
from arb.reader.times.row_ends import RowEnds


def merge(timelines: Sequence[Placement], request: Request, notes: list[str]) -> Readings:
    files = [timeline.records for timeline in timelines]
    _refuse_mixed_forecasts(files)
    start = np.concatenate([timeline.start for timeline in timelines])
    stated = np.concatenate([timeline.length for timeline in timelines])
    value = np.concatenate([records.value for records in files])
    issued = _issue_times(files, timelines)
    name = "one row per day" if files[0].slots else files[0].table.names[files[0].layout.values[0]]
    if np.isnan(value).all():
        raise files[0].table.grid.error(f"'{name}' holds no values", "choose another column, or other rows")
    ends = _row_ends(timelines)
    if ends:  # two events that start together differ, however long they are
        stated = np.where((ends.slack == 0) & (start != ABSENT), ends.instant - start, stated)
    keys = [start] if issued is None else [issued, start]
    order = np.flatnonzero(start != ABSENT)
    if not (np.diff(start[order]) > 0).all():
        order = order[np.lexsort([key[order] for key in (np.isnan(value), *keys)])]
        repeats = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
        earlier, later = order[:-1][repeats], order[1:][repeats]
        unlike = (stated[earlier] != stated[later]) & (stated[earlier] > 0) & (stated[later] > 0)
        if (conflicts := ~np.isnan(value[later]) & ((value[earlier] != value[later]) | unlike)).any():
            at = conflicts.argmax()
            raise conflict(files, start, (earlier[at], later[at]))
        if len(later):
            notes.append(f"merged {len(later):,} duplicate row(s)")
        order = order[np.append(True, ~repeats)]

    def blame(row: int, message: str, fix: str) -> DataError:
        records, line = origin(files, order[row])
        return DataError(records.table.grid.fault(line, message, fix))

    zone = timelines[0].zone
    readings = Readings(start[order], stated[order], value[order], None if issued is None else issued[order])
    if ends:
        readings = _with_own_lengths(readings, RowEnds(ends.instant[order], ends.slack[order]), zone, blame)
    else:
        readings = replace(readings, length=_steps(readings, zone, blame, notes))
    readings = replace(readings, column=name, timezone=str(zone), currency=_currency(files))
    return readings if request.is_price else in_wanted_unit(readings, files, order, request.wanted, notes)


def _steps(readings: Readings, zone: tzinfo, blame: Blame, notes: list[str]) -> Ints:
    """The step at each row. The readings' lengths are still those that the file states, or 0."""
    is_new = np.append(True, np.diff(readings.start) > 0)
    firsts = np.flatnonzero(is_new)

    def blame_first(row: int, message: str, fix: str) -> DataError:
        return blame(int(firsts[row]), message, fix)

    length = month_lengths(readings.start[firsts], zone)
    if length is None:
        length = find_steps(readings.start[firsts], readings.length[firsts], blame_first)
    else:
        notes.append("rows are months or years, and each value holds until the next row")
    return np.repeat(length, np.diff(firsts, append=len(is_new)))


def _with_own_lengths(readings: Readings, ends: RowEnds, zone: tzinfo, blame: Blame) -> Readings:
    steps = None
    with suppress(DataError):
        steps = _steps(readings, zone, blame, [])
    if steps is not None and not are_events(readings.start, steps, ends):
        return replace(readings, length=steps)
    return replace(readings, length=event_lengths(readings.start, readings.issued, ends, blame), are_events=True)


def _row_ends(timelines: Sequence[Placement]) -> RowEnds | None:
    ends = [timeline.ends for timeline in timelines if timeline.ends]
    if len(ends) < len(timelines):
        return None
    return RowEnds(np.concatenate([own.instant for own in ends]), np.concatenate([own.slack for own in ends]))


def _refuse_mixed_forecasts(files: Sequence[Records]) -> None:
    forecasts = [records for records in files if records.are_forecasts]
    if 0 < len(forecasts) < len(files):
        raise forecasts[0].table.grid.error("holds forecasts, but other files do not", "name only one kind")


def _issue_times(files: Sequence[Records], timelines: Sequence[Placement]) -> Ints | None:
    issued = [timeline.issued for timeline in timelines if timeline.issued is not None]
    if issued and len(issued) < len(files):
        without = next(records for records in files if records.layout.issued is None)
        raise without.table.grid.error("has no issue times, but other files have", "give them in all files or in none")
    return np.concatenate(issued) if issued else None


def _currency(files: Sequence[Records]) -> str | None:
    stated = {records.unit.currency: records.table.grid for records in files if records.unit.currency}
    if len(stated) > 1:
        raise [*stated.values()][1].error(f"the files are in different currencies: {listed(stated)}", "keep to one")
    return next(iter(stated), None)
