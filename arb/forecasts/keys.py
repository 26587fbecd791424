"""The key under which a forecast's answer is reused: a hash of all that went into it.

A method has only its own fields and the feeds of its history, and both are hashed whole. So no list says which keys
of a spec count, and a key that the language gains needs nothing here.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from itertools import accumulate

from arb.arrays.axis import Floats, Ints
from arb.feeds.feed import Feed
from arb.feeds.timeline import Timeline
from arb.fingerprint import fingerprint, libraries, this_arb
from arb.forecasts.history import Ask
from arb.forecasts.method import Method


@dataclass(frozen=True)
class Keys:
    method: Method
    timeline: Timeline
    feeds: Mapping[str, Feed]  # all that its history holds
    ignores_publication: bool
    bases: Sequence["Keys"]  # of the forecasts that it builds on

    @cached_property
    def of_all_data(self) -> str:
        """Equal for forecasts that give the same answer to every question."""
        return fingerprint(self._recipe, self.timeline, self.feeds)

    @property
    def shelf(self) -> str:
        """Where to look for its stored answers. Further days of data leave this the same."""
        return self._until_day[0][:32]

    def of_answer(self, ask: Ask, last_day_read: int) -> str:
        """Later days do not count, so that more prices leave the earlier answers valid."""
        day = min(max(last_day_read, self.timeline.first_day), self.timeline.last_day)
        return fingerprint(self._until_day[day - self.timeline.first_day], [int(part) for part in ask])

    @cached_property
    def _recipe(self) -> str:
        """A field with `compare=False` is left out: it must follow from the rest of the key."""
        assert is_dataclass(self.method)
        given = {field.name: getattr(self.method, field.name) for field in fields(self.method) if field.compare}
        bases = [base.of_all_data for base in self.bases]
        return fingerprint(this_arb(), libraries(), type(self.method).__name__, given, self.ignores_publication, bases)

    @cached_property
    def _until_day(self) -> list[str]:
        """By day of the timeline: a hash of the recipe, and of the data of that day and all before it."""
        timeline = self.timeline
        start = fingerprint(self._recipe, list(self.feeds), timeline.calendar, timeline.step, timeline.first_day)
        days = (self._data_of(day) for day in range(timeline.first_day, timeline.last_day + 1))
        return list(accumulate(days, fingerprint, initial=start))[1:]

    def _data_of(self, day: int) -> list[Floats | Ints]:
        periods = slice(self.timeline.start_of(day), self.timeline.start_of(day + 1))
        clock = [self.timeline.time[periods], self.timeline.local[periods]]
        return [*clock, *(array for feed in self.feeds.values() for array in _readable(feed, periods))]


def _readable(feed: Feed, periods: slice) -> Iterator[Floats | Ints]:
    """All that a history can give of these periods: each value that they ever had, and when it became known."""
    yield from (feed.value[periods], feed.known_at[periods])
    earlier = feed.earlier
    own = slice(*earlier.position.searchsorted([periods.start, periods.stop]))
    yield from (earlier.position[own], earlier.value[own], earlier.known_at[own])
