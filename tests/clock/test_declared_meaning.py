"""The engine goes by what the TOML declares, and by no name."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, profit, run, series, spec_of, synthetic_prices

import arb

PRICES = synthetic_prices(14)
HOURS = PRICES["da"].index
DAYS = {"start": "2024-01-13", "end": "2024-01-14"}
BUILT_IN = tomllib.loads((ROOT / "arb/strategies/battery.toml").read_text())
SITE_RULES = tomllib.loads((ROOT / "arb/strategies/parts/site.toml").read_text())["constraints"]
RULES = {name: rule for name, rule in (BUILT_IN["constraints"] | SITE_RULES).items() if "rule" in rule}
RULES["netting"] = RULES["netting"] | {"rule": "net == sum(buy - sell, over=market) + imbalance"}
TERMS = {name: term for name, term in BUILT_IN["cash"].items() if "rule" in term}
NEW_NAMES = ["plain", "usual_x", "storage ", "series.up", "da x", "(site)x", "time", "coeffs"]


def troubled(rules=(), terms=(), markets=None, new="x"):
    """A causal site with an outage, so that rules give way. What is renamed keeps its text and its meaning."""
    da, intraday = (markets or {}).get("da", "da"), (markets or {}).get("id", "id")
    data = {da: PRICES["da"], intraday: PRICES["id"].iloc[::2], "imbalance": PRICES["id"].iloc[::2] + 9}
    data["up"] = pd.Series(np.where(HOURS.hour >= 17, 0.0, 1), HOURS)
    own_markets = {
        da: {"role": "da", "gate": "D-1 09:50", "published": "D-1 10:00", "fee": 0.5},
        intraday: {"role": "id", "gate": "T-15min", "published": "T+1h", "fee": 0.5},
    }
    battery = {"duration_h": 2, "soc_start": 0.5, "cycles_per_day": 1.2, "degradation_cost": 2, "availability": "up"}
    tables = {"series": {"up": {"assume": 1}}, "site": {"import_limit_mw": 0.6}, "imbalance": {}}
    tables["constraints"] = dict.fromkeys(rules, False) | {f"{new}{name}": RULES[name] for name in rules}
    tables["cash"] = dict.fromkeys(terms, False) | {f"{new}{name}": TERMS[name] for name in terms}
    tables["forecasts"] = {"id_forecast": {"market": intraday, "method": "mean", "days": 3}}
    tables["investment"] = {"life_years": 3, "discount_rate": 0.1, "cost_per_mwh": 9000}
    options = {"battery": battery, "markets": own_markets, "backtest": DAYS | {"lookahead": "0h"}}
    figures = run(data, "integrated_online", threads=1, **options, **tables).summary["strategies"]["integrated_online"]
    return [figures["profit"], figures["profit_without_battery"], figures["cycles"], figures["investment"]["npv"]]


@pytest.fixture(scope="module")
def as_built_in():
    return troubled()


@settings(max_examples=5)
@given(
    rules=st.sets(st.sampled_from(sorted(RULES)), min_size=2).map(sorted),
    terms=st.sets(st.sampled_from(sorted(TERMS)), min_size=1).map(sorted),
    names=st.lists(st.sampled_from([*NEW_NAMES, "id", "da"]), min_size=2, max_size=2, unique=True),
    new=st.sampled_from(NEW_NAMES),
)
def test_renaming_rules_terms_and_markets_changes_no_figure(as_built_in, rules, terms, names, new):
    renamed = troubled(rules, terms, dict(zip(("da", "id"), names, strict=True)), new)
    assert renamed == pytest.approx(as_built_in, rel=1e-6, abs=1e-4)


@pytest.mark.parametrize("name", ["time", "battery", "market", "labels", "lower", "solution", "coeffs", "vars", "day"])
def test_a_variable_may_have_a_name_that_linopy_uses(name):
    tables = {"variables": {name: {"min": 0, "max": 0.5}}, "constraints": {name: f"net <= {name}"}}
    assert profit(run({"da": series([10, 50, *[30] * 22])}, **tables)) == pytest.approx(20)


def test_a_market_that_is_named_like_a_series_trades_on_its_own_prices():
    data = {"series.x": series([10, 50, *[30] * 22]), "x": series([0] * 24)}
    strategies = {"s": {"stages": [{"trade": ["series.x"]}]}}
    assert profit(run(data, strategies, series={"x": {}}, cash={"levy": "-x * buy"})) == pytest.approx(40)


@pytest.mark.parametrize(("ranks", "broken"), [((20, 70), "floor"), ((70, 20), "slow")])
def test_the_rule_of_lower_rank_gives_way(ranks, broken, caplog):
    rules = {"floor": "soc >= 0.4 * capacity", "slow": "net <= 0.1 * e_max"}
    constraints = {name: {"rule": rule, "rank": rank} for (name, rule), rank in zip(rules.items(), ranks, strict=True)}
    spec = spec_of(PRICES, "online_da", battery={"soc_start": 0.5}, constraints=constraints, backtest=DAYS)
    bids = arb.bid(spec, "online_da", "2024-01-14", soc=0, prices=PRICES)
    assert (bids["mw"].iloc[0] > 0.39) == (broken == "slow")
    assert [name for name in rules if f"'{name}'" in caplog.text] == [broken]


@settings(max_examples=15)
@given(
    level=st.sampled_from([0, 0.02, 0.5, 0.97, 1]),
    limits=st.tuples(st.sampled_from([0.3, 1, 20]), st.sampled_from([0.3, 1, 20])),
    charge_mw=st.sampled_from([2, 10]),
    ramp=st.sampled_from([0.5, 30]),
    spent=st.sampled_from([0, 1.9, 3]),
    lookahead=st.sampled_from([{}, {"lookahead": "0h"}]),
)
def test_hard_rules_hold_from_any_measured_state(level, limits, charge_mw, ramp, spent, lookahead):
    """The level may lie far outside its window, and the day's cycles may be overspent."""
    battery = {"power_mw": 10, "duration_h": 2, "soc_min": 0.3, "soc_max": 0.7, "soc_start": 0.5}
    battery |= {"charge_mw": charge_mw, "cycles_per_day": 2, "round_trip_efficiency": 0.81}
    data, stages = {"da": PRICES["da"]}, [{"trade": ["da"], "prices": {"da": "da_mean"}}]
    tables = {"site": {"import_limit_mw": limits[0], "export_limit_mw": limits[1]}, "backtest": DAYS | lookahead}
    tables["constraints"] = {"mine": {"rule": f"-net <= {ramp} * step_h", "hard": True}}
    spec = spec_of(data, {"s": {"stages": stages}}, battery=battery, **tables)
    bids = arb.bid(spec, "s", "2024-01-14", soc=level, spent={"cycles": spent}, prices=data)
    net = bids["mw"] * np.where(bids["side"] == "buy", 1, -1)
    assert net.between(-min(limits[1], ramp, 10) - 1e-6, min(limits[0], charge_mw) + 1e-6).all()
    stored = 20 * level + (net * np.where(net > 0, 0.9, 1 / 0.9)).cumsum()
    assert stored.between(-1e-5, 20 + 1e-5).all()
    assert len(bids) or 0.3 <= level <= 0.7
