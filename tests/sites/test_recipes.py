"""The cookbook's physical recipes, as they are printed, against answers worked by hand."""

import re
import tomllib

import numpy as np
import pytest
from support import ROOT, profit, run, series

HOUR = np.arange(24)
DAY = np.select([HOUR == 2, HOUR == 18], [10.0, 90], 50)
LATE_PEAK = series([*[10] * 6, *[50] * 16, 40, 200] * 3)


def recipe(title):
    text = (ROOT / "docs/cookbook.md").read_text(encoding="utf-8").partition(f"## {title}")[2]
    tables = tomllib.loads(re.search(r"```toml\n(.*?)```", text, re.DOTALL)[1])
    battery = {"power_mw": 100} | tables.pop("batteries", {}).get("main", {})
    return tables | {"battery": battery}


def cooked(title, prices):
    return run(prices, **recipe(title))


def test_the_ramp_holds_across_midnight():
    results = cooked("Limit the ramp", {"da": LATE_PEAK})
    assert results.schedule["net"].diff().abs().max() == pytest.approx(25)
    assert results.summary["warnings"] == []


def test_the_minimum_run_holds_across_midnight():
    discharging = cooked("Once discharging", {"da": LATE_PEAK}).schedule["actual_discharge"] > 1e-6
    runs = "".join(map(str, discharging.astype(int)))
    assert runs[23] == runs[47] == "1"
    assert "010" not in runs


def test_the_monthly_peak():
    results = cooked("Pay for each month", {"da": series(np.tile(DAY, 31))})
    assert profit(results) == pytest.approx(100 * (31 * 80 - 360))


def test_auxiliaries_drain_the_store():
    results = cooked("Feed the auxiliaries", {"da": series([50] * 24)})
    assert profit(results) == pytest.approx(-0.4 * 24 * 50)


def test_more_is_lost_at_high_power():
    """Full power each way loses 2.5 MWh each way. What the store then lacks is bought at 50, or not sold at 90."""
    results = cooked("Lose more", {"da": series(DAY)})
    sold = (100 + 0.05 * 50) / 1.05
    assert profit(results) == pytest.approx(90 * sold - 10 * 100 - 50 * 2.5)


def test_a_spread_and_an_impact():
    prices = {"id": series([10, 90, *[50] * 22])}
    tables = recipe("Pay a spread") | {"constraints": {"early": {"rule": "net == 0", "where": "hour > 1"}}}
    cash = run(prices, "id_only", **tables).summary["strategies"]["id_only"]["cash"]
    assert (cash["spread"], cash["impact"]) == pytest.approx((-2 * 1.5 * 100, -2 * (2 * 20 + 5 * 70)))
