"""Lays the time axis, and puts the settings and the data on it."""

from collections.abc import Iterable, Mapping

import numpy as np

from arb.arrays.axis import Axis, Floats, Groups, Ints
from arb.arrays.field import Field, Frame
from arb.dsl import inputs
from arb.dsl.inputs import IMBALANCE
from arb.dsl.schema import Settings
from arb.dsl.spec import Spec, context_of
from arb.dsl.times import DAY, HOUR, seconds
from arb.feeds.loading import FeedSet
from arb.feeds.timeline import Timeline


def lay_axis(settings: Settings, timeline: Timeline, days: Ints, plannable_days: Ints | None = None) -> Axis:
    """Windows count from the first day. They look ahead into the `plannable_days`, by default the backtest's own."""
    horizon, lookahead = context_of(settings).horizon, settings.backtest.lookahead
    position = np.flatnonzero(np.isin(timeline.day, days))
    window = Groups.where_changes((timeline.day[position] - days[0]) * DAY // (horizon or 2**62))
    axis_window, committed = window.of, np.ones(len(position), dtype=bool)
    if lookahead:
        reachable = position if plannable_days is None else np.flatnonzero(np.isin(timeline.day, plannable_days))
        last = position[window.last]
        # On the clock, so that a lookahead of one day ends with that day, also when it has 23 or 25 hours.
        until = timeline.calendar.instant(
            timeline.calendar.local(timeline.time[last] + timeline.step) + seconds(lookahead)
        )
        first, stop = (
            np.searchsorted(reachable, position[window.first]),
            np.searchsorted(timeline.time[reachable], until),
        )
        axis_window = np.repeat(np.arange(len(first)), stop - first)
        position = reachable[
            first[axis_window] + np.arange(len(axis_window)) - np.searchsorted(axis_window, axis_window)
        ]
        committed = position <= last[axis_window]
    time, day = timeline.time[position], timeline.day[position]
    return Axis(position, time, day, axis_window, committed, timeline.step, horizon, lookahead is not None)


def build_frame(spec: Spec, data: FeedSet, axis: Axis) -> Frame:
    """The frame on actual prices."""
    settings = spec.settings
    power = np.array([battery.power_mw for battery in settings.batteries.values()])
    scale = np.ldexp(1.0, np.frexp(power * axis.step / HOUR)[1])
    values = {**_calendar(axis, data.timeline), **_batteries(settings, axis.step), **_other_settings(settings)}
    actual = {key: data.feeds[key].value[axis.position] for key in (*spec.priced, *spec.series)}
    return Frame(axis, inputs.labels(settings), values | feed_fields(spec, actual), scale)


def feed_fields(spec: Spec, feeds: Mapping[str, Floats]) -> dict[str, Field]:
    """The inputs that hold these feeds, each of which is by period, or by period and scenario."""

    def stacked(names: Iterable[str], dim: str) -> Field:
        by_scenario = any(feeds[name].ndim == 2 for name in names)
        columns = np.broadcast_arrays(
            *(feeds[n].reshape(len(feeds[n]), -1) if by_scenario else feeds[n] for n in names)
        )
        return Field.of(np.stack(columns, axis=1), dim, *(["scenario"] if by_scenario else []), grain="time")

    settings = spec.settings
    fields = {key: Field.of(feeds[key], grain="time") for key in spec.series}
    fields["price"] = stacked(settings.markets, "market")
    if settings.reserves:
        fields["reserve_price"] = stacked(settings.reserves, "service")
    if settings.imbalance:
        fields["imbalance_price"] = Field.of(feeds[IMBALANCE], grain="time")
    return fields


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


def no_contracts(frame: Frame) -> dict[str, Field]:
    def zeros(dim: str) -> Field:
        shape = (len(frame.axis), len(frame.scale), len(frame.labels[dim]))
        return Field.of(np.zeros(shape), "battery", dim, grain="time")

    return {"buy": zeros("market"), "sell": zeros("market")} | (
        {"reserve": zeros("service")} if frame.labels["service"] else {}
    )


def _calendar(axis: Axis, timeline: Timeline) -> dict[str, Field]:
    def per(grain: str) -> Ints:
        return axis.calendar(grain)[axis.groups(grain).first]

    years, plans = per("year").astype("datetime64[Y]"), axis.plans
    year_days = ((years + np.timedelta64(1, "Y")).astype("datetime64[D]") - years.astype("datetime64[D]")).astype(float)
    remaining = (plans.last[plans.of] - np.arange(len(axis))) / (plans.last - plans.first + 1)[plans.of]
    return {
        "step_h": Field.of(np.full(len(axis), axis.step / HOUR), grain="time"),
        "hour": Field.of(timeline.local[axis.position] % DAY / HOUR, grain="time"),
        "remaining": Field.of(remaining, grain="time"),
        "weekday": Field.of((per("day") + 3.0) % 7, grain="day"),
        "month": Field.of(per("month") % 12 + 1.0, grain="month"),
        "year": Field.of(per("year") + 1970.0, grain="year"),
        "year_h": Field.of(year_days * 24, grain="year"),
    }


def _batteries(settings: Settings, step: int) -> dict[str, Field]:
    batteries = list(settings.batteries.values())
    numbers = {key: [value(battery) for battery in batteries] for key, (_, value) in inputs.BATTERY_KEYS.items()}
    numbers["retention"] = [(1 - battery.self_discharge_per_day) ** (step / DAY) for battery in batteries]
    numbers["wear_on_contracts"] = [battery.degradation_on == "contracted" for battery in batteries]
    numbers["availability"] = [b.availability if isinstance(b.availability, float) else np.nan for b in batteries]
    numbers |= {f"is_battery_{n}": [other is battery for other in batteries] for n, battery in enumerate(batteries)}
    fields = {key: Field.of(np.array(values, dtype=float), "battery") for key, values in numbers.items()}
    if segments := len(inputs.labels(settings)["segment"]):
        curves = [battery.depth_cost or [0.0] for battery in batteries]
        cost = np.array([np.pad(np.array(curve, dtype=float), (0, segments - len(curve)), "edge") for curve in curves])
        share = np.array([(np.arange(segments) < len(curve)) / len(curve) for curve in curves])
        by_segment = {"depth_cost": cost, "segment_share": share, "segment_floor": share.cumsum(axis=1) - share}
        fields |= {key: Field.of(values, "battery", "segment") for key, values in by_segment.items()}
    return fields


def _other_settings(settings: Settings) -> dict[str, Field]:
    reserves = settings.reserves.values()
    fields = {"fee": Field.of([float(market.fee) for market in settings.markets.values()], "market")}
    if reserves:
        fields["upward"] = Field.of([float(reserve.direction == "up") for reserve in reserves], "service")
        fields |= {
            k: Field.of([float(value(r)) for r in reserves], "service") for k, (_, value) in inputs.RESERVE_KEYS.items()
        }
    if site := settings.site:
        fields |= {key: Field.of(float(value(site))) for key, (_, value) in inputs.SITE_KEYS.items()}
    return fields
