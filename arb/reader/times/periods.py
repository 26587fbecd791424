"""Places numbered hours and periods in their day."""

from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.dsl.times import DAY, HOUR
from arb.reader.advice import Advice, either
from arb.reader.cells.grid import Column, distinct, runs
from arb.reader.cells.period_numbers import STEPS, read_periods
from arb.reader.cells.stamps import ABSENT
from arb.reader.times.clock import OTHER_ZONE, Clues, to_instants
from arb.reader.zones import changes, offsets


@dataclass(frozen=True)
class Numbering:
    """Hours may follow the clock or count from midnight. Other periods always count from midnight."""

    is_hour: bool
    is_settlement: bool  # seldom hourly, so one day up to 24 may be half a day
    labels: str | None
    step: int  # of a period, or of the parts of an hour; 0 if the numbers must show it
    is_flagged: bool  # hours with a flag for the repeated one follow the clock


def place_periods(
    day: Ints, column: Column, part: Column | None, numbering: Numbering, zone: tzinfo, clues: Clues
) -> tuple[Ints, Ints]:
    """The start and length of each row. `part` numbers the intervals within an hour."""
    number, fold, within, parts = read_periods(column)
    numbering = replace(numbering, is_hour=numbering.is_hour or parts.max() > 1)
    index = number - _first_number(column, number, numbering, day, zone)
    known = HOUR if numbering.is_hour else numbering.step
    step = np.full(len(day), known) if known else _steps_by_count(column, day, index, numbering)
    if numbering.is_hour and part is None and parts.max() == 1:
        index, fold = _long_days_as_listed(day, index, fold, clues.value, numbering, zone)
    clues = replace(clues, column=column, fold=fold)
    elapsed = index * step
    if part is not None:
        counted_parts = read_periods(part).number
        step //= _parts_of_an_hour(part, counted_parts, elapsed, numbering)
        elapsed += (counted_parts - 1) * step
    elif parts.max() > 1:
        step //= parts
        elapsed += (within - 1) * step
    midnight = day * DAY - offsets(zone, day * DAY, on_wall=True)
    length = (day + 1) * DAY - offsets(zone, (day + 1) * DAY, on_wall=True) - midnight
    counted = _counted_from_midnight(day, elapsed, step, numbering, zone, clues)
    elapsed = _without_skipped_hour(day, elapsed, counted, zone, clues)
    beyond = (elapsed >= np.where(counted, length, DAY)) | (index < 0)
    complaint = f"is outside its day in {zone}"
    from_one = ("end",) if numbering.labels == "start" and number.min() > 0 else ()
    fix = Advice("if hours count from 1, give", "labels", from_one, f"correct it; or, {OTHER_ZONE}")
    if not from_one and (beyond & (length < DAY) & (elapsed < DAY)).any():
        fix = clues.about_skipped_hour()
    column.refuse(beyond & ~np.isnan(clues.value), complaint, fix)
    offset = np.where(counted | beyond, day * DAY - midnight, ABSENT)
    return np.where(beyond, ABSENT, to_instants(day * DAY + elapsed, offset, zone, clues)), step


