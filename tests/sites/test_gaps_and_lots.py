"""With any gap a plan keeps every rule and lies within that gap of the optimum. Orders are whole lots."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_battery import best_profit
from support import profit, run, series, synthetic_prices

import arb
from arb.solver import threads

GAPS = st.sampled_from([0.001, 0.01, 0.2])
BATTERIES = st.fixed_dictionaries(
    {
        "power_mw": st.sampled_from([1, 50]),
        "duration_h": st.sampled_from([0.7, 2]),
        "round_trip_efficiency": st.just(0.81),
    },
    optional={"soc_start": st.just(0.5), "cycles_per_day": st.just(2), "degradation_cost": st.just(1)},
)


def noisy(seed, mean, periods=24, step="1h"):
    return series(np.random.default_rng(seed).normal(mean, 40, periods).round(2), step)


def assert_levels_follow(schedule, battery):
    net, capacity = schedule["net"], battery["power_mw"] * battery["duration_h"]
    level = battery.get("soc_start", 0) * capacity + (0.9 * net.clip(lower=0) + net.clip(upper=0) / 0.9).cumsum()
    np.testing.assert_allclose(schedule["soc"], level, atol=1e-5 * capacity)
    assert level.between(-1e-5 * capacity, 1.00001 * capacity).all()


def best_in_lots(prices, battery, lots):
    """By trying every count of lots that can have been bought and sold so far."""
    lot, capacity = battery["power_mw"] / lots, battery["power_mw"] * battery["duration_h"]
    start, wear, best = battery.get("soc_start", 0) * capacity, battery.get("degradation_cost", 0), {(0, 0): 0.0}

    def level(bought, sold):
        return start + lot * (0.9 * bought - sold / 0.9)

    for price in prices:
        before, best = best, {}
        for (bought, sold), earned in before.items():
            for n in range(-lots, lots + 1):
                state = (bought + max(n, 0), sold + max(-n, 0))
                within_budget = 0.9 * lot * state[0] <= battery.get("cycles_per_day", np.inf) * capacity + 1e-9
                if within_budget and -1e-9 <= level(*state) <= capacity + 1e-9:
                    best[state] = max(best.get(state, -np.inf), earned - lot * (n * price + abs(n) * wear))
    return max(earned for state, earned in best.items() if -1e-9 <= level(*state) - start <= lot + 1e-9)


def assert_whole(orders, lots, hours=1):
    counts = (orders["volume"] / hours / orders["market"].map(lots)).astype(float)
    np.testing.assert_allclose(counts, counts.round(), atol=1e-6)


@given(st.integers(0, 999), st.sampled_from([-40, 0]), BATTERIES, GAPS, st.sampled_from([0, -3]))
@settings(max_examples=20)
def test_a_plan_is_within_its_gap_of_a_plain_model(seed, mean, battery, gap, fee):
    prices = noisy(seed, mean)
    results = run({"da": prices}, battery=battery, markets={"da": {"fee": fee}}, solver={"gap": gap})
    best, stated = (
        best_profit(prices, 1, battery, fee, np.ones(24), np.zeros(24)),
        results.summary["strategies"]["da_only"]["gap"],
    )
    assert -1e-4 <= best - profit(results) <= stated * profit(results) + 1e-4
    assert stated <= gap * 1.001
    assert_levels_follow(results.schedule, battery)


@given(st.integers(0, 999), BATTERIES, st.sampled_from([None, 0.02, 0.1]), st.sampled_from([2, 5]))
@settings(max_examples=8)
def test_lots_are_whole_and_within_the_stated_gap(seed, battery, gap, lots):
    lot = battery["power_mw"] / lots
    slower = battery | {"power_mw": battery["power_mw"] / 3, "duration_h": battery["duration_h"] * 3}
    tables = {"battery": slower, "markets": {"da": {"lot_mw": lot / 3}}}  # three hours a period move what one would
    prices = noisy(seed, 50, 8, "3h")
    results = run({"da": prices}, solver={} if gap is None else {"gap": gap}, **tables)
    best, stated = best_in_lots(prices, battery, lots), results.summary["strategies"]["da_only"]["gap"]
    assert -1e-4 <= best - profit(results) <= stated * profit(results) + 1e-4
    assert stated <= (gap or 1) * 1.001
    assert_whole(results.orders, {"da": lot / 3}, hours=3)
    assert_levels_follow(results.schedule, battery)
    above = results.schedule["soc"].iloc[-1] - battery.get("soc_start", 0) * battery["power_mw"] * battery["duration_h"]
    assert -1e-6 <= above <= lot + 1e-6


def test_every_kind_of_order_is_whole_in_backtests_and_bids():
    prices = synthetic_prices(20) | {"up": series([3] * 24 * 20)}
    auction = {"trade": ["da"], "prices": {"da": "da_mean", "id": "id_mean"}, "recourse": ["id"], "curve": {"da": 2}}
    intraday = {"trade": ["id"], "prices": {"id": "id_mean"}}
    strategies = {
        "clawing": {"extends": "integrated"},
        "curves": {
            "extends": "sequential",
            "stages": [auction | {"scenarios": {"count": 4}}, intraday | {"every": "8h"}],
        },
        "stacked": {"stages": [{"trade": ["da", "up"]}]},
    }
    lots = {"da": 1, "id": 0.5, "up": 3}
    results = run(
        prices,
        strategies,
        backtest={"start": "2024-01-20"},
        battery={"power_mw": 10, "round_trip_efficiency": 0.81, "soc_start": 0.5},
        markets={name: {"lot_mw": lots[name]} for name in ("da", "id")},
        reserves={"up": {"direction": "up", "lot_mw": 3, "gate": "D-1 14:00"}},
    )
    assert_whole(results.orders, lots, hours=0.5)
    assert {*results.orders["market"]} == {*lots}
    kept = results.schedule.query("strategy == 'clawing'")[["buy_da", "sell_da"]] / 0.5
    np.testing.assert_allclose(kept, kept.round(), atol=1e-6)
    bids = arb.bid(results.summary["spec"], "curves", "2024-01-20", prices=prices, soc=0.37)
    assert_whole(bids.assign(volume=bids["mw"]), lots)


def test_with_a_gap_a_repeating_stage_depends_on_neither_threads_nor_other_days():
    prices = {"id": noisy(1, -5, 48 * 13, "30min")}
    strategy = {"s": {"stages": [{"trade": ["id"], "prices": {"id": "id_mean"}, "every": "1h"}]}}
    tables = {"battery": {"round_trip_efficiency": 0.81, "soc_start": 0.5}, "solver": {"gap": 0.05}}
    together = run(prices, strategy, backtest={"start": "2024-01-12"}, threads=3, **tables).schedule
    alone = run(prices, strategy, backtest={"start": "2024-01-13"}, threads=1, **tables).schedule
    pd.testing.assert_frame_equal(alone, together[48:].reset_index(drop=True), check_exact=True)


def test_a_slow_block_is_named_with_its_gap_and_the_way_out(monkeypatch, caplog):
    monkeypatch.setattr(threads, "SLOW", 0.5)
    tables = {"battery": {"round_trip_efficiency": 0.8, "duration_h": 0.37}, "backtest": {"horizon": "all"}}
    run({"da": noisy(0, -150, 96 * 4, "15min")}, solver={"time_limit": "2s"}, **tables)
    assert caplog.text.count("on 2024-01-01, and its best plan is within") == 1
    assert "[solver] gap = " in caplog.text
