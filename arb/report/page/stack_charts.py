"""The revenue stack: what each market and reserve brought, and how they shared the power."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from arb.appraisal.measures import DAYS_PER_YEAR
from arb.arrays.axis import Floats
from arb.dsl.times import DAY, HOUR
from arb.report.page.chart import COLOURS, HATCHES, Chart, Json, axis, figure, numbers, plain
from arb.report.page.profit_charts import NO_MARKET
from arb.report.page.run import Run
from arb.report.page.trading_charts import clock_labels, net_energy

_TRADING, _RECOVERY = "(trading)", "(kept free to recover)"
_OWN_COLOURS = {NO_MARKET: "#aab3bc", _RECOVERY: "#cfd6dc", _TRADING: COLOURS[0]}


def stack_charts(run: Run) -> Iterator[tuple[str, Chart]]:
    if not (stacked := [name for name in run.styles if "months" in run.summary["strategies"][name]]):
        return
    note = f"Each month as a yearly rate, after fees. {NO_MARKET} is what belongs to no market, such as degradation."
    revenue = {run.styles[name].label: _revenue(run, name) for name in stacked}
    yield "stack", Chart("Revenue by source and month", revenue, note, "Strategy")
    note = "The mean of all days. Above zero is power to discharge, and below it power to charge."
    power = {run.styles[name].label: _power(run, name) for name in stacked}
    yield "power", Chart("How the power was shared out", power, note, "Strategy")


def per_kw_year(run: Run) -> pd.DataFrame:
    """By source and strategy, over the whole run."""
    rates = {name: _monthly(run, name).sum() for name in run.styles if "months" in run.summary["strategies"][name]}
    return pd.DataFrame(rates).fillna(0) * DAYS_PER_YEAR / len(run.dates) / _kilowatts(run)


def _kilowatts(run: Run) -> float:
    return 1000 * run.power_mw


def _monthly(run: Run, strategy: str) -> pd.DataFrame:
    """By month and source. A row adds up to the month's profit."""
    amounts = pd.DataFrame(run.summary["strategies"][strategy]["months"]).T
    months = run.dates.strftime("%Y-%m")
    for term, own in run.site_cash(strategy).groupby(months).sum().items():
        amounts[term] = own
    rest = run.profits[strategy].groupby(months).sum() - amounts.sum(axis=1)
    return amounts.assign(**{NO_MARKET: rest + amounts.get(NO_MARKET, 0)})


def _revenue(run: Run, strategy: str) -> Json:
    days = run.dates.strftime("%Y-%m").value_counts()
    rates = _monthly(run, strategy).div(days, axis=0) * DAYS_PER_YEAR / _kilowatts(run)
    months = pd.DatetimeIndex(rates.index).strftime("%b %Y").tolist()
    total: Json
    total = {"type": "scatter", "mode": "lines+markers", "name": "profit", "x": months, "y": numbers(rates.sum(axis=1))}
    total |= {"line": {"color": "#18222c", "width": 1.5}, "marker": {"color": "#18222c", "size": 6}}
    traces = [_bars(run, source, months, rates[source]) for source in rates.columns if rates[source].round(2).any()]
    x, y = axis("Month", type="category"), axis(f"{run.money} per kW and year")
    return figure([*traces, total], x, y, barmode="relative")


def _power(run: Run, strategy: str) -> Json:
    starts, slot = np.unique(run.clock % DAY, return_inverse=True)
    order = np.argsort((starts - run.clock[0]) % DAY)
    times = clock_labels(starts[order])
    traces, shown = [], set[str]()
    for sign, shares in _shares(run, strategy).items():
        for source, megawatts in shares.items():
            if (mean := np.bincount(slot, megawatts) / np.bincount(slot)).round(2).any():
                way = (" up" if sign > 0 else " down") * (source in shown or source in _OWN_COLOURS)
                traces.append(_bars(run, source, times, sign * mean[order]) | {"name": plain(source + way)})
                shown.add(source)
    x = axis(f"Start of period ({run.summary['timezone']})", type="category", dtick=max(1, len(times) // 8))
    return figure(traces, x, axis("MW"), barmode="relative", bargap=0)


def _shares(run: Run, strategy: str) -> dict[int, dict[str, Floats]]:
    """MW by period for each use: under 1 those that discharge, and under -1 those that charge."""
    net, shares = net_energy(run, strategy) * HOUR / run.step, dict[int, dict[str, Floats]]()
    reserves: Mapping[str, Json] = run.summary["spec"]["reserves"]
    for sign, own, other in ((1, "up", "down"), (-1, "down", "up")):
        uses, free = {}, np.zeros(len(net))
        for name, reserve in reserves.items():
            if (sold := run.by_period(strategy, f"reserve_{name}")) is None:
                continue
            if reserve["direction"] != other:
                uses[name] = sold.sum(axis=1)
            if reserve["direction"] != own and isinstance(share := reserve["recovery_share"], float | int):
                free += share * sold.sum(axis=1)
        shares[sign] = uses | {_RECOVERY: free, _TRADING: (-sign * net).clip(0)}
    return shares


def _bars(run: Run, source: str, x: Sequence[str], y: ArrayLike) -> Json:
    sources = [*run.markets, *run.reserves, *(term for name in run.styles for term in run.site_cash(name).columns)]
    hatch, colour = divmod(sources.index(source), len(COLOURS)) if source in sources else (0, 0)
    pattern = {"shape": HATCHES[hatch % len(HATCHES)], "fillmode": "overlay", "size": 5}
    marker = {"color": _OWN_COLOURS.get(source, COLOURS[colour]), "pattern": pattern}
    return {"type": "bar", "name": plain(source), "x": list(x), "y": numbers(y), "marker": marker}
