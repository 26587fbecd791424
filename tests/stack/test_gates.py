"""`stack` in markets other than GB's: the order of its stages, its benchmark, and what it tells."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import profit, run, series, spec_of, synthetic_prices

import arb
from arb.api.arguments import open_document
from arb.dsl.idle import idle_parts
from arb.dsl.spec import load_spec

MEANS = {"da_walk_forward": "da", "id_ensemble": "id"}
BATTERY = {"power_mw": 10, "duration_h": 2, "soc_start": 0.5, "round_trip_efficiency": 0.9}


def means(**others):
    return {name: {"market": market, "method": "mean", "days": 1} for name, market in (MEANS | others).items()}


def loaded(markets, reserves, **tables):
    names = [*markets, *reserves]
    spec = spec_of(dict.fromkeys(names), "stack", markets=markets, reserves=reserves, **tables)
    return load_spec(open_document(spec, {}, None), names)


def test_each_gate_gets_a_stage_that_counts_on_what_follows():
    presets = {"da": "eu/day-ahead", "id": "eu/continuous", "ida3": "eu/ida3", "ida1": "eu/ida1"}
    markets = {name: {"preset": preset} for name, preset in presets.items()} | {"early": {"gate": "D-1 07:00"}}
    markets["da"] |= {"gate": "D-1 12:00", "published": "D-1 13:00"}
    reserves = {"up": {"preset": "de/afrr-up"}, "fcr": {"preset": "de/fcr"}}
    reserves["late"] = {"direction": "up", "gate": "D-1 18:00", "published": "D-1 19:00"}
    spec = loaded(markets, reserves, backtest={"timezone": "Europe/Berlin"})
    assert [(stage.table.trade, stage.table.recourse) for stage in spec.strategies["stack"].trading] == [
        (["early"], ["fcr", "up", "late"]),
        (["fcr"], ["da", "up", "late"]),
        (["up"], ["da", "late"]),
        (["da"], ["late"]),
        (["ida1"], ["late"]),
        (["late"], ["id"]),
        (["id"], []),
        (["ida3"], []),
    ]
    assert idle_parts(spec) == []


def test_an_offer_whose_result_comes_too_late_to_make_good_takes_any_price_and_says_so():
    spec = loaded({"da": {}, "id": {}}, {"up": {"direction": "up", "gate": "D-1 14:00"}})
    assert not any(stage.table.limit for stage in spec.strategies["stack"].trading)
    assert ["offers 'up' at any price" in line for line in idle_parts(spec)] == [True]


def test_a_further_auction_earns_its_spread_causally():
    """The afternoon auction always pays 40 more at 20:00 than the others, and so is where that hour is sold."""
    flat = series([50] * 24 * 10)
    prices = {"da": flat, "id": flat, "pm": (flat + 40 * (flat.index.hour == 20))[flat.index.hour >= 12]}
    markets = {"pm": {"gate": "D 10:00", "published": "D 10:30", "fee": 1}, "da": {"fee": 1}, "id": {"fee": 1}}
    setting = {"markets": markets, "forecasts": means(), "backtest": {"start": "2024-01-10"}}
    spec = spec_of(prices, "stack", battery={"soc_start": 0}, **setting)
    results = arb.run(spec, prices=prices)
    assert (profit(results, "stack"), profit(results, "stack_perfect")) == (38, 38)
    assert arb.check(spec, prices=prices, scramble=True)["stack"] == []


@settings(max_examples=4, deadline=None, derandomize=True)
@given(seed=st.integers(0, 999))
def test_the_benchmark_earns_no_less_than_any_one_market_alone(seed):
    random, prices = np.random.default_rng(seed), synthetic_prices(1, seed)
    prices["id"] += 900 * (random.random(48) < 0.06)
    prices |= {"pm": prices["da"] + random.normal(0, 30, 24), "up": series(random.uniform(0, 30, 24))}
    alone = {name: {"stages": [{"trade": [name]}]} for name in ("da", "pm", "id")}
    spec = spec_of(
        prices,
        alone,
        battery=BATTERY,
        markets={"pm": {"gate": "D-1 15:00"}},
        reserves={"up": {"direction": "up", "gate": "D-1 09:50", "energy_h": 1, "buyback_price": "id"}},
        backtest={"strategies": ["stack_perfect", *alone]},
    )
    results = arb.run(spec, prices=prices)
    assert profit(results, "stack_perfect") >= max(profit(results, name) for name in alone) - 0.01


def test_a_name_of_the_specs_own_does_not_price_the_offers():
    prices = {name: series([value] * 96) for name, value in (("da", 50), ("id", 50), ("up", 8))}
    reserves = {"up": {"direction": "both", "gate": "D-1 14:00", "published": "D-1 15:00"}}
    tables = {"reserves": reserves, "forecasts": means(up_lear="up"), "backtest": {"start": "2024-01-04"}}
    assert profit(run(prices, "stack", battery=BATTERY, params={"opportunity_cost": 99}, **tables)) == 10 * 8 * 24


@pytest.mark.parametrize(("published", "blames_lookahead"), [("D-1 09:00", True), ("D-1 10:00", False)])
def test_hindsight_that_only_the_lookahead_causes_says_so(published, blames_lookahead):
    tables = {"markets": {"id": {"gate": "D-1 09:30", "published": "D-1 12:00"}}, "backtest": {"lookahead": "1d"}}
    prices = synthetic_prices(2) | {"f": series([50] * 48)}
    stage = {"trade": ["id"], "prices": {"id": "f"}, "penalties": {"dear": "price.da * buy.id"}}
    tables["markets"]["da"] = {"gate": "D-1 08:00", "published": published}
    tables["forecasts"] = {"f": {"market": "id", "method": "file", "published": "always"}}
    (reason,) = arb.check(spec_of(prices, {"s": {"stages": [stage]}}, **tables), prices=prices)["s"]
    assert ("lookahead" in reason) == blames_lookahead
