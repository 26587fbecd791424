"""Ageing and scenarios, which take further solves."""

import numpy as np
import pandas as pd
import pytest
from support import one_day, profit, run, series, spec_of, synthetic_prices, write_prices

import arb
from arb.report.rebuild import rebuild_report

# Whatever its size, the store fills for nothing once a day and sells at 100: 36,500 a year for each MWh.
PRICES = {"da": one_day(*[0] * 12, 100)}
TERMS = {"life_years": 4, "discount_rate": 0}


def lived(prices=PRICES, battery=None, **terms):
    return run(prices, battery=battery, investment=TERMS | terms, threads=1)


def test_cycles_and_time_shrink_the_next_year_and_new_cells_are_paid_once():
    flows = lived(
        battery={"degradation_cost": 10},
        cost_per_mwh=1_000,
        ageing={"per_year": 0.027, "per_cycle": 0.0002},
        augmentation=[{"year": 2, "fixed_cost": 7}],
        replacement=[{"year": 3, "cost_per_mwh": 500, "restore_to": 1.2}],
    ).cashflow[1:]
    # Year 1 loses 2.7% and 365 × 0.02%. Year 2 has only 0.9 × 365 cycles, and so ends at 0.8073.
    assert flows["capacity_mwh"].tolist() == pytest.approx([1, 0.9, 1, 1.2])
    assert flows["net_cash"].tolist() == pytest.approx([36_500, 32_850 - 7 - 192.7, 36_500 - 600, 43_800])


def test_a_warranty_is_read_between_its_columns(caplog):
    columns = [{"cycles_per_year": 0, "capacity": [1, 1]}, {"cycles_per_year": 730, "capacity": [0.8, 0.7]}]
    flows = lived(life_years=3, ageing={"warranty": columns}).cashflow
    assert flows["capacity_mwh"][1:].tolist() == pytest.approx([1, 0.9, 0.9 - 0.45 * 0.1])
    lived(life_years=1, ageing={"warranty": [{"cycles_per_year": 300, "capacity": [0.9]}]})
    assert "the warranty table ends at 300" in caplog.text


def test_an_aged_year_is_the_run_of_smaller_batteries_on_a_site():
    prices = synthetic_prices(3)
    prices["fcr"] = prices["da"] / 20

    def results(share, **tables):
        batteries = {"a": {"power_mw": 2, "duration_h": 2 * share}, "b": {"power_mw": 1, "capacity_mwh": 3 * share}}
        return run(
            prices,
            {"mine": {"causal": True, "stages": [{"trade": ["da", "fcr"], "prices": {"da": "f", "fcr": "g"}}]}},
            backtest={"start": "2024-01-03", "lookahead": "0h"},
            batteries=batteries,
            forecasts={
                "f": {"market": "da", "days": 1, "method": "mean"},
                "g": {"market": "fcr", "days": 1, "method": "mean"},
            },
            reserves={"fcr": {"direction": "up", "energy_h": 0.5, "gate": "D-1 09:50", "published": "D-1 10:00"}},
            site={"generation": 0.5, "grid_limit_mw": 3},
            threads=1,
            **tables,
        )

    flows = results(1, investment=TERMS | {"life_years": 2, "credit": "added", "ageing": {"per_year": 0.5}}).cashflow
    smaller = results(0.5).summary["strategies"]["mine"]
    assert flows["net_cash"][2] == pytest.approx(365 * (smaller["profit"] - smaller["profit_without_battery"]))
    assert flows["net_cash"][1] / 2 < flows["net_cash"][2] < flows["net_cash"][1]


def test_an_aged_year_in_order_has_its_own_prices():
    prices = {"da": series([0, 100] * 365 + [0, 10] * 365, "12h", "2025-01-01")}
    assert lived(prices, life_years=2, ageing={"per_year": 0.2}).cashflow["net_cash"].tolist() == [0, 36_500, 2_920]


