"""Whatever a spec says takes effect, or gets a warning that names the way that works."""

import pytest
from support import profit, run, series, synthetic_prices

PRICES = {"da": synthetic_prices(9)["da"], "up": series([5] * 24 * 9)}
RESERVE = {"reserves": {"up": {"direction": "up"}}}
BOTH = {"trade": ["da", "up"]}


def outcome(stage=BOTH, **tables):
    return run(PRICES, {"s": {"stages": [stage]}}, **({"backtest": {"start": "2024-01-08"}} | RESERVE | tables))


@pytest.mark.parametrize(
    ("name", "way"),
    [
        ("stored", "charge_efficiency"),
        ("grid", "[site] load"),
        ("called_out", "`utilisation`"),
        ("import_limit_mw", "[site] import_limit_mw"),
        ("energy_h", "[reserves.NAME]"),
        ("fee", "[markets.NAME]"),
        ("worn", "replace `degradation`"),
        ("power_mw", "[batteries]"),
    ],
)
def test_a_definition_that_built_in_rules_ignore(name, way):
    site = {"site": {"import_limit_mw": 0.5}}
    results = outcome(let={name: "0.3"}, **site)
    assert profit(results) == profit(outcome(**site))
    (warning,) = results.summary["warnings"]
    assert f"'{name}'" in warning
    assert way in warning


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"constraints": {"r": {"rule": "sum(stored, per=day) <= 9", "carry": True}}}, "`carry` has no effect"),
        ({"constraints": {"r": {"rule": "net - prev(net, start=0) <= 9", "carry": True}}}, "`carry` has no effect"),
        ({"constraints": {"r": {"rule": "net <= 0", "where": "hour == 24"}}}, "holds in no period"),
        ({"battery": {"end_value": 50}}, "`end_value` has no effect"),
        ({"battery": {"degradation_on": "contracted"}}, "`degradation_on` has no effect"),
        ({"site": {"market": "da"}}, "`market` has no effect"),
        (
            {"markets": {"da": {"gate": "T", "published": "T+1h", "timezone": "Europe/Berlin"}}},
            "`timezone` has no effect",
        ),
        ({"variables": {"v": {"shared": True, "min": 0, "max": 1}}}, "`shared` has no effect"),
        ({"let": {"load": "2"}, "site": {}}, 'add load = "load" to [site]'),
        ({"forecasts": {"f": {"market": "da", "method": "mean"}}}, "no stage plans on the forecast 'f'"),
        ({"stage": {"trade": ["da"]}}, "sells the reserve 'up'"),
        ({"stage": {"trade": ["up"], "prices": {"da": "da_mean"}}}, "neither trades nor reads 'da'"),
    ],
)
def test_an_option_without_effect(tables, words):
    (warning,) = outcome(**tables).summary["warnings"]
    assert words in warning


def test_a_plain_spec_gets_no_warning():
    budget = {"r": {"rule": "sum(stored, per=month) <= 9", "carry": True}}
    assert outcome(constraints=budget, let={"capacity": "0.9 * capacity_mwh"}).summary["warnings"] == []


@pytest.mark.parametrize(
    "rule", ["abs(net - prev(net, start=0)) <= 0.25 * e_max", "rolling_sum(abs(net), '6h') <= 1.1 * capacity"]
)
def test_a_limit_that_breaks_across_midnight(rule):
    prices = {"da": series([*[10] * 6, *[50] * 15, 100, 150, 200] * 3)}
    tables = {"constraints": {"gentle": rule}, "battery": {"duration_h": 4 if "prev" in rule else 1}}
    (warning,) = run(prices, **tables).summary["warnings"]
    assert "'gentle' holds within each window, but breaks from one to the next on 2024-01-02" in warning
    assert run(prices, backtest={"lookahead": "6h"}, **tables).summary["warnings"] == []
