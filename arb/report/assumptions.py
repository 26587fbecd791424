"""What a run rests on, in sentences."""

from collections.abc import Iterator

import numpy as np

from arb.clock.preparation import Prepared
from arb.dsl import inputs
from arb.dsl.schema_market import Market, Priced, Reserve
from arb.dsl.schema_setting import Battery
from arb.dsl.schema_source import Source
from arb.dsl.schema_tariff import Tariff
from arb.dsl.times import date_of, span_text
from arb.report.books import book_assumptions
from arb.report.presets import preset_assumptions
from arb.report.reading import reading_assumptions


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
    for name, (table, place) in spec.priced.items():
        kind = {Market: f"Market {name}", Reserve: f"Reserve {name}"}.get(type(table), "Imbalance")
        if name in spec.flat:
            is_written = place.key[0] in spec.document.data  # and not what a lone tariff stands on
            yield from [f"{kind}: a flat price of {spec.flat[name]:g}/MWh."] * is_written
            continue
        files = [path.replace("\\", "/").rpartition("/")[2] for path, _ in data.origins[name].files]
        starts = np.unique_counts(data.feeds[name].product[prepared.frame.axis.position]).values
        lengths, counts = np.unique(np.diff(starts), return_counts=True)
        parts = [
            f"{'synthetic ' * table.synthetic}prices from {files[0]}"
            + (f" and {len(files) - 1} more" if files[1:] else "")
        ]
        parts += [f"products of {span_text(int(lengths[counts.argmax()]))}"] if len(lengths) else []
        parts += ["interpolated, so not all tradeable"] if table.upsample == "linear" else []
        parts += (
            [f"fee {_amount(table.fee, '{:g}/MWh')}" if table.fee else "no fee"] if isinstance(table, Market) else []
        )
        parts += [f"lots of {lot:g} MW"] if (lot := getattr(table, "lot_mw", None)) else []
        parts += _terms(table)
        offered = data.feeds[name].offered[prepared.frame.axis.position]
        parts += [] if offered.all() else [f"only in the {offered.mean() * 24:.3g} h of a day that have prices"]
        parts += [f"gate {table.gate}"] if isinstance(table, Market | Reserve) else []
        yield f"{kind}: {', '.join(parts)}, published {table.published or 'after delivery'}."
    yield from preset_assumptions(spec)
    yield from reading_assumptions(data)
    yield from book_assumptions(prepared)
    if site := settings.site:
        limits = {"import": site.import_limit_mw, "export": site.export_limit_mw}
        limits = {way: site.grid_limit_mw if limit is None else limit for way, limit in limits.items()}
        parts = [f"{way} {_amount(limit, 'up to {:g} MW')}" for way, limit in limits.items() if limit is not None]
        parts += [] if site.generation is None else ["the profit includes what its generation earns"]
        parts += [] if site.load is None else ["the profit is net of what its load costs"]
        yield f"Site: {', '.join(parts) or 'no limit'}."
    yield from _tariff(settings.tariff) if settings.tariff else ()
    yield from _plans(prepared)
    if settings.solver.name != "highs":
        yield f"Blocks that need branching go to the solver {settings.solver.name}."
    if spec.settings.traded.keys() - data.books.keys():
        where = "Outside a book, the" if data.books else "The"
        yield f"{where} battery is a price taker: any volume trades at the one price of its product."


def _terms(table: Priced) -> Iterator[str]:
    if isinstance(table, Market):
        yield from ["pays as bid"] * (table.pays == "bid")
        yield from [f"prices fixed {table.priced_ahead} before the gate"] * bool(table.priced_ahead)
        yield from ["takes only the direction that is needed"] * (table.needs is not None)
        yield from [f"passes over {table.skip_rate:.0%} of orders in merit (seed {table.seed})"] * bool(table.skip_rate)
    elif isinstance(table, Reserve):
        yield f"{'up and down' if table.direction == 'both' else table.direction}, paid per MW and {table.price_per}"
        yield from [f"energy for {_amount(table.energy_h, '{:g} h')}"] * bool(table.energy_h)
        yield from [f"{_amount(table.recovery_share, '{:.0%}')} kept free the other way"] * bool(table.recovery_share)
        if table.utilisation:
            paid = f"priced {_amount(table.energy_price, 'at {:g}/MWh')}" if table.energy_price else "unpaid"
            yield f"{_amount(table.utilisation, '{:.1%}')} called, {paid}"
        yield from ["pays as bid"] * (table.pays == "bid")
        if table.buyback_price is not None:
            yield f"a buyback is priced {_amount(table.buyback_price, 'at {:g}')}"


