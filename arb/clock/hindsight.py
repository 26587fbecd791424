"""Finds every way in which a strategy's decisions can depend on what was published later."""

from collections.abc import Iterator

import numpy as np

from arb.arrays.axis import Axis, Flags, Ints
from arb.clock.decisions import Decisions
from arb.clock.sources import Sources
from arb.dsl.reads import stage_reads
from arb.dsl.strategies import Stage, Strategy
from arb.feeds.feed import ALWAYS, NEVER


def hindsight_reasons(sources: Sources, strategy: Strategy, axis: Axis) -> list[str]:
    """None means that the strategy is causal."""
    reasons, earlier = [], list[tuple[Stage, Decisions]]()
    for stage in strategy.stages:
        decisions = Decisions.of(stage, axis, sources.data)
        found = [*_late_inputs(sources, stage, decisions), *_late_contracts(sources, stage, decisions, earlier)]
        reasons += [f"{stage.name} {reason}" for reason in found]
        earlier.append((stage, decisions))
    return reasons


def _published(sources: Sources, key: str, axis: Axis) -> Ints:
    """A bid is made before some values exist. They count from when they are due."""
    feed = sources.data.feeds[key]
    return np.where(np.isnan(feed.value), feed.due_at, feed.known_at)[axis.position]


def _example(sources: Sources, late: Flags, event: Ints, now: Ints, verb: str) -> str:
    first, text = np.flatnonzero(late)[0], sources.data.timeline.calendar.text
    return f"(it decides at {text(now[first])}; {verb} {text(event[first])})"


def _late_inputs(sources: Sources, stage: Stage, decisions: Decisions) -> Iterator[str]:
    axis, table, data = decisions.axis, stage.table, sources.data
    now = decisions.first[axis.window]
    # A curve's levels come from the prices planned on, whether or not a rule reads them.
    for key in sorted((stage_reads(stage, sources.spec.settings).all | table.curve.keys()) - table.prices.keys()):
        known_at = _published(sources, key, axis)
        if (late := known_at > now).any():
            when = _example(sources, late, known_at, now, "published") if known_at.max() < NEVER else ""
            yield f"plans on {data.origins[key].label} before it is published {when}".strip()
    for market, gate in decisions.gates.items():
        if (late := (gate < now) & axis.committed).any():
            yield f"trades '{market}' after its gate {_example(sources, late, gate, now, 'closed')}"
    if decisions.every and _links_windows(sources, stage, axis):
        times = np.where(axis.committed, np.max([decisions.time_for(m) for m in decisions.gates], axis=0), ALWAYS)
        last_run = np.maximum.reduceat(times, axis.groups("window").first)[:-1]
        if (late := last_run > decisions.first[1:]).any():
            example = _example(sources, late, last_run, decisions.first[1:], "that is at")
            yield f"starts a window from a state that its last run in the window before decides later {example}"
    for name in dict.fromkeys([*table.prices.values(), *table.limit.values()]):
        if reason := sources.forecasts.hindsight(name, decisions.asks()):
            yield f"uses the forecast '{name}', which {reason}"


def _links_windows(sources: Sources, stage: Stage, axis: Axis) -> bool:
    yearly = any(battery.cycles_per_year is not None for battery in sources.spec.settings.batteries.values())
    carried = [rule for rule in stage.scope.constraints.values() if rule.carry]
    return axis.carries_state or any(yearly or not rule.place.document.built_in for rule in carried)


def _late_contracts(
    sources: Sources, stage: Stage, decisions: Decisions, earlier: list[tuple[Stage, Decisions]]
) -> Iterator[str]:
    """A stage plans around all that earlier ones contracted in its window, so that must be settled by then."""
    axis = decisions.axis
    now = decisions.first[axis.window]
    # Delivery meets each period's contracts when it comes. Only its deviations are planned on all that cleared.
    in_turn = np.maximum(now, axis.time) if stage.delivery else now
    plans_on_clearing = not stage.delivery or sources.spec.settings.imbalance is not None
    for other, theirs in earlier:
        for market in other.changed:
            decided = theirs.time_for(market)
            if (late := (decided > in_turn) & axis.committed).any():
                example = _example(sources, late, decided, in_turn, "that is at")
                yield f"builds on what {other.name} decides later {example}"
                break
        for market in (*other.table.limit, *other.table.curve):
            known_at = _published(sources, market, axis)
            if plans_on_clearing and (late := (known_at > now) & axis.committed).any():
                example = _example(sources, late, known_at, now, "published")
                yield f"builds on what cleared on '{market}' before that price is published {example}"
