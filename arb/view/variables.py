"""When a user's variable is fixed, and what part of its span a plan covers."""

import numpy as np

from arb.arrays.axis import Axis, Floats, Ints
from arb.dsl.reads import paid_at
from arb.dsl.scope import REPLACEABLE, Variable
from arb.dsl.times import DAY
from arb.feeds.feed import NEVER
from arb.view.decisions import Decisions
from arb.view.knowledge import Knowledge


def planned_share(axis: Axis, grain: str) -> Floats:
    """For each span of each plan: the share of what is left of that span which the plan covers."""
    spans = axis.groups(grain)
    ends = last_days(axis.calendar(grain)[spans.first], grain)
    periods, later_days = spans.last - spans.first + 1, np.minimum(ends, axis.last_day or ends) - axis.day[spans.last]
    return np.asarray(periods / (periods + later_days.clip(0) * DAY / axis.step))


def last_days(numbers: Ints, grain: str) -> Ints:
    """Of the weeks, months or years that have these numbers in the calendar of an axis."""
    if grain == "week":
        return 7 * numbers + 3
    following = (numbers + 1).astype(f"datetime64[{grain[0].upper()}]")
    return following.astype("datetime64[D]").astype(np.int64) - 1


def closing_time(name: str, variable: Variable, knowledge: Knowledge, axis: Axis) -> Ints | None:
    """A user's variable that is paid a market's price is a contract there, and closes with that market."""
    if variable.place.document.built_in or name in REPLACEABLE:
        return None
    markets = paid_at(variable, knowledge.strategy.scope, knowledge.sources.spec.settings)
    return np.min([knowledge.sources.data.deadlines(m, axis.position) for m in markets], axis=0) if markets else None


def first_decision(variable: Variable, knowledge: Knowledge, axis: Axis) -> Ints:
    """By window, when a stage first decides the variable."""
    stages = [stage for stage in knowledge.strategy.trading if variable in stage.scope.variables.values()]
    times = [Decisions.of(stage, axis, knowledge.sources).first for stage in stages]
    return np.asarray(np.min([np.full(len(axis.groups("window")), NEVER), *times], axis=0))