def _tariff(tariff: Tariff) -> Iterator[str]:
    parts = [f"import {_amount(tariff.import_price, '{:g}/MWh')}", f"export {_amount(tariff.export_price, '{:g}/MWh')}"]
    parts += [f"other prices in {', '.join(tariff.time_of_use)}"] * bool(tariff.time_of_use)
    for name, peak in tariff.peaks.items():
        metered = f"the highest mean of {peak.interval}" if peak.interval else "the highest period"
        parts += [f"{name} {peak.price:g} per MW and {peak.per} on {metered}"]
    yield f"Tariff: {', '.join(parts)}."


def _plans(prepared: Prepared) -> Iterator[str]:
    spec = prepared.sources.spec
    for key, series in spec.series.items():
        if series.table.assume is not None:
            label = prepared.sources.data.origins[key].label
            yield f"Plans take {label} for {series.table.assume:g} until it is known. Delivery meets the real value."
    strategies = [spec.strategies[name] for name in spec.listed]
    if bidding := [strategy.name for strategy in strategies if strategy.bids_by_value]:
        yield (
            f"In {', '.join(bidding)}, the price picks a point on each curve. A curve offers only what the battery "
            "could deliver even if all its open curves cleared."
        )
    timed = [strategy.name for strategy in strategies if any(stage.table.timing for stage in strategy.stages)]
    if timed and prepared.frame.axis.carries_state:
        yield (
            f"In {', '.join(timed)}, the timing ignores the lookahead: it copies past days that each stood alone, "
            "so it keeps no energy overnight on purpose."
        )
    market, settings = inputs.site_market(spec.settings), spec.settings
    if market and market not in spec.flat and not all(prepared.hindsight.values()):
        differences = (
            "Any difference is imbalance, and a surplus is curtailed only where it is expected to cost money."
            if settings.imbalance
            else "With no [imbalance] price, delivery curtails generation beyond that, even while the site imports."
        )
        yield f"A causal strategy contracts the site's own energy by the gate of '{market}'. {differences}"
    if (expected := settings.expected_imbalance) and expected not in spec.flat:
        yield f"Delivery deviates from the contracts where that pays, if imbalance costs what '{expected}' says then."


def _count(number: float, noun: str) -> str:
    return f"{number:,g} {noun}{'' if number == 1 else 's'}"


def _amount(value: object, form: str = "{:g}") -> str:
    """A key's number in this form, or where its values come from."""
    return (
        form.format(value)
        if not inputs.is_varying(value)
        else "from a file"
        if isinstance(value, Source)
        else f"from {value}"
    )


def _battery(battery: Battery) -> Iterator[str]:
    value = {key: read(battery) for key, (_, read) in inputs.BATTERY_KEYS.items()}
    yield f"{battery.power_mw:g} MW, {value['capacity_mwh']:g} MWh"
    for way, power in (("charge", battery.charge_mw), ("discharge", battery.discharge_mw)):
        if power not in (None, battery.power_mw):
            yield f"{way} {_amount(power, '{:g} MW')}"
    efficiencies = (battery.round_trip_efficiency, battery.charge_efficiency, battery.discharge_efficiency)
    round_trip = next(filter(inputs.is_varying, efficiencies), value["round_trip_efficiency"])
    yield "lossless" if round_trip == 1 else f"round trip {_amount(round_trip, '{:.1%}')}"
    limits = [
        f"{_count(n, 'cycle')} a {span}" if isinstance(n, float) else f"cycles a {span} {_amount(n)}"
        for span, n in (("day", battery.cycles_per_day), ("year", battery.cycles_per_year))
        if n is not None
    ]
    yield " and ".join(limits) or "no cycle limit"
    if battery.degradation_cost:
        yield f"degradation {_amount(battery.degradation_cost, '{:g}/MWh')} on {battery.degradation_on} volume"
    else:
        yield "no flat degradation cost" if battery.depth_cost else "no degradation cost"
    if battery.depth_cost:
        yield f"{battery.depth_cost[0]:g} to {battery.depth_cost[-1]:g}/MWh by depth"
    if battery.self_discharge_per_day:
        yield f"self-discharge {battery.self_discharge_per_day:.2%} a day"
    if battery.availability != 1:
        yield f"availability {_amount(battery.availability, '{:.0%}')}"
    if (battery.soc_min, battery.soc_max) != (0, 1):
        yield f"level {_amount(battery.soc_min, '{:.0%}')} to {_amount(battery.soc_max, '{:.0%}')}"
    end = "free" if battery.soc_end == "free" else f"at {value['soc_end']:.0%}"
    yield f"starts at {value['soc_start']:.0%}, ends {end}"
