"""What `real_time` bids, and what the battery then does."""

import numpy as np
import pandas as pd
import pytest
from spiky import bid_on, own, spec_for, spiky_prices
from support import profit

import arb

PRICES = spiky_prices(24)
QUARTERS = spiky_prices(8, per_hour=4)
AUCTION = {"trade": ["da"], "prices": {"da": "da_mean"}}
VALUE = {"trade": ["id"], "value": {"around": "da", "guard_days": 0}}  # the guard takes most of a short run
GUARDED = {"trade": ["id"], "value": {"around": "da", "guard_days": 14}}
PLAIN = {"stages": [{"trade": ["id"], "prices": {"id": "auction"}}]}
FORECASTS = {"auction": {"market": "id", "method": "spread", "base": "da_mean", "weight": 0}}


def cleared_by_hand(orders, prices):
    """Net purchases by time, from the limits alone."""
    price = prices.reindex(orders["time"]).to_numpy()
    buys = orders["side"] == "buy"
    clears = orders["limit"].isna() | np.where(buys, price <= orders["limit"], price >= orders["limit"])
    return (orders["volume"] * clears * np.where(buys, 1, -1)).groupby(orders["time"]).sum()


def test_the_price_picks_the_point_and_the_level_follows():
    results = bid_on(PRICES, battery={"self_discharge_per_day": 0.03}, market={"fee": 1})
    orders, schedule = own(results.orders), own(results.schedule).set_index("time")
    net = cleared_by_hand(orders, PRICES["id"]).reindex(schedule.index, fill_value=0)
    np.testing.assert_allclose(schedule["net"], net, atol=1e-6)
    level, one_way = 10, 0.85**0.5
    for time, energy in net.items():
        level = level * 0.97 ** (1 / 24) + energy * (one_way if energy > 0 else 1 / one_way)
        assert schedule["soc"][time] == pytest.approx(level, abs=1e-5)
    assert level == pytest.approx(10, abs=1e-5)
    earned = -(net * schedule["price_id"]).sum() - 3 * net.abs().sum()
    assert profit(results, "real_time") == pytest.approx(earned, abs=1e-3)
    assert not results.summary["strategies"]["real_time"]["hindsight"]


def test_a_curve_keeps_to_its_markets_limits():
    market = {"max_points": 2, "min_price": 30, "max_price": 90, "lot_mw": 0.5}
    orders = own(bid_on(PRICES, market=market).orders)
    assert orders.groupby("time").size().max() == 2
    assert orders["limit"].dropna().between(30, 90).all()
    np.testing.assert_allclose(orders["volume"] / 0.5, (orders["volume"] / 0.5).round(), atol=1e-6)
    limits = orders.pivot_table(index="time", columns="side", values="limit", aggfunc=["min", "max"]).dropna()
    assert len(limits) > 5
    assert (limits["max", "buy"] < limits["min", "sell"]).all()


@pytest.mark.parametrize(
    "market", [{"gate": "T-75min"}, {"gate": "T-75min", "gate_span": "1h", "published": "T+20min"}]
)
@pytest.mark.parametrize("extreme", [-1e4, 1e4])
def test_after_an_early_gate_the_battery_can_deliver_even_if_everything_clears(market, extreme):
    prices = QUARTERS | {"id": QUARTERS["id"].copy()}
    prices["id"].iloc[-70:-30] = extreme
    results = bid_on(prices, {"mine": {"stages": [VALUE]}}, days=1, market=market, backtest={"lookahead": None})
    assert (results.orders["time"] - results.orders["decided"] >= pd.Timedelta("75min")).all()
    assert results.schedule["soc"].between(-1e-6, 20 + 1e-6).all()
    assert results.schedule["soc"].iloc[-1] == pytest.approx(10)
    assert results.schedule["soc"].iloc[-31] == pytest.approx(20 * (extreme < 0), abs=2)
    assert not results.warnings


@pytest.mark.parametrize("market", [{}, {"gate": "T-75min", "published": "T+80min"}])
def test_it_passes_the_scramble(market):
    strategies = {"mine": {"causal": True, "stages": [AUCTION, GUARDED]}}
    arb.check(spec_for(PRICES, strategies, market=market), prices=PRICES, scramble=True)


def test_the_scramble_would_catch_a_look_at_the_price_that_is_bid_on(monkeypatch):
    from arb.policies.value.prices import Prices

    honest = Prices.shifts
    monkeypatch.setattr(Prices, "shifts", lambda self, day, gates: honest(self, day, gates + 3600))
    with pytest.raises(arb.ArbError, match="changes"):
        arb.check(spec_for(PRICES, {"mine": {"stages": [VALUE]}}), prices=PRICES, scramble=True)


def test_it_catches_spikes_that_a_plan_on_the_auction_misses():
    results = bid_on(PRICES, {"real_time": {}, "plain": PLAIN}, days=10, forecasts=FORECASTS)
    assert 1.3 * profit(results, "plain") < profit(results, "real_time") < profit(results, "id_only")


def test_it_needs_no_day_ahead_market_and_says_when_it_has_no_history():
    alone = {"id": PRICES["id"]}
    assert profit(bid_on(alone, days=4), "real_time") > 0
    with pytest.raises(arb.DataError, match="too little history on 2024-01-01"):
        bid_on(alone, days=24)


def test_the_guard_turns_to_the_plain_plan_where_that_does_better():
    """A price that stays shifted for days on end leads the chain to wait for a return that does not come."""
    prices = spiky_prices(30, spikes=0)
    prices["id"] = prices["da"] + 25 * np.sin(np.arange(30 * 24) / 40)
    strategies = {
        "guarded": {"extends": "real_time"},
        "bare": {"stages": [VALUE]},
    }
    results = bid_on(prices, strategies, days=10)
    assert own(results.schedule, "guarded")["plain_weight"].min() > 0
    assert own(results.schedule, "bare")["plain_weight"].max() == 0
    assert profit(results, "guarded") > profit(results, "bare")


