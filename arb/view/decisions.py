"""When a stage decides, and what is then still open."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from arb.arrays.axis import Axis, Flags, Ints, ranges
from arb.dsl.strategies import Stage
from arb.dsl.times import seconds
from arb.feeds.feed import ALWAYS, NEVER
from arb.feeds.loading import FeedSet
from arb.forecasts.history import Ask
from arb.view.sources import Sources

_AT_EACH_GATE = 1  # a stage runs only where something closes, so one that could run each second does so at the gates


@dataclass(frozen=True)
class Events:
    """Each is one plan, of one stage for one window. It covers the elements from `first` up to `stop`."""

    number: Ints  # among all events of its stage
    window: Ints
    first: Ints
    stop: Ints
    now: Ints  # it knows what was published by then
    at: Ints  # when it enters the journal. For delivery that is the end of the period which it meters
    opens: Ints  # it can change the products whose deadlines are no earlier
    until: Ints  # it commits those whose deadlines are earlier: the stage's next run takes the rest

    def __len__(self) -> int:
        return len(self.window)

    def take(self, rows: Ints | Flags) -> "Events":
        return Events(*(column[rows] for column in vars(self).values()))

    def renumbered(self) -> "Events":
        """As all the events of a stage."""
        return replace(self, number=np.arange(len(self)))

    @classmethod
    def joined(cls, parts: Sequence["Events"]) -> "Events":
        columns = (np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls))
        return cls(*columns).renumbered()


@dataclass(frozen=True)
class Decisions:
    """A stage runs at `first` in each window, and again each `every` seconds if it repeats."""

    axis: Axis
    first: Ints  # by window
    every: int | None
    deadlines: dict[str, Ints]  # by element, for each market that it changes; ALWAYS where that has no product
    late: dict[str, Flags]  # by window: the stage is told to decide when the whole market has closed
    lead: int = 0  # each run knows what was published this many seconds before it
    is_continuous: bool = False  # any run can trade, and not only the last before a gate

    @classmethod
    def of(cls, stage: Stage, axis: Axis, sources: Sources) -> "Decisions":
        first, starts = _first_run(stage, axis, sources), axis.groups("window").first
        deadlines, late = {}, {}
        for market in stage.changed:
            deadline = sources.venues[market].open_until(axis.position)
            if market in stage.gives_up:  # until its block begins
                deadline = np.where(deadline > ALWAYS, sources.data.feeds[market].product[axis.position], ALWAYS)
            last_to_close = np.maximum.reduceat(np.where(axis.committed, deadline, ALWAYS), starts)
            late[market] = (last_to_close < first) & bool(stage.table.at or stage.table.by_gate)
            # Trading a closed market is hindsight, and takes effect as such.
            is_reopened = late[market][axis.window] & (deadline > ALWAYS)
            deadlines[market] = np.where(is_reopened, np.maximum(deadline, first[axis.window]), deadline)
        every = seconds(stage.table.every) if stage.table.every else _AT_EACH_GATE if stage.table.value else None
        return cls(axis, first, every, deadlines, late, stage.lead, bool(stage.books))

    def time_for(self, deadline: Ints) -> Ints:
        """By element, the last run that is no later than its deadline, or else the first."""
        first = self.first[self.axis.window]
        if not self.every:
            return first
        return np.asarray(first + np.maximum(deadline - first, 0) // self.every * self.every)

    def events(self, from_start: bool = False, looks_ahead: bool = True) -> Events:
        """Each run that can commit something. It plans the periods that have not begun, or all `from_start`."""
        axis, windows = self.axis, self.axis.groups("window")
        window, now = self._runs()
        is_last = np.append(window[1:] != window[:-1], True)
        until = np.where(is_last, NEVER, now + (self.every or 0))
        first, ends = windows.first[window], axis.committed_stop[window]
        stop = windows.last[window] + 1 if looks_ahead else ends
        if from_start:
            return Events(np.arange(len(now)), window, first, stop, now, now, now, until)
        is_late = np.any([np.zeros(len(windows), dtype=bool), *self.late.values()], axis=0)[window]
        not_begun = _in_order(axis.window, axis.time).searchsorted(_in_order(window, now))
        first = np.where(is_late, first, not_begun.clip(first, ends - 1))
        return Events(np.arange(len(now)), window, first, stop, now, np.minimum(now, axis.time[first]), now, until)

    def _runs(self) -> tuple[Ints, Ints]:
        """The window and the instant of each. A window in which nothing is open still has its first."""
        axis, windows = self.axis, np.arange(len(self.first))
        if not self.every:
            return windows, self.first
        if self.is_continuous:
            closes = np.where(axis.committed, np.max([*self.deadlines.values()], axis=0), ALWAYS)
            last = np.maximum(np.maximum.reduceat(closes, axis.groups("window").first), self.first)
            counts = (last - self.first) // self.every + 1
            return windows.repeat(counts), self.first.repeat(counts) + self.every * ranges(0 * counts, counts)
        runs = []
        for deadline in self.deadlines.values():
            is_open = axis.committed & (deadline >= self.first[axis.window])
            runs.append(np.stack([axis.window, self.time_for(deadline)])[:, is_open])
        is_closed = ~np.isin(windows, np.hstack(runs)[0])
        runs.append(np.stack([windows, self.first])[:, is_closed])
        window, now = np.unique(np.hstack(runs), axis=1)
        return window, now

    def asks(self, events: Events | None = None) -> list[Ask]:
        """What each event needs forecast, or by default each window's first run."""
        windows, day = self.axis.groups("window"), self.axis.day
        window, now = (slice(None), self.first) if events is None else (events.window, events.now)
        days = day[windows.first[window]].tolist(), day[windows.last[window]].tolist()
        return [Ask(*ask) for ask in zip((now - self.lead).tolist(), *days, strict=True)]


