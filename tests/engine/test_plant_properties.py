"""Reserves, site limits, curtailment, depth segments, budgets and peaks, for any prices, against plain arithmetic."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from support import profit, run, series

SEEDS = st.integers(0, 2**32)
NOISE = 1e-6


def drawn(seed, days=1, mean=50, spread=30):
    return series(np.random.default_rng(seed).normal(mean, spread, 24 * days).round(2))


def rows(results, battery="main"):
    return results.schedule.query("battery == @battery").reset_index(drop=True)


def running_sum(periods):
    return np.tril(np.ones((periods, periods)))


@settings(max_examples=10)
@given(
    SEEDS,
    st.sampled_from([0, 0.5, 2]),
    st.sampled_from([0, 0.2]),
    st.sampled_from([0, 0.1]),
    st.sampled_from([1, 0.81]),
)
def test_sold_reserves_have_their_power_and_their_energy(seed, energy_h, recovery, utilisation, round_trip):
    data = {"da": drawn(seed), "up": drawn(seed + 1, mean=15, spread=5), "down": drawn(seed + 2, mean=15, spread=5)}
    terms = {"energy_h": energy_h, "recovery_share": recovery, "utilisation": utilisation, "energy_price": 50}
    battery = {"duration_h": 2, "soc_start": 0.5, "soc_min": 0.1, "round_trip_efficiency": round_trip}
    reserves = {"up": terms | {"direction": "up"}, "down": terms | {"direction": "down"}}
    found = rows(run(data, {"s": {"stages": [{"trade": ["da", "up", "down"]}]}}, battery=battery, reserves=reserves))
    up, down, net, way = found["reserve_up"], found["reserve_down"], found["net"], round_trip**0.5
    before = found["soc"].shift(fill_value=1.0)
    assert (up + down).sum() > 0
    assert (up + recovery * down - net <= 1 + NOISE).all()
    assert (down + recovery * up + net <= 1 + NOISE).all()
    for level in (before, found["soc"]):
        assert (level - energy_h * up / way >= 0.2 - NOISE).all()
        assert (level + energy_h * down * way <= 2 + NOISE).all()
    moved = way * (net.clip(lower=0) + utilisation * down) - ((-net).clip(lower=0) + utilisation * up) / way
    np.testing.assert_allclose(found["soc"] - before, moved, atol=NOISE)


@settings(max_examples=10)
@given(SEEDS, st.sampled_from([0.4, 3]), st.sampled_from([0, 0.7, 3]), st.sampled_from([0, 200]))
def test_a_site_with_limits_curtailment_and_a_peak_earns_what_a_plain_model_does(seed, most_in, most_out, charge):
    random, price = np.random.default_rng(seed), drawn(seed, days=2, mean=20)
    sun, load = random.uniform(0, 2, 48).round(2) * (random.random(48) < 0.5), random.uniform(0, 0.4, 48).round(2)
    results = run(
        {"da": price, "sun": series(sun), "demand": series(load)},
        series={"sun": {}, "demand": {}},
        site={"generation": "sun", "load": "demand", "import_limit_mw": most_in, "export_limit_mw": most_out},
        backtest={"horizon": "all"},
        variables={"peak": {"dims": ["month"], "min": 0}},
        constraints={"peak": "grid <= peak * step_h"},
        cash={"demand": f"-{charge} * peak"},
    )
    # The columns are the battery's energy, the curtailment and the peak.
    one, none, base = np.eye(48), np.zeros((48, 1)), load - sun
    grid, level = np.hstack([one, one, none]), np.hstack([running_sum(48), 0 * one, none])
    best = linprog(
        [*price, *price, charge],
        np.vstack([grid, -grid, np.hstack([one, one, none - 1]), level, -level]),
        np.concatenate([most_in - base, most_out + base, -base, np.ones(48), np.zeros(48)]),
        level[-1:],
        [0],
        bounds=[*[(-1, 1)] * 48, *((0, each) for each in sun), (0, None)],
    )
    assert profit(results) == pytest.approx(-best.fun - price @ base, abs=1e-4)
    site = rows(results, "(site)")
    np.testing.assert_allclose(site["grid"], rows(results)["net"] + base + site["curtailed"], atol=NOISE)
    assert site["grid"].between(-most_out - NOISE, most_in + NOISE).all()
    assert site["curtailed"].between(-NOISE, sun + NOISE).all()


@settings(max_examples=8)
@given(SEEDS, st.lists(st.integers(0, 60), min_size=1, max_size=4).map(sorted))
def test_depth_segments_cost_what_a_stack_of_small_stores_does(seed, costs):
    """Energy enters and leaves the shallowest segment that it can, which for rising costs is the cheapest way."""
    results = run({"da": drawn(seed)}, battery={"duration_h": 2, "depth_cost": costs})
    size, paid = 2 / len(costs), 0.0
    held = np.zeros(len(costs))
    for net in rows(results)["net"]:
        for segment, cost in enumerate(costs):
            moved = np.clip(net, -held[segment], size - held[segment])
            held[segment], net, paid = held[segment] + moved, net - moved, paid + cost * max(-moved, 0)
    assert results.summary["strategies"]["da_only"]["cash"]["depth_degradation"] == pytest.approx(-paid, abs=1e-4)


@settings(max_examples=8)
@given(SEEDS, st.sampled_from([100, 366, 900]), st.sampled_from([{}, {"lookahead": "0h"}, {"horizon": "2d"}]))
def test_a_yearly_budget_is_spent_as_it_accrues_and_starts_afresh_each_year(seed, budget, backtest):
    prices = {"da": series(drawn(seed, days=4), start="2023-12-30")}
    daily = run(prices, battery={"cycles_per_year": budget}, backtest=backtest).daily
    spent = daily["cycles"].to_numpy().reshape(2, 2).cumsum(axis=1)
    accrued = np.array([[1 / 365, 2 / 365], [1 / 366, 2 / 366]]) * budget
    np.testing.assert_allclose(spent[:, 1], accrued[:, 1], atol=1e-5)  # such prices pay for every cycle
    assert "horizon" in backtest or (spent <= accrued + NOISE).all()


@settings(max_examples=8)
@given(SEEDS, st.sampled_from(["day", "week", "month"]), st.sampled_from([{}, {"lookahead": "1d"}, {"horizon": "all"}]))
def test_a_peak_is_billed_on_the_highest_import_of_its_span(seed, span, backtest):
    start, random = "2024-01-27", np.random.default_rng(seed)  # a Saturday
    load = series(random.uniform(0, 2, 6 * 24).round(2), start=start)
    results = run(
        {"da": series(drawn(seed, days=6), start=start), "demand": load},
        series={"demand": {}},
        site={"load": "demand"},
        backtest=backtest,
        variables={"peak": {"dims": [span], "min": 0}},
        constraints={"peak": "grid <= peak * step_h"},
        cash={"demand": "-90 * peak"},
    )
    site = rows(results, "(site)")
    highest = site["grid"].groupby(site["time"].dt.strftime({"day": "%j", "week": "%W", "month": "%m"}[span])).max()
    assert results.summary["strategies"]["da_only"]["cash"]["demand"] == pytest.approx(-90 * highest.sum(), abs=1e-4)
