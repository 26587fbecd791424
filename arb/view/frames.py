"""Lays the time axis, and puts the settings and the data on it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from arb.arrays.axis import Axis, Floats, Groups, Ints
from arb.arrays.field import Field, Frame, Layout, LazyFields
from arb.dsl import inputs
from arb.dsl.inputs import IMBALANCE
from arb.dsl.schema import Settings
from arb.dsl.scope import Scope, Variable
from arb.dsl.spec import Spec, context_of
from arb.dsl.times import DAY, HOUR, seconds
from arb.feeds.loading import FeedSet
from arb.feeds.timeline import Timeline


def lay_axis(
    settings: Settings, timeline: Timeline, days: Ints, plannable_days: Ints | None = None, origin: int | None = None
) -> Axis:
    """Windows count from the day `origin`, by default the first. They look ahead into the `plannable_days`, by default
    the backtest's own.
    """
    horizon, lookahead = context_of(settings).horizon, settings.backtest.lookahead
    position = np.flatnonzero(np.isin(timeline.day, days))
    window = Groups.where_changes(
        (timeline.day[position] - (days[0] if origin is None else origin)) * DAY // (horizon or 2**62)
    )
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
    axis = Axis(position, time, day, axis_window, committed, timeline.step, horizon, lookahead is not None)
    axis = replace(axis, clock_offset=int(timeline.local[position[0]] - time[0]) % HOUR)
    return replace(axis, last_day=int(days[-1])) if plannable_days is None else axis


def build_frame(spec: Spec, data: FeedSet, axis: Axis) -> Frame:
    """The frame on actual prices."""
    settings = spec.settings
    power = np.array([battery.power_mw for battery in settings.batteries.values()])
    scale = np.ldexp(1.0, np.frexp(power * axis.step / HOUR)[1])
    values = {**_calendar(axis, data.timeline), **_batteries(settings, axis.step), **_other_settings(settings)}
    if lots := [lot * _product_hours(data, name) for name, lot in inputs.lots(settings).items()]:
        values["lot_energy"] = Field.of(max(lots))
    if settings.fills_have_own_prices:  # a plan is made on those prices themselves
        values["short_of_price"] = Field.of(
            np.zeros((len(axis), len(power), len(settings.markets))), "battery", "market", grain="time"
        )
    if settings.reserves:
        hours = [_quoted_hours(data, name, reserve.price_per) for name, reserve in settings.reserves.items()]
        values["quoted_hours"] = Field.of(np.stack(hours, axis=1)[axis.position], "service", grain="time")
    if inputs.site_market(settings):
        values["site_open"] = Field.of(np.full(len(axis), float(not axis.final)), grain="time")
    actual = feed_fields(spec, lambda key: data.feeds[key].value[axis.position])
    return Frame(axis, inputs.labels(settings), values, scale).with_values(actual)


def feed_fields(spec: Spec, feed: Callable[[str], Floats]) -> LazyFields:
    """The inputs that hold the feeds. `feed` gives each by period, or all prices by period and scenario."""
    settings = spec.settings
    stacks = {"price": ([*settings.markets], "market"), "reserve_price": ([*settings.reserves], "service")}

    def field(key: str) -> Field:
        if key not in stacks:
            return Field.of(feed(IMBALANCE if key == "imbalance_price" else key), grain="time")
        names, dim = stacks[key]
        prices = np.stack([feed(name) for name in names], axis=1)
        return Field.of(prices, dim, *["scenario"] * (prices.ndim == 3), grain="time")

    keys = {
        "price",
        *spec.series,
        *["reserve_price"] * bool(settings.reserves),
        *["imbalance_price"] * bool(settings.imbalance),
    }
    return LazyFields(keys, field)


def layout_of(variable: Variable) -> Layout:
    """In a schedule, which has no scenarios."""
    return Layout(frozenset(variable.dims(False)), variable.grain)


def zero_variables(scope: Scope, frame: Frame) -> dict[str, Field]:
    return {variable.key: frame.zeros(layout_of(variable)) for variable in scope.variables.values()}


def products_of(data: FeedSet, axis: Axis, market: str) -> Ints:
    """For each element, the one at which its product starts."""
    products = Groups.where_changes(axis.window, data.feeds[market].product[axis.position])
    return products.first[products.of]


def _product_hours(data: FeedSet, market: str) -> float:
    """Of its usual product, and not of the one that a clock change stretches."""
    lengths, counts = np.unique(np.diff(Groups.where_changes(data.feeds[market].product).first), return_counts=True)
    return (
        float(lengths[(counts * lengths).argmax()] if len(lengths) else len(data.timeline)) * data.timeline.step / HOUR
    )


def _quoted_hours(data: FeedSet, reserve: str, price_per: str) -> Floats:
    """By period. A block earns its whole price, also where a clock change shortens it."""
    blocks = Groups.where_changes(data.feeds[reserve].product)
    hours = (blocks.last - blocks.first + 1)[blocks.of] * data.timeline.step / HOUR
    return np.asarray(hours if price_per == "block" else np.ones(len(hours)))


def _calendar(axis: Axis, timeline: Timeline) -> dict[str, Field]:
    def per(grain: str) -> Ints:
        return axis.calendar(grain)[axis.groups(grain).first]

    years, plans = per("year").astype("datetime64[Y]"), axis.plans
    year_days = ((years + np.timedelta64(1, "Y")).astype("datetime64[D]") - years.astype("datetime64[D]")).astype(float)
    remaining = (plans.last[plans.of] - np.arange(len(axis))) / (plans.last - plans.first + 1)[plans.of]
    return {
        "step_h": Field.of(np.full(len(axis), axis.step / HOUR), grain="time"),
        "hour": Field.of(timeline.local[axis.position] % DAY / HOUR, grain="time"),
        "local_time": Field.of(timeline.local[axis.position], grain="time"),
        "is_present": Field.of(np.zeros(len(axis)), grain="time"),
        "deviation_price": Field.of(np.zeros(len(axis)), grain="time"),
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
    fields = {
        key: Field.of([float(value(market)) for market in settings.markets.values()], "market")
        for key, (_, value) in inputs.MARKET_KEYS.items()
    }
    fields |= {f"{dim}_number": Field.of(np.arange(len(names)), dim) for dim, names in inputs.labels(settings).items()}
    if reserves:
        nothing = np.zeros((len(settings.batteries), len(reserves)))
        fields |= {each.key: Field.of(nothing, "battery", "service") for each in inputs.SETTLED_RESERVE_INPUTS}
        fields[inputs.OPPORTUNITY_COST.key] = Field.of(nothing[0], "service")
        for key, other_way in (("upward", "down"), ("downward", "up")):
            fields[key] = Field.of([float(reserve.direction != other_way) for reserve in reserves], "service")
        fields |= {
            k: Field.of([float(value(r)) for r in reserves], "service") for k, (_, value) in inputs.RESERVE_KEYS.items()
        }
    if site := settings.site:
        fields |= {
            key: Field.of(float(value(site))) for key, (_, value) in (inputs.SITE_KEYS | inputs.ENERGY_KEYS).items()
        }
    return fields
