"""Each forecasting method against an answer worked out by other means."""

import numpy as np
import pandas as pd
import pytest
from forecasting import Persistence, ask, issued, made_at, service
from scipy import stats
from support import run, series, synthetic_prices, write_prices

import arb
from arb.forecasts.accuracy import accuracy

GATE, EVENING, DAY = "2024-02-09 09:50Z", "2024-02-09 23:45Z", "2024-02-10"
PRICES = synthetic_prices(45)
XGBOOST = {"market": "id", "method": "xgboost", "trees": 10}


def forecast(table, now=GATE, prices=PRICES, day=DAY, others=None, **tables):
    return made_at(prices, now, day, forecasts={"f": table, **(others or {})}, **tables)["f"]


def by_time_of_day(prices, days):
    return prices.groupby(prices.index.time).apply(lambda values: values.tail(days).mean()).to_numpy()


def half_hourly(hourly):
    return hourly.reindex(PRICES["id"].index).ffill()


def test_the_mean_takes_the_latest_published_prices_at_each_time_of_day():
    published = PRICES["id"][:"2024-02-09 08:30"]
    assert forecast({"market": "id", "method": "mean", "days": 3}) == pytest.approx(by_time_of_day(published, 3))


@pytest.mark.parametrize(("now", "last_published"), [(GATE, "2024-02-09 08:30"), (EVENING, "2024-02-09 22:30")])
def test_a_spread_is_added_to_the_base_or_to_the_price_that_cleared(now, last_published):
    auction = half_hourly(PRICES["da"])
    base = by_time_of_day(auction[:"2024-02-09"], 7) if now == GATE else auction[DAY].to_numpy()
    spread = by_time_of_day((PRICES["id"] - auction)[:last_published], 5)
    table = {"market": "id", "method": "spread", "base": "da_mean", "days": 5, "weight": 0.5}
    assert forecast(table, now) == pytest.approx(base + spread / 2)


def test_a_correction_is_the_latest_error_and_fades():
    base, actual = forecast({"market": "id", "method": "mean", "days": 10}, EVENING), PRICES["id"][DAY].to_numpy()
    made = forecast({"market": "id", "method": "corrected", "base": "id_mean", "half_life": "1h"}, f"{DAY} 06:00Z")
    assert made[:11] == pytest.approx(actual[:11])
    assert made[11:] == pytest.approx(base[11:] + (actual[10] - base[10]) * 0.5 ** (np.arange(1, 38) / 2))


@pytest.mark.parametrize("features", ["relative", "study"])
def test_xgboost_learns_from_a_series_with_issue_times(features):
    wind = series(np.repeat(np.random.default_rng(0).uniform(0, 100, 45 * 4), 12), "30min")
    prices = {"id": PRICES["id"] - wind, "wind": issued(wind, hours=(50, 40))}
    table = XGBOOST | {"features": features, "trees": 40}
    tables = {"blind": table, "windy": table | {"inputs": ["wind"]}}
    forecasts, errors = service(prices, forecasts=tables, series={"wind": {}}), {}
    for name in tables:
        (made,) = forecasts.predict(name, [ask(GATE, DAY)])
        errors[name] = np.abs(made - prices["id"][DAY]).mean()
    assert errors["windy"] < 0.7 * errors["blind"]
    importance = forecasts.importance("windy")
    assert max(importance, key=importance.get) == "wind for the period"
    assert sum(importance.values()) == pytest.approx(1, abs=1e-4)
    assert forecasts.method("windy").inputs == ("id", "wind")


def test_relative_features_follow_a_price_level_that_training_never_saw():
    tripled = {name: prices.where(prices.index < "2024-01-30", 3 * prices) for name, prices in PRICES.items()}
    assert forecast(XGBOOST, EVENING, tripled).mean() == pytest.approx(tripled["id"][DAY].mean(), rel=0.05)


@pytest.mark.parametrize("features", ["relative", "study"])
def test_flat_prices_are_forecast_flat(features):
    flat = {name: 0 * prices + 42 for name, prices in PRICES.items()}
    assert forecast(XGBOOST | {"features": features}, prices=flat) == pytest.approx(42)


