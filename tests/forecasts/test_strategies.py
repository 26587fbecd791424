"""The strategies on forecasts, against the bounds and the special cases that theory gives."""

import re

import numpy as np
import pandas as pd
import pytest
from support import daily_profits, run, series, synthetic_prices

import arb

PRICES = synthetic_prices(85)
LAST_DAYS = {"start": "2024-03-24", "end": "2024-03-25"}
BATTERY = {"duration_h": 2, "cycles_per_day": 2, "round_trip_efficiency": 0.85, "degradation_cost": 2}
ACTUAL = {f"true_{market}": {"market": market, "method": "actual"} for market in ("da", "id")}
ONLINE = ["online_da", "online_id", "sequential_online_id", "integrated_online_da", "integrated_online"]


def test_on_actual_prices_forecasting_strategies_earn_what_perfect_foresight_does():
    truth = {"da": "true_da", "id": "true_id"}
    both = {"trade": ["da"], "recourse": ["id"], "prices": truth}
    strategies = {
        "online_id": {},
        "again_and_again": {"stages": [{"trade": ["id"], "prices": {"id": "true_id"}, "every": "2h"}]},
        "simultaneous": {},
        "one_scenario": {"extends": "simultaneous", "stages": [both | {"scenarios": {"count": 1}}, {"trade": ["id"]}]},
        "curves": {
            "extends": "simultaneous",
            "stages": [both | {"scenarios": {"count": 3}, "curve": {"da": 2}}, {"trade": ["id"]}],
        },
    }
    forecasts = ACTUAL | {"id_forecast": ACTUAL["true_id"]}
    profits = daily_profits(run(PRICES, strategies, battery=BATTERY, backtest=LAST_DAYS, forecasts=forecasts))
    for name, equal in zip(
        ("online_id", "again_and_again", "one_scenario", "curves"), ["id_only"] * 2 + ["simultaneous"] * 2, strict=True
    ):
        assert profits[name].to_numpy() == pytest.approx(profits[equal].to_numpy()), name


def test_no_day_beats_simultaneous_and_every_schedule_can_be_delivered():
    names = [*ONLINE, "walk_forward", "rolling", "risk_aware"]
    results = run(PRICES, ["simultaneous", *names], battery=BATTERY, backtest=LAST_DAYS, params={"max_open": 0.25})
    profits = daily_profits(results)
    assert profits[names].le(profits["simultaneous"] + 1e-6, axis=0).all(axis=None)
    for name, schedule in results.schedule.groupby("strategy"):
        net = (schedule["buy_da"] + schedule["buy_id"] - schedule["sell_da"] - schedule["sell_id"]).to_numpy()
        level = np.where(net > 0, net * 0.85**0.5, net / 0.85**0.5).reshape(2, 48).cumsum(axis=1)
        assert np.abs(net).max() < 0.5 + 1e-5 and -1e-5 < level.min() < level.max() < 2 + 1e-5, name
        assert level[:, -1] == pytest.approx(0, abs=1e-5), name


def test_more_risk_aversion_never_worsens_the_planned_cvar():
    levels = {
        f"at_{n}": {"extends": "risk_aware", "params": {"risk_aversion": x}} for n, x in enumerate((0, 0.3, 2, 50))
    }
    daily = run(PRICES, levels, backtest=LAST_DAYS).daily
    cvar = daily.pivot_table(index="date", columns="strategy", values="planned_cvar")[list(levels)].to_numpy()
    assert (np.diff(cvar) > -1e-5).all()
    assert (cvar[:, -1] > cvar[:, 0] + 1).all()


@pytest.mark.parametrize("max_open", [0, 0.5])
def test_the_open_position_is_capped(max_open):
    """The day-ahead price is so dear that every period is worth selling there, to be bought back."""
    prices, day = PRICES | {"da": PRICES["da"] + 500}, {"start": "2024-03-25"}
    orders = run(prices, ["walk_forward", "risk_aware"], backtest=day, params={"max_open": max_open}).orders
    for name in ("walk_forward", "risk_aware"):
        auction = orders[(orders["strategy"] == name) & (orders["market"] == "da")]
        sold = (auction["cleared"] * np.where(auction["side"] == "sell", 1, -1)).sum()
        assert sold == pytest.approx(24 * max_open, abs=1e-5), name


