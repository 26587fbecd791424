"""What a run rests on, and what its user should know, in sentences."""

from collections.abc import Iterator

import numpy as np

from arb.appraisal.investment import investment_assumptions
from arb.clock.preparation import Prepared
from arb.dsl import inputs
from arb.dsl.reads import stage_reads
from arb.dsl.schema_setting import Battery, Market, Reserve, Source
from arb.dsl.scope import Param
from arb.dsl.spec import Spec
from arb.dsl.times import date_of, span_text
from arb.errors import did_you_mean
from arb.feeds.coverage import describe_gap


def assumptions(prepared: Prepared) -> Iterator[str]:
    spec, data, days = prepared.sources.spec, prepared.sources.data, prepared.coverage.days
    settings, backtest = spec.settings, spec.settings.backtest
    if backtest.horizon == "all":
        linking = "All days are planned at once."
    elif backtest.lookahead:
        linking = f"Windows of {backtest.horizon} look {backtest.lookahead} ahead and carry their state on."
    else:
        linking = f"Each window of {backtest.horizon} stands alone."
    yield (
        f"{_count(len(days), 'delivery day')} from {date_of(days[0])} to {date_of(days[-1])}, "
        f"each from {backtest.day_start} {backtest.timezone}, in steps of {span_text(data.timeline.step)}. {linking}"
    )
    if len(skipped := prepared.coverage.skipped):
        yield f"Skipped for gaps in the data: {', '.join(str(date_of(day)) for day in skipped)}."
    for name, battery in settings.batteries.items():
        yield f"Battery {name}: {', '.join(_battery(battery))}."
    for name, (table, _) in spec.priced.items():
        kind = {Market: f"Market {name}", Reserve: f"Reserve {name}"}.get(type(table), "Imbalance")
        files = [path.replace("\\", "/").rpartition("/")[2] for path, _ in data.origins[name].files]
        starts = np.unique(data.feeds[name].product[prepared.frame.axis.position])
        lengths, counts = np.unique(np.diff(starts), return_counts=True)
        parts = [
            f"{'synthetic ' * table.synthetic}prices from {files[0]}"
            + (f" and {len(files) - 1} more" if files[1:] else "")
        ]
        parts += [f"products of {span_text(int(lengths[counts.argmax()]))}"] if len(lengths) else []
        parts += ["interpolated, so not all tradeable"] if table.upsample == "linear" else []
        parts += [f"fee {table.fee:g}/MWh" if table.fee else "no fee"] if isinstance(table, Market) else []
        offered = data.feeds[name].offered[prepared.frame.axis.position]
        parts += [] if offered.all() else [f"only in the {offered.mean() * 24:.3g} h of a day that have prices"]
        parts += [f"gate {table.gate}"] if isinstance(table, Market | Reserve) else []
        yield f"{kind}: {', '.join(parts)}, published {table.published or 'after delivery'}."
    if site := settings.site:
        limits = {key.partition("_")[0]: value(site) for key, (_, value) in inputs.SITE_KEYS.items()}
        parts = [f"{way} up to {limit:g} MW" for way, limit in limits.items() if not np.isnan(limit)]
        parts += [] if site.generation is None else ["the profit includes what its generation earns"]
        yield f"Site: {', '.join(parts) or 'no limit'}."
    yield from _plans(prepared)
    yield "The battery is a price taker: any volume trades at the one price of its product."
    yield from investment_assumptions(settings, len(days))


def _plans(prepared: Prepared) -> Iterator[str]:
    spec = prepared.sources.spec
    for key, series in spec.series.items():
        if series.table.assume is not None:
            label = prepared.sources.data.origins[key].label
            yield f"Plans take {label} for {series.table.assume:g} until it is known. Delivery meets the real value."
    strategies = [spec.strategies[name] for name in spec.listed]
    timed = [strategy.name for strategy in strategies if any(stage.table.timing for stage in strategy.stages)]
    if timed and prepared.frame.axis.carries_state:
        yield (
            f"In {', '.join(timed)}, the timing ignores the lookahead: it copies past days that each stood alone, "
            "so it keeps no energy overnight on purpose."
        )
    if inputs.site_market(spec.settings) and not all(prepared.hindsight.values()):
        yield (
            f"A causal strategy sells the site's generation by the gate of '{inputs.site_market(spec.settings)}'. "
            "Delivery curtails what exceeds that sale, and a shortfall is imbalance."
        )


def _count(number: float, noun: str) -> str:
    return f"{number:,g} {noun}{'' if number == 1 else 's'}"