def test_scenarios_give_the_mean_and_the_percentiles(tmp_path, solves):
    for name, price in (("usual", 100), ("high", 200)):
        write_prices(tmp_path / f"{name}.csv", one_day(0, price))
    scenarios = {
        "=low": {"weight": 1, "revenue_curve": [0.5]},
        "usual": {"weight": 3},
        "high": {"weight": 1, "set": {"markets": {"da": {"prices": "high.csv"}}}},
    }
    terms = TERMS | {"life_years": 1, "fixed_cost": 20_000, "scenarios": scenarios}
    spec = spec_of(PRICES, markets={"da": {"prices": "usual.csv"}}, investment=terms)
    results = arb.run(spec, data_dir=tmp_path, threads=1)
    found = results.summary["strategies"]["da_only"]["investment"]
    assert [found[f"npv_p{level}"] for level in (90, 50, 10)] == [-1_750, 16_500, 53_000]
    assert (found["npv"], found["revenue_p90"], found["chance_of_loss"]) == (20_150, 18_250, 0.2)
    swings = {each["input"]: each["npv"] for each in results.summary["investment"]["da_only"]["sensitivities"]}
    assert (swings["outlay"], swings["merchant revenue"]) == ([24_150, 16_150], [12_120, 28_180])
    assert results.figures()["tornado/da_only (hindsight)"].data[0].x[0] == -1_750 - 20_150

    swept = arb.sweep(spec, vary={"investment.fixed_cost": [0, 20_000]}, data_dir=tmp_path, threads=1)
    assert swept.summary["cases"][1]["strategies"] == results.summary["strategies"]
    assert swept.cashflow.groupby("case")["net_cash"].sum().tolist() == swept.table["npv"].tolist()
    assert len(solves) == 2  # the run's high prices, and the sweep's usual ones

    results.save(out := tmp_path / "out")
    written = {path.name: path.read_bytes() for path in out.iterdir()}
    assert pd.read_csv(out / "cashflow_scenarios.csv")["scenario"][0] == "'=low"
    for name in ("report.html", "cashflow.csv"):
        (out / name).unlink()
    rebuild_report(out)
    assert {path.name: path.read_bytes() for path in out.iterdir()} == written


def test_resampling_has_the_spread_of_independent_days():
    spread = np.random.default_rng(0).uniform(0, 200, 364)
    prices = {"da": series(np.column_stack([0 * spread, spread]).ravel(), "12h")}
    results = lived(prices, resamples=2_000)
    found = results.summary["strategies"]["da_only"]["investment"]
    # Four years have their own luck, and all share that of the one year of history.
    deviation = spread.std() * np.sqrt(365 * (4 + 4**2))
    assert found["npv_p10"] - found["npv_p90"] == pytest.approx(2 * 1.2816 * deviation, rel=0.2)
    assert found["npv_p50"] == pytest.approx(4 * profit(results) * 365 / 364, abs=0.1 * deviation)
    assert "knows only the past" in str(results)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"scenarios": {"a": {"set": {"batteries.main.powr_mw": 2}}}}, "scenario 'a'.*did you mean 'power_mw'"),
        ({"scenarios": {"a": {"set": {"params.flor": 2}}}}, "no strategy of this run reads 'flor'"),
        ({"scenarios": {"a": {"set": {"backtest.end": "2024-02-01"}}}}, "scenario 'a'.*covers"),
        ({"scenarios": {"a": {"set": {"investment.scenarios.a.weight": 2}}}}, "the same in all scenarios"),
        ({"scenarios": {"a": {"set": {"markets.da.prices": "x.csv"}}}}, "would hide this file"),
        ({"augmentation": [{"year": 2}]}, "nothing ages"),
        ({"ageing": {"per_year": 0.1}, "fade_per_year": 0.1}, "given twice"),
        ({"debt": {"share": 0.5, "interest_rate": 0, "years": 5}}, "beyond the life"),
    ],
)
def test_a_fault_needs_no_solve(terms, message):
    with pytest.raises(arb.ArbError, match=f"(?s){message}"):
        arb.check(spec_of(PRICES, investment=TERMS | terms), prices=PRICES)


def test_a_year_that_fails_is_named_and_fails_only_its_case():
    rule = {"constraints": {"full": {"rule": "soc >= 0.8", "where": "hour == 11"}}}
    spec = spec_of(PRICES, investment=TERMS | {"life_years": 2}, **rule)
    table = arb.sweep(spec, vary={"investment.ageing.per_year": [0.1, 0.3, 1]}, prices=PRICES, threads=1).table
    assert table["npv"][0] == 1.9 * 36_500
    assert "in year 2, at 70.0% of capacity" in table["error"][1]
    assert "used up a battery's cells" in table["error"][2]