def test_risk_aware_stays_causal_beside_prices_that_it_does_not_trade():
    prices = PRICES | {"other": PRICES["id"], "imbalance": PRICES["id"]}
    results = run(prices, "risk_aware", backtest={"start": "2024-03-25"}, imbalance={})
    assert not results.summary["strategies"]["risk_aware"]["hindsight"]


MEANS = {"da": "da_mean", "id": "id_mean"}
SCENARIOS = {"mine": {"stages": [{"trade": ["da"], "prices": MEANS, "scenarios": {"count": 3}}]}}


@pytest.mark.parametrize(
    ("strategies", "markets", "backtest", "latest"),
    [
        ("online_da", ["da"], {}, "2024-01-08"),
        ("online_id", ["id"], {}, "2024-01-21"),
        ("rolling", ["da", "id"], {}, "2024-01-21"),
        ("risk_aware", ["da", "id"], {}, "2024-03-20"),
        (SCENARIOS, ["da", "id"], {"horizon": "3d", "lookahead": "1d"}, "2024-01-21"),
    ],
)
def test_too_little_history_names_the_first_start_that_works(strategies, markets, backtest, latest):
    prices = {market: PRICES[market] for market in markets}

    def starting(day):
        days = {"start": day.date(), "end": (day + pd.Timedelta(days=3 if backtest else 0)).date()}
        return run(prices, strategies, backtest=backtest | days)

    with pytest.raises(arb.DataError, match="too little history") as refusal:
        starting(pd.Timestamp("2024-01-02"))
    first = pd.Timestamp(re.search(r"first possible start is (\S+);", str(refusal.value))[1])
    assert first <= pd.Timestamp(latest)
    assert starting(first).summary["start"] == str(first.date())
    with pytest.raises(arb.DataError, match=str(first.date())):
        starting(first - pd.Timedelta(days=1))


@pytest.mark.parametrize(
    ("battery", "least"),
    [
        ({"duration_h": 1, "cycles_per_day": 1}, 1),
        ({"duration_h": 2, "cycles_per_day": 3}, 1),
        ({"duration_h": 4, "cycles_per_day": 2, "soc_start": 0.5}, 1),
        ({"duration_h": 1.5, "cycles_per_day": 1.5, "round_trip_efficiency": 0.8}, 0.97),
    ],
)
def test_timing_repeats_the_best_plan_when_every_day_is_alike(battery, least):
    hours = np.arange(24)
    shape = 80 - 30 * np.cos((hours - 3.2) * np.pi / 6) + 0.7 * hours
    results = run({"da": series(np.tile(shape, 9))}, "online_da", battery=battery, backtest={"start": "2024-01-08"})
    assert least - 1e-6 <= results.summary["strategies"]["online_da"]["capture_rate"] <= 1 + 1e-6


def test_timing_trades_at_the_mean_of_recent_times():
    prices = np.full((4, 24), 50.0)
    prices[range(4), [2, 3, 7, 0]], prices[range(4), [16, 18, 20, 1]] = 0, 100
    mine = {"mine": {"stages": [{"trade": ["da"], "timing": {"of": "da_only", "days": 3}}]}}
    results = run({"da": series(prices.ravel())}, mine, battery={"cycles_per_day": 1}, backtest={"start": "2024-01-04"})
    assert results.schedule["net"].to_numpy() == pytest.approx(np.eye(24)[4] - np.eye(24)[18])


def test_orders_do_not_depend_on_the_thread_count():
    one, other = (run(PRICES, "walk_forward", backtest={"start": "2024-03-20"}, threads=n).orders for n in (1, 3))
    pd.testing.assert_frame_equal(one, other, check_exact=True)
