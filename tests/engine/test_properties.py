"""What must hold for any prices, battery, step and clock."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain_battery import best_profit
from support import daily_profits, profit, run, spec_of

import arb

FIVE = ["da_only", "id_only", "simultaneous", "sequential", "integrated"]
# The second day of each but the first has a clock change.
CALENDARS = [
    ("UTC", "2024-02-28", 0),
    ("Europe/London", "2024-03-30", 0),
    ("Europe/London", "2024-10-26", -1),
    ("America/New_York", "2023-11-04", 6),
    ("Australia/Adelaide", "2023-09-30", 0),
]


@st.composite
def markets(draw, days=2, steps=("1h", "30min")):
    """Prices for `da` and `id`, and the [backtest] keys that cut them into whole days."""
    zone, first, shift = draw(st.sampled_from(CALENDARS))
    step, random = draw(st.sampled_from(steps)), np.random.default_rng(draw(st.integers(0, 2**32)))
    start = pd.Timestamp(first) + pd.Timedelta(hours=shift)
    ends = start.tz_localize(zone), (start + pd.Timedelta(days=days)).tz_localize(zone)
    kind = draw(st.sampled_from(["spread", "ties", "spikes"]))

    def prices(freq):
        times = pd.date_range(*ends, freq=freq, inclusive="left")
        values = {
            "spread": random.normal(40, 40, len(times)).round(2),
            "ties": random.choice([-20.0, 0, 30, 30, 90], len(times)),
            "spikes": (50 + 20 * random.standard_t(1.5, len(times))).clip(-500, 4000).round(2),
        }
        return pd.Series(values[kind], times)

    day_start = f"D-1 {24 + shift}:00" if shift < 0 else f"D {shift:02}:00"
    return {"da": prices("1h"), "id": prices(step)}, {"timezone": zone, "day_start": day_start}


@st.composite
def idle_batteries(draw, losses=True):
    """Batteries that may stay idle, from 1 kW to 5 GW."""
    battery = {
        "power_mw": draw(st.sampled_from([0.001, 0.037, 1, 100, 5000])),
        "duration_h": draw(st.sampled_from([0.5, 1, 2.5, 4])),
        "degradation_cost": draw(st.sampled_from([0, 5])),
        "degradation_on": draw(st.sampled_from(["physical", "contracted"])),
    }
    options = {"cycles_per_day": [0.5, 1, 2], "soc_min": [0.1], "soc_max": [0.9], "soc_start": [0.5]}
    options |= {"round_trip_efficiency": [0.81, 0.95]} if losses else {}
    return battery | draw(st.fixed_dictionaries({}, optional={k: st.sampled_from(v) for k, v in options.items()}))


@st.composite
def any_batteries(draw):
    battery = draw(idle_batteries())
    power = battery["power_mw"]
    options = {
        "soc_end": ["free", 0.3, 0.8],
        "self_discharge_per_day": [0.02, 0.3],
        "charge_mw": [0.4 * power],
        "discharge_mw": [0.7 * power],
    }
    if "round_trip_efficiency" not in battery:
        options |= {"charge_efficiency": [0.9], "discharge_efficiency": [0.8]}
    return battery | draw(st.fixed_dictionaries({}, optional={k: st.sampled_from(v) for k, v in options.items()}))


def assert_physical(schedule, battery, hours, window):
    """Every rule, worked out from the schedule's own columns."""
    power, key = battery["power_mw"], battery.get
    capacity, noise = power * battery["duration_h"], 1e-6 * power + 2e-9
    root = key("round_trip_efficiency", 1) ** 0.5
    net, soc = schedule["net"], schedule["soc"]
    charge, discharge = net.clip(lower=0), (-net).clip(lower=0)
    stored = key("charge_efficiency", root) * charge
    start = key("soc_start", key("soc_min", 0))
    before = soc.groupby(window).shift(fill_value=start * capacity) * (1 - key("self_discharge_per_day", 0)) ** (
        hours / 24
    )

    def same(one, other):
        np.testing.assert_allclose(one, other, rtol=0, atol=noise)

    same(net, schedule.filter(regex="^buy_").sum(axis=1) - schedule.filter(regex="^sell_").sum(axis=1))
    same(schedule["actual_charge"], charge)
    same(schedule["actual_discharge"], discharge)
    same(soc, before + stored - discharge / key("discharge_efficiency", root))
    assert net.between(-key("discharge_mw", power) * hours - noise, key("charge_mw", power) * hours + noise).all()
    assert soc.between(key("soc_min", 0) * capacity - noise, key("soc_max", 1) * capacity + noise).all()
    assert (stored.groupby(schedule["date"]).sum() <= key("cycles_per_day", np.inf) * capacity + 50 * noise).all()
    assert (schedule.filter(regex="^(buy|sell)_").sum(axis=1) <= 2 * power * hours + noise).all()
    if key("soc_end") != "free":
        same(soc.groupby(window).last(), key("soc_end", start) * capacity)


def hours_of(prices):
    return (prices.index[1] - prices.index[0]) / pd.Timedelta("1h")


