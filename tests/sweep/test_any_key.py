"""Whichever key a sweep varies, each case is what a run with that value gives. The prices are synthetic."""

import random

import pytest
from forecasting import issued
from support import spec_of, synthetic_prices

import arb

DAYS = 18
ENERGY, OTHER = synthetic_prices(DAYS), synthetic_prices(DAYS, seed=1)
PRICES = ENERGY | {
    "spare": OTHER["da"],
    "called": OTHER["id"],
    "fast": OTHER["da"] / 10,
    "wind": (ENERGY["id"] - 40).clip(0) / 100,
    "bought": issued(ENERGY["da"]),
}
ON_CALL = {"trade": ["called"], "prices": {"called": "id_mean"}, "limit": {"called": {"sell": "90"}}}
STAGES = [
    {"trade": ["da", "fast"], "prices": {"da": "blend", "fast": "held"}},
    {"trade": ["id"], "prices": {"id": "fresh"}},
    ON_CALL,
]
SPEC = spec_of(
    PRICES,
    {"mixed": {"stages": STAGES}},
    backtest={"start": f"2024-01-{DAYS - 1}", "end": f"2024-01-{DAYS - 1}"},
    markets={"spare": {"gate": "D-1 08:00", "published": "D-1 09:00"}, "called": {"skip_rate": 0.3, "gate": "T-10min"}},
    reserves={"fast": {"direction": "up", "gate": "D-1 09:50", "published": "D-1 15:00", "energy_h": 0.25}},
    imbalance={},
    series={"wind": {"published": "D-1 06:00", "unit": "MW"}},
    site={"generation": "wind", "export_limit_mw": 1.5, "market": "id"},
    params={"lowest": 0},
    constraints={"floor": "soc >= lowest * capacity"},
    forecasts={
        "trees": {"market": "da", "method": "xgboost", "trees": 3, "inputs": ["*"], "days": 3},
        "bought": {"market": "da", "method": "file"},
        "blend": {"market": "da", "method": "ensemble", "of": ["trees", "bought"], "days": 1},
        "held": {"market": "fast", "method": "mean", "days": 2},
        "near": {"market": "id", "method": "spread", "base": "trees", "days": 2},
        "fresh": {"market": "id", "method": "corrected", "base": "near"},
    },
)
PRICES["imbalance"] = OTHER["id"] + 5

# Another value for each key, by the part of the language that it belongs to.
CHANGES = {
    "markets": {
        "markets.da.fee": 3,
        "markets.da.gate": "D-1 08:30",
        "markets.da.published": "D-1 13:00",
        "markets.da.product": "2h",
        "markets.da.lot_mw": 0.5,
        "markets.da.timezone": "Europe/Berlin",
        "markets.id.published": "T+30h",
        "markets.id.gate": "T-2h",
        "markets.spare.published": "D-1 12:00",
        "markets.spare.synthetic": True,
        "markets.spare.preset": "gb/n2ex",
    },
    "becoming or ceasing to be on call": {
        "markets.spare.skip_rate": 0.5,
        "markets.spare.needs": "wind",
    },
    "markets on call": {
        "markets.called.skip_rate": 0.9,
        "markets.called.seed": 5,
        "markets.called.pays": "bid",
        "markets.called.needs": "wind",
        "markets.called.priced_ahead": "1h",
    },
    "reserves": {
        "reserves.fast.direction": "both",
        "reserves.fast.energy_h": 1,
        "reserves.fast.max_mw": 0.2,
        "reserves.fast.product": "4h",
        "reserves.fast.published": "T+30h",
        "reserves.fast.recovery_share": 0.2,
        "reserves.fast.utilisation": 0.05,
    },
    "site and battery": {
        "site.export_limit_mw": 0.8,
        "site.import_limit_mw": 0.3,
        "site.generation": 0.2,
        "site.load": "wind",
        "batteries.main.round_trip_efficiency": 0.8,
        "batteries.main.cycles_per_day": 1,
        "batteries.main.depth_cost": [1, 9],
    },
    "series": {
        "series.wind.published": "D-1 09:55",
        "series.wind.assume": 0.1,
        "series.wind.upsample": "linear",
    },
    "forecasts": {
        "forecasts.trees.trees": 9,
        "forecasts.trees.inputs": ["wind"],
        "forecasts.trees.ignore_publication": True,
        "forecasts.trees.features": "study",
        "forecasts.blend.of": ["trees", "da_mean"],
        "forecasts.held.days": 6,
        "forecasts.near.weight": 0.2,
        "forecasts.near.base": "bought",
        "forecasts.fresh.half_life": "12h",
        "forecasts.fresh.after": "da",
    },
    "backtest": {
        "backtest.start": f"2024-01-{DAYS - 2}",
        "backtest.end": f"2024-01-{DAYS}",
        "backtest.step": "15min",
        "backtest.timezone": "Europe/Berlin",
        "backtest.day_start": "D-1 23:00",
        "backtest.lookahead": "6h",
        "backtest.currency": "EUR",
    },
    "solver, params and stages": {
        "solver.gap": 0.01,
        "solver.relax": False,
        "params.lowest": -0.5,
        "constraints.floor": "soc <= 0.5 * capacity",
        "strategies.mixed.stages.1.prices.da": "trees",
        "strategies.mixed.stages.2.every": "6h",
    },
}


def require_equal_to_runs(changes):
    """The first case changes nothing, and leaves its prices and forecasts for the others to take, rightly or not."""
    steps = [{"description": "as it is"}, *({key: value} for key, value in changes)]
    cases = arb.sweep(SPEC, vary={"together.change": steps}, prices=PRICES, threads=1).summary["cases"]
    for step, case in list(zip(steps, cases, strict=True))[1:]:
        alone = arb.run(SPEC, set=step, prices=PRICES, threads=1).summary
        assert not case["error"], step
        assert case["assumptions"] == alone["assumptions"], step
        assert leaves(case["strategies"]) == pytest.approx(leaves(alone["strategies"]), abs=1e-5), step


def leaves(value, path=()):
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {place: leaf for key, item in items for place, leaf in leaves(item, (*path, key)).items()}


def test_a_sweep_equals_separate_runs_for_any_key():
    draw = random.Random(0)
    require_equal_to_runs([draw.choice(list(part.items())) for part in CHANGES.values()])


def test_a_market_that_goes_on_call_is_no_longer_an_input():
    """So the two cases have the same prices and the same table for the forecast, and yet other forecasts."""
    key = "markets.spare.skip_rate"
    cases = arb.sweep(SPEC, vary={key: [0, 0.5]}, prices=PRICES, threads=1).summary["cases"]
    firm, on_call = (case["strategies"]["mixed"]["forecasts"] for case in cases)
    assert firm != on_call
    assert on_call == arb.run(SPEC, set={key: 0.5}, prices=PRICES).summary["strategies"]["mixed"]["forecasts"]


def test_a_preset_s_value_and_the_same_value_written_are_two_cases():
    """A preset's product never splits longer rows, but a written one does."""
    prices = {"da": ENERGY["da"].iloc[:48]}
    spec = spec_of(prices)
    tables = [{"preset": "gb/epex-30min"}, {"preset": "gb/epex-30min", "product": "30min"}]
    cases = arb.sweep(spec, vary={"markets.da": tables}, prices=prices, threads=1).summary["cases"]
    alone = [arb.run(spec, set={"markets.da": table}, prices=prices).summary["assumptions"] for table in tables]
    assert [case["assumptions"] for case in cases] == alone
    assert alone[0] != alone[1]
