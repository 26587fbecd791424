import itertools
import json

import numpy as np
import pandas as pd
import pytest
from support import one_day, profit, run, series, spec_of, synthetic_prices, write_prices

import arb
from arb import fingerprint, reader
from arb.forecasts import boosted

DURATION, POWER = "batteries.main.duration_h", "batteries.main.power_mw"
INVESTMENT = {"cost_per_mwh": 50_000, "life_years": 10, "discount_rate": 0.05}
ON_FORECAST = {"planned": {"stages": [{"trade": ["id"], "prices": {"id": "f"}}]}}


class Yesterday:
    calls = 0

    def __init__(self, sign=1):
        self.sign = sign

    def forecast(self, history, market, times):
        Yesterday.calls += 1
        return self.sign * history.recent(market, 1)[:, 0]


def sweep(prices, vary, strategies="da_only", forecasters=None, **tables):
    return arb.sweep(
        spec_of(prices, strategies, **tables), vary=vary, prices=prices, forecasters=forecasters, threads=1
    )


@pytest.mark.parametrize(
    "vary",
    [
        {"backtest.end": ["2024-01-12", "2024-01-13"], "markets.id.product": ["30min", "2h"]},
        {"backtest.step": ["30min", "15min"], "investment.cost_per_mwh": [1e4, 1e5]},
        {"forecasts.f.days": [1, 5], "markets.id.published": ["T+1h", "T+30h"]},
        {"backtest.strategies": ["online_da", ["limited", "hedged"]]},
        {"forecasts.g.days": [1, 5], "forecasts.f": [{"market": "id", "method": "spread", "base": "g", "days": 2}]},
    ],
    ids=lambda vary: next(iter(vary)),
)
def test_each_case_is_what_a_run_gives(vary):
    prices = synthetic_prices(14)
    strategies = ON_FORECAST | {
        "limited": {"stages": [{"trade": ["da"], "limit": {"da": "f"}}, {"trade": ["id"]}]},
        "hedged": {"stages": [{"trade": ["id"], "prices": {"id": "f"}, "scenarios": {"count": 2}}]},
    }
    spec = spec_of(
        prices,
        strategies,
        backtest={"start": "2024-01-12", "strategies": ["planned"]},
        forecasts={"f": {"market": "id", "method": "mean", "days": 2}, "g": {"market": "da", "method": "mean"}},
        investment=INVESTMENT,
    )
    cases = arb.sweep(spec, vary=vary, prices=prices, threads=1).summary["cases"]
    for case, values in zip(cases, itertools.product(*vary.values()), strict=True):
        alone = arb.run(spec, set=dict(zip(vary, values, strict=True)), prices=prices).summary
        assert (case["strategies"], case["assumptions"]) == (alone["strategies"], alone["assumptions"])


def test_uplifts_compare_with_the_previous_value_of_each_key():
    swept = sweep({"da": one_day(0, 0, 100)}, {POWER: [1, 3], DURATION: [1, 2, 4]})
    table, nan = swept.table, np.nan
    np.testing.assert_allclose(table["profit"], [100, 200, 200, 300, 600, 600])
    np.testing.assert_allclose(table[f"uplift_{DURATION}"], [nan, 100, 0, nan, 300, 0])
    np.testing.assert_allclose(table[f"uplift_share_{POWER}"], [nan, nan, nan, 2, 2, 2])
    rows = [line.split()[:7] for line in str(swept).splitlines()]
    assert ["5", "3", "2", "da_only", "600.00", "+200.0%", "+100.0%"] in rows


def test_strategies_are_compared_with_each_other():
    prices = {"da": one_day(0, 100), "id": one_day(0, 150)}
    assert sweep(prices, {"backtest.strategies": ["da_only", "id_only"]}).table["uplift_backtest.strategies"][1] == 50


