"""A policy that trades when another strategy usually did on recent days."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from arb.arrays.axis import Axis, Floats, Groups
from arb.arrays.field import Field, Frame
from arb.dsl.inputs import site_market
from arb.dsl.reads import stage_reads
from arb.dsl.schema_strategy import Timing
from arb.forecasts.history import Ask
from arb.journal.state import State
from arb.policies.policy import Plan, Policy
from arb.policies.workings import Workings
from arb.view.decisions import Events
from arb.view.frames import build_frame, feed_fields
from arb.view.sources import Progress, Sources
from arb.view.view import View

PastDay = tuple[int, bytes]  # a day, and its feeds as they were known
NetPurchases = Callable[[Sources, str, Frame], Floats]  # runs a strategy on a frame; by element and battery


@dataclass
class Timed:
    """It works out the usual volumes, and has the `optimiser` find the nearest plan that keeps the stage's rules."""

    optimiser: Policy
    net_purchases: NetPurchases
    _view: View = field(init=False)

    @property
    def workings(self) -> Workings:
        return self.optimiser.workings

    def prepare(self, coming: Events, view: View, progress: Progress) -> None:
        self._view = with_usual_volumes(view, coming, self.net_purchases)
        self.optimiser.prepare(coming, self._view, progress)

    def decide(self, events: Events, state: State, view: View) -> Plan:
        return self.optimiser.decide(events, state, self._view)

    def finish(self) -> None:
        self.optimiser.finish()


def with_usual_volumes(view: View, events: Events, net_purchases: NetPurchases) -> View:
    """For these events, if the stage plans by timing."""
    timing, axis = view.stage.table.timing, view.frame.axis
    if not timing or not len(events):
        return view
    events = view.events.take(np.sort(events.number))
    elements, usual = np.flatnonzero(np.isin(axis.window, events.window)), np.zeros((len(axis), len(view.frame.scale)))
    asks = view.decisions.asks(events)
    usual[elements] = _usual_volumes(view.sources, timing, axis.take(elements), asks, net_purchases)
    return replace(view, frame=view.frame.with_values(timing_fields(usual, axis)))


def timing_fields(usual: Floats, axis: Axis) -> dict[str, Field]:
    """The inputs of a timing stage, from the usual volumes by element and battery."""
    windows, element, far = axis.groups("window"), np.arange(len(axis))[:, None], 3 * len(axis)
    before = np.maximum.accumulate(np.where(usual != 0, element, -far))
    after = np.minimum.accumulate(np.where(usual != 0, element, far)[::-1])[::-1]
    has_before, has_after = before >= windows.first[windows.of, None], after <= windows.last[windows.of, None]
    nearest = np.where(has_before & (~has_after | (element - before <= after - element)), before, after)
    direction = np.sign(np.take_along_axis(usual, nearest.clip(0, len(axis) - 1), axis=0)) * (has_before | has_after)
    return {
        "usual_volume": Field.of(usual, "battery", grain="time"),
        "usual_direction": Field.of(direction, "battery", grain="time"),
    }


def feeds_of(sources: Sources, timing: Timing) -> list[str]:
    stages = sources.spec.strategies[timing.of].stages
    read = {key for stage in stages for key in stage_reads(stage, sources.spec.settings).all}
    return sorted(read | {market} if (market := site_market(sources.spec.settings)) else read)


def known_days(sources: Sources, feeds: Sequence[str], ask: Ask, count: int) -> list[PastDay]:
    """The latest days, up to `count`, on which every period had a known value at `ask.now`."""
    timeline, found = sources.data.timeline, list[PastDay]()
    for day in range(ask.first_day - 1, timeline.first_day - 1, -1):
        start, stop = timeline.start_of(day), timeline.start_of(day + 1)
        values = np.array([sources.data.feeds[key].as_of(ask.now, start, stop) for key in feeds])
        if not np.isnan(values).any():
            found.append((day, values.tobytes()))
            if len(found) == count:
                break
    return found


