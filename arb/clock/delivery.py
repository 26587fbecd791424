"""When delivery plans anew. It is a stage that trades nothing, and it only runs where the latest plan may not hold."""

from dataclasses import replace

import numpy as np

from arb.arrays.axis import Axis, Flags, Ints, ranges
from arb.dsl.inputs import DEVIATION_PRICE
from arb.feeds.feed import NEVER
from arb.journal.state import State
from arb.view.decisions import Events
from arb.view.view import View


def events_from(axis: Axis, first: Ints, now: Ints, at: Ints, looks_ahead: bool = False) -> Events:
    """Of delivery, from these elements to the end of their windows."""
    window, never = axis.window[first], np.full(len(first), NEVER)
    stop = axis.groups("window").last + 1 if looks_ahead else axis.committed_stop
    return Events(np.arange(len(first)), window, first, stop[window], now, at, never, never)


def openings(axis: Axis, looks_ahead: bool = False) -> Events:
    """Before a window's first period, so that its variables by day or window are fixed in time."""
    return events_from(axis, axis.groups("window").first, axis.window_start, axis.window_start, looks_ahead)


def projections(axis: Axis, decisions: Events, linked: bool, begins: int, looks_ahead: bool) -> tuple[Events, Ints]:
    """The level is carried forward from the last metered period to where each decision's plan starts.

    Returns an event for each window on the way, and the decision that it serves. The level is known from `begins`.
    """
    ends = axis.time[axis.delivered] + axis.step
    not_over = ends.searchsorted(decisions.at, "right").clip(max=len(ends) - 1)
    running = np.maximum(axis.delivered[not_over], begins)
    since = np.minimum(axis.window[running], decisions.window) if linked else decisions.window
    window = ranges(since, decisions.window + 1)
    served = np.repeat(np.arange(len(decisions)), decisions.window + 1 - since)
    first = np.maximum(axis.groups("window").first[window], running[served])
    is_on_the_way = first < decisions.first[served]
    first, served = first[is_on_the_way], served[is_on_the_way]
    return events_from(axis, first, decisions.at[served], decisions.at[served], looks_ahead), served


def meterings(axis: Axis, looks_ahead: bool) -> Events:
    """For each period: it plans on what is known at the period's start, and feels that period as it comes."""
    start = axis.time[axis.delivered]
    return events_from(axis, axis.delivered, start, start + axis.step, looks_ahead)


def single_periods(axis: Axis, metered: Ints) -> Events:
    """After a stage that bids by value: no contract stands for the later periods, so each is delivered on its own."""
    events = events_from(axis, axis.delivered, axis.time[axis.delivered], metered)
    return replace(events, stop=events.first + 1)


def needs_plan(events: Events, state: State, view: View) -> Flags:
    """Whether the latest plan for each event's periods is in doubt, or took a feed for something else.

    A forced deviation is put off for as long as can be, so one that falls due is looked at again.
    """
    needed = ~state.deliverable[events.window]
    if view.by_period and not view.stage.expects:
        is_metering = events.at > events.now
        # A bid is not told what earlier plans meant to trade later, so its positions may seem undeliverable.
        has_positions = state.reading is not None and state.reading.fixed is not None
        needed |= state.deviates[events.first] & (is_metering | has_positions)
    if (view.knowledge.felt or view.stage.expects) and not needed.all():
        events = replace(events, stop=np.minimum(events.stop, view.frame.axis.committed_stop[events.window]))
        elements = ranges(events.first, events.stop)
        event = np.repeat(np.arange(len(events)), events.stop - events.first)
        feed = view.feeds(elements, events.now[event], events.at[event])
        now = {key: feed(key) for key in view.knowledge.felt}
        now |= {DEVIATION_PRICE: view.expected_imbalance(events)} if view.stage.expects else {}
        for key, values in now.items():
            needed[event[values != state.seen(key)[elements]]] = True
    return needed
