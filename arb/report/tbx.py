"""TBx, the yardstick of real-time trading: each day's x highest hourly prices less its x lowest."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from arb.appraisal.measures import DAYS_PER_YEAR
from arb.appraisal.rounding import rounded
from arb.arrays.axis import Groups
from arb.arrays.contracts import actual_values
from arb.clock.backtest import Backtest
from arb.clock.outcome import Outcome
from arb.dsl.inputs import capacity_mwh
from arb.dsl.times import HOUR, MINUTE
from arb.report.text import number, percent
from arb.report.text_table import table

_QUOTED_HOURS = (1, 2, 4)
_REAL_TIME_STEP = 5 * MINUTE


def tbx_of(backtest: Backtest, outcome: Outcome) -> dict[str, Any]:
    """In a run that trades in real time. It is that of the last energy market that the strategy trades."""
    settings, axis = backtest.prepared.sources.spec.settings, backtest.frame.axis
    markets = [
        market for stage in outcome.strategy.trading for market in stage.table.trade if market in settings.markets
    ]
    by_value = any(each.strategy.bids_by_value for each in backtest.outcomes.values())
    if not markets or not (by_value or axis.step <= _REAL_TIME_STEP):
        return {}
    power = sum(battery.power_mw for battery in settings.batteries.values())
    duration = sum(map(capacity_mwh, settings.batteries.values())) / power
    hours = min(_QUOTED_HOURS, key=lambda each: abs(each - duration))
    spread, years = _spread(backtest, markets[-1], hours), len(axis.groups("day")) / DAYS_PER_YEAR
    alone, cash = backtest.without_battery[outcome.strategy.name].profit, outcome.settlement.cash
    wear = sum(
        cash[name].total() for name, rule in outcome.strategy.scope.cash.items() if rule.meaning.category == "wear"
    )
    revenue = None if alone is None else (outcome.settlement.profit.sum() - alone - wear) / power
    figures = {
        "name": f"TB{hours}",
        "market": markets[-1],
        "per_mw_year": rounded(spread / years),
        "revenue_per_mw_year": None if revenue is None else rounded(revenue / years),
        "share": rounded(revenue / spread) if revenue is not None and spread > 0 else None,
    }
    return {"tbx": figures}


def _spread(backtest: Backtest, market: str, hours: int) -> float:
    """Per MW, over all days."""
    data, axis = backtest.prepared.sources.data, backtest.frame.axis
    prices = actual_values(backtest.frame, market)
    if not (is_priced := data.feeds[market].offered[axis.position] & ~np.isnan(prices)).any():
        return 0
    parts = max(axis.step // HOUR, 1)  # a period of several hours counts as each of them
    rows = np.flatnonzero(is_priced).repeat(parts)
    start = axis.time[rows] - data.timeline.local[axis.position[rows]] % HOUR + np.arange(len(rows)) % parts * HOUR
    by_hour = Groups.where_changes(axis.day[rows], start)
    means = np.add.reduceat(prices[rows], by_hour.first) / np.bincount(by_hour.of)
    days = np.split(means, Groups.where_changes(axis.day[rows[by_hour.first]]).first[1:])
    return float(sum(ranked[-hours:].sum() - ranked[:hours].sum() for ranked in map(np.sort, days)))


def tbx_text(strategies: Mapping[str, Any]) -> str:
    rows = [
        [
            name,
            f"{tbx['name']} of {tbx['market']}",
            number(tbx["per_mw_year"], 0),
            number(tbx["revenue_per_mw_year"], 0),
            percent(tbx["share"]),
        ]
        for name, figures in strategies.items()
        if (tbx := figures.get("tbx"))
    ]
    header = ["strategy", "spread", "per MW and year", "revenue before wear", "share"]
    return table(header, rows, "llrrr") if rows else ""
