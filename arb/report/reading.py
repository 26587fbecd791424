"""What a run says of how its files were read."""

from collections.abc import Iterator
from math import prod

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl.inputs import ENERGY_KEYS, shown
from arb.dsl.measures import MEGAWATTS, measure_of
from arb.dsl.spec import Spec
from arb.dsl.times import HOUR, seconds, span_text
from arb.errors import Caveat
from arb.feeds.books.index import COLUMN
from arb.feeds.loading import FeedSet, Origin
from arb.feeds.series_units import is_unit_stated

_UNITS = {"hour": "per MW and hour", "block": "per MW"}
_FAR_LARGER = 100  # times the battery or the connection; a file in kW that is taken as MW is a thousand times too large


def reading_assumptions(data: FeedSet) -> Iterator[str]:
    """One sentence for all series that share a zone and a unit."""
    groups: dict[str, dict[str, list[Origin]]] = {}
    for origin in (origin for origin in data.origins.values() if origin.files and origin.column != COLUMN):
        unit = (f"in {origin.currency}, " if origin.currency else "") + (origin.unit or "as written")
        columns = groups.setdefault(f"times in {origin.timezone}, values {unit}", {})
        columns.setdefault(origin.column, []).append(origin)
    for how, columns in groups.items():
        what = "; ".join(f"{_labels(origins)} from the column '{column}'" for column, origins in columns.items())
        yield f"Read {what}: {how}."
    for origin in data.origins.values():
        if origin.otherwise is not None:
            yield f"At all times for which it has no row, {origin.label} is {origin.otherwise:g}."


def _labels(origins: list[Origin]) -> str:
    """Such as: the price of 'dc', 'dm' and 'dr'."""
    first, *others = (origin.label for origin in origins)
    kind = first.partition("'")[0]
    *labels, last = [first, *(label.removeprefix(kind) for label in others)]
    return f"{', '.join(labels)} and {last}" if labels else last


def series_warnings(spec: Spec, data: FeedSet, position: Ints) -> Iterator[Caveat]:
    """`position` has the periods of the run."""
    finders = {"series_size": _too_large, "averaged": _averaged, "coarse_series": _coarse, "filled_gap": _assumed_rows}
    for key in spec.series:
        for kind, find in finders.items():
            if message := find(spec, data, key, position):
                yield Caveat(kind, message, subject=shown(key))


def _too_large(spec: Spec, data: FeedSet, key: str, position: Ints) -> str | None:
    origin, site = data.origins[key], spec.settings.site
    uses = [use for use in origin.uses if use.key in ENERGY_KEYS and (use.is_plain or use.factors)]
    if not uses or site is None:
        return None
    series = spec.series[key]
    is_left_unscaled = not uses[0].is_plain and measure_of(series.table.unit) not in (None, MEGAWATTS)
    if is_unit_stated(series, origin.written) and not is_left_unscaled:
        return None
    peak = np.nanmax(np.abs(data.feeds[key].value[position])) * prod(uses[0].factors)
    written = (site.grid_limit_mw, site.import_limit_mw, site.export_limit_mw)
    connection = max((limit for limit in written if isinstance(limit, int | float)), default=0)
    battery = sum(battery.power_mw for battery in spec.settings.batteries.values())
    cause, fix = "states no unit", 'say which unit it has, such as unit = "kW" or unit = "MW"'
    if is_left_unscaled:
        cause, fix = f"stays in {series.table.unit} within an expression", "convert it there"
    for name, size in (("connection", connection), ("battery", battery)):
        if size and peak >= _FAR_LARGER * size and peak > 2 * connection:
            return (
                f"{origin.label} {cause}, so `{uses[0].key}` is taken to reach {peak:,.6g} MW, which is "
                f"{peak / size:,.0f} times the {name}; {fix}"
            )
    return None


def _averaged(spec: Spec, data: FeedSet, key: str, position: Ints) -> str | None:
    origin, timeline = data.origins[key], data.timeline
    offset = origin.averaged_at - timeline.day_edges[0]
    offset = offset[np.isin(offset // timeline.step, position)]
    if not len(offset) or not any(use.is_in_rule or use.unit == "MW" for use in origin.uses):
        return None
    finer = int(np.gcd.reduce(offset, initial=timeline.step))
    fix = f'set [backtest] step = "{span_text(finer)}"' if finer % 60 == 0 else "round its times to whole minutes"
    count, first = len(np.unique(offset // timeline.step)), timeline.calendar.text(timeline.day_edges[0] + offset[0])
    return (
        f"{origin.label} is averaged over the step of {span_text(timeline.step)}, which hides its peaks and dips in "
        f"{count:,} period(s), first at {first}; {fix}"
    )


def _coarse(spec: Spec, data: FeedSet, key: str, position: Ints) -> str | None:
    origin, tariff = data.origins[key], spec.settings.tariff
    intervals = [seconds(peak.interval) for peak in (tariff.peaks.values() if tariff else ()) if peak.interval]
    is_load = any(use.key == "load" for use in origin.uses) and not origin.are_events
    if not is_load or origin.row_length <= min(intervals, default=origin.row_length):
        return None
    return (
        f"{origin.label} has rows of {span_text(origin.row_length)}, but the tariff meters its peak over "
        f"{span_text(min(intervals))}, so the real peak may be higher; use the meter's own readings"
    )


def _assumed_rows(spec: Spec, data: FeedSet, key: str, position: Ints) -> str | None:
    origin, feed = data.origins[key], data.feeds[key]
    if spec.series[key].table.otherwise is not None or not origin.looks_complete:
        return None
    if not len(lacking := np.setdiff1d(position, feed.earlier.position)):
        return None
    first = data.timeline.calendar.text(data.timeline.time[lacking[0]])
    return (
        f"{origin.label} has no row for {len(lacking):,} period(s), first at {first}, so `assume` is taken for their "
        f"real value; if that is meant, add otherwise = {origin.otherwise:g}, and if not, set skip_gaps = true"
    )


def price_per_warnings(spec: Spec, data: FeedSet) -> Iterator[str]:
    for name, reserve in spec.settings.reserves.items():
        stated, lengths = data.origins[name].paid_per, np.diff(np.unique(data.feeds[name].product))
        if stated not in (None, reserve.price_per) and (lengths != HOUR).any():  # for an hour both are the same
            unit = f"{data.origins[name].currency or 'EUR'}/MW{'/h' * (reserve.price_per == 'hour')}"
            yield (
                f"the prices of '{name}' are stated {_UNITS[stated]}, but `price_per` is \"{reserve.price_per}\", "
                f'so each is paid once per {reserve.price_per}; set price_per = "{stated}" in [reserves.{name}], '
                f'or, if the file\'s unit is wrong, add unit = "{unit}" to its `prices`'
            )
