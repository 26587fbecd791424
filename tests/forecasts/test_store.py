"""Forecasts are fitted once for their inputs."""

import pandas as pd
import pytest
from support import run, synthetic_prices

from arb.forecasts import boosted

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