@given(markets(steps=("1h", "30min", "15min")), idle_batteries())
@settings(max_examples=8)
def test_five_strategies_keep_the_rules_and_their_order(market, battery):
    """The order needs days that stand alone and a battery that may stay idle."""
    prices, backtest = market
    results = run(prices, FIVE, battery=battery, backtest=backtest)
    for _, schedule in results.schedule.groupby("strategy"):
        assert_physical(schedule, battery, hours_of(prices["id"]), schedule["date"])
        assert (
            schedule.groupby(schedule.reset_index().index // round(1 / hours_of(prices["id"])))["buy_da"].nunique() == 1
        ).all()
    day, noise = daily_profits(results), 1e-4 * battery["power_mw"]
    assert len(day) == 2
    chain = [day["simultaneous"], day["integrated"], day["sequential"], day["da_only"], 0]
    for higher, lower in [
        *pairwise(chain),
        (day["integrated"], day["id_only"]),
        (day["id_only"], 0),
    ]:
        assert (higher >= lower - noise).all()
    sides = results.orders.groupby(["strategy", "stage", "market", "time"])["side"].nunique()
    assert (sides == 1).all()


@given(markets(), any_batteries(), st.sampled_from(["1d", "all"]), st.sampled_from([0, 1.5, -6]), st.booleans())
@settings(max_examples=20)
def test_one_market_earns_what_a_plain_model_does(market, battery, horizon, fee, outages):
    """A negative fee would pay for buying and selling one product at once."""
    prices, backtest = {"id": market[0]["id"]}, market[1] | {"horizon": horizon}
    hours, tables = hours_of(prices["id"]), {"markets": {"id": {"fee": fee}}}
    available = pd.Series(np.resize([1, 0, 0.5, 1, 1], len(prices["id"])) if outages else 1.0, prices["id"].index)
    days = run(prices, "id_only", backtest=market[1]).schedule["date"].to_numpy()
    windows = days if horizon == "1d" else np.zeros(len(days))
    best = [
        best_profit(
            prices["id"][windows == w], hours, battery, fee, available[windows == w].to_numpy(), days[windows == w]
        )
        for w in np.unique(windows)
    ]
    spec = spec_of(
        prices, "id_only", battery=battery | {"availability": "up"}, backtest=backtest, series={"up": {}}, **tables
    )
    if None in best:
        with pytest.raises(arb.SolveError, match="infeasible"):
            arb.run(spec, prices=prices | {"up": available})
        return
    results = arb.run(spec, prices=prices | {"up": available})
    assert profit(results) == pytest.approx(sum(best), rel=1e-6, abs=1e-3 * battery["power_mw"])
    assert_physical(results.schedule, battery, hours, windows)


@given(markets(steps=("1h",)), idle_batteries(), st.sampled_from(["da_only", "simultaneous"]))
@settings(max_examples=15)
def test_the_fast_path_equals_the_literal_milp(market, battery, strategy):
    fast, literal = (
        run(market[0], strategy, battery=battery, backtest=market[1], solver={"relax": relax})
        for relax in (True, False)
    )
    np.testing.assert_allclose(
        fast.daily["profit"], literal.daily["profit"], rtol=1e-7, atol=1e-4 * battery["power_mw"]
    )
    assert literal.summary["strategies"][strategy]["stages"][0]["branched"] == 2


@given(markets(), idle_batteries(), st.sampled_from(["id_only", "simultaneous"]))
@settings(max_examples=10)
def test_profit_scales_with_size_and_grows_with_cycles_and_duration(market, battery, strategy):
    """One stage, so that ties do not matter. A longer battery's window of levels holds the shorter one's."""

    def per_mw(**changes):
        changed = {"cycles_per_day": 1} | battery | changes
        return run(market[0], strategy, battery=changed, backtest=market[1]).daily["profit"] / changed["power_mw"]

    base = per_mw()
    np.testing.assert_allclose(per_mw(power_mw=7.3), base, rtol=1e-6, atol=1e-4)
    assert (per_mw(cycles_per_day=3) >= base - 1e-4).all()
    assert (per_mw(duration_h=6) >= base - 1e-4).all()


@given(markets(days=4), idle_batteries())
@settings(max_examples=10)
def test_a_day_depends_on_neither_threads_nor_other_days(market, battery):
    prices, backtest = market
    whole = run(prices, "integrated", battery=battery, backtest=backtest, threads=3).schedule
    date = whole["date"].unique()[2]
    alone = run(
        prices, "integrated", battery=battery, backtest=backtest | {"start": date.date(), "end": date.date()}, threads=1
    )
    pd.testing.assert_frame_equal(alone.schedule, whole[whole["date"] == date].reset_index(drop=True), check_exact=True)


@given(markets(), st.lists(idle_batteries(), min_size=2, max_size=3), st.sampled_from(["id_only", "simultaneous"]))
@settings(max_examples=8)
def test_a_portfolio_without_a_shared_limit_earns_the_sum_of_its_parts(market, batteries, strategy):
    prices, backtest = market
    named = {f"unit {n}": battery for n, battery in enumerate(batteries)}
    together = run(prices, strategy, backtest=backtest, batteries=named).summary["strategies"][strategy]
    for name, battery in named.items():
        alone = profit(run(prices, strategy, backtest=backtest, battery=battery))
        assert together["batteries"][name]["profit"] == pytest.approx(alone, rel=1e-7, abs=1e-4 * battery["power_mw"])
    assert together["stages"][0]["blocks"] == 2 * len(batteries)


@given(markets(days=3, steps=("1h",)), idle_batteries(), st.sampled_from(["0h", "5h", "1d"]))
@settings(max_examples=10)
def test_rolling_windows_carry_the_level_and_earn_no_more_than_one_plan(market, battery, lookahead):
    """Days are linked here, so only totals compare. Each plan can reach its end level, since it may stay idle."""
    prices, backtest = market

    def on(**keys):
        return run(prices, "id_only", battery=battery, backtest=backtest | keys)

    rolling, at_once = on(lookahead=lookahead), profit(on(horizon="all"))
    assert_physical(rolling.schedule, battery, 1, np.zeros(len(rolling.schedule)))
    assert profit(rolling) <= at_once + 1e-4 * battery["power_mw"]
    assert profit(on(lookahead="3d")) == pytest.approx(at_once, rel=1e-7, abs=1e-4 * battery["power_mw"])
