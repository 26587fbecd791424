"""Variables by week or month, in windows of a day."""

import numpy as np
import pytest
from support import profit, run, series

HOUR = np.arange(24)
DAY = np.select([HOUR == 2, HOUR == 18], [10.0, 90], 50)
PEAK = {
    "variables": {"peak": {"dims": ["month"], "min": 0, "unit": "MW"}},
    "constraints": {"peak": "grid <= peak * step_h"},
    "cash": {"demand": "-100 * peak"},
}


@pytest.mark.parametrize("backtest", [{}, {"lookahead": "1d"}, {"horizon": "3d"}])
def test_a_peak_is_weighed_against_the_whole_month(backtest):
    """One day's gain of 80 does not pay for it, but ten days' does."""
    prices = {"da": series(np.tile(DAY, 10))}
    assert profit(run(prices, site={}, backtest=backtest, **PEAK)) == pytest.approx(10 * 80 - 100)


def test_a_peak_rises_with_the_load_and_starts_afresh_each_month():
    load = series(np.repeat([1, 3, 2, 0.5], 24), start="2024-01-29")
    data = {"da": series(np.full(96, 50), start="2024-01-29"), "load": load}
    results = run(data, series={"load": {}}, site={"load": "load"}, battery={"availability": 0}, **PEAK)
    assert results.daily.groupby("date")["cash_demand"].sum().tolist() == pytest.approx([0, 0, -300, -50])


def test_a_peak_is_what_was_metered_and_not_what_was_assumed():
    data = {"da": series(np.full(96, 50)), "load": series(np.full(96, 1)), "imbalance": series(np.full(96, 50))}
    tables = {"series": {"load": {"assume": 4}}, "site": {"load": "load"}, "battery": {"availability": 0}}
    cash = run(data, imbalance={}, **tables, **PEAK).summary["strategies"]["da_only"]["cash"]
    assert cash["demand"] == pytest.approx(-100)


def test_a_choice_holds_for_its_whole_span():
    """Monday's prices are flat, so no power is booked for the week, although Tuesday could have used it."""
    prices = {"da": series([*[50] * 24, *DAY])}
    tables = {
        "variables": {"booked": {"dims": ["week", "battery"], "min": 0, "unit": "MW"}},
        "constraints": {"booked": "net <= booked * step_h"},
        "cash": {"booking": "-0.1 * booked * step_h"},
    }
    assert profit(run(prices, **tables)) == 0
    assert profit(run(prices, backtest={"lookahead": "1d"}, **tables)) == pytest.approx(80 - 4.8)


def test_a_total_follows_its_equation():
    tables = {
        "variables": {"used": {"dims": ["month", "battery"], "unit": "MWh"}},
        "constraints": {"used": {"rule": "used == sum(stored, per=month)", "carry": True}, "cap": "used <= 2.5"},
        "cash": {"levy": "-3 * used"},
    }
    assert profit(run({"da": series(np.tile(DAY, 4))}, **tables)) == pytest.approx(2.5 * 77)
