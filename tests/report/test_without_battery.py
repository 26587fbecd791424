"""The profit with the batteries off, against sums worked out by hand."""

from threading import current_thread

import numpy as np
import pytest
from support import one_day, run, spec_of, synthetic_prices

import arb
from arb.clock.clock import Clock

PRICES = synthetic_prices(2)
SPREAD = (PRICES["id"] - PRICES["da"].reindex(PRICES["id"].index).ffill()).resample("1h").mean()
SPREAD_PROFIT = SPREAD.abs().sum()  # 1 MW each way, in hourly products


def alone(results):
    return {name: figures["profit_without_battery"] for name, figures in results.summary["strategies"].items()}


def page_of(results, folder):
    results.save(folder)
    return (folder / "report.html").read_text("utf-8")


def test_two_open_markets_earn_the_spread_whatever_the_store_must_do(tmp_path):
    results = run(
        PRICES,
        "simultaneous",
        battery={"self_discharge_per_day": 0.1, "soc_start": 0.1, "soc_min": 0.1, "soc_end": 0.5},
        backtest={"lookahead": "6h"},
        constraints={"floor": {"rule": "soc >= 0.8", "where": "hour == 17"}},
    )
    assert alone(results)["simultaneous"] == pytest.approx(SPREAD_PROFIT)
    assert f"{SPREAD_PROFIT:,.2f}" in str(results)
    assert "Most of this profit needs no battery" in page_of(results, tmp_path)


def test_one_market_at_a_time_earns_only_fixed_cash_and_is_not_run_again(monkeypatch):
    runs, real = [], Clock.ready
    monkeypatch.setattr(Clock, "ready", lambda *given, **named: runs.append(1) or real(*given, **named))
    results = run(PRICES, ["sequential", "integrated"], cash={"rent": "-2 * step_h", "levy": "-0.3 * actual_charge"})
    assert alone(results) == {"sequential": -96, "integrated": -96}
    assert len(runs) == 2


def test_a_site_sells_what_its_connection_takes_and_no_reserve():
    prices = {"da": one_day(-10, 30, 50), "up": one_day(4)}
    results = run(
        prices,
        {"both": {"stages": [{"trade": ["da", "up"]}]}},
        site={"generation": 3, "export_limit_mw": 2},
        reserves={"up": {"direction": "up"}},
    )
    assert alone(results)["both"] == pytest.approx(2 * (30 + 22 * 50))


def test_a_connection_that_needs_the_battery_gives_way_with_a_note():
    prices = {"da": one_day(10), "demand": one_day(0, 0, 2, 0)}
    results = run(prices, site={"load": "demand", "import_limit_mw": 1.5}, series={"demand": {}})
    assert alone(results)["da_only"] == pytest.approx(-20)
    assert "'import_limit' gave way" in str(results)
    assert results.summary["warnings"] == []


def test_a_strategy_that_cannot_run_without_its_battery_says_why():
    # Stage 1 must buy, stage 2 may not sell, and only the battery can take that.
    stages = [{"trade": ["da"], "constraints": {"netting": False, "bet": "buy.da - sell.da == 0.01 * e_max"}}]
    stages.append({"trade": ["id"], "constraints": {"keep": "buy.id + sell.id <= 0 * e_max"}})
    results = run(synthetic_prices(1), {"bet": {"stages": stages}}, battery={"soc_end": "free"})
    assert alone(results) == {"bet": None}
    assert "the profit of bet is unknown" in str(results)


def test_forecasts_are_not_made_again():
    asked = []

    class Flat:
        def forecast(self, history, market, times):
            asked.append(history.now)
            return np.full(len(times), 60.0)

    stage = {"trade": ["da", "id"], "prices": {"da": "flat", "id": "flat"}}
    strategies = {"both": {"extends": "simultaneous", "stages": [stage]}}
    forecasts = {"flat": {"market": "id", "method": "flat"}}
    assert alone(run(PRICES, strategies, forecasts=forecasts, forecasters={"flat": Flat()}))["both"] is not None
    assert len(asked) == len(set(asked)) > 0


def test_a_sweep_carries_it_and_a_fee_ends_the_warning(tmp_path):
    spec = spec_of(PRICES, "simultaneous", battery={"cycles_per_day": 1})
    sweep = arb.sweep(spec, vary={"markets.id.fee": [0, 1]}, prices=PRICES, cache=tmp_path / "cache", threads=1)
    assert sweep.table["profit_without_battery"].tolist() == pytest.approx(
        [SPREAD_PROFIT, (SPREAD.abs() - 1).clip(lower=0).sum()]
    )
    assert ["no fee or spread" in " ".join(case["warnings"]) for case in sweep.summary["cases"]] == [True, False]
    assert "without battery" in str(sweep)
    assert "needs no battery" in page_of(sweep, tmp_path / "out")


@pytest.mark.parametrize(
    ("rule", "runs"),
    [("1 * e_max", [False, True]), ("0.3 * e_max", [False, True, False])],
    ids=["the rules hold", "a rule gives way"],
)
def test_the_shortcuts_earn_the_spread_or_are_given_up(monkeypatch, rule, runs):
    clocks, real = [], Clock.ready
    monkeypatch.setattr(Clock, "ready", lambda c, *given, **named: clocks.append(c) or real(c, *given, **named))
    closing = {"trade": ["id"], "every": "24h", "constraints": {"cap": f"buy.id + sell.id <= {rule}"}}
    gross = {"gross_volume": "sum(buy + sell, over=market) <= 2 * e_max"}
    strategies = {"bet": {"stages": [{"trade": ["da"], "recourse": ["id"]}, closing], "constraints": gross}}
    prices = PRICES | {"imbalance": PRICES["id"]}  # so what cannot be closed costs the same
    results = run(prices, strategies, imbalance={}, backtest={"lookahead": "6h"})
    assert alone(results)["bet"] == pytest.approx(SPREAD_PROFIT)
    assert [clock.stands_alone for clock in clocks] == runs


def test_strategies_side_by_side_earn_the_same_and_report_on_the_callers_thread(monkeypatch):
    monkeypatch.setattr("arb.clock.backtest._FEWEST_CELLS", 0)
    spec, told = spec_of(PRICES, ["simultaneous", "da_only"], backtest={"lookahead": "6h"}), []
    both = arb.run(spec, prices=PRICES, threads=2, progress=lambda _, share: told.append((current_thread(), share)))
    assert both.summary == arb.run(spec, prices=PRICES, threads=1).summary
    assert {thread for thread, _ in told} == {current_thread()}
    assert sum(share for _, share in told) == pytest.approx(1)