def _long_days_as_listed(
    day: Ints, index: Ints, fold: Ints, value: Floats, numbering: Numbering, zone: tzinfo
) -> tuple[Ints, Ints]:
    """Counts the hours of a long day whose extra one stands where it falls, but is called 25 or like the one before."""
    index, fold = index.copy(), fold.copy()
    for change in changes(zone, day * DAY):
        date, hour = divmod(change.walls[0] // HOUR, 24)
        if change.after > change.before or len(rows := np.flatnonzero(day == date)) != 25:
            continue
        rows = rows[::-1] if index[rows[0]] > index[rows[-1]] else rows
        for extra in rows[hour : hour + 2]:
            is_named_so = numbering.labels == "end" or fold[extra] != ABSENT  # otherwise the zone may be wrong
            is_like_last = index[extra] == hour - 1 and is_named_so and value[extra] != value[rows[hour - 1]]
            if (index[extra] == 24 or is_like_last) and np.array_equal(index[rows[rows != extra]], np.arange(24)):
                index[rows], fold[rows] = np.arange(25), ABSENT
                break
    return index, fold


def _parts_of_an_hour(part: Column, within: Ints, hours: Ints, numbering: Numbering) -> int:
    if numbering.step and within.min() >= 1 and within.max() <= HOUR // numbering.step:
        return HOUR // numbering.step
    if within.min() != 1 or within.max() not in (2, 4, 12) or (within.max() == 2 and np.ptp(hours) == 0):
        fix = "give whole hours, with their intervals numbered from 1 to 2, 4 or 12"
        raise part.error(within.argmax(), "is not the last interval of an hour", fix)
    return int(within.max())


def _without_skipped_hour(day: Ints, elapsed: Ints, counted: Flags, zone: tzinfo, clues: Clues) -> Ints:
    """Some publishers number the hour before the spring's change by the clock at its end: 1, 3, 4 and not 1, 2, 4."""
    for change in changes(zone, day * DAY) if not counted.all() else ():
        date, low = divmod(change.walls[0], DAY)
        rows = (day == date) & ~counted & ~np.isnan(clues.value)
        hours = (elapsed[rows] - low) // HOUR
        if change.after > change.before and 0 in hours and -1 not in hours and -2 in hours:
            elapsed = elapsed - HOUR * (rows & ((elapsed - low) // HOUR == 0))
    return elapsed


def _first_number(column: Column, number: Ints, numbering: Numbering, day: Ints, zone: tzinfo) -> int:
    if numbering.is_hour and numbering.labels:
        return int(numbering.labels == "end")
    if numbering.is_hour and number.min() > 0 and number.max() < 24:
        short_days = [change.walls[0] // DAY for change in changes(zone, day * DAY) if change.after > change.before]
        if len(distinct(number[np.isin(day, short_days)])) == 23:
            return 1
        fix = either("labels", "start", "end")
        raise column.error(0, "may be the hour that starts or that ends then, as there is no hour 0 or 24", fix)
    return int(number.min() > 0 or numbering.step > 0)


def _steps_by_count(column: Column, day: Ints, index: Ints, numbering: Numbering) -> Ints:
    """The step of each row, from how many periods whole days have."""
    days = distinct(day)
    position, count = np.searchsorted(days, day), np.zeros(len(days), np.int64)
    np.maximum.at(count, position, index + 1)
    step = STEPS[np.minimum(np.searchsorted(25 * HOUR // STEPS, count), len(STEPS) - 1)]
    whole = np.isin(count * step, (DAY - HOUR, DAY, DAY + HOUR)) & (4 * np.bincount(position) >= count)
    finest = step.min()
    for first, stop in runs(step):
        if step[first] == finest:
            is_sure = whole[step == finest].sum() > (numbering.is_settlement and finest == HOUR)
        elif whole[first:stop].any():  # a change of step, unless it is one day that stops at noon
            is_sure = stop - first > 1 and (whole[first] or not first) and (whole[stop - 1] or stop == len(days))
        else:
            is_sure, step[first:stop] = True, finest
        if not is_sure:
            complaint = "does not show how long a period is, as the days around it are not whole"
            raise column.error((position == first).argmax(), complaint, "give whole days, or a column of start times")
    return step[position]


def _counted_from_midnight(
    day: Ints, elapsed: Ints, step: Ints, numbering: Numbering, zone: tzinfo, clues: Clues
) -> Flags:
    """Which rows count time since midnight. The two numberings differ only on the day of a clock change."""
    counted: Flags = clues.fold == ABSENT
    filled = ~np.isnan(clues.value)
    for change in changes(zone, day * DAY):
        date, low = divmod(change.walls[0], DAY)
        rows = np.flatnonzero(day == date)
        valued = rows[filled[rows]]
        if not len(valued) or elapsed[valued].max() < low:
            continue
        last = valued[elapsed[valued].argmax()]
        reach, length = elapsed[last] + step[last], DAY + change.before - change.after
        if length > DAY:
            has_extra = elapsed[rows].max() >= DAY and counted[rows].all()
            copies = np.unique(elapsed[rows], return_counts=True)[1].min()
            on_clock = numbering.is_hour and not has_extra and np.count_nonzero(elapsed[rows] == low) > copies
            # Where every day has room for a 25th hour, an empty one does not show how the others are numbered.
            is_padding = reach == DAY and (elapsed[np.abs(day - date) == 1] >= DAY).any()
            reaches_end = elapsed[rows].max() >= DAY and not is_padding
            is_sure = on_clock or reaches_end or (not numbering.is_hour and reach < DAY)
            is_sure &= not _lists_extra_hour_early(elapsed[rows], low)
        else:
            on_clock = (numbering.is_hour or clues.drops_skipped) and reach > length
            is_sure = on_clock or not numbering.is_hour or (elapsed[valued] == low).any()
        if (
            not is_sure
            and reach <= DAY
            and ((numbering.is_hour and numbering.is_flagged) or (length > DAY and clues.lone))
        ):
            is_sure = on_clock = True
        if not is_sure:
            complaint = f"is the last of a day of {length / HOUR:g} hours in {zone}, whose numbering is in doubt"
            fix = f"give a row for each period of that day; or, {OTHER_ZONE}"
            raise clues.column.error(last, complaint, clues.about_lone_hour() if reach == DAY < length else fix)
        counted[rows] &= not on_clock
    return counted


def _lists_extra_hour_early(elapsed: Ints, repeated: int) -> bool:
    """Some publishers call the repeated hour 25, and list it where it falls."""
    elapsed = elapsed[::-1] if elapsed[0] > elapsed[-1] else elapsed
    usual = elapsed < DAY
    after = np.flatnonzero(usual[:-1] & ~usual[1:])
    in_order = bool((np.diff(elapsed[usual]) > 0).all())
    return in_order and bool((elapsed[after] < repeated + HOUR).any()) and bool(usual[-1])
