"""The strategy and the day under examination, on as little of the backtest as gives the same trades."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from arb.arrays.axis import Flags
from arb.clock.backtest import clock_of
from arb.clock.clock import Clock, Trace, net_purchases
from arb.clock.preparation import Prepared
from arb.dsl.schema_forecast import PlugIn
from arb.dsl.strategies import Strategy
from arb.dsl.times import date_of, day_number
from arb.errors import Fault, SpecError
from arb.policies.model import Model
from arb.policies.recovery import recover
from arb.policies.timing import with_usual_volumes
from arb.solver.highs import Answer
from arb.solver.threads import Threads
from arb.view.frames import build_frame
from arb.view.links import links_windows
from arb.view.view import View


@dataclass(frozen=True)
class Step:
    """A stage's first event in the subject's window, or in every window, compiled on the state as it then stood."""

    model: Model
    index: int

    @property
    def view(self) -> View:
        return self.model.view

    @cached_property
    def solved(self) -> Model:
        """Of a single event: its model with the values filled in."""
        model, sources = self.model, self.view.sources
        with Threads(sources.threads, sources.spec.settings.solver) as threads:
            if not model.solve_alone(threads):
                return recover(self.view, model.state, model.events, Answer("infeasible"), threads)[0]
        return model


@dataclass(frozen=True)
class Subject:
    prepared: Prepared
    strategy: Strategy
    day: int | None = None

    @classmethod
    def of(cls, prepared: Prepared, name: str, date: dt.date | None = None) -> "Subject":
        sources, axis, strategy = prepared.sources, prepared.frame.axis, prepared.sources.spec.strategies[name]
        if date is None:
            return cls(prepared, strategy)
        _require_day(prepared, date)
        whole = cls(prepared, strategy, day_number(date))
        if not _windows_stand_alone(prepared, strategy):
            return whole
        frame = build_frame(sources.spec, sources.data, axis.take(np.flatnonzero(axis.window == whole.window)))
        return replace(whole, prepared=replace(prepared, frame=frame))

    @cached_property
    def in_day(self) -> Flags:
        axis = self.prepared.frame.axis
        return np.asarray((axis.day == self.day) & axis.committed)

    @property
    def window(self) -> int:
        """The one that trades the day, or without a day the first."""
        return int(self.prepared.frame.axis.window[self.in_day.argmax()])

    @property
    def is_one_window(self) -> bool:
        return bool(self.prepared.frame.axis.window[-1] == 0)

    @property
    def is_synthetic(self) -> bool:
        return self.prepared.sources.spec.is_synthetic

    @cached_property
    def clock(self) -> Clock:
        return clock_of(self.prepared, self.strategy)

    @cached_property
    def trace(self) -> Trace:
        return self.clock.run()

    def steps(self) -> Iterator[Step]:
        return map(self.step, range(len(self.strategy.stages)))

    def step(self, index: int) -> Step:
        clock, windows = self.clock, len(self.prepared.frame.axis.groups("window"))
        agenda, view, turn = clock.agenda, clock.views[index], np.arange(len(clock.agenda.turn))
        is_first = agenda.stage == index
        numbers = agenda.number[is_first]
        opens_window = view.stage.delivery and not self.strategy.bids_by_value
        is_first[is_first] = numbers < windows if opens_window else view.run[numbers] == 0
        is_wanted = is_first & ((agenda.window == self.window) | (self.day is None))
        reached = np.zeros(windows, dtype=np.int64)  # by window: the turn before which the run stops
        if clock.linked:
            reached[:] = turn[is_wanted][0]
        else:
            reached[agenda.window[is_wanted]] = turn[is_wanted]
        journal = clock.run(agenda.take(turn < reached[agenda.window])).journal
        events = view.events.take(np.sort(agenda.number[is_wanted]))
        state = journal.advanced(events.first, events.stop, events.at)
        view.ask_all(view.events.take(np.sort(agenda.number[is_first & (agenda.window <= events.window[-1])])))
        return Step(Model(with_usual_volumes(view, events, net_purchases), state, events), index)


def _require_day(prepared: Prepared, date: dt.date) -> None:
    days = prepared.coverage.days
    if day_number(date) in prepared.coverage.skipped:
        raise SpecError(Fault(f"{date} is skipped for a gap in the data", "choose another day", key="--day"))
    if day_number(date) not in days:
        fix = f"choose a day from {date_of(days[0])} to {date_of(days[-1])}, or change [backtest] start and end"
        raise SpecError(Fault(f"{date} is not in the backtest", fix, key="--day"))


def _windows_stand_alone(prepared: Prepared, strategy: Strategy) -> bool:
    """It errs only towards no. A plug-in may remember the days that it was asked about before."""
    forecasts = prepared.sources.spec.forecasts
    used = [name for stage in strategy.stages for name in stage.table.forecasts]
    return not links_windows(strategy, prepared.frame) and not any(isinstance(forecasts[n].table, PlugIn) for n in used)
