"""Specs that mix features end in a result or a clear refusal, and those labelled causal survive the scramble."""

import numpy as np
import pytest
from mixtures import causal_mixture, mixture, with_a_book
from support import ROOT, command, spec_of, synthetic_prices
from typer.testing import CliRunner

import arb
from arb.cli.main import app
from arb.view.knowledge import Knowledge
from arb.view.view import View

SEEDS = [3, 4, 7, 10, 20, 138, 149]  # quick ones that span the features


def test_the_seeds_span_the_features():
    specs = [causal_mixture(seed)[0] for seed in SEEDS]
    assert any("reserves" in s and "bm" in s["markets"] and "import_limit_mw" in s.get("site", {}) for s in specs)
    assert any("reserves" in s and "tariff" in s and "expect" in s["imbalance"] for s in specs)
    assert {"generation", "load"} <= {key for spec in specs for key in spec.get("site", {})}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_causal_mixture_keeps_its_physics_and_passes_the_scramble(seed):
    assert_sound(*causal_mixture(seed))


@pytest.mark.parametrize("seed", [10])
def test_so_does_one_with_a_book(seed, tmp_path):
    assert_sound(*with_a_book(*causal_mixture(seed), tmp_path, seed))


def assert_sound(spec, data):
    results = arb.run(spec, prices=data, threads=1)
    assert arb.check(spec, prices=data, scramble=True) == {"mix": []}
    assert (results.orders["decided"] <= results.orders["time"]).all()
    assert results.summary["strategies"]["mix"]["profit_without_battery"] is not None
    assert_physical(spec, results)


@pytest.mark.parametrize("seed", [0, 1, 4, 8, 12, 18, 41])
def test_any_mixture_runs_or_asks_for_an_imbalance_price(seed):
    spec, data = mixture(seed)
    try:
        assert_physical(spec, arb.run(spec, prices=data, threads=1))
    except arb.SolveError as error:
        assert "imbalance" not in spec
        assert "[imbalance] price" in str(error)


def assert_physical(spec, results):
    battery, schedule = spec["batteries"]["main"], results.schedule.query("strategy == 'mix' and battery == 'main'")
    hours = (schedule["time"].iloc[1] - schedule["time"].iloc[0]).total_seconds() / 3600
    traded = schedule.filter(regex="^buy_").sum(axis=1) - schedule.filter(regex="^sell_").sum(axis=1)
    np.testing.assert_allclose(schedule["net"], traded + schedule.get("imbalance", 0), atol=1e-5 * battery["power_mw"])
    assert schedule["net"].abs().max() <= battery["power_mw"] * hours * 1.00001
    assert schedule["soc"].between(-1e-5, battery["power_mw"] * 2.00001).all()
    if limit := spec.get("site", {}).get("import_limit_mw"):
        assert results.schedule["grid"].max() <= limit * hours * 1.00001


PRICES = synthetic_prices(14)
ROLLING = {"s": {"stages": [{"trade": ["id"], "prices": {"id": "id_rolling"}, "every": "3h"}]}}
FORECASTS = {"id_rolling": {"market": "id", "method": "corrected", "base": "id_mean"}}


def scrambled(data=None, strategies=ROLLING, forecasters=None, **tables):
    data, tables = PRICES | (data or {}), {"forecasts": FORECASTS} | tables
    spec = spec_of(data, strategies, backtest={"start": "2024-01-13"}, **tables)
    return arb.check(spec, prices=data, forecasters=forecasters, scramble=True)


def test_a_forecaster_that_peeks_is_caught():
    class Peeking:
        def forecast(self, history, market, times):
            return history._feeds[market].value[history.periods]

    forecasts = {"id_rolling": {"market": "id", "method": "peeking"}}
    with pytest.raises(arb.SpecError, match=r"'s' is labelled causal, but with noise .* order on 'id'"):
        scrambled(forecasts=forecasts, forecasters={"peeking": Peeking()})


def test_a_variable_that_is_revised_after_its_day_began_is_caught(monkeypatch):
    tables = {
        "variables": {"bet": {"dims": ["day"], "min": -1, "max": 1}},
        "cash": {"bet": "(price.id - 30 - 3 * hour) * bet"},
    }
    assert scrambled(**tables) == {"s": []}
    monkeypatch.setattr(View, "fixed", lambda *arguments: {})
    with pytest.raises(arb.SpecError, match="'bet' for"):
        scrambled(**tables)


def test_a_stage_that_foresees_an_outage_is_caught(monkeypatch):
    data = {"up": (PRICES["id"].rank() % 3 > 0) * 1.0, "imbalance": PRICES["id"]}
    tables = {"series": {"up": {"assume": 1}}, "battery": {"availability": "up"}, "imbalance": {}}
    strategies = {"s": {"stages": [{"trade": ["da"], "prices": {"da": "da_mean"}}]}}
    assert scrambled(data, strategies, **tables) == {"s": []}
    view = Knowledge.known

    def foreseeing(self, key, now, position, metered_until=None):
        return view(self, key, now + 2 * 86400, position, metered_until)

    monkeypatch.setattr(Knowledge, "known", foreseeing)
    with pytest.raises(arb.SpecError, match="order on 'da'"):
        scrambled(data, strategies, **tables)


def test_the_command_reports_each_strategy_and_fails_only_for_a_false_label(monkeypatch):
    arguments = ["check", str(ROOT / "examples/quickstart/spec.toml"), "--scramble", "--strategy", "online_da"]
    arguments += ["--set", "backtest.end=2024-02-03"]
    done = command(*arguments)
    assert done.returncode == 0
    assert "online_da: passes at" in done.stdout
    assert "da_only: fails, as hindsight may" in done.stdout
    monkeypatch.setattr("arb.clock.hindsight._late_inputs", lambda *arguments: [])
    monkeypatch.setattr(Knowledge, "sees_ahead", lambda self, key: True)
    failed = CliRunner().invoke(app, arguments)
    assert (failed.exception.exit_status, "da_only: FAILS" in failed.stdout) == (2, True)
