"""Finds, without solving, what a strategy asks for that does not exist when it decides."""

from collections.abc import Iterator

import numpy as np

from arb.arrays.axis import Axis, Flags, Ints
from arb.arrays.field import Frame
from arb.dsl.reads import stage_reads
from arb.dsl.strategies import Stage, Strategy
from arb.feeds.feed import ALWAYS, NEVER
from arb.view.decisions import Decisions
from arb.view.knowledge import Knowledge
from arb.view.sources import Sources
from arb.view.variables import closing_time

_BY_LOOKAHEAD = ", and only because [backtest] lookahead makes it plan beyond its own days"


def hindsight_reasons(sources: Sources, strategy: Strategy, frame: Frame) -> list[str]:
    """None means that the strategy is causal: it is then handed nothing before it is published."""
    reasons, earlier, axis = [], list[tuple[Stage, Decisions]](), frame.axis
    knowledge = Knowledge(sources, strategy, hindsight=False)
    for stage in strategy.trading:
        decisions = Decisions.of(stage, axis, sources)
        found = [
            *_late_inputs(knowledge, stage, decisions),
            *_late_contracts(sources, decisions, earlier),
            *_late_variables(knowledge, stage, decisions, [other for other, _ in earlier]),
        ]
        reasons += [f"{stage.name} {reason}" for reason in found]
        earlier.append((stage, decisions))
    return reasons + [f"delivery {reason}" for reason in _late_delivery(knowledge, frame)]


def _published(sources: Sources, key: str, axis: Axis) -> Ints:
    """A bid is made before some values exist. They count from when they are due."""
    feed = sources.data.feeds[key]
    return np.where(np.isnan(feed.value), feed.due_at, feed.known_at)[axis.position]


def _example(sources: Sources, late: Flags, event: Ints, now: Ints, verb: str) -> str:
    first, text = np.flatnonzero(late)[0], sources.data.timeline.calendar.text
    when = "only after that" if text(event[first]) == text(now[first]) else text(event[first])
    return f"(it decides at {text(now[first])}; {verb} {when})"


def _late_inputs(knowledge: Knowledge, stage: Stage, decisions: Decisions) -> Iterator[str]:
    sources, axis, table = knowledge.sources, decisions.axis, stage.table
    data, now = sources.data, decisions.first[axis.window] - stage.lead
    # A curve's levels come from the prices planned on, whether or not a rule reads them.
    read = stage_reads(stage, sources.spec.settings).all | table.curve.keys()
    for key in sorted(read - table.prices.keys() - knowledge.assumed.keys()):
        known_at, feed = _published(sources, key, axis), data.feeds[key]
        is_planned = axis.committed | (not stage.books)  # a stage that trades a book does not look ahead
        if (late := (known_at > now) & feed.offered[axis.position] & is_planned).any():
            late &= np.isnan(feed.as_of_each(now, axis.position)) | (key in sources.spec.priced)
        if late.any():
            only_ahead = not (late & axis.committed).any()
            late = late if only_ahead else late & axis.committed
            when = _example(sources, late, known_at, now, "published") if known_at[late].max() < NEVER else ""
            yield (
                f"plans on {data.origins[key].label} before it is published {when}".strip() + _BY_LOOKAHEAD * only_ahead
            )
    for market, windows in decisions.late.items():
        if (late := windows[axis.window] & axis.committed).any():
            gate = data.deadlines(market, axis.position)
            yield f"trades '{market}' after its gate {_example(sources, late, gate, now, 'closed')}"
    for name in table.forecasts:
        if reason := sources.forecasts.hindsight(name, decisions.asks()):
            last_days = axis.day[axis.committed_stop - 1].tolist()
            own_days = [ask._replace(last_day=day) for ask, day in zip(decisions.asks(), last_days, strict=True)]
            only_ahead = not axis.committed.all() and not sources.forecasts.hindsight(name, own_days)
            yield f"uses the forecast '{name}', which {reason}" + _BY_LOOKAHEAD * only_ahead


def _late_contracts(sources: Sources, decisions: Decisions, earlier: list[tuple[Stage, Decisions]]) -> Iterator[str]:
    """A stage is meant to plan around what earlier ones contracted in its window, so they must have begun by then."""
    axis = decisions.axis
    now = decisions.first[axis.window]
    # One that goes by its gate takes its turn when that comes, and its open orders count in full until their result.
    for other, theirs in (each for each in earlier if not each[0].table.by_gate):
        if (late := theirs.first > decisions.first).any():
            example = _example(sources, late, theirs.first, decisions.first, "that is at")
            yield f"builds on what {other.name} decides later {example}"
        for market in other.awaits_price:
            known_at = _published(sources, market, axis)
            if (late := (known_at > now) & axis.committed & (theirs.deadlines[market] > ALWAYS)).any():
                example = _example(sources, late, known_at, now, "published")
                yield f"builds on what cleared on '{market}' before that price is published {example}"


def _late_variables(knowledge: Knowledge, stage: Stage, decisions: Decisions, earlier: list[Stage]) -> Iterator[str]:
    """A settled variable must be decided before its first period, and by the gate of a price that it is paid."""
    strategy, axis, now = knowledge.strategy, decisions.axis, decisions.first[decisions.axis.window]
    settled = {variable.key for variable in strategy.scope.variables.values()}
    decided = {variable.key for other in earlier for variable in other.scope.variables.values()}
    delivered = {variable.key for variable in strategy.delivery.scope.variables.values()}
    for name, variable in stage.scope.variables.items():
        if variable.key in settled - decided:
            closes = closing_time(name, variable, knowledge, axis)
            if closes is not None and (late := (closes < now) & axis.committed).any():
                example = _example(knowledge.sources, late, closes, now, "closed")
                yield f"decides '{name}', which is paid a market's price, after that market's gate {example}"
            elif variable.key not in delivered and (late := axis.time < now).any():
                example = _example(knowledge.sources, late, axis.time, now, "that began")
                yield f"decides its own variable '{name}' after the first period that it affects {example}"


def _late_delivery(knowledge: Knowledge, frame: Frame) -> Iterator[str]:
    """Delivery feels the plant's series as they come. A price, and what cleared at it, must be published."""
    sources, strategy, axis = knowledge.sources, knowledge.strategy, frame.axis
    for name in strategy.delivery.forecasts(sources.spec.settings):
        if reason := sources.forecasts.hindsight(name, Decisions.of(strategy.delivery, axis, sources).asks()):
            yield f"uses the forecast '{name}', which {reason}"
    # A period that a value function has bid for is metered only once its price is published.
    limited = {market for stage in strategy.trading for market in stage.awaits_price if not stage.table.value}
    for key in sorted(limited | (knowledge.felt & sources.spec.priced.keys())):
        known_at, end = _published(sources, key, axis), axis.time + axis.step
        if (late := (known_at > end) & axis.committed & sources.data.feeds[key].offered[axis.position]).any():
            what = (
                f"builds on what cleared on '{key}' before that price"
                if key in limited
                else f"plans on {sources.data.origins[key].label} before it"
            )
            yield f"{what} is published {_example(sources, late, known_at, axis.time, 'published')}"
