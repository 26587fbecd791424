"""Small specs and synthetic prices for tests."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import arb

ROOT = Path(__file__).parents[1]
SHARED = Path(os.environ.get("ARB_SHARED", ROOT.parent / "shared")).resolve()
GATES = {"da": {"gate": "D-1 09:50", "published": "D-1 10:00"}, "id": {"gate": "T-15min", "published": "T+1h"}}


def series(values, step="1h", start="2024-01-01", zone="UTC"):
    return pd.Series(np.asarray(values, dtype=float), pd.date_range(start, periods=len(values), freq=step, tz=zone))


def one_day(*values):
    """An hourly day that starts with these prices and repeats the last."""
    return series([*values, *[values[-1]] * (24 - len(values))])


def synthetic_prices(days, seed=0, start="2024-01-01", zone="UTC"):
    """Hourly `da` and half-hourly `id` prices with two daily peaks."""
    random = np.random.default_rng(seed)
    first = pd.Timestamp(start)
    ends = first.tz_localize(zone), (first + pd.Timedelta(days=days)).tz_localize(zone)
    times = pd.date_range(*ends, freq="30min", inclusive="left")
    hour = (times.hour + times.minute / 60).to_numpy()
    shape = (
        60
        + 25 * np.exp(-((hour - 8) ** 2) / 4)
        + 50 * np.exp(-((hour - 18) ** 2) / 4)
        - 20 * np.exp(-((hour - 3) ** 2) / 6)
    )
    day_ahead = pd.Series(shape + random.normal(0, 6, len(times)), times).round(2).iloc[::2]
    intraday = (day_ahead.reindex(times).ffill() + random.normal(0, 12, len(times))).round(2)
    return {"da": day_ahead, "id": intraday}


def spec_of(prices, strategies="da_only", *, battery=None, backtest=None, **tables):
    """A spec as a dict: a 1 MW, 1 h battery, and a market for each of `prices` that no other table names."""
    others = {name for table in ("series", "reserves", "forecasts") for name in tables.get(table, {})} | {"imbalance"}
    given = tables.pop("markets", {})
    markets = {name: {**GATES.get(name, {}), **given.get(name, {})} for name in prices if name not in others}
    defined = {"strategies": strategies} if isinstance(strategies, dict) else {}
    listed = {} if defined else {"strategies": strategies}
    size = {} if "capacity_mwh" in (battery or {}) else {"duration_h": 1}
    return {
        "backtest": {"timezone": "UTC", **listed, **(backtest or {})},
        "batteries": {"main": {"power_mw": 1, **size, **(battery or {})}},
        "markets": markets,
        **defined,
        **tables,
    }


def run(prices, strategies="da_only", *, threads=None, forecasters=None, **tables):
    """`strategies` is a name, a list of names, or the [strategies] table."""
    return arb.run(spec_of(prices, strategies, **tables), prices=prices, threads=threads, forecasters=forecasters)


def profit(results, strategy=None):
    strategies = results.summary["strategies"]
    return strategies[strategy or next(iter(strategies))]["profit"]


def daily_profits(results):
    """By date and strategy."""
    return results.daily.pivot_table(index="date", columns="strategy", values="profit", aggfunc="sum")


def write_prices(path, prices):
    prices.rename("price").rename_axis("time").tz_convert("UTC").to_csv(path, date_format="%Y-%m-%dT%H:%M:%SZ")


def command(*arguments, **options):
    """Run the installed `arb`."""
    executable = Path(sys.executable).with_name("arb")
    return subprocess.run([executable, *map(str, arguments)], capture_output=True, text=True, check=False, **options)