def _in_order(window: Ints, time: Ints) -> Ints:
    """One number that sorts by window and then by time."""
    return window * 2**34 + time


def _first_run(stage: Stage, axis: Axis, sources: Sources) -> Ints:
    table, data = stage.table, sources.data
    if table.at:
        return data.timeline.calendar.when(table.at, axis.window_start)
    if stage.books:
        return _first_look(stage, axis, sources)
    sets_the_time = table.trade if table.by_gate else [name for name in stage.changed if name not in stage.gives_up]
    first = _first_gate(sets_the_time, axis, data)
    if table.every and (stage.on_call or table.once_called):  # orders and repairs take turns
        for market in (*table.recourse, *table.once_called):
            first = np.maximum(first, _first_gate([market], axis, data))
    return first


def _first_look(stage: Stage, axis: Axis, sources: Sources) -> Ints:
    """A stage that repeats begins with the day before delivery, or once earlier stages have their results."""
    starts, data = axis.groups("window").first, sources.data
    closes = np.min([sources.venues[market].open_until(axis.position[starts]) for market in stage.books], axis=0)
    if not stage.table.every:
        return np.asarray(closes)
    midnight, every = data.timeline.calendar.when("D-1 00:00", axis.window_start), seconds(stage.table.every)
    ready = midnight
    for earlier in stage.follows:
        ready = np.maximum(ready, _first_run(earlier, axis, sources))
        for feed in (data.feeds[market] for market in earlier.awaits_price):
            published = np.where(np.isnan(feed.value), feed.due_at, feed.known_at)[axis.position]
            last = np.maximum.reduceat(np.where(axis.committed, published, ALWAYS), starts)
            ready = np.maximum(ready, np.minimum(last, closes))
    return np.asarray(midnight - (midnight - ready) // every * every)


def _first_gate(markets: Iterable[str], axis: Axis, data: FeedSet) -> Ints:
    """By window. One in which they have no product counts from its start."""
    gates = np.full(len(axis), NEVER)
    for market in markets:
        is_traded = data.feeds[market].offered[axis.position] & axis.committed
        gates = np.minimum(gates, np.where(is_traded, data.gates[market][axis.position], NEVER))
    first = np.minimum.reduceat(gates, axis.groups("window").first)
    return np.where(first == NEVER, axis.window_start, first)
