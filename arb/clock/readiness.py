"""Checks that there is enough history for every forecast, timing and set of scenarios."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from arb.arrays.axis import Axis
from arb.dsl.strategies import Stage
from arb.dsl.times import date_of
from arb.errors import DataError
from arb.forecasts.history import Ask
from arb.policies.timing import feeds_of, known_days
from arb.view.decisions import Decisions
from arb.view.frames import lay_axis
from arb.view.outlook import error_days
from arb.view.sources import Sources


def require_history(sources: Sources, axis: Axis) -> None:
    spec, timeline = sources.spec, sources.data.timeline
    stages = [(name, stage) for name in spec.listed for stage in spec.strategies[name].stages]

    def lacking(at: Axis) -> Iterator[str]:
        at = at.take(np.flatnonzero(at.window == 0))
        for name, stage in stages:
            for need, is_met in _needs(sources, stage):
                if not is_met(Decisions.of(stage, at, sources).asks()[0]):
                    yield f"{need} in '{name}'"

    if not (needs := list(lacking(axis))):
        return
    first = int(axis.day[0])
    later = range(first + 1, timeline.last_day + 1)
    span = np.unique(axis.day[axis.window == 0]) - first  # a longer plan needs more past errors
    moved = (lay_axis(spec.settings, timeline, day + span[day + span <= timeline.last_day]) for day in later)
    ready = next((int(at.day[0]) for at in moved if not any(lacking(at))), None)
    fix = (
        f"the first possible start is {date_of(ready)}; earlier prices serve as history"
        if ready
        else "add more days of data"
    )
    message = f"too little history on {date_of(first)} for {', '.join(dict.fromkeys(needs))}"
    raise DataError(spec.document.at("backtest", "start").fault(message, fix))


def _needs(sources: Sources, stage: Stage) -> Iterator[tuple[str, Callable[[Ask], bool]]]:
    table, timeline = stage.table, sources.data.timeline
    for name in stage.forecasts(sources.spec.settings):
        yield f"the forecast '{name}'", partial(sources.forecasts.is_ready, name)
    if timing := table.timing:
        yield (
            "the timing",
            lambda ask: len(known_days(sources, feeds_of(sources, timing), ask, timing.days)) == timing.days,
        )
    if (scenarios := table.scenarios) and scenarios.count > 1:

        def has_errors(ask: Ask) -> bool:
            backs = error_days(sources, table.prices, ask, scenarios)
            return backs is not None and all(
                sources.forecasts.is_ready(name, ask.earlier(backs[-1], timeline)) for name in table.prices.values()
            )

        yield "the scenarios", has_errors
