"""Forecasts are fitted once for their inputs."""

import numpy as np
import pandas as pd
import pytest
from forecasting import ask, issued, service
from support import run, synthetic_prices

from arb.forecasts import boosted, keys

STRATEGY = {"s": {"stages": [{"trade": ["id"], "prices": {"id": "f"}}]}}


def test_only_a_change_of_its_inputs_refits_a_forecast(monkeypatch, tmp_path):
    fits, real, prices = [], boosted.fit, synthetic_prices(30)
    monkeypatch.setattr(boosted, "fit", lambda *given: fits.append(1) or real(*given))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("ARB_STORE_FORECASTS")

    def outcome(prices=prices, trees=5, **tables):
        fits.clear()
        forecasts = {"f": {"market": "id", "method": "xgboost", "trees": trees}}
        return run(prices, STRATEGY, backtest={"start": "2024-01-30"}, forecasts=forecasts, **tables), bool(fits)

    (first, fitted), (second, refitted) = outcome(), outcome()
    assert (fitted, refitted) == (True, False)
    assert first.summary == second.summary
    pd.testing.assert_frame_equal(first.schedule, second.schedule, check_exact=True)
    assert not outcome(battery={"power_mw": 7, "cycles_per_day": 1}, markets={"id": {"fee": 2}})[1]
    for path in tmp_path.rglob("*.json"):
        path.write_text(path.read_text().replace("1", "2"))
    mended, refitted = outcome()
    assert refitted
    assert mended.summary["strategies"]["s"]["profit"] == pytest.approx(first.summary["strategies"]["s"]["profit"])
    assert outcome(trees=6)[1]
    assert outcome(prices | {"da": prices["da"] + 1})[1]
    assert outcome(markets={"id": {"published": "T+2h"}})[1]


TREES = {"f": {"market": "da", "method": "xgboost", "trees": 3, "refit_days": 7, "inputs": ["*"]}}


@pytest.fixture
def stored(monkeypatch, tmp_path):
    """Forecasts these days of January through the store. Returns the answers, and the count of fits."""
    fits, real = [], boosted.fit
    monkeypatch.setattr(boosted, "fit", lambda *given: fits.append(1) or real(*given))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def made(prices, days, store=True, forecasts=TREES, **tables):
        fits.clear()
        monkeypatch.setenv("ARB_STORE_FORECASTS", str(int(store)))
        asks = [ask(f"2024-01-{day - 1} 09:50Z", f"2024-01-{day}") for day in days]
        return np.array(service(prices, forecasts=forecasts, **tables).predict("f", asks)), len(fits)

    return made


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def test_one_more_day_of_prices_adds_only_that_day(stored, tmp_path):
    longer = synthetic_prices(31)
    shorter = {name: prices[:"2024-01-30"] for name, prices in longer.items()}
    series = {"wind": {"published": "always"}}  # so it is all known, the new day too, at every question
    _, first_fits = stored(shorter | {"wind": shorter["id"]}, range(19, 31), series=series)
    size = size_of(tmp_path)
    answers, fits = stored(longer | {"wind": longer["id"]}, range(19, 32), series=series)
    assert fits == 1 < first_fits
    assert size < size_of(tmp_path) < 1.4 * size
    afresh, _ = stored(longer | {"wind": longer["id"]}, range(19, 32), store=False, series=series)
    np.testing.assert_array_equal(answers, afresh)


@pytest.mark.parametrize("feed", ["id", "wind"])
@pytest.mark.parametrize("day", ["2024-01-10", "2024-01-24"])
def test_a_corrected_value_is_never_answered_from_the_store(stored, feed, day):
    prices = synthetic_prices(26)
    prices["wind"] = issued(prices["da"])
    before, _ = stored(prices, range(22, 27), series={"wind": {}})
    corrected = prices[feed].copy()
    on_the_day = corrected.index.strftime("%Y-%m-%d") == day
    if feed == "wind":  # only an issue that a later one replaces, and that is the one known at the gate
        on_the_day &= corrected.index - corrected["issued"] == pd.Timedelta(hours=40)
        corrected.loc[on_the_day, "value"] *= -1
    else:
        corrected[on_the_day] *= -1
    answers, _ = stored(prices | {feed: corrected}, range(22, 27), series={"wind": {}})
    afresh, _ = stored(prices | {feed: corrected}, range(22, 27), store=False, series={"wind": {}})
    np.testing.assert_array_equal(answers, afresh)
    assert not np.array_equal(answers, before)


def test_a_model_of_a_whole_year_is_refitted_for_a_change_after_the_day_it_forecasts(stored):
    prices = synthetic_prices(31)
    yearly = {"f": {"market": "da", "method": "xgboost", "trees": 3, "train_years": [2024]}}
    before, _ = stored(prices, [20], forecasts=yearly)
    prices["da"]["2024-01-25":] *= -1
    assert not np.array_equal(stored(prices, [20], forecasts=yearly)[0], before)


def test_what_another_release_stored_is_not_reused(stored, monkeypatch):
    prices = synthetic_prices(20)
    assert [stored(prices, [20])[1], stored(prices, [20])[1]] == [1, 0]
    monkeypatch.setattr(keys, "this_arb", lambda: "another release")
    assert stored(prices, [20])[1] == 1
