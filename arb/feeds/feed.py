"""A series on the timeline, in which every value carries the time at which it became known."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.dsl.times import moment
from arb.feeds.calendar import Calendar
from arb.feeds.intervals import Gap, Intervals, block_ends, closed_hours, fill
from arb.feeds.timeline import Timeline
from arb.reader.readings import Readings

ALWAYS, NEVER = -(2**62), 2**62


@dataclass(frozen=True)
class Versions:
    """Values that stand until a later one for the same period is known, in order of period and then of time."""

    position: Ints
    known_at: Ints
    value: Floats


@dataclass(frozen=True)
class Feed:
    value: Floats  # final; NaN where there is none
    known_at: Ints
    due_at: Ints  # when it would have been known, had nothing been missing
    product: Ints  # the instant at which each period's product starts
    earlier: Versions  # what stood before the final value was known
    gaps: tuple[Gap, ...]
    offered: Flags  # false at times of day that a market does not cover, where its last price only holds the place

    def as_of(self, now: int, start: int, stop: int) -> Floats:
        """A copy of what was known at `now` about the periods from `start` to `stop`. The rest is NaN."""
        values, earlier = np.full(stop - start, np.nan), self.earlier
        if len(earlier.position):
            part = slice(*earlier.position.searchsorted([start, stop]))
            known = earlier.known_at[part] <= now
            values[earlier.position[part][known] - start] = earlier.value[part][known]
        return np.where(self.known_at[start:stop] <= now, self.value[start:stop], values)

    def as_of_each(self, now: Ints, position: Ints) -> Floats:
        """What was known of each position at its own instant, or NaN."""
        values, earlier = np.full(len(position), np.nan), self.earlier
        if len(earlier.position):
            latest = self._version_keys.searchsorted(_version_key(position, now), "right") - 1
            values = np.where((latest >= 0) & (earlier.position[latest] == position), earlier.value[latest], np.nan)
        return np.where(self.known_at[position] <= now, self.value[position], values)

    def last_known(self, now: Ints) -> Ints:
        """The latest position whose final value was known at each instant, or -1."""
        times, reached = self._arrivals
        return reached[times.searchsorted(now, "right")]

    @cached_property
    def expected_at(self) -> Ints:
        """When each value is known, or is due if the file does not hold it yet."""
        return np.where(self.known_at == NEVER, self.due_at, self.known_at)

    @cached_property
    def _version_keys(self) -> Ints:
        return _version_key(self.earlier.position, self.earlier.known_at)

    @cached_property
    def _arrivals(self) -> tuple[Ints, Ints]:
        order = np.argsort(self.known_at, kind="stable")
        return self.known_at[order], np.append(-1, np.maximum.accumulate(order))

    @cached_property
    def span(self) -> tuple[int, int]:
        """The positions from the first value to after the last."""
        present = np.flatnonzero(~np.isnan(self.value))
        return (int(present[0]), int(present[-1]) + 1) if len(present) else (0, 0)


def _version_key(position: Ints, time: Ints) -> Ints:
    """One number that sorts by position and then by time."""
    return np.asarray(position * 2**34 + time.clip(0, 2**34 - 1))


@dataclass(frozen=True)
class Rules:
    """How a file becomes a feed."""

    calendar: Calendar
    published: str | None
    max_gap: int
    linear: bool
    has_products: bool = True  # whose own starts `published` also refers to
    gate: str | None = None  # of what is traded
    otherwise: float | None = None  # the value at times that no row covers

    def publication(self, edges: Ints) -> Ints:
        if self.published == "always":
            times = np.full(len(edges) - 1, ALWAYS)
        else:
            times = edges[1:] if self.published is None else self.calendar.when(self.published, edges[:-1])
        if self.gate is None:
            return times
        # A price comes from the orders, so it does not exist at their gate. Nor does an auction's before it.
        gate = self.calendar.when(self.gate, edges[:-1])
        is_auction = moment(self.gate).on_the_clock and self.published is not None
        return np.where(times <= gate if is_auction else times == gate, gate + 1, times)


def align(readings: Readings, intervals: Intervals, products: Ints, timeline: Timeline, rules: Rules) -> Feed:
    """A product that spans several rows has their mean, and is known once they all are."""
    values, edges = intervals.values(readings, rules.otherwise), intervals.edges
    closed = closed_hours(edges, values, rules.calendar, rules.max_gap) if rules.gate else np.zeros(len(values), bool)
    filled = fill(edges, values, rules.max_gap, closed, rules.calendar)
    due = rules.publication(edges)
    known = np.maximum(due, due[filled.needs])

    # Pieces lie within one row and one product.
    products = products[(products >= edges[0]) & (products <= edges[-1])]
    inner = edges[(edges > products[0]) & (edges < products[-1])]
    pieces = products if np.array_equal(inner, products[1:-1]) else np.union1d(products, inner)
    row, width = intervals.index(pieces[:-1]), np.diff(pieces)
    value, piece_known = filled.value[row], known[row]
    if rules.linear:
        following = np.minimum(row + 1, len(due) - 1)
        weight = (pieces[:-1] - edges[row]) / (edges[row + 1] - edges[row])
        between = weight > 0
        towards = np.where(np.isnan(filled.value[following]), value, filled.value[following])
        value = np.where(between, value + weight * (towards - value), value)
        piece_known = np.where(between, np.maximum(piece_known, known[following]), piece_known)

    first = np.searchsorted(pieces, products[:-1])
    of_period = np.searchsorted(products, timeline.time, side="right") - 1
    weights = width / np.repeat(np.diff(products), np.diff(np.append(first, len(width))))
    product_due = rules.publication(products) if rules.has_products else ALWAYS

    def mean(values: Floats) -> Floats:
        return np.add.reduceat(values * weights, first)[of_period]

    def latest(times: Ints) -> Ints:
        return np.maximum(np.maximum.reduceat(times, first), product_due)[of_period]

    final, standing, due_at = mean(value), mean(filled.standing[row]), latest(due[row])
    known_at = np.where(np.isnan(final), NEVER, latest(piece_known))
    early = np.flatnonzero((known_at > due_at) & ~np.isnan(standing))
    earlier, offered = Versions(early, due_at[early], standing[early]), mean(closed[row].astype(float)) == 0
    return Feed(final, known_at, due_at, products[of_period], earlier, filled.gaps, offered)


def align_versions(readings: Readings, timeline: Timeline, otherwise: float | None) -> Feed:
    """For a file with issue times, in which each issue replaces the earlier ones.

    Nothing is interpolated. That no row covers a period, so that it is `otherwise`, is sure only when it has ended.
    """
    assert readings.issued is not None
    present = ~np.isnan(readings.value)
    start, issued, value = readings.start[present], readings.issued[present], readings.value[present]
    end = block_ends(readings, timeline.calendar)[present]
    origin, step = timeline.time[0], timeline.step
    first, stop = (
        np.clip((start - origin) // step, 0, len(timeline)),
        np.clip(-((origin - end) // step), 0, len(timeline)),
    )
    row = np.repeat(np.arange(len(start)), stop - first)
    position = first[row] + np.arange(len(row)) - np.searchsorted(row, row)
    overlap = np.minimum(end[row], timeline.time[position] + step) - np.maximum(start[row], timeline.time[position])
    keys, version = np.unique(np.stack([position, issued[row]]), axis=1, return_inverse=True)
    covered = np.bincount(version.ravel(), overlap).astype(float)
    total = np.bincount(version.ravel(), overlap * value[row]).astype(float)
    final, known_at = np.full(len(timeline), np.nan), np.full(len(timeline), NEVER)
    if otherwise is not None:
        rest = np.maximum(step - covered, 0)
        total, covered = total + rest * otherwise, covered + rest
        final[:], known_at[:] = otherwise, timeline.time + step
    whole = covered >= step
    versions = Versions(keys[0][whole], keys[1][whole], (total / covered)[whole])
    final[versions.position], known_at[versions.position] = versions.value, versions.known_at
    held = timeline.time[~np.isnan(final)]
    gaps = tuple(Gap(int(held[n]) + step, int(held[n + 1]), False) for n in np.flatnonzero(np.diff(held) > step))
    return Feed(final, known_at, known_at, timeline.time, versions, gaps, np.ones(len(timeline), dtype=bool))
