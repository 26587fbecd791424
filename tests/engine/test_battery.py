"""Each piece of the battery model, on prices that can be worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from support import daily_profits, one_day, profit, run, series, synthetic_prices

import arb

TWO_PEAKS = one_day(10, 50, 20, 90, 30)


def figures(results):
    return next(iter(results.summary["strategies"].values()))


def discharged_by_day(results):
    return results.schedule.groupby("date")["actual_discharge"].sum().tolist()


def test_a_lossy_battery_never_charges_and_discharges_at_once():
    """The case that energypylinear documents. Its eight hours are padded with ones in which nothing may move."""
    battery = {"power_mw": 2, "capacity_mwh": 4, "charge_efficiency": 0.9}
    rest = {"closed": {"rule": "net == 0", "where": "hour >= 8"}}
    results = run({"da": one_day(100, 50, 200, -100, 0, 200, 100, -100)}, battery=battery, constraints=rest)
    assert profit(results) == pytest.approx(1037.78, abs=0.005)


@pytest.mark.parametrize(
    ("battery", "earned", "cycles"),
    [
        ({}, 110, 2),
        ({"cycles_per_day": 1}, 80, 1),
        ({"cycles_per_day": 0}, 0, 0),
        ({"degradation_cost": 25}, 30, 1),
        ({"availability": 0.5}, 55, 1),
        ({"soc_min": 0.25, "soc_max": 0.75}, 55, 1),
        ({"discharge_efficiency": 0.5, "cycles_per_day": 1}, 35, 1),
        ({"soc_end": 1}, 80, 3),
        ({"soc_end": "free", "end_value": 35}, 80, 3),
        ({"soc_end": "free", "end_value": 25}, 110, 2),
    ],
)
def test_a_day_with_two_peaks(battery, earned, cycles):
    found = figures(run({"da": TWO_PEAKS}, battery={"degradation_cost": 1e-7} | battery))
    assert (found["profit"], found["cycles"]) == pytest.approx((earned, cycles), abs=1e-5)


def test_cash_terms_are_reported_by_name_and_market():
    found = figures(run({"da": TWO_PEAKS}, battery={"degradation_cost": 2}, markets={"da": {"fee": 1}}))
    assert found["cash"] == {"trading": 110, "fees": -4, "degradation": -8}
    assert found["markets"] == {"da": 106}
    assert found["profit_per_mw_year"] == 98 * 365


@pytest.mark.parametrize(("charged_on", "earned"), [("physical", 24 * 30), ("contracted", 24 * 20)])
def test_trades_that_move_no_energy_wear_only_by_contract(charged_on, earned):
    battery = {"degradation_cost": 5, "degradation_on": charged_on, "cycles_per_day": 0}
    assert profit(run({"da": one_day(10), "id": one_day(40)}, "simultaneous", battery=battery)) == earned


def test_a_clawback_shrinks_volumes_and_never_grows_them():
    prices = {"da": one_day(10, 50, 30), "id": one_day(0, 45, 45)}
    battery = {"degradation_cost": 4, "degradation_on": "contracted", "cycles_per_day": 1}
    results = run(prices, ["sequential", "integrated"], battery=battery)
    assert daily_profits(results).iloc[0].to_dict() == {"sequential": 32, "integrated": 42}
    schedule = results.schedule.query("strategy == 'integrated'")
    assert (schedule["clawed_buy_da"].sum(), schedule["clawed_sell_da"].sum(), schedule["sell_da"].sum()) == (1, 0, 1)


def test_a_market_that_is_traded_twice_adds_up():
    stages = [{"trade": ["da"], "constraints": {"half": "-0.5 <= net <= 0.5"}}, {"trade": ["da"]}]
    results = run({"da": TWO_PEAKS}, {"twice": {"stages": stages}}, battery={"degradation_cost": 1})
    assert profit(results) == 106
    assert results.orders.groupby("stage")["volume"].sum().to_dict() == {1: 2, 2: 2}


def test_limit_orders_clear_at_their_limit_and_a_later_stage_repairs_the_rest():
    prices = {"da": one_day(10, 50, 30), "id": one_day(20, 44, 30), "cut": one_day(10, 50.01, 0)}
    stages = [{"trade": ["da"], "limit": {"da": "cut"}}, {"trade": ["id"]}]
    forecasts = {"cut": {"market": "da", "method": "file"}}
    results = run(prices, {"bids": {"stages": stages}}, battery={"degradation_cost": 1}, forecasts=forecasts)
    assert results.orders[["market", "side", "volume", "cleared"]].to_numpy().tolist() == [
        ["da", "buy", 1, 1],
        ["da", "sell", 1, 0],
        ["id", "sell", 1, 1],
    ]
    assert profit(results) == 44 - 10 - 2


def test_an_open_position_settles_at_the_imbalance_price_or_stops_the_run():
    prices = {"da": one_day(10, 50, 30), "cut": one_day(5, 40, 0)}
    strategy = {"bids": {"stages": [{"trade": ["da"], "limit": {"da": "cut"}}]}}
    tables = {"battery": {"degradation_cost": 1}, "forecasts": {"cut": {"market": "da", "method": "file"}}}
    with pytest.raises(arb.SolveError, match=r"(?s)delivery of 'bids' is infeasible on 2024-01-01.*\[imbalance\]"):
        run(prices, strategy, **tables)
    results = run(prices | {"imbalance": one_day(-999, 70, 0)}, strategy, imbalance={}, **tables)
    assert figures(results)["cash"] == {"trading": 50, "fees": 0, "degradation": 0, "imbalance": -70}
    assert results.schedule["imbalance"].tolist() == [0, 1, *[0] * 22]


def test_an_outage_that_was_not_planned_for_is_imbalance():
    prices = {"da": one_day(10, 50, 30), "up": one_day(0, 1), "imbalance": one_day(4, 80, 0)}
    strategy = {"hopeful": {"stages": [{"trade": ["da"], "params": {"up": 1}}]}}
    results = run(
        prices, strategy, battery={"availability": "up", "degradation_cost": 1}, series={"up": {}}, imbalance={}
    )
    assert profit(results) == 40 + 4 - 80


def test_an_imbalance_price_changes_nothing_where_all_is_delivered():
    prices, battery = synthetic_prices(20), {"round_trip_efficiency": 0.85, "self_discharge_per_day": 0.01}
    priced = run(prices | {"imbalance": prices["id"]}, "sequential", battery=battery, imbalance={})
    assert profit(priced) == pytest.approx(profit(run(prices, "sequential", battery=battery)), abs=1e-4)


def test_a_yearly_budget_accrues_and_holds_across_windows():
    spreads = [10, 20, 90, 30]
    prices = {"da": series(np.concatenate([[0, spread, *[0] * 22] for spread in spreads]), start="2023-12-28")}
    battery = {"cycles_per_year": 365 / 2, "degradation_cost": 0.5}
    assert discharged_by_day(run(prices, battery=battery)) == [0.5] * 4
    assert discharged_by_day(run(prices, battery=battery, backtest={"horizon": "all"})) == [0, 0, 1, 1]
    assert discharged_by_day(run(prices, battery=battery, backtest={"lookahead": "1d"})) == [0, 0.5, 1, 0.5]


def test_a_carried_budget_starts_afresh_in_a_new_year():
    prices = {"da": series([0, 50, *[0] * 22] * 5, start="2023-12-29")}
    budget = {"budget": {"rule": "sum(actual_charge, per=year) <= 1.5", "carry": True}}
    results = run(prices, battery={"degradation_cost": 1}, constraints=budget)
    assert discharged_by_day(results) == [1, 0.5, 0, 1, 0.5]


def test_a_week_that_windows_cut_is_still_one_week():
    prices = {"da": series([0, 50, *[0] * 22] * 14, start="2024-01-04")}
    limit = {"weekly": "sum(actual_charge, per=week) <= 2"}
    daily = run(prices, battery={"degradation_cost": 1}, constraints=limit, backtest={"horizon": "7d"}).daily
    assert daily.groupby(daily["date"].dt.isocalendar().week)["cycles"].sum().tolist() == [2, 2, 2]


@pytest.mark.parametrize("step", ["1h", "15min"])
@pytest.mark.parametrize("backtest", [{"horizon": "all"}, {"lookahead": "0h"}, {"lookahead": "1d"}])
def test_a_rolling_limit_reaches_across_days(step, backtest):
    """At quarter hours the span is long enough to be kept as a running total."""
    prices = {"da": series(np.concatenate([[0, 50 - day, *[0] * 22] for day in range(5)]))}
    limit = {"rest": "rolling_sum(actual_discharge, '48h') <= 1"}
    results = run(prices, battery={"degradation_cost": 1}, constraints=limit, backtest=backtest | {"step": step})
    assert discharged_by_day(results) == [1, 0, 1, 0, 1]


def test_lookahead_holds_energy_overnight():
    prices = {"da": series([*[50] * 23, 10, 90, *[50] * 23])}
    battery = {"degradation_cost": 1}
    assert run(prices, battery=battery).daily["profit"].tolist() == [0, 0]
    assert run(prices, battery=battery, backtest={"lookahead": "1h"}).daily["profit"].tolist() == [-11, 89]


def test_depth_costs_stop_a_cycle_where_it_no_longer_pays_and_match_the_rainflow_count():
    found = figures(run({"da": one_day(10, 50, 30, 42, 42)}, battery={"depth_cost": [5, 15, 35, 60]}))
    # The first spread of 40 pays for three segments; the second of 12 for the first alone.
    cost = (5 + 15 + 35 + 5) / 4
    assert found["cash"]["depth_degradation"] == -cost
    assert found["profit"] == 0.75 * 40 + 0.25 * 12 - cost
    assert found["batteries"]["main"]["rainflow"] == {"cycles_by_segment": [1, 0, 1, 0], "cost": cost, "booked": cost}


def test_energy_at_the_start_lies_in_the_shallowest_segments():
    battery = {"depth_cost": [5, 100], "soc_start": 0.5}
    assert profit(run({"da": one_day(50, 10)}, battery=battery)) == 0.5 * (40 - 5)


def test_batteries_share_import_and_export_limits():
    batteries = {
        "big": {"power_mw": 2, "duration_h": 1},
        "worn": {"power_mw": 2, "duration_h": 1, "degradation_cost": 5},
    }
    prices, rest = {"da": one_day(10, 10, 50, 0)}, {"closed": {"rule": "net == 0", "where": "hour >= 3"}}
    for site, worn in (({"export_limit_mw": 3}, 30), ({"import_limit_mw": 1.25}, 15), ({"grid_limit_mw": 2}, 0)):
        found = figures(run(prices, batteries=batteries, site=site, constraints=rest))
        assert (found["batteries"]["big"]["profit"], found["batteries"]["worn"]["profit"]) == (80, worn)
        assert found["stages"][0]["blocks"] == 1


def test_generation_is_stored_when_clipped_and_curtailed_at_negative_prices():
    prices = {"da": one_day(20, 30, -5, -5), "sun": one_day(4, 0, 4, 0)}
    site = {"generation": "sun", "export_limit_mw": 2, "import_limit_mw": 0}
    results = run(prices, series={"sun": {"unit": "MW"}}, site=site, battery={"degradation_cost": 1})
    assert results.schedule.query("battery == '(site)'")["curtailed"].tolist()[:4] == [1, 0, 4, 0]
    assert results.daily.set_index("battery")["profit"].to_dict() == {"main": 30 - 20 - 2, "(site)": 3 * 20}


def test_timing_with_losses_needs_no_branching():
    """The usual timing is often more than the store can take, and shedding the rest would be a very hard MILP."""
    battery = {"duration_h": 2, "cycles_per_day": 2, "round_trip_efficiency": 0.88}
    prices = {"da": series(np.random.default_rng(3).normal(80, 30, 24 * 40).clip(1))}
    found = figures(run(prices, "online_da", battery=battery, backtest={"start": "2024-01-08"}))
    assert found["stages"][0] == {"name": "stage 1", "blocks": 33, "branched": 0}


def reserve_run(prices, reserves, **tables):
    stages = {"stacked": {"stages": [{"trade": ["da", *reserves]}]}}
    return run({"da": one_day(0), **prices}, stages, reserves=reserves, **tables)


@pytest.mark.parametrize(
    ("reserve", "battery", "sold"),
    [
        ({"direction": "up", "energy_h": 0.25}, {}, 1),
        ({"direction": "up", "energy_h": 1}, {}, 0.4),
        ({"direction": "up", "energy_h": 1}, {"discharge_efficiency": 0.5, "soc_min": 0.1}, 0.15),
        ({"direction": "down", "energy_h": 1}, {}, 0.6),
        ({"direction": "down", "energy_h": 1}, {"charge_efficiency": 0.8, "soc_max": 0.8}, 0.5),
        ({"direction": "up", "max_mw": 0.3}, {}, 0.3),
        ({"direction": "up"}, {"discharge_mw": 0.7}, 0.7),
        ({"direction": "down"}, {"availability": 0.2}, 0.2),
    ],
)
def test_a_reserve_is_limited_by_power_energy_and_its_cap(reserve, battery, sold):
    results = reserve_run({"r": one_day(10)}, {"r": reserve | {"product": "1d"}}, battery={"soc_start": 0.4} | battery)
    assert profit(results) == pytest.approx(sold * 10 * 24)
    assert results.schedule["reserve_r"].to_numpy() == pytest.approx(sold)


def test_a_reserve_needs_its_energy_at_both_ends_of_a_period():
    reserves = {"r": {"direction": "up", "energy_h": 1}}
    assert profit(reserve_run({"r": one_day(10, 0)}, reserves)) == 0  # it starts empty
    assert profit(reserve_run({"r": series([0] * 23 + [10])}, reserves)) == 0  # and ends so
    assert profit(reserve_run({"r": one_day(0, 10, 0)}, reserves)) == 10


def test_a_called_reserve_moves_energy_and_counts_towards_cycles():
    reserves = {"r": {"direction": "up", "utilisation": 0.1, "product": "1d"}}
    battery = {"soc_start": 0.5, "degradation_cost": 1}
    found = figures(reserve_run({"r": one_day(10), "da": one_day(20)}, reserves, battery=battery))
    assert found["cash"] == pytest.approx({"trading": -48, "fees": 0, "degradation": -4.8, "reserves": 240})
    limited = figures(reserve_run({"r": one_day(10)}, reserves, battery=battery | {"cycles_per_day": 1.2}))
    assert limited["cash"]["reserves"] == pytest.approx(120)


def test_a_reserve_needs_room_on_the_grid_connection():
    results = reserve_run(
        {"r": one_day(10)}, {"r": {"direction": "up", "product": "1d"}}, site={"export_limit_mw": 0.5}
    )
    assert profit(results) == pytest.approx(120)


@pytest.mark.parametrize(("day", "first_block"), [("2024-03-31", 3), ("2024-10-27", 5)])
def test_efa_blocks_keep_their_clock_times(day, first_block):
    start = pd.Timestamp(day) - pd.Timedelta(hours=25)
    edges = pd.date_range(start, periods=19, freq="4h").tz_localize("Europe/London")
    hours = pd.date_range(edges[0], edges[-1], freq="1h", inclusive="left")
    prices = {"r": pd.Series(np.arange(18.0), edges[:-1].tz_convert("UTC")), "da": pd.Series(0.0, hours)}
    backtest = {"timezone": "Europe/London", "day_start": "D-1 23:00", "start": day, "end": day}
    results = reserve_run(prices, {"r": {"direction": "down"}}, backtest=backtest, battery={"cycles_per_day": 0})
    assert results.schedule.groupby("price_r").size().tolist() == [first_block, 4, 4, 4, 4, 4]
    assert profit(results) == 6 * first_block + 4 * (7 + 8 + 9 + 10 + 11)
    with pytest.raises(arb.SpecError, match="runs into the next delivery day"):
        reserve_run(prices, {"r": {"direction": "down"}}, backtest=backtest | {"day_start": "D 00:00"})
