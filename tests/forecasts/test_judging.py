"""`arb forecast`, and the strategy `backed`."""

import json

import numpy as np
import pytest
from scipy.signal import lfilter
from support import run, series, synthetic_prices, write_prices
from typer.testing import CliRunner

import arb
from arb.appraisal.diebold_mariano import p_value
from arb.cli.main import app

SPEC = """
backtest = { timezone = "UTC", start = 2024-01-03 }
batteries.main = { power_mw = 1, duration_h = 1 }
markets.da = { prices = "prices.csv", gate = "D-1 12:00", published = "D-1 13:00" }
forecasts.vendor = { market = "da", method = "file", path = "vendor.csv", published = "D-1 11:00" }
"""


@pytest.mark.parametrize("memory", [0, 0.6])
def test_equal_forecasts_differ_by_chance_one_time_in_twenty(memory):
    losses = lfilter([1], [1, -memory], np.random.default_rng(0).normal(size=(1000, 2, 365)))
    assert np.mean([p_value(*pair) < 0.05 for pair in losses]) == pytest.approx(0.05, abs=0.025)
    assert np.mean([p_value(one + 0.8, other) < 0.05 for one, other in losses[:100]]) > 0.9


def test_a_forecast_beside_the_naive_one(tmp_path):
    """The cheap and the dear hour swap each day, so the naive forecast always trades the wrong way round."""
    days = [np.select([np.arange(24) == 2, np.arange(24) == 18], pair, 50.0) for pair in ([10, 90], [90, 10])]
    prices = series(np.tile(np.concatenate(days), 11))
    write_prices(tmp_path / "prices.csv", prices)
    write_prices(tmp_path / "vendor.csv", prices + 1)
    (tmp_path / "spec.toml").write_text(SPEC + "strategies.s.stages = [{ trade = ['da'] }]")
    done = CliRunner().invoke(app, ["forecast", str(tmp_path / "spec.toml"), "--json"], catch_exceptions=False)
    (market,) = json.loads(done.stdout)["markets"]
    vendor, naive = market["forecasts"]
    assert (vendor["mae"], naive["mae"]) == pytest.approx((1, 2 * 80 / 24))
    assert (vendor["profit"], market["perfect_profit"]) == pytest.approx((20 * 80, 20 * 80))
    assert naive["profit"] < 0
    assert market["tests"] == [{"better": "vendor", "worse": "naive_da", "p": 0}]


def test_backed_can_deliver_its_auction_position_alone():
    prices = synthetic_prices(19) | {"wind": series(np.arange(19 * 24) % 31)}
    tables = {"series": {"wind": {"published": "always"}}, "backtest": {"start": "2024-01-18"}}
    results = run(prices, "backed", battery={"round_trip_efficiency": 0.81}, **tables)
    assert not results.summary["strategies"]["backed"]["hindsight"]
    assert not [warning for warning in results.summary["warnings"] if "wind" in warning]
    for _, day in results.schedule.query("strategy == 'backed'").groupby("date"):
        level = (0.9 * day["buy_da"] - day["sell_da"] / 0.9).cumsum()
        assert level.between(-1e-6, 1 + 1e-6).all()
        assert (level.max(), level.iloc[-1]) == pytest.approx((1, 0), abs=1e-6)


def test_a_spec_without_forecasts(tmp_path):
    write_prices(tmp_path / "prices.csv", series([1] * 96))
    (tmp_path / "spec.toml").write_text(SPEC.rpartition("forecasts")[0] + "strategies.s.stages = [{ trade = ['da'] }]")
    with pytest.raises(arb.SpecError, match="has no forecast"):
        CliRunner().invoke(app, ["forecast", str(tmp_path / "spec.toml")], catch_exceptions=False)