def test_a_key_of_a_built_in_can_be_varied():
    prices, days = synthetic_prices(10), "strategies.online_da.stages.1.timing.days"
    start = {"start": "2024-01-09"}
    assert sweep(prices, {days: [1, 7]}, "online_da", backtest=start).table["profit"][2] == profit(
        run(prices, "online_da", backtest=start)
    )
    on_mean = {"mine": {"stages": [{"trade": ["da"], "prices": {"da": "da_mean"}}]}}
    short, usual = sweep(prices, {"forecasts.da_mean.days": [1, 7]}, on_mean, backtest=start).table["profit"]
    assert short != usual == profit(run(prices, on_mean, backtest=start))


def test_files_are_read_once(spec_file, monkeypatch):
    paths, real = [], reader.read
    monkeypatch.setattr(reader, "read", lambda request: paths.append(request.paths) or real(request))
    arb.sweep(spec_file, vary={"markets.da.product": ["1h", "2h"], POWER: [1, 2]}, threads=1)
    assert paths == [("da.csv",), ("id.csv",)]


def test_a_battery_s_profile_can_be_varied(spec_file):
    for name, share in (("all", 1), ("half", 0.5)):
        write_prices(spec_file.with_name(f"{name}.csv"), series([share] * 96))
    key, files = "batteries.main.availability", [{"path": "all.csv"}, {"path": "half.csv"}]
    swept = arb.sweep(spec_file, vary={key: files}, threads=1).table["profit"]
    assert list(swept) == [profit(arb.run(spec_file, set={key: file})) for file in files]
    assert swept[0] > swept[1]


def test_trees_are_grown_once(monkeypatch):
    fits, real = [], boosted.fit
    monkeypatch.setattr(boosted, "fit", lambda *given: fits.append(1) or real(*given))
    prices = synthetic_prices(30)
    forecasts = {"f": {"market": "id", "method": "xgboost"}}
    spec = spec_of(prices, ON_FORECAST, backtest={"start": "2024-01-29"}, forecasts=forecasts)
    alone, needed = arb.run(spec, prices=prices), len(fits)
    table = arb.sweep(
        spec, vary={POWER: [2, 1], "backtest.end": ["2024-01-29", "2024-01-30"]}, prices=prices, threads=1
    ).table
    assert len(fits) == 2 * needed > 0
    assert table["profit"][3] == alone.summary["strategies"]["planned"]["profit"]


def test_a_plug_in_is_asked_once_and_known_by_its_forecasts(solves):
    def with_plug_in(forecaster):
        tables = {"backtest": {"start": "2024-01-03"}, "forecasts": {"f": {"market": "id", "method": "mine"}}}
        return sweep(synthetic_prices(4), {POWER: [1, 2]}, ON_FORECAST, {"mine": forecaster}, **tables).table["profit"]

    Yesterday.calls = 0
    first = with_plug_in(Yesterday())
    assert (Yesterday.calls, len(solves)) == (2, 2)
    assert with_plug_in(Yesterday()).equals(first)
    assert len(solves) == 2
    assert (with_plug_in(Yesterday(sign=-1)) < 0).all()
    assert (first > 0).all()


def test_cases_that_differ_only_in_investment_are_solved_once(solves):
    table = sweep({"da": one_day(0, 100)}, {"investment.cost_per_mwh": [1000, 3000]}, investment=INVESTMENT).table
    assert table["npv"][0] - table["npv"][1] == pytest.approx(2000)
    assert len(solves) == 1


def test_a_finished_case_is_reused_until_an_input_changes(spec_file, user_cache, solves, monkeypatch):
    def solved(**options):
        solves.clear()
        arb.sweep(spec_file, vary={POWER: [1]}, threads=1, **options)
        return len(solves)

    assert [solved(), solved(), solved(cache=spec_file.parent / "kept")] == [1, 0, 0]
    (kept,) = user_cache.iterdir()
    kept.write_text(kept.read_text().replace('"profit": ', '"profit": 1'))
    assert [solved(), solved(set={"markets.da.fee": 1})] == [1, 1]
    write_prices(spec_file.with_name("da.csv"), synthetic_prices(4, seed=1)["da"])
    assert [solved(), solved()] == [1, 0]
    monkeypatch.setitem(fingerprint.libraries(), "highspy", "0")
    assert solved() == 1