def _usual_volumes(
    sources: Sources, timing: Timing, axis: Axis, asks: Sequence[Ask], net_purchases: NetPurchases
) -> Floats:
    """By element and battery."""
    timeline, feeds = sources.data.timeline, feeds_of(sources, timing)
    recent = [known_days(sources, feeds, ask, timing.days) for ask in asks]
    past = sorted({day for days in recent for day in days})
    frame = _frame_of(sources, past, feeds)
    volumes, windows = net_purchases(sources, timing.of, frame), frame.axis.groups("window")
    slots, batteries = timeline.by_slot.shape[1], volumes.shape[1]
    by_slot = np.zeros((len(past), slots, batteries))
    np.add.at(by_slot, (windows.of, timeline.slot[frame.axis.position]), volumes)
    runs = {
        day: [_runs(by_slot[n, :, b], 1e-6 * frame.scale[b]) for b in range(batteries)] for n, day in enumerate(past)
    }
    usual = np.array([[_typical([runs[day][b] for day in days], slots) for b in range(batteries)] for days in recent])
    # The clock's repeated hour has two periods for one time of day, which share its volume.
    slot, day = timeline.slot[axis.position], axis.groups("day").of
    repeats = np.bincount(day * slots + slot)[day * slots + slot]
    return np.asarray(usual[axis.window, :, slot] / repeats[:, None])


def _frame_of(sources: Sources, past: Sequence[PastDay], feeds: Sequence[str]) -> Frame:
    """Each past day as a window that stands alone. What the strategy does not read is zero."""
    timeline, spec = sources.data.timeline, sources.spec
    parts = [np.arange(timeline.start_of(day), timeline.start_of(day + 1)) for day, _ in past]
    position, window = np.concatenate(parts), np.repeat(np.arange(len(past)), [len(part) for part in parts])
    committed = np.ones(len(position), dtype=bool)
    axis = Axis(
        position,
        timeline.time[position],
        timeline.day[position],
        window,
        committed,
        timeline.step,
        None,
        carries_budgets=False,
    )
    known = [
        np.frombuffer(values).reshape(len(feeds), len(part)) for (_, values), part in zip(past, parts, strict=True)
    ]
    values = {key: np.zeros(len(axis)) for key in (*spec.priced, *spec.series)} | dict(
        zip(feeds, np.hstack(known), strict=True)
    )
    return build_frame(spec, sources.data, axis).with_values(feed_fields(spec, values.__getitem__))


def _runs(volumes: Floats, noise: float) -> list[tuple[float, float, float]]:
    """Each unbroken run of buying or of selling, pauses aside: its energy, its mean time, and its highest rate."""
    active = np.flatnonzero(np.abs(volumes) > noise)
    if not len(active):
        return []
    first, traded = Groups.where_changes(np.sign(volumes[active]).astype(np.int64)).first, volumes[active]
    energy = np.add.reduceat(traded, first)
    middle = np.add.reduceat(traded * (active + 0.5), first) / energy
    return list(zip(energy.tolist(), middle.tolist(), np.maximum.reduceat(np.abs(traded), first).tolist(), strict=True))


def _typical(days: Sequence[list[tuple[float, float, float]]], slots: int) -> Floats:
    """The mean of the days with the commonest order of runs, so that morning and evening peaks stay apart.

    Each run becomes a block of its mean energy, at its mean rate, around its mean time. Ties go to the latest day.
    """
    patterns = [tuple(energy > 0 for energy, _, _ in runs) for runs in days]
    commonest = Counter(patterns).most_common(1)[0][0]
    alike = np.array([runs for runs, pattern in zip(days, patterns, strict=True) if pattern == commonest])
    edges, volumes = np.arange(slots + 1), np.zeros(slots)
    for energy, middle, rate in alike.mean(axis=0):
        length = abs(energy) / rate
        start = np.clip(middle - length / 2, 0, slots - length)
        volumes += energy * np.diff(np.clip((edges - start) / length, 0, 1))
    return volumes
