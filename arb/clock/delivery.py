"""When delivery plans anew. It is a stage that trades nothing, and it only runs where the latest plan may not hold."""

from collections.abc import Sequence
from dataclasses import fields

import numpy as np

from arb.arrays.axis import Axis, Flags, Floats, Ints, ranges
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import BY_PERIOD, Frame
from arb.clock.decisions import Events
from arb.clock.frames import feed_fields
from arb.clock.knowledge import Knowledge
from arb.clock.ledger import Ledger
from arb.clock.planning import Planner
from arb.dsl.inputs import LOAD, SITE, site_market
from arb.dsl.times import HOUR
from arb.feeds.feed import NEVER


def events_from(axis: Axis, first: Ints, now: Ints, at: Ints, looks_ahead: bool = False) -> Events:
    """Of delivery, from these elements to the end of their windows."""
    window, never = axis.window[first], np.full(len(first), NEVER)
    stop = axis.groups("window").last + 1 if looks_ahead else axis.committed_stop
    return Events(window, first, stop[window], now, at, never, never)


def joined(parts: Sequence[Events]) -> Events:
    return Events(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Events)))


def openings(axis: Axis, looks_ahead: bool = False) -> Events:
    """Before a window's first period, so that its variables by day or window are fixed in time."""
    first = axis.groups("window").first
    return events_from(axis, first, axis.time[first], axis.time[first], looks_ahead)


def projections(axis: Axis, decisions: Events, linked: bool, begins: int) -> tuple[Events, Ints]:
    """The level is carried forward from the last metered period to where each decision's plan starts.

    Returns an event for each window on the way, and the decision that it serves.
    """
    delivered = np.flatnonzero(axis.committed)
    running = delivered[
        (axis.time[delivered] + axis.step).searchsorted(decisions.at, "right").clip(max=len(delivered) - 1)
    ]
    running = np.maximum(running, begins)
    since = np.minimum(axis.window[running], decisions.window) if linked else decisions.window
    window, served = (
        ranges(since, decisions.window + 1),
        np.repeat(np.arange(len(decisions)), decisions.window + 1 - since),
    )
    first = np.maximum(axis.groups("window").first[window], running[served])
    first, served = first[first < decisions.first[served]], served[first < decisions.first[served]]
    return events_from(axis, first, decisions.at[served], decisions.at[served]), served


def meterings(axis: Axis) -> Events:
    """For each period: it plans on what is known at the period's start, and feels that period as it comes."""
    first = np.flatnonzero(axis.committed)
    return events_from(axis, first, axis.time[first], axis.time[first] + axis.step)


def needs_plan(planner: Planner, ledger: Ledger, numbers: Ints) -> Flags:
    """Whether the latest plan for each event's periods is in doubt, or took a feed for something else.

    A deviation is put off for as long as can be, so one that falls due is looked at again.
    """
    events = planner.events
    needed = ~ledger.deliverable[events.window[numbers]]
    if planner.by_period:
        needed |= ledger.deviates[events.first[numbers]] & (events.at[numbers] > events.now[numbers])
    if planner.knowledge.felt and not needed.all():
        first, stop = events.first[numbers], events.stop[numbers]
        if planner.knowledge.foresees_all:
            stop = planner.frame.axis.committed_stop[events.window[numbers]]
        elements, event = ranges(first, stop), np.repeat(np.arange(len(numbers)), stop - first)
        feed = planner.feeds(elements, events.now[numbers][event], events.at[numbers][event])
        for key in planner.knowledge.felt:
            needed[event[feed(key) != ledger.seen[key][elements]]] = True
    return needed


def nominate(knowledge: Knowledge, frame: Frame, ledger: Ledger) -> None:
    """Where no stage decides by the gate, the site contracts what it then expects, as far as it can export that."""
    spec, axis, scope = knowledge.sources.spec, frame.axis, knowledge.strategy.delivery.scope
    if not (market := site_market(spec.settings)) or knowledge.foresees_all:
        return
    window_start = axis.time[axis.groups("window").first[axis.window]]
    now = np.minimum(knowledge.sources.data.deadlines(market, axis.position), window_start)
    evaluate = Evaluator(
        scope, frame.with_values(feed_fields(spec, lambda key: knowledge.view(key, now, axis.position)))
    )

    def power(name: str) -> Floats:
        is_set = getattr(spec.settings.site, name, 0) is not None or name == "export_limit_mw"
        return frame.spread(evaluate(scope.built_in(name)), BY_PERIOD) if is_set else frame.zeros(BY_PERIOD).values

    volumes = {SITE: np.fmin(power("generation") - power("load"), power("export_limit_mw")), LOAD: power("load")}
    for key, mw in volumes.items():
        ledger.contracts[key].values[:] = ledger.planned[key].values[:] = mw * axis.step / HOUR
    ledger.site_decided[:] = now