def _battery(battery: Battery) -> Iterator[str]:
    value = {key: read(battery) for key, (_, read) in inputs.BATTERY_KEYS.items()}
    yield f"{battery.power_mw:g} MW, {value['capacity_mwh']:g} MWh"
    yield from (
        f"{key[:-3]} {value[key]:g} MW" for key in ("charge_mw", "discharge_mw") if value[key] != battery.power_mw
    )
    yield "lossless" if value["round_trip_efficiency"] == 1 else f"round trip {value['round_trip_efficiency']:.1%}"
    limits = {"day": battery.cycles_per_day, "year": battery.cycles_per_year}
    yield (
        " and ".join(f"{_count(n, 'cycle')} a {span}" for span, n in limits.items() if n is not None)
        or "no cycle limit"
    )
    cost = f"degradation {battery.degradation_cost:g}/MWh on {battery.degradation_on} volume"
    yield (
        cost
        if battery.degradation_cost
        else "no flat degradation cost"
        if battery.depth_cost
        else "no degradation cost"
    )
    if battery.depth_cost:
        yield f"{battery.depth_cost[0]:g} to {battery.depth_cost[-1]:g}/MWh by depth"
    if battery.self_discharge_per_day:
        yield f"self-discharge {battery.self_discharge_per_day:.2%} a day"
    if battery.availability != 1:
        yield f"availability from {'a file' if isinstance(battery.availability, Source) else battery.availability}"
    if (battery.soc_min, battery.soc_max) != (0, 1):
        yield f"level {battery.soc_min:.0%} to {battery.soc_max:.0%}"
    yield f"starts at {value['soc_start']:.0%}, ends " + (
        "free" if battery.soc_end == "free" else f"at {value['soc_end']:.0%}"
    )


def idle_names(spec: Spec) -> Iterator[str]:
    """A misspelt param makes a valid spec, which runs as if it were not there."""
    for key in sorted(key for key in inputs.DERIVED_FROM if any(f"_{key}" in scope.names for scope in spec.scopes)):
        yield f"defining '{key}' does not change the battery; set it under [batteries] for that"
    params = {name: entry for scope in spec.scopes for name, entry in scope.names.items() if isinstance(entry, Param)}
    used = {name for name in params if any(name in scope.used for scope in spec.scopes)}
    for name, param in params.items():
        if (
            name not in used
            and name not in inputs.DERIVED_FROM
            and name[0] != "_"
            and not param.place.document.built_in
        ):
            hint = f"; {did_you_mean(name, used)}" if used else ""
            yield f"{param.place}: no strategy of this run reads the param '{name}'{hint}"


def _idle_assumptions(spec: Spec) -> Iterator[str]:
    assumed = {key: series for key, series in spec.series.items() if series.table.assume is not None}
    stages = [
        stage for name in spec.listed for stage in (*spec.strategies[name].trading, spec.strategies[name].delivery)
    ]
    read = {key for stage in stages if assumed for key in stage_reads(stage, spec.settings).all}
    for key, series in assumed.items():
        if key not in read:
            yield f"{series.place}: `assume` has no effect, since no plan's rules or cash read this series"
        elif series.table.published == "always":
            yield f"{series.place}: `assume` has no effect, since this series is always known"


def warnings(prepared: Prepared) -> Iterator[str]:
    spec, data = prepared.sources.spec, prepared.sources.data
    backtest = spec.settings.backtest
    for key, origin in data.origins.items():
        if gaps := [gap for name, gap in prepared.coverage.gaps if name == key and gap.filled]:
            longest = describe_gap(data, max(gaps, key=lambda gap: gap.end - gap.start))
            count = f"{len(gaps)} gaps were filled linearly, the longest" if gaps[1:] else "a gap was filled linearly:"
            yield f"in {origin.label}, {count} {longest}"
        if (
            origin.currency
            and backtest.currency
            and key in spec.priced
            and origin.currency != backtest.currency.upper()
        ):
            yield f"{origin.label} is in {origin.currency}, not {backtest.currency}; nothing is converted"
    if len(skipped := prepared.coverage.skipped):
        yield f"skipped for gaps in the data: {', '.join(str(date_of(day)) for day in skipped)}"
    for name, table in spec.settings.traded.items():
        position = prepared.frame.axis.position
        known_in_time = (data.feeds[name].due_at[position] <= data.deadlines(name, position)).any()
        if known_in_time and table.published != "always" and table.gate == "T":
            yield f"'{name}' has no `gate`, so trading it after its price is published counts as causal"
        stated = data.feeds[name].due_at[position] == data.gates[name][position] + 1
        if stated.any() and table.published != table.gate:
            yield (
                f"'{name}' is published {table.published}, which is not after its gate; a price comes from the orders, "
                'so it counts as known just after the gate. For a tariff known ahead, set gate = "T"'
            )
    yield from idle_names(spec)
    yield from _idle_assumptions(spec)
    restarts = prepared.frame.axis.window[-1] > 0 and not prepared.frame.axis.carries_state
    for name, battery in spec.settings.batteries.items():
        if restarts and battery.soc_end not in (None, inputs.soc_start(battery)):
            yield (
                f"battery '{name}' starts each window at soc_start whatever the last one left, "
                'and that energy is not paid for; set [backtest] lookahead = "0h" to carry its level on'
            )
