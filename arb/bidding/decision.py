"""A decision that is bid for, and the days around it. Those days' prices need not exist yet."""

from dataclasses import dataclass, replace

import numpy as np

from arb.arrays.field import Frame
from arb.clock.preparation import check_frame
from arb.dsl.schema import Settings
from arb.dsl.spec import context_of
from arb.dsl.strategies import Stage, Strategy
from arb.dsl.times import DAY, seconds
from arb.errors import Fault, SpecError
from arb.view.frames import build_frame, feed_fields, lay_axis
from arb.view.knowledge import Knowledge
from arb.view.sources import Sources

DAYS_BACK = 7  # that a gate can lie before its day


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


def frame_of(sources: Sources, day: int, since: int, windows_after: int = 0, last_day: int | None = None) -> Frame:
    """From the day `since` through the window that starts on `day`, and so many more. No plan passes a `last_day`."""
    settings, timeline = sources.spec.settings, sources.data.timeline
    committed, planned = days_ahead(settings)
    after = windows_after * committed
    days, plannable = np.arange(since, day + committed + after), np.arange(since, day + planned + after)
    if last_day is not None:
        days, plannable = days[days <= last_day], plannable[plannable <= last_day]
    axis = lay_axis(settings, timeline, days, plannable, origin=day)
    return build_frame(sources.spec, sources.data, replace(axis, last_day=last_day))


def require_causal(sources: Sources, strategy: Strategy, frame: Frame) -> None:
    if reasons := check_frame(sources, frame)[strategy.name]:
        fix, file = "only a causal strategy can bid; `arb check` shows which are", sources.spec.document.name
        raise SpecError(*(Fault(f"'{strategy.name}' uses hindsight: {reason}", fix, file) for reason in reasons))


def as_known(knowledge: Knowledge, frame: Frame, instant: int) -> Frame:
    now, position = np.full(len(frame.axis), instant), frame.axis.position
    return frame.with_values(feed_fields(knowledge.sources.spec, lambda key: knowledge.known(key, now, position)))