def test_a_days_curves_do_not_depend_on_when_the_run_began():
    runs = [bid_on(PRICES, {"mine": {"stages": [GUARDED]}}, days=n, backtest={"lookahead": None}) for n in (1, 3)]
    short, long = (each.orders[each.orders["time"] >= "2024-01-24"].reset_index(drop=True) for each in runs)
    pd.testing.assert_frame_equal(short, long)


@pytest.mark.parametrize(
    ("budget", "per"), [({"cycles_per_day": 0.6}, "date"), ({"cycles_per_year": 219.6}, "battery")]
)
def test_a_cycle_budget_is_kept_and_goes_to_the_best_prices(budget, per):
    free, bound = (bid_on(PRICES, days=6, battery=each) for each in ({}, budget))
    all_days, kept = own(free.daily), own(bound.daily)
    assert kept.groupby(per)["cycles"].mean().max() <= 0.6 + 1e-6 < all_days["cycles"].mean()
    per_cycle = [days["profit"].sum() / days["cycles"].sum() for days in (kept, all_days)]
    assert per_cycle[0] > 1.2 * per_cycle[1]
    assert not bound.warnings


def test_it_trades_around_an_auction_position_and_keeps_sold_reserves_whole():
    prices = PRICES | {"up": 0 * PRICES["da"] + 30}
    reserve = {"direction": "up", "energy_h": 1, "max_mw": 4, "gate": "D-1 09:50", "published": "D-1 10:00"}
    first = {"trade": ["da", "up"], "prices": {"da": "da_mean", "up": "up_mean"}}
    tables = {"reserves": {"up": reserve}, "forecasts": {"up_mean": {"market": "up", "method": "mean", "days": 3}}}
    results = bid_on(prices, {"both": {"stages": [first, VALUE]}, "ahead": {"stages": [first]}}, days=5, **tables)
    schedule = own(results.schedule, "both")
    assert schedule["sell_da"].sum() > 0
    assert schedule["reserve_up"].mean() > 3
    assert (schedule["reserve_up"] - schedule["net"] <= 10 + 1e-6).all()
    assert (schedule["soc"] >= schedule["reserve_up"] / 0.85**0.5 - 1e-6).all()
    assert profit(results, "both") > profit(results, "ahead")
    assert not [each for each in results.warnings if each.kind in ("reserve_not_held", "rule_gave_way")]


def test_batteries_share_a_connection():
    spec = spec_for(PRICES, {"mine": {"stages": [VALUE]}}, site={"grid_limit_mw": 9})
    spec["batteries"]["small"] = {"power_mw": 5, "duration_h": 1}
    schedule = arb.run(spec, prices=PRICES).schedule.query("battery != '(site)'")
    assert schedule.groupby("time")["net"].sum().abs().max() == pytest.approx(9)
    assert schedule.groupby("battery")["net"].max().tolist() == pytest.approx([6, 3])


def test_an_outage_without_notice_is_settled_as_imbalance_and_one_with_notice_is_not_bid():
    available = 0 * PRICES["da"] + 1
    available.iloc[-10:-4] = 0
    prices = PRICES | {"available": available, "imbalance": PRICES["id"] + 10}
    for series, misses in (({"assume": 1}, True), ({"published": "always"}, False)):
        options = {"battery": {"availability": "available"}, "series": {"available": series}, "imbalance": {}}
        schedule = bid_on(prices, {"mine": {"stages": [VALUE]}}, **options).schedule
        assert not schedule["net"].iloc[-10:-4].any()
        assert schedule["imbalance"].any() == misses


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"constraints": {"ramp": "abs(net - prev(net, start=0)) <= 3 * e_max"}}, "'ramp' looks back at more"),
        ({"constraints": {"taper": "net <= 0.5 * (capacity - soc)"}}, "'taper' ties together"),
        ({"constraints": {"floor": "sum(stored, per=day) >= 0.1 * capacity"}}, "'floor' sums over time"),
        ({"constraints": {"dear": {"rule": "net <= 0 * e_max", "where": "price.id > 90"}}}, "'dear' reads the price"),
        ({"cash": {"bonus": "pos(price.id - 90) * actual_discharge"}}, "'bonus' uses the price"),
        ({"cash": {"steep": "-3 * pos(net - 0.5 * e_max)"}}, "'steep' bends at another point"),
        ({"battery": {"depth_cost": [1, 5]}}, "'segment_balance' needs the variable 'segment_in'"),
    ],
)
def test_a_rule_that_it_cannot_represent_is_refused_by_name(tables, message):
    spec = spec_for(PRICES, {"mine": {"stages": [VALUE]}}, **tables)
    for attempt in (arb.check, arb.run):
        with pytest.raises(arb.SpecError, match=message):
            attempt(spec, prices=PRICES)


@pytest.mark.parametrize(
    ("stages", "message"),
    [
        ([VALUE | {"every": "1h"}], "cannot be combined with `value`"),
        ([VALUE, AUCTION], "must be the last"),
        ([{"trade": ["id"], "prices": {"id": "id_mean"}}, VALUE], "stage 1 trades 'id' too"),
        ([VALUE | {"value": {"around": "ad"}}], "'ad' is no other market"),
        ([VALUE | {"trade": ["da", "id"]}], "trades one energy market"),
    ],
)
def test_what_cannot_go_with_it_is_an_error(stages, message):
    with pytest.raises(arb.SpecError, match=message):
        arb.check(spec_for(PRICES, {"mine": {"stages": stages}}), prices=PRICES)
