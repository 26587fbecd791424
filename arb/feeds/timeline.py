"""The periods that all data is aligned to: whole delivery days, history included."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl.times import DAY
from arb.feeds.calendar import Calendar


@dataclass(frozen=True)
class Timeline:
    calendar: Calendar
    step: int
    first_day: int
    day_edges: Ints  # the instant at which each day starts, and the last one ends

    def __len__(self) -> int:
        return int(self.day_edges[-1] - self.day_edges[0]) // self.step

    @property
    def last_day(self) -> int:
        return self.first_day + len(self.day_edges) - 2

    @cached_property
    def time(self) -> Ints:
        return int(self.day_edges[0]) + self.step * np.arange(len(self))

    @cached_property
    def local(self) -> Ints:
        return self.calendar.local(self.time)

    @cached_property
    def day_offsets(self) -> Ints:
        """The position at which each day starts, and the last one ends."""
        return (self.day_edges - int(self.day_edges[0])) // self.step

    @cached_property
    def day(self) -> Ints:
        return self.first_day + np.repeat(np.arange(len(self.day_edges) - 1), np.diff(self.day_offsets))

    @cached_property
    def slot(self) -> Ints:
        """Each period's time of day on the clock, counted in steps from the day's start."""
        since_start = self.local - self.day * DAY - self.calendar.day_start
        return (since_start // self.step).clip(0, -(-DAY // self.step) - 1)

    @cached_property
    def by_slot(self) -> Ints:
        """The position of each time of day, by day. Where the clock skips one, the period before stands in."""
        positions = np.full((len(self.day_edges) - 1, -(-DAY // self.step)), -1)
        positions[(self.day - self.first_day)[::-1], self.slot[::-1]] = np.arange(len(self))[::-1]
        positions[:, 0] = self.day_offsets[:-1]
        return np.maximum.accumulate(positions, axis=1)

    def start_of(self, day: int) -> int:
        """The position at which a day starts, or the nearer end of the timeline."""
        return int(self.day_offsets[min(max(day - self.first_day, 0), len(self.day_offsets) - 1)])
