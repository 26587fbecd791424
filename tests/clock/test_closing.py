"""What is closed stays closed: products, variables, and markets that cover part of the day."""

import numpy as np
import pytest
from support import profit, run, series, synthetic_prices

import arb

HOURS = np.arange(24)
DAY = np.select([HOURS == 1, HOURS == 5, HOURS == 13, HOURS == 19], [0, 500, 20, 90], 50.0)
PRICES = series(np.tile(DAY, 4))
AFTERNOON = {"pm": {"gate": "D 10:00", "published": "D 10:20"}}
TABLES = {"battery": {"degradation_cost": 1}, "forecasts": {"f": {"market": "pm", "method": "mean", "days": 2}}}


@pytest.mark.parametrize("first_hour", [0, 12])
@pytest.mark.parametrize("plans_on", [{}, {"prices": {"pm": "f"}}])
def test_an_afternoon_auction_trades_only_the_afternoon(first_hour, plans_on):
    prices = {"pm": PRICES[PRICES.index.hour >= first_hour]}
    strategy = {"s": {"stages": [{"trade": ["pm"], **plans_on}]}}
    results = run(prices, strategy, markets=AFTERNOON, backtest={"start": "2024-01-03"}, **TABLES)
    assert results.daily["profit"].tolist() == pytest.approx([68, 68])
    assert results.summary["strategies"]["s"]["hindsight"] == (not plans_on)
    assert results.schedule["price_pm"].isna().sum() == 2 * first_hour
    assert not any("gap" in warning for warning in results.summary["warnings"])


def test_a_missing_afternoon_is_still_a_gap():
    prices = PRICES[(PRICES.index.hour >= 12) & (PRICES.index.day != 3)]
    with pytest.raises(arb.DataError, match="gap above max_gap: 12h from 2024-01-03 12:00"):
        run({"pm": prices}, {"s": {"stages": [{"trade": ["pm"]}]}}, markets=AFTERNOON)


def test_a_variable_by_day_is_fixed_before_the_day():
    """The evening's plan sees no use for power. When a cheap hour is announced, it is too late to book some."""
    flat = series(np.full(96, 50.0))
    flat.iloc[48 + 14] = -500
    results = run(
        {"id": flat},
        {"s": {"causal": True, "stages": [{"trade": ["id"], "prices": {"id": "f"}, "every": "1h"}]}},
        markets={"id": {"published": "T-2h"}},
        backtest={"start": "2024-01-03", "end": "2024-01-03"},
        forecasts={"f": {"market": "id", "method": "mean", "days": 1}},
        battery={"degradation_cost": 1},
        variables={"booked": {"dims": ["day", "battery"], "min": 0, "unit": "MW"}},
        constraints={"booked": "net <= booked * step_h"},
        cash={"booking": "-10 * booked"},
    )
    assert profit(results) == 0


def test_a_variable_that_is_paid_a_price_closes_with_its_market():
    prices = synthetic_prices(14)
    stages = [{"trade": ["da"], "prices": {"da": "da_mean"}}, {"trade": ["id"], "prices": {"id": "id_mean"}}]
    tables = {"variables": {"x": {"dims": ["time"], "min": 0, "max": 1}}, "cash": {"x": "(price.da - 60) * x"}}
    strategy = {"s": {"extends": "sequential", "causal": True, "stages": stages, "outputs": {"x": "x"}}}
    schedule = run(prices, strategy, backtest={"start": "2024-01-14"}, **tables).schedule
    assert (schedule["x"] == (schedule["forecast_da"] > 60)).all()
    assert (schedule["x"] != (schedule["price_da"] > 60)).any()


def test_a_repeating_stage_counts_the_cycles_that_the_day_has_used():
    prices = {"id": series(np.tile(np.where(HOURS % 6 < 3, 10.0, 90) + HOURS / 10, 4))}
    stage = {"trade": ["id"], "prices": {"id": "f"}}
    results = run(
        prices,
        {"once": {"stages": [stage]}, "often": {"stages": [stage | {"every": "1h"}]}},
        backtest={"start": "2024-01-03"},
        forecasts={"f": {"market": "id", "method": "mean", "days": 1}},
        battery={"cycles_per_day": 2.5},
        constraints={"warranty": "rolling_sum(actual_discharge, '8h') <= 1.5 * capacity"},
    )
    assert profit(results, "often") == pytest.approx(profit(results, "once"))
    assert results.daily["cycles"].tolist() == pytest.approx([2.5] * 4)


def test_the_assumptions_say_that_timing_ignores_the_lookahead():
    results = run(synthetic_prices(10), "online_da", backtest={"start": "2024-01-09", "lookahead": "1d"})
    assert any("online_da, the timing ignores the lookahead" in line for line in results.summary["assumptions"])
