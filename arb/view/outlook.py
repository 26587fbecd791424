"""The prices and series that a stage plans on: actual ones, forecasts, and scenarios of them."""

from collections.abc import Mapping, Sequence

import numpy as np

from arb.arrays.axis import Axis, Flags, Floats
from arb.dsl.schema_strategy import Scenarios
from arb.dsl.times import DAY, date_of
from arb.errors import DataError
from arb.forecasts.history import Ask
from arb.forecasts.service import HIGHEST
from arb.view.sources import Sources


def forecast_on_axis(sources: Sources, name: str, axis: Axis, asks: Sequence[Ask], needed: Flags) -> Floats:
    """Each window's forecast, as of its own question. Where it is not `needed`, a missing one is zero."""
    timeline = sources.data.timeline
    made = sources.forecasts.predict(name, asks)
    starts = np.cumsum([0, *map(len, made[:-1])]) - [timeline.start_of(ask.first_day) for ask in asks]
    values = np.concatenate(made)[starts[axis.window] + axis.position]
    values = np.where(needed | np.isfinite(values), values, 0)
    if len(faulty := np.flatnonzero(~(np.abs(values) < HIGHEST))):
        sources.forecasts.require_finite(name, asks[axis.window[faulty[0]]], values[faulty], axis.time[faulty])
    return values


def error_days(sources: Sources, forecasts: Mapping[str, str], ask: Ask, scenarios: Scenarios) -> list[int] | None:
    """How many days back each scenario's errors lie, or None with too little history.

    They are spread over the latest days whose actual prices were all known at `ask.now`.
    """
    timeline, needed, found = sources.data.timeline, scenarios.days or scenarios.count, list[int]()
    feeds = [sources.data.feeds[sources.spec.forecasts[name].table.market] for name in forecasts.values()]
    for back in range(ask.last_day - ask.first_day + 1, ask.first_day - timeline.first_day + 1):
        start, stop = timeline.start_of(ask.first_day - back), timeline.start_of(ask.last_day - back + 1)
        if all(feed.known_at[start:stop].max() <= ask.now for feed in feeds):
            found.append(back)
            if len(found) == needed:
                return [found[n * needed // scenarios.count] for n in range(scenarios.count)]
    return None


def past_questions(
    sources: Sources, forecasts: Mapping[str, str], asks: Sequence[Ask], scenarios: Scenarios
) -> list[list[Ask]]:
    """For each question and scenario, the same question on the past day whose errors the scenario takes."""
    timeline = sources.data.timeline
    shifted: dict[tuple[int, int, int], Ask] = {}
    past: list[list[Ask]] = []
    for ask, local in zip(asks, timeline.calendar.local([ask.now for ask in asks]).tolist(), strict=True):
        if (backs := error_days(sources, forecasts, ask, scenarios)) is None:
            raise DataError(sources.spec.document.at("backtest", "start").fault(
                f"too few past days for the scenarios of {date_of(ask.first_day)}", "start later"
            ))  # fmt: skip
        keys = [(local - back * DAY, ask.first_day - back, ask.last_day - back) for back in backs]
        shifted |= {
            key: ask.earlier(back, timeline) for key, back in zip(keys, backs, strict=True) if key not in shifted
        }
        past.append([shifted[key] for key in keys])
    return past


def scenario_errors(
    sources: Sources, forecasts: Mapping[str, str], axis: Axis, asks: Sequence[Ask], scenarios: Scenarios
) -> dict[str, Floats]:
    """By market, what to add to its forecast in each period and scenario.

    One scenario takes every market's errors from the same past day. They are centred, so that the mean of the
    scenarios is the forecast, and a single scenario is the forecast itself.
    """
    if scenarios.count == 1:
        return {market: np.zeros((len(axis), 1)) for market in forecasts}
    timeline, windows = sources.data.timeline, axis.groups("window")
    past = past_questions(sources, forecasts, asks, scenarios)
    errors = {}
    for market, name in forecasts.items():
        actual = sources.data.feeds[sources.spec.forecasts[name].table.market].value
        questions = list(dict.fromkeys(ask for own in past for ask in own))
        made = dict(zip(questions, sources.forecasts.predict(name, questions), strict=True))
        error = np.empty((len(axis), scenarios.count))
        for window, ask in enumerate(asks):
            part = slice(windows.first[window], windows.last[window] + 1)
            days_in, slot = axis.day[part] - ask.first_day, timeline.slot[axis.position[part]]
            for scenario, then in enumerate(past[window]):
                positions = timeline.by_slot[then.first_day + days_in - timeline.first_day, slot]
                forecast = made[then][positions - then.periods(timeline).start]
                sources.forecasts.require_finite(name, then, forecast, timeline.time[positions])
                error[part, scenario] = actual[positions] - forecast
        errors[market] = error - error.mean(axis=1, keepdims=True)
    return errors
