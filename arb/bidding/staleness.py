"""Checks that the files hold what is published by the time of a bid."""

from collections.abc import Iterator

import numpy as np

from arb.arrays.field import Frame
from arb.bidding.decision import Decision
from arb.dsl.inputs import internal
from arb.dsl.reads import stage_reads
from arb.dsl.strategies import Stage
from arb.errors import Caveat, DataError, Fault
from arb.feeds.loading import forecast_key
from arb.policies.timing import feeds_of
from arb.view.sources import Sources


def late_data(sources: Sources, decision: Decision, frame: Frame, replays: bool) -> list[Caveat]:
    """Refuse data that ends too early. Returns a warning for each feed that lags by no more than its `max_gap`."""
    timeline, faults, warnings = sources.data.timeline, [], []
    stages = decision.strategy.stages[0 if replays else decision.index : decision.index + 1]
    cleared = {market for stage in stages[:-1] for market in stage.awaits_price}
    planned = {key for s in stages for key in stage_reads(s, sources.spec.settings).all - s.table.prices.keys()}
    assumed = {key for key, series in sources.spec.series.items() if series.table.assume is not None}
    for key in sorted(cleared | planned | {key for stage in stages for key in _history_of(sources, stage)}):
        feed, label, text = sources.data.feeds[key], sources.data.origins[key].label, timeline.calendar.text
        end, stop = feed.span[1], int(frame.axis.position.max()) + 1
        due = end + np.flatnonzero(feed.due_at[end:stop] <= decision.now)
        needed = frame.axis.position if key in (planned | cleared) - assumed else np.arange(0)
        if len(missing := np.union1d(due, needed[np.isnan(feed.value[needed])])):
            lack = (
                f"{label} lacks {text(timeline.time[missing[0]])} to {text(timeline.time[missing[-1]] + timeline.step)}"
            )
            if key in assumed:
                warnings.append(f"{lack}; what it says to assume stands in")
                continue
            if key in planned | cleared or np.isnan(feed.as_of(decision.now, 0, stop)[missing]).any():
                message = f"stale data: {lack}, which is published by the decision at {text(decision.now)}"
                faults.append(Fault(message, "update the file, then bid again", sources.data.origins[key].files[-1][0]))
            warnings.append(f"{lack}; its last value stands in")
    if faults:
        raise DataError(*faults)
    return [Caveat("late_data", message) for message in warnings]


def _history_of(sources: Sources, stage: Stage) -> Iterator[str]:
    """The feeds behind a stage's forecasts, timing and value function."""
    table = stage.table
    for name in table.forecasts:
        if forecast_key(name) not in sources.data.feeds or table.scenarios:
            inputs = {sources.spec.forecasts[name].table.market, *sources.forecasts.method(name).inputs}
            yield from (each if each in sources.spec.priced else internal(f"series.{each}") for each in inputs)
    if table.value:
        around = None if table.prices else table.value.around
        yield from (market for market in (*table.trade, around) if market and market in sources.spec.priced)
    if table.timing:
        yield from feeds_of(sources, table.timing)
