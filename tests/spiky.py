"""Synthetic real-time prices, and specs that bid on them."""

import numpy as np
import pandas as pd
from support import series, spec_of

import arb


def spiky_prices(days, seed=0, per_hour=1, spikes=0.02):
    """A smooth day-ahead price, and a real-time price that drifts around it and now and then spikes."""
    random, count = np.random.default_rng(seed), days * 24 * per_hour
    hours = np.arange(days * 24) % 24
    day_ahead = (40 + 25 * np.exp(-((hours - 18) ** 2) / 6) - 15 * np.exp(-((hours - 3) ** 2) / 8)).round(2)
    drift = pd.Series(random.normal(0, 12, count)).ewm(halflife=2 * per_hour).mean().to_numpy()
    real_time = day_ahead.repeat(per_hour) + drift + (random.random(count) < spikes) * random.exponential(400, count)
    return {"da": series(day_ahead), "id": series(real_time.round(2), f"{60 // per_hour}min")}


def spec_for(prices, strategies="real_time", *, days=2, battery=None, market=None, backtest=None, **tables):
    """The last so many days, with a 10 MW, 2 h battery and each price published as its product ends."""
    index = prices["id"].index
    step = int((index[1] - index[0]).total_seconds() // 60)
    start = str((index[-1] - pd.Timedelta(days=days - 1)).date())
    usual = {"power_mw": 10, "duration_h": 2, "round_trip_efficiency": 0.85, "soc_start": 0.5, "degradation_cost": 2}
    markets = tables.pop("markets", {}) | {"id": {"gate": "T", "published": f"T+{step}min", **(market or {})}}
    backtest = {"start": start, "lookahead": "1d", **(backtest or {})}
    backtest = {key: value for key, value in backtest.items() if value is not None}
    return spec_of(prices, strategies, battery=usual | (battery or {}), backtest=backtest, markets=markets, **tables)


def bid_on(prices, strategies="real_time", **options):
    return arb.run(spec_for(prices, strategies, **options), prices=prices, threads=1)


def own(table, strategy="real_time"):
    return table[table["strategy"] == strategy].reset_index(drop=True)
