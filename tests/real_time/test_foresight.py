"""Given every price in advance, the value function must do as well as the MILP, and no better."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from spiky import bid_on
from support import profit, series

STRATEGIES = {
    "valued": {"stages": [{"trade": ["id"], "value": {}, "prices": {"id": "known"}}]},
    "solved": {"stages": [{"trade": ["id"]}]},
}
KNOWN = {"known": {"market": "id", "method": "actual"}}
BATTERIES = st.fixed_dictionaries(
    {
        "duration_h": st.sampled_from([0.5, 1, 2, 3.7, 8]),
        "round_trip_efficiency": st.sampled_from([1, 0.9, 0.75]),
        "degradation_cost": st.sampled_from([0, 3, 10]),
        "soc_start": st.sampled_from([0.2, 0.5, 0.77]),
    },
    optional={
        "charge_mw": st.just(6),
        "availability": st.just(0.7),
        "soc_min": st.just(0.1),
        "soc_max": st.just(0.9),
        "soc_end": st.sampled_from(["free", 0.3]),
        "self_discharge_per_day": st.just(0.05),
    },
)


def both(seed, per_hour, mean, **options):
    random = np.random.default_rng(seed)
    hours = np.arange(24 * per_hour) / per_hour
    prices = mean + 30 * np.sin(hours / 2) + random.normal(0, 25, len(hours))
    prices = {"id": series(prices.round(2), f"{60 // per_hour}min")}
    results = bid_on(prices, STRATEGIES, days=1, forecasts=KNOWN, **options)
    assert results.summary["strategies"]["valued"]["hindsight"]
    return profit(results, "valued"), profit(results, "solved")


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from([1, 2]), st.sampled_from([25, 60]), BATTERIES, st.sampled_from([0, 2]))
def test_it_earns_within_one_percent_of_the_optimum_and_never_more(seed, per_hour, mean, battery, fee):
    valued, solved = both(seed, per_hour, mean, battery=battery, market={"fee": fee})
    assert solved - 0.01 * abs(solved) <= valued <= solved + 1e-4


@pytest.mark.parametrize("cycles", [0.5, 1, 2.3])
@pytest.mark.parametrize("seed", [1, 2])
def test_a_budget_is_spent_nearly_as_well_as_the_solver_spends_it(seed, cycles):
    valued, solved = both(seed, 2, 60, battery={"cycles_per_day": cycles})
    assert 0.97 * solved <= valued <= solved + 1e-4


def test_a_users_own_rules_and_costs_are_followed():
    rules = {
        "constraints": {
            "evening": {"rule": "soc >= 0.8 * capacity", "where": "hour == 17"},
            "quiet": {"rule": "actual_discharge <= 0.3 * e_max", "where": "hour < 6"},
        },
        "cash": {"trading": "price * (0.95 * sell - buy)", "network": "-7 * actual_charge"},
        "site": {"import_limit_mw": 7},
    }
    valued, solved = both(3, 2, 90, **rules)
    assert 0.99 * solved <= valued <= solved + 1e-4
