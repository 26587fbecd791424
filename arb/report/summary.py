"""A backtest's figures, with what is needed to repeat it."""

import platform
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from arb.appraisal.measures import DAYS_PER_YEAR
from arb.appraisal.rounding import rounded
from arb.arrays.axis import Floats
from arb.arrays.contracts import actual_values
from arb.clock.backtest import Backtest
from arb.clock.outcome import Outcome
from arb.clock.preparation import Prepared
from arb.dsl.inputs import capacity_mwh, shown, soc_start
from arb.dsl.scope import names_under
from arb.dsl.times import date_of, span_text
from arb.errors import Caveat
from arb.forecasts.accuracy import accuracy
from arb.report.assumptions import assumptions
from arb.report.bill import bill_of
from arb.report.books import book_figures
from arb.report.caveats import stored, warnings
from arb.report.churn import churn_warnings
from arb.report.tables import accounts, by_account
from arb.report.tbx import tbx_of
from arb.settlement.wear import rainflow_count
from arb.version import __version__

FORMAT = 1
Json = dict[str, Any]


def summarise(backtest: Backtest) -> Json:
    prepared = backtest.prepared
    spec, forecasts = prepared.sources.spec, prepared.sources.forecasts
    used = dict.fromkeys(
        name for o in backtest.outcomes.values() for workings in o.workings for _, name in workings.forecasts
    )
    return {
        "format": FORMAT,
        **describe_run(backtest),
        "forecasts": {
            name: {
                "settings": spec.forecasts[name].table.model_dump(mode="json"),
                "importance": forecasts.importance(name),
            }
            for name in used
        },
        "versions": _versions(),
        "spec": spec.settings.model_dump(mode="json"),
    }


def _setting(prepared: Prepared) -> Json:
    spec, data, coverage = prepared.sources.spec, prepared.sources.data, prepared.coverage
    calendar = data.timeline.calendar
    stated = next((origin.currency for name in spec.priced if (origin := data.origins[name]).currency), None)
    names = {key: f"({shown(key)})" if shown(key) in spec.priced.keys() - {key} else shown(key) for key in data.origins}
    return {
        "currency": spec.settings.backtest.currency or stated,
        "synthetic": spec.is_synthetic,
        "notices": spec.notices,
        "timezone": calendar.zone,
        "step": span_text(data.timeline.step),
        "start": str(date_of(coverage.days[0])),
        "end": str(date_of(coverage.days[-1])),
        "days": len(coverage.days),
        "skipped_days": [str(date_of(day)) for day in coverage.skipped],
        "assumptions": list(assumptions(prepared)),
        "gaps": [
            {"feed": names[key], "filled": gap.filled}
            | dict(zip(("start", "end"), calendar.iso(np.array([gap.start, gap.end])).tolist(), strict=True))
            for key, gap in coverage.gaps
        ],
        "inputs": {
            names[key]: {
                "files": dict(origin.files),
                "column": origin.column,
                "timezone": origin.timezone,
                "notes": list(origin.notes),
            }
            for key, origin in data.origins.items()
        },
    }


def describe_run(backtest: Backtest) -> Json:
    caveats = stored([*warnings(backtest.prepared), *outcome_warnings(backtest)])
    strategies = {name: _strategy(backtest, outcome) for name, outcome in backtest.outcomes.items()}
    return _setting(backtest.prepared) | caveats | {"strategies": strategies}


def outcome_warnings(backtest: Backtest) -> list[Caveat]:
    """Those that only the solve could show."""
    return [*backtest.warnings, *churn_warnings(backtest)]


def _gap(gap: float) -> float:
    """A search that ran out of time may have found no bound at all."""
    return round(min(gap, 1.0), 9)


