"""The usual timing of another strategy's trades, on recent days."""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from arb.arrays.axis import Axis, Floats, Groups
from arb.arrays.field import Frame
from arb.clock.frames import build_frame, feed_fields
from arb.clock.sources import Sources
from arb.dsl.inputs import site_market
from arb.dsl.reads import stage_reads
from arb.dsl.schema_strategy import Timing
from arb.forecasts.history import Ask

PastDay = tuple[int, bytes]  # a day, and its feeds as they were known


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


def usual_volumes(
    sources: Sources, timing: Timing, axis: Axis, asks: Sequence[Ask], net_purchases: Callable[[Frame], Floats]
) -> Floats:
    """By element and battery. `net_purchases` runs the other strategy on a frame."""
    timeline, feeds = sources.data.timeline, feeds_of(sources, timing)
    recent = [known_days(sources, feeds, ask, timing.days) for ask in asks]
    past = sorted({day for days in recent for day in days})
    frame = _frame_of(sources, past, feeds)
    volumes, windows = net_purchases(frame), frame.axis.groups("window")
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