def test_the_seed_decides_the_draws():
    one, again, other = (forecast(XGBOOST | {"subsample": 0.5, "seed": seed}) for seed in (1, 1, 2))
    assert np.array_equal(one, again)
    assert not np.array_equal(one, other)


def test_a_day_is_forecast_alike_in_a_long_run_and_alone_on_data_cut_at_the_gate():
    days = pd.date_range("2024-01-20", DAY, tz="UTC")
    asks = [ask(day - pd.Timedelta("14h10min"), day) for day in days]
    in_a_run = service(PRICES, forecasts={"f": XGBOOST}).predict("f", asks)[-1]
    cut = {"da": PRICES["da"][:"2024-02-09"], "id": PRICES["id"][:"2024-02-09 08:30"]}
    assert np.array_equal(in_a_run, forecast(XGBOOST, prices=cut, backtest={"end": DAY}))


def test_training_years_are_hindsight_only_until_they_are_over():
    prices = synthetic_prices(45, start="2023-12-01")
    forecasts = service(prices, forecasts={"f": XGBOOST | {"train_years": [2023]}})
    assert "trained on 2023" in forecasts.hindsight("f", [ask("2023-12-30 09:50Z", "2023-12-31")])
    assert forecasts.hindsight("f", [ask("2023-12-31 09:50Z", "2024-01-01")]) is None
    with pytest.raises(arb.DataError, match="lack 2021"):
        forecast(XGBOOST | {"train_years": [2021, 2024]})


def test_hindsight_passes_through_a_derived_forecast():
    tables = {
        "truth": {"market": "id", "method": "actual"},
        "f": {"market": "id", "method": "corrected", "base": "truth"},
    }
    assert "builds on 'truth'" in service(PRICES, forecasts=tables).hindsight("f", [ask(GATE, DAY)])


def plans_on(name, **stage):
    return {"stages": [{"trade": ["id"], "prices": {"id": name}, **stage}]}


def test_a_file_gives_its_latest_issue_before_the_decision():
    actual = PRICES["id"]
    issues = [
        pd.DataFrame({"issued": actual.index.normalize() - pd.Timedelta(hours=h), "price": actual + h})
        for h in (20, 15, 10)
    ]
    prices, table = PRICES | {"f": pd.concat(issues).rename_axis("time")}, {"market": "id", "method": "file"}
    assert forecast(table, GATE, prices) == pytest.approx(actual[DAY] + 15)
    assert forecast(table, EVENING, prices) == pytest.approx(actual[DAY] + 10)


@pytest.mark.parametrize(("published", "hindsight"), [({}, True), ({"published": "D-1 08:00"}, False)])
def test_a_file_without_issue_times_is_hindsight_unless_the_spec_dates_it(tmp_path, published, hindsight):
    write_prices(tmp_path / "mine.csv", PRICES["id"] + 7)
    table = {"market": "id", "method": "file", "path": str(tmp_path / "mine.csv"), **published}
    results = run(PRICES, {"mine": plans_on("f")}, forecasts={"f": table}, backtest={"start": DAY, "end": DAY})
    mine = results.summary["strategies"]["mine"]
    assert (mine["hindsight"], mine["forecasts"][0]["mae"]) == (hindsight, pytest.approx(7))


def test_a_forecast_that_strategies_share_is_made_once():
    asked = []

    class Counting(Persistence):
        def forecast(self, history, market, times):
            asked.append(history.now)
            return super().forecast(history, market, times)

    tables = {"f": {"market": "id", "method": "mine"}, "g": {"market": "id", "method": "corrected", "base": "f"}}
    strategies = {"one": plans_on("f"), "two": plans_on("f"), "three": plans_on("g", every="6h")}
    days = {"start": DAY, "end": "2024-02-11"}
    run(PRICES, strategies, forecasts=tables, forecasters={"mine": Counting()}, backtest=days)
    assert asked == [pd.Timestamp(EVENING), pd.Timestamp(EVENING) + pd.Timedelta(days=1)]


