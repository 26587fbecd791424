import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import one_day, run

import arb
from arb.appraisal.investment import internal_rate, payback_years

# 2 MW and 4 MWh buy at 0 and sell at 100: 400 a day, and 146,000 a year.
PRICES = {"da": one_day(0, 0, 100)}
BATTERY = {"power_mw": 2, "duration_h": 2}


def appraised(**investment):
    results = run(PRICES, battery=BATTERY, investment=investment)
    return results, results.summary["strategies"]["da_only"]["investment"]


def test_a_case_worked_by_hand():
    costs = {"cost_per_mw": 20_000, "cost_per_mwh": 30_000, "fixed_cost": 40_000, "running_cost_per_mw_year": 3_000}
    results, found = appraised(**costs, life_years=2, fade_per_year=0.1, discount_rate=0.1)
    outlay, first, second = 200_000, 140_000, 125_400
    assert found["npv"] == pytest.approx(-outlay + first / 1.1 + second / 1.21)
    assert found["irr"] == pytest.approx((first + (first**2 + 4 * outlay * second) ** 0.5) / (2 * outlay) - 1, abs=1e-6)
    assert found["payback_years"] == pytest.approx(1 + 60_000 / second, abs=1e-6)
    assert ["da_only", "30,909", "21.6%", "1.5", "hindsight"] in [line.split() for line in str(results).splitlines()]
    assert "repeat for 2 years" in str(results)


def test_undefined_measures_are_null():
    results, losing = appraised(cost_per_mw=1, running_cost_per_mw_year=1e6, life_years=3, discount_rate=0)
    assert losing == {"npv": -2 + 3 * (146_000 - 2e6), "irr": None, "payback_years": None}
    assert '"irr": null' in json.dumps(results.summary, allow_nan=False)
    assert appraised(life_years=1, discount_rate=0)[1] == {"npv": 146_000, "irr": None, "payback_years": None}


def test_of_two_rates_the_higher_counts():
    assert internal_rate(np.array([-100, 230, -132.0])) == pytest.approx(0.2)  # and 0.1
    assert internal_rate(np.array([-100, 100, -100.0])) is None
    assert payback_years(np.array([-100, 50, 50.0])) == 2


@given(st.floats(1e3, 1e10), st.floats(0.01, 5), st.floats(0, 0.3), st.integers(1, 100))
def test_the_npv_changes_sign_at_the_irr(outlay, yearly, fade, life):
    flows = outlay * np.append(-1, yearly * (1 - fade) ** np.arange(life))
    rate = internal_rate(flows)
    below, above = (sum(flow / (1 + r) ** year for year, flow in enumerate(flows)) for r in (rate - 1e-6, rate + 1e-6))
    assert below > 0 > above


def test_a_rate_in_percent_is_refused():
    with pytest.raises(arb.SpecError, match=r"(?s)investment.discount_rate.*a share"):
        appraised(life_years=10, discount_rate=8)
