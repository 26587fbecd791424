"""Which decision a bid is for, and the days around it. Those days' prices need not exist yet."""

from dataclasses import dataclass

import numpy as np

from arb.arrays.field import Frame
from arb.clock.preparation import check_frame
from arb.dsl.schema import Settings
from arb.dsl.spec import context_of
from arb.dsl.strategies import Stage, Strategy
from arb.dsl.times import DAY, seconds
from arb.errors import Fault, SpecError
from arb.view.decisions import Decisions
from arb.view.frames import build_frame, feed_fields, lay_axis
from arb.view.knowledge import Knowledge
from arb.view.sources import Sources


@dataclass(frozen=True)
class Decision:
    strategy: Strategy
    index: int  # of the stage
    day: int  # the first of its window
    now: int
    is_first: bool  # no event of its window comes before it

    @property
    def stage(self) -> Stage:
        return self.strategy.stages[self.index]


def days_ahead(settings: Settings) -> tuple[int, int]:
    """How many days a window commits, and how many it plans."""
    committed = (context_of(settings).horizon or DAY) // DAY
    return committed, committed - (-seconds(settings.backtest.lookahead or "0h") // DAY)


def frame_of(sources: Sources, day: int, since: int, windows_after: int = 0) -> Frame:
    """From the day `since` through the window that starts on `day`, and so many more."""
    settings, timeline = sources.spec.settings, sources.data.timeline
    committed, planned = days_ahead(settings)
    after = windows_after * committed
    days, plannable = np.arange(since, day + committed + after), np.arange(since, day + planned + after)
    return build_frame(sources.spec, sources.data, lay_axis(settings, timeline, days, plannable, origin=day))


def choose_decision(sources: Sources, strategy: Strategy, day: int, index: int, at: str | None) -> Decision:
    """The stage's first run, or its next one from the time `at`."""
    frame, calendar = frame_of(sources, day, day), sources.data.timeline.calendar
    if reasons := check_frame(sources, frame)[strategy.name]:
        fix, file = "only a causal strategy can bid; `arb check` shows which are", sources.spec.document.name
        raise SpecError(*(Fault(f"'{strategy.name}' uses hindsight: {reason}", fix, file) for reason in reasons))
    times = Decisions.of(strategy.stages[index], frame.axis, sources).events().now
    run = 0 if at is None else int(times.searchsorted(calendar.when(at, frame.axis.time[:1])[0]))
    if run == len(times):
        message = f"stage {index + 1} last decides at {calendar.text(times[-1])}"
        raise SpecError(Fault(message, "give an earlier time, or a later --stage", "--at"))
    return Decision(strategy, index, day, int(times[run]), not index and not run)


def as_known(knowledge: Knowledge, frame: Frame, instant: int) -> Frame:
    now, position = np.full(len(frame.axis), instant), frame.axis.position
    return frame.with_values(feed_fields(knowledge.sources.spec, lambda key: knowledge.known(key, now, position)))