def test_an_entry_point_is_found_and_given_its_options(tmp_path, monkeypatch):
    info = tmp_path / "mine-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: mine\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[arb.forecasters]\npersistence = forecasting:Persistence\n")
    monkeypatch.syspath_prepend(tmp_path)
    table = {"market": "id", "method": "persistence", "factor": 2}
    assert forecast(table) == pytest.approx(2 * PRICES["id"]["2024-02-09 08:30"])
    with pytest.raises(arb.SpecError, match="did you mean 'persistence'"):
        forecast(table | {"method": "persistance"})
    with pytest.raises(arb.SpecError, match=r"cannot set up 'persistence'.*'fator'"):
        forecast({"market": "id", "method": "persistence", "fator": 2})


@pytest.mark.parametrize(
    ("answer", "message"),
    [(lambda n: [1.0], "shape"), (lambda n: [np.nan] * n, "no price for"), (lambda n: n / 0, "failed at")],
)
def test_a_faulty_plug_in_gets_a_clear_error(answer, message):
    class Faulty:
        def forecast(self, history, market, times):
            return answer(len(times))

    tables = {"forecasts": {"f": {"market": "id", "method": "mine"}}, "backtest": {"start": DAY, "end": DAY}}
    with pytest.raises(arb.ArbError, match=message):
        run(PRICES, {"mine": plans_on("f")}, forecasters={"mine": Faulty()}, **tables)


@pytest.mark.parametrize(
    ("method", "line", "message"),
    [
        ("xgboost", "max_dept = 3", "did you mean 'max_depth'"),
        ("xgboost", 'inputs = ["wnd"]', "did you mean 'wind'"),
        ("xgboost", "refit_days = 7\ntrain_years = [2024]", "fits once"),
        ("corrected", 'base = "id_maen"', "did you mean 'id_mean'"),
        ("corrected", 'base = "da_mean"', "name a forecast of 'id'"),
        ("corrected", 'base = "f"', "circle: f → f"),
        ("spread", 'base = "id_mean"', "another market"),
    ],
)
def test_a_faulty_option_is_named_with_its_line(tmp_path, method, line, message):
    setting = """backtest = { timezone = "UTC", strategies = ["id_only"] }
        batteries.main = { power_mw = 1, duration_h = 1 }
        markets = { da = {}, id = {} }
        series.wind = {}"""
    (tmp_path / "spec.toml").write_text(f'{setting}\n[forecasts.f]\nmarket = "id"\nmethod = "{method}"\n{line}\n')
    with pytest.raises(arb.SpecError, match=rf"(?s)spec\.toml:8: forecasts\.f\..*{message}"):
        arb.run(tmp_path / "spec.toml", prices=PRICES | {"wind": PRICES["id"]})


def test_a_plug_in_that_reads_an_unknown_input_is_refused():
    windy = Persistence()
    windy.inputs = ["id", "wind"]
    with pytest.raises(arb.SpecError, match="unknown input 'wind'"):
        forecast({"market": "id", "method": "windy"}, forecasters={"windy": windy})


def test_accuracy_agrees_with_scipy():
    random = np.random.default_rng(0)
    day = np.repeat([3, 4, 5, 6], [46, 48, 50, 48])
    made, actual = random.integers(0, 9, (2, len(day))).astype(float)  # with many ties
    made[day == 6] = 1
    error, figures = made - actual, accuracy(made, actual, day)
    ranks = [stats.spearmanr(made[day == each], actual[day == each]).statistic for each in (3, 4, 5)]
    limits = stats.scoreatpercentile(error, [2.5, 97.5])
    assert figures == pytest.approx(
        {
            "mae": np.linalg.norm(error, 1) / len(day),
            "rmse": np.linalg.norm(error) / len(day) ** 0.5,
            "trimmed_std": stats.tstd(error, limits, ddof=0),
            "rank_correlation": np.mean(ranks),
        }
    )