def test_a_warning_names_the_line_where_its_cause_stands_now(spec_file):
    text = spec_file.read_text()
    for blank_lines in (1, 5):
        spec_file.write_text(text + "\n" * blank_lines + "[params]\nunread = 1\n")
        warnings = arb.sweep(spec_file, vary={POWER: [1]}, threads=1).summary["warnings"]
        assert f"spec.toml:{len(spec_file.read_text().splitlines())}" in str(warnings)


def test_built_in_toml_is_part_of_the_key(tmp_path, monkeypatch):
    monkeypatch.setattr(arb.version, "__file__", str(tmp_path / "version.py"))
    before = fingerprint.this_arb.__wrapped__()
    (tmp_path / "battery.toml").write_text("[params]")
    assert fingerprint.this_arb.__wrapped__() != before


def test_a_store_that_cannot_be_written_only_warns(spec_file, caplog):
    assert arb.sweep(spec_file, vary={POWER: [1, 2]}, cache=spec_file, threads=1).table["profit"].notna().all()
    assert caplog.text.count("will not resume") == 1


def test_gaps_and_labels_show_in_every_output(tmp_path, caplog):
    values = np.tile(np.arange(24.0), 3)
    values[[5, 30, 31, 32, 33]] = np.nan
    tables = {"backtest": {"skip_gaps": True}, "markets": {"da": {"synthetic": True}}}
    for _ in ("solved", "reused"):
        caplog.clear()
        swept = sweep({"da": series(values)}, {"markets.da.max_gap": ["2h", "6h"]}, **tables)
        assert "case 1: skipped for gaps in the data: 2024-01-02" in caplog.text
    swept.save(tmp_path / "out")
    table = pd.read_csv(tmp_path / "out" / "sweep.csv")
    marks = table[["hindsight", "synthetic", "filled_gaps", "skipped_days"]]
    assert marks.to_numpy().tolist() == [[True, True, 1, 1], [True, True, 2, 0]]
    for text in (str(swept), *((tmp_path / "out" / name).read_text() for name in ("sweep.json", "report.html"))):
        assert all(word in text for word in ("hindsight", "synthetic prices", "filled linearly", "2024-01-02"))


def test_a_saved_sweep_opens_as_it_was(tmp_path):
    vary = {"description": ["=1+1", "a,\n'b"], "batteries.main.cycles_per_day": [1, np.inf], POWER: [0.5]}
    swept = sweep({"da": one_day(0, 100)}, vary, investment=INVESTMENT)
    swept.save(tmp_path / "out")
    loaded = arb.Sweep.load(tmp_path / "out")
    pd.testing.assert_frame_equal(loaded.table, swept.table)
    assert str(loaded) == str(swept)
    assert "\n'=1+1," in (tmp_path / "out" / "sweep.csv").read_text()
    index = tmp_path / "out" / "sweep.json"
    index.write_text(json.dumps(json.loads(index.read_text()) | {"format": 2}))
    with pytest.raises(arb.DataError, match="install a newer arb"):
        arb.Sweep.load(tmp_path / "out")


def test_the_sensitivity_study_is_reproduced(shared):
    """One of its ten rows. `sequential` and `integrated` depend on which day-ahead optimum is taken."""
    expected = pd.read_csv(shared / "expected" / "sensitivity.csv").set_index(["year", "cycles_per_day", "duration_h"])
    swept = arb.sweep(shared / "specs" / "offline.toml", vary={DURATION: [4]}, set={"backtest.start": "2023-01-01"})
    assert len(swept.table) == 5
    for duration, strategy, found in swept.table[[DURATION, "strategy", "profit"]].to_numpy():
        tolerance = {"rel": 5e-4} if strategy in ("sequential", "integrated") else {"abs": 0.02}
        assert found == pytest.approx(expected.loc[(2023, 2, duration), strategy], **tolerance)