def _strategy(backtest: Backtest, outcome: Outcome) -> Json:
    strategy, settlement, axis = outcome.strategy, outcome.settlement, backtest.frame.axis
    batteries = backtest.prepared.sources.spec.settings.batteries.values()
    days = axis.groups("day").first
    daily = np.add.reduceat(settlement.profit.sum(axis=1), days)
    running = np.append(0, daily.cumsum())
    benchmark = backtest.outcomes[strategy.benchmark].settlement.profit if strategy.benchmark else None
    year, reasons = axis.calendar("year") + 1970, backtest.prepared.hindsight[strategy.name]

    def earned(periods: Any) -> Json:
        profit, best = settlement.profit[periods].sum(), 0 if benchmark is None else benchmark[periods].sum()
        return {"profit": rounded(profit), "capture_rate": rounded(profit / best) if best > 0 else None}

    cycles, alone = None, backtest.without_battery[strategy.name]
    if "cycles" in outcome.outputs:
        weights = [capacity_mwh(battery) for battery in batteries]
        cycles = rounded(np.average(outcome.outputs["cycles"].amounts[:, :-1].sum(axis=0), weights=weights))
    return {
        "description": strategy.description,
        **earned(slice(None)),
        "benchmark": strategy.benchmark,
        "profit_without_battery": None if alone.profit is None else rounded(alone.profit),
        "without_battery_note": alone.note,
        "profit_per_mw_year": rounded(daily.mean() * DAYS_PER_YEAR / sum(battery.power_mw for battery in batteries)),
        "cash": {name: rounded(booked.total()) for name, booked in settlement.cash.items()},
        "markets": {name: rounded(amounts.sum()) for name, amounts in settlement.by_market.items()},
        **_months(backtest, outcome),
        **book_figures(backtest, outcome),
        **tbx_of(backtest, outcome),
        **bill_of(backtest, strategy.name),
        "cycles": cycles,
        "hindsight": bool(reasons),
        "hindsight_reasons": reasons,
        "worst_day": {"date": str(date_of(axis.day[days[daily.argmin()]])), "profit": rounded(daily.min())},
        "max_drawdown": rounded((np.maximum.accumulate(running) - running).max()),
        "years": {str(each): earned(year == each) for each in range(year[0], year[-1] + 1) if (year == each).any()},
        "batteries": dict(_batteries(backtest, outcome)),
        "forecasts": list(_forecasts(backtest, outcome)),
        "gap": _gap(max(each.gap for each in outcome.workings)),
        "stages": [
            {"name": each.stage.name, "blocks": each.blocks, "branched": each.branched} for each in outcome.workings
        ],
    }


def _months(backtest: Backtest, outcome: Outcome) -> Json:
    """What each market and reserve brought in each month, where there is a stack to show."""
    settings, axis = backtest.prepared.sources.spec.settings, backtest.frame.axis
    if not settings.reserves and not settings.on_call:
        return {}
    months, first = np.unique(axis.calendar("month"), return_index=True)
    sums = {name: np.add.reduceat(amounts, first) for name, amounts in outcome.settlement.by_market.items()}
    names = months.astype("datetime64[M]").astype(str).tolist()
    return {"months": {month: {name: rounded(own[n]) for name, own in sums.items()} for n, month in enumerate(names)}}


def _batteries(backtest: Backtest, outcome: Outcome) -> Iterator[tuple[str, Json]]:
    names, batteries = accounts(backtest, outcome), backtest.prepared.sources.spec.settings.batteries

    def total(amounts: Floats, account: int) -> float:
        return rounded(by_account(amounts.sum(axis=0, keepdims=True), len(names))[0, account])

    for account, name in enumerate(names):
        figures: Json = {"profit": total(outcome.settlement.profit, account)}
        figures["cash"] = {term: total(booked.amounts, account) for term, booked in outcome.settlement.cash.items()}
        battery = batteries[name] if account < len(batteries) else None
        if battery and "cycles" in outcome.outputs:
            figures["cycles"] = total(outcome.outputs["cycles"].amounts, account)
        if battery and battery.depth_cost and "soc" in outcome.outputs:
            capacity = np.maximum(outcome.capacity[:, account], 1e-9)
            levels = np.append(soc_start(battery), outcome.outputs["soc"].amounts[:, account] / capacity)
            counts, cost = rainflow_count(levels, battery.depth_cost)
            figures["rainflow"] = {"cycles_by_segment": counts.tolist(), "cost": rounded(cost * capacity.mean())}
            figures["rainflow"]["booked"] = rounded(-sum(figures["cash"][term] for term in _by_depth(outcome)))
        yield name, figures


def _by_depth(outcome: Outcome) -> list[str]:
    """The cash terms that charge the key `depth_cost`."""
    scope = outcome.strategy.scope
    key = scope.built_in("depth_cost").name
    return [name for name, rule in scope.cash.items() if key in names_under(scope, [rule.term])]


def _forecasts(backtest: Backtest, outcome: Outcome) -> Iterator[Json]:
    """Each forecast as its stage saw it, against the price of the market that it forecasts."""
    spec, committed = backtest.prepared.sources.spec, backtest.prepared.frame.axis.committed
    for number, workings in enumerate(outcome.workings, 1):
        for (_, name), values in workings.forecasts.items():
            market = spec.forecasts[name].table.market
            offered = backtest.prepared.sources.data.feeds[market].offered[backtest.frame.axis.position]
            if not (used := ~np.isnan(values[committed]) & offered).any():
                continue
            actual, day = actual_values(backtest.frame, market), backtest.frame.axis.day
            figures = accuracy(values[committed][used], actual[used], day[used])
            yield {"name": name, "stage": number, "market": market} | {k: v and rounded(v) for k, v in figures.items()}


def _versions() -> dict[str, str]:
    import highspy

    loaded: dict[str, str] = {
        name: sys.modules[name].__version__ for name in ("linopy", "numpy", "pandas", "xgboost") if name in sys.modules
    }
    highs = f"{highspy.HIGHS_VERSION_MAJOR}.{highspy.HIGHS_VERSION_MINOR}.{highspy.HIGHS_VERSION_PATCH}"
    return {"arb": __version__, "python": platform.python_version(), "highs": highs, **loaded}
