"""A file's rows as intervals that tile time, with short gaps filled."""

from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.dsl.times import DAY, HOUR
from arb.feeds.calendar import Calendar
from arb.reader.readings import Readings


@dataclass(frozen=True)
class Intervals:
    edges: Ints  # one more than there are intervals
    row: Ints  # of the readings, or -1 where there is none

    def index(self, instants: Ints) -> Ints:
        return np.searchsorted(self.edges, instants, side="right") - 1

    def values(self, readings: Readings, otherwise: float | None) -> Floats:
        return np.where(self.row >= 0, readings.value[self.row], np.nan if otherwise is None else otherwise)


@dataclass(frozen=True)
class Gap:
    start: int
    end: int
    filled: bool


@dataclass(frozen=True)
class Filled:
    value: Floats  # NaN in a gap that is too long, and outside the data
    needs: Ints  # the latest interval that each value depends on
    standing: Floats  # the last real value, for at most `max_gap`: all there is until the gap's end is published
    gaps: tuple[Gap, ...]


def block_ends(readings: Readings, calendar: Calendar) -> Ints:
    """The end of each row. Blocks that follow the local clock are an hour shorter or longer where it changes."""
    start, length = readings.start, readings.length
    is_on_clock = not readings.are_events and _follows_clock(start, length, calendar)
    return calendar.instant(calendar.local(start) + length) if is_on_clock else start + length


def _follows_clock(start: Ints, length: Ints, calendar: Calendar) -> bool:
    if length.max() <= HOUR:
        return False
    on_the_clock, in_utc = (np.count_nonzero(np.diff(times) % length[:-1]) for times in (calendar.local(start), start))
    return bool(on_the_clock <= in_utc)


def tile(readings: Readings, calendar: Calendar, since: int, until: int) -> Intervals:
    """Intervals from before `since` to after `until`. Where rows are absent, the file's step goes on."""
    start, length = readings.start, readings.length
    if readings.are_events:
        edges = np.unique(np.concatenate([[since, until], start, start + length]))
        row = np.full(len(edges) - 1, -1)
        row[np.searchsorted(edges, start)] = np.arange(len(start))
        return Intervals(edges, row)
    on_clock = _follows_clock(start, length, calendar)
    times = calendar.local(start) if on_clock else start
    margin = 24 * HOUR * on_clock
    before = max(0, -((since - margin - times[0]) // length[0])) + 1
    times, length = np.append(times[0] - before * length[0], times), np.append(length[0], length)
    following = np.append(times[1:], max(until + margin, times[-1]) + 2 * length[-1])
    counts = np.maximum(-((times - following) // length), 1)
    first = np.cumsum(counts) - counts
    edges = np.repeat(times, counts) + np.repeat(length, counts) * (np.arange(counts.sum()) - np.repeat(first, counts))
    edges = calendar.instant(edges) if on_clock else edges
    edges[first[1:]] = start
    row = np.full(len(edges), -1)
    row[first[1:]] = np.arange(len(start))
    distinct = np.append(np.diff(edges) > 0, True)
    return Intervals(edges[distinct], row[distinct][:-1])


def closed_hours(edges: Ints, values: Floats, calendar: Calendar, max_gap: int) -> Flags:
    """The intervals at times of day that never have a price, as before an afternoon auction's first product.

    That takes about two days of evidence, and more time each day than a gap that would be filled.
    """
    real = ~np.isnan(values)
    time_of_day = calendar.local(edges[:-1]) % DAY
    priced, days = np.unique(time_of_day[real], return_counts=True)
    closed = ~np.isin(time_of_day, priced)
    if not real.any() or not closed[real.argmax() : len(real) - real[::-1].argmax()].any():
        return np.zeros(len(real), dtype=bool)
    each_day = np.diff(edges)[closed].sum() * DAY / (edges[-1] - edges[0])
    return closed & bool(np.median(days) >= 2 and each_day > 1.1 * max_gap)


def fill(edges: Ints, values: Floats, max_gap: int, closed: Flags, calendar: Calendar) -> Filled:
    """Fill each gap of at most `max_gap` seconds linearly between the starts of its neighbours.

    On the file's days, `closed` intervals hold the last price, so that forecasters see an unbroken series.
    """
    value, own = values.copy(), np.arange(len(values))
    needs, real = own.copy(), np.flatnonzero(~np.isnan(value))
    if not len(real):
        return Filled(value, own, value, ())
    if closed.any():
        day = calendar.day_of(edges[:-1])
        held = np.flatnonzero(closed & (day >= day[real[0]]) & (day <= day[real[-1]]))
        needs[held] = real[np.maximum(np.searchsorted(real, held) - 1, 0)]
        value[held] = value[needs[held]]
        real = np.flatnonzero(~np.isnan(value))
    before = real[np.maximum(np.searchsorted(real, own, side="right") - 1, 0)]
    after = real[np.minimum(np.searchsorted(real, own), len(real) - 1)]
    stands = (before <= own) & (needs[before] <= own) & (edges[1:] - edges[before + 1] <= max_gap)
    standing = np.where(stands, value[before], np.nan)
    short = (before < own) & (own < after) & (edges[after] - edges[before + 1] <= max_gap)
    value[short] = np.interp(edges[:-1][short], edges[real], value[real])
    broken = np.flatnonzero(np.diff(real) > 1)
    ends = zip(edges[real[broken] + 1].tolist(), edges[real[broken + 1]].tolist(), strict=True)
    gaps = tuple(Gap(start, end, end - start <= max_gap) for start, end in ends)
    return Filled(value, np.where(short, after, needs), standing, gaps)
