"""The time axis of a model: its windows laid end to end."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from arb.dsl.tree import WITHIN_DAY

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Groups:
    """Runs of consecutive elements of an axis."""

    of: Ints  # each element's group
    first: Ints  # each group's first element

    @classmethod
    def where_changes(cls, *keys: Ints) -> "Groups":
        starts = np.zeros(len(keys[0]), dtype=bool)
        starts[:1] = True
        for key in keys:
            starts[1:] |= key[1:] != key[:-1]
        return cls(starts.astype(np.int64).cumsum() - 1, starts.nonzero()[0])

    def __len__(self) -> int:
        return len(self.first)

    @cached_property
    def last(self) -> Ints:
        return np.append(self.first[1:] - 1, len(self.of) - 1)

    @cached_property
    def place(self) -> Ints:
        """Each element's number within its group."""
        return np.arange(len(self.of)) - self.first[self.of]

    def running_count(self, counted: Flags) -> Ints:
        """For each element, how many of its group are counted up to and including itself."""
        so_far = np.cumsum(counted)
        before_group: Ints = so_far[self.first] - counted[self.first]
        return np.asarray(so_far - before_group[self.of])


@dataclass(frozen=True)
class Axis:
    """Each window has its own copy of the periods that it plans, so a period may occur more than once.

    Only on a `final` axis does a window reach into the one before. Elsewhere the frame's `past` stands for that.
    """

    position: Ints  # on the timeline of the data
    time: Ints  # the period's start, in seconds since 1970
    day: Ints  # its delivery day, in days since 1970
    window: Ints
    committed: Flags  # false where the window only looks ahead
    step: int
    horizon: int | None  # seconds
    carries_state: bool = False
    carries_budgets: bool = True
    final: bool = False  # each period once, in order of time; a week, month or year is not cut at windows
    last_day: int | None = None  # of the run, if it has one
    clock_offset: int = 0  # seconds by which the local clock's hours start before those of UTC
    _groups: dict[str, Groups] = field(default_factory=dict, init=False, repr=False, compare=False)
    _calendars: dict[str, Ints] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __len__(self) -> int:
        return len(self.position)

    def calendar(self, grain: str) -> Ints:
        """A number that changes from one hour, day, week, month or year to the next."""
        if grain in WITHIN_DAY:
            return (self.time + self.clock_offset) // WITHIN_DAY[grain]
        if grain in ("month", "year"):
            if grain not in self._calendars:
                days = Groups.where_changes(self.day)
                spans = self.day[days.first].astype("datetime64[D]").astype(f"datetime64[{grain[0].upper()}]")
                self._calendars[grain] = spans.astype(np.int64)[days.of]
            return self._calendars[grain]
        return (self.day + 3) // 7 if grain == "week" else self.day  # 1 January 1970 was a Thursday

    def groups(self, grain: str) -> Groups:
        if grain not in self._groups:
            if grain == "time":
                self._groups[grain] = Groups(np.arange(len(self)), np.arange(len(self)))
            else:
                is_cut = not self.final or grain in WITHIN_DAY
                keys = [self.window] if grain == "window" else [self.calendar(grain), *[self.window] * is_cut]
                self._groups[grain] = Groups.where_changes(*keys)
        return self._groups[grain]

    @cached_property
    def plans(self) -> Groups:
        """The stretches that each end at an end level."""
        one_plan = self.final and self.carries_state
        return Groups.where_changes(np.zeros_like(self.window)) if one_plan else self.groups("window")

    @cached_property
    def committed_stop(self) -> Ints:
        """By window, the element after the last that it commits."""
        first = self.groups("window").first
        return first + np.add.reduceat(self.committed.astype(np.int64), first)

    @cached_property
    def delivered(self) -> Ints:
        """The elements that are not only looked at, in order of time."""
        return np.flatnonzero(self.committed)

    @cached_property
    def home(self) -> Ints:
        """For each element, the one at which its period is traded and delivered. Without one, itself."""
        nearest = self.position[self.delivered].searchsorted(self.position).clip(max=len(self.delivered) - 1)
        found = self.delivered[nearest]
        return np.where(self.position[found] == self.position, found, np.arange(len(self)))

    @cached_property
    def window_start(self) -> Ints:
        """By window, the instant at which it starts."""
        return self.time[self.groups("window").first]

    @cached_property
    def previous(self) -> Ints:
        """The element before each, or -1."""
        previous = np.arange(len(self)) - 1
        previous[self.plans.first] = -1
        return previous

    def previous_span(self, grain: str) -> Ints:
        """The period, hour, day or longer span before each, or -1. Days and longer always follow on each other."""
        if grain == "time":
            return self.previous
        spans = self.groups(grain)
        follows_on = self.final and self.carries_budgets and grain not in WITHIN_DAY
        return np.where(follows_on | (self.previous[spans.first] >= 0), np.arange(len(spans)) - 1, -1)

    def reaches_back(self, span: int) -> bool:
        """Whether a rolling sum over `span` seconds takes in earlier windows."""
        return self.carries_state or (self.carries_budgets and self.horizon is not None and span > self.horizon)

    def take(self, elements: Ints, window: Ints | None = None, final: bool = False) -> "Axis":
        """These elements, in their own windows or in the given ones."""
        window = Groups.where_changes(self.window[elements]).of if window is None else window
        arrays = self.position[elements], self.time[elements], self.day[elements], window, self.committed[elements]
        carries = self.carries_state, self.carries_budgets
        return Axis(*arrays, self.step, self.horizon, *carries, final, self.last_day, self.clock_offset)

    def as_final(self) -> "Axis":
        return self.take(self.delivered, final=True)


def ranges(first: NDArray[np.integer], stop: NDArray[np.integer]) -> Ints:
    """The numbers from each `first` up to its `stop`, one run after another."""
    if len(first) == 1:
        return np.arange(first[0], stop[0], dtype=np.int64)
    lengths = stop - first
    return np.asarray(np.repeat(stop - np.cumsum(lengths), lengths) + np.arange(lengths.sum()))


def spans_of(keys: Ints, wanted: Ints) -> Ints:
    """The indices at which sorted `keys` hold one of the `wanted`."""
    return ranges(keys.searchsorted(wanted), keys.searchsorted(wanted, "right"))
