"""One command's view of a desk: its spec and data, its journal, and the time."""

import hashlib
import json
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arb.arrays.axis import Ints
from arb.arrays.field import Frame
from arb.bidding.decision import days_ahead, frame_of
from arb.desk.store import Store
from arb.dsl.schema import Settings
from arb.dsl.strategies import Strategy
from arb.dsl.times import day_number
from arb.feeds.calendar import Calendar
from arb.feeds.coverage import whole_days
from arb.view.sources import Sources


@dataclass(frozen=True)
class Session:
    sources: Sources
    strategy: Strategy
    store: Store

    @property
    def now(self) -> int:
        return self.store.now

    @property
    def settings(self) -> Settings:
        return self.sources.spec.settings

    @property
    def calendar(self) -> Calendar:
        return self.sources.data.timeline.calendar

    def day_of(self, instant: int) -> int:
        return int(self.calendar.day_of(instant)[0])

    def start_of(self, day: int) -> int:
        return int(self.calendar.start_of(day)[0])

    @cached_property
    def spec_text(self) -> str:
        """As JSON, with whatever was set. Comments and the order of keys do not count."""
        return json.dumps(self.sources.spec.document.data, sort_keys=True, default=str)

    @property
    def spec_data(self) -> dict[str, object]:
        return dict(json.loads(self.spec_text))

    @cached_property
    def spec_hash(self) -> str:
        return hashlib.sha256(self.spec_text.encode()).hexdigest()

    def days(self) -> tuple[int, int] | None:
        """The first and the last delivery day that the journal has anything for."""
        return journal_days(self.store, self.calendar)

    @cached_property
    def backtest_start(self) -> int:
        spec, start = self.sources.spec, self.settings.backtest.start
        return day_number(start) if start else max(whole_days(self.sources.data, name)[0] for name in spec.priced)

    @property
    def backtest_end(self) -> int | None:
        return day_number(end) if (end := self.settings.backtest.end) else None

    @property
    def window_days(self) -> int:
        return days_ahead(self.settings)[0]

    def window_of(self, day: int) -> int:
        """The first day of this day's window."""
        if self.window_days == 1:
            return day
        origin = days[0] if (days := self.store.decided_days()) else self.backtest_start
        return day - (day - origin) % self.window_days

    def window(self, day: int) -> Frame:
        """That of this day alone."""
        first = self.window_of(day)
        return frame_of(self.sources, first, first, last_day=self._last_day(day))

    def frame(self, since: int, day: int, sources: Sources | None = None) -> Frame:
        """From the day `since` through this day's window, and those that it looks into."""
        committed, planned = days_ahead(self.settings)
        after = (planned - 1) // committed
        frame = frame_of(sources or self.sources, self.window_of(day), since, after, self._last_day(day))
        if self.store.is_live():  # a real plant keeps its level overnight
            return replace(frame, axis=replace(frame.axis, carries_state=True))
        return frame

    def _last_day(self, day: int) -> int | None:
        """Up to the spec's `end`, no plan looks past that, as in the backtest."""
        return end if (end := self.backtest_end) is not None and day <= end else None


def journal_days(store: Store, calendar: Calendar) -> tuple[int, int] | None:
    days = [*(store.decided_days() or ())]
    if filled := store.filled_span():
        days += calendar.day_of([filled[0], filled[1] - 1]).tolist()
    return (min(days), max(days)) if days else None


@dataclass(frozen=True)
class Periods:
    """Finds times among the elements of a frame that are delivered."""

    frame: Frame

    @cached_property
    def starts(self) -> Ints:
        return self.frame.axis.time[self.frame.axis.delivered]

    @property
    def end(self) -> int:
        return int(self.starts[-1]) + self.frame.axis.step

    def between(self, start: int, end: int) -> Ints:
        """Those that start within this span."""
        return self.frame.axis.delivered[self.starts.searchsorted(start) : self.starts.searchsorted(end)]

    def first_from(self, instant: int) -> int:
        """The first element that starts at or after it. After the last, the length of the axis."""
        return int(np.append(self.frame.axis.delivered, len(self.frame.axis))[self.starts.searchsorted(instant)])
