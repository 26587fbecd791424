"""Short searches: what they lose, and that the gap which they state tells of it."""

import numpy as np
import pytest
from support import profit, run, series, synthetic_prices

BATTERY = {"power_mw": 23, "duration_h": 2, "soc_start": 0.5, "round_trip_efficiency": 0.86}


@pytest.mark.parametrize("seed", range(3))
def test_whole_megawatts_that_are_rounded_in_turn_lie_within_their_gap(seed):
    random, prices = np.random.default_rng(seed), {"da": synthetic_prices(1, seed)["da"]}
    prices |= {name: series(random.uniform(2, 12, 6), "4h") for name in ("up", "down")}
    terms = {"lot_mw": 1, "energy_h": 1, "utilisation": 0.1, "recovery_share": 0.3}
    setting = {"battery": BATTERY, "reserves": {name: terms | {"direction": name} for name in ("up", "down")}}
    strategy = {"s": {"stages": [{"trade": ["da", "up", "down"]}]}}
    quick, exact = (run(prices, strategy, solver=solver, **setting) for solver in ({}, {"gap": 0}))
    gap = quick.summary["strategies"]["s"]["gap"]
    assert (quick.schedule.filter(like="reserve_").round(6) % 1 == 0).all(axis=None)
    assert profit(quick) - 0.01 <= profit(exact) <= profit(quick) * (1 + gap) + 0.01
    assert gap < 0.02


def test_a_day_that_earns_next_to_nothing_does_not_set_the_gap():
    """On the second day half a lot would earn a little, and a whole one does not fit."""
    prices = {"da": series([20] * 12 + [220] * 12 + [50] * 12 + [50.5] * 12), "cap": series([1] * 24 + [0.5] * 24)}
    setting = {"battery": {"availability": "cap"}, "series": {"cap": {}}, "markets": {"da": {"lot_mw": 1}}}
    results = run(prices, solver={"gap": 0.9}, **setting)
    assert profit(results) == 200 and results.summary["strategies"]["da_only"]["gap"] < 0.01


def test_a_repeating_stage_orders_whole_lots_though_it_plans_later_ones_in_any_size():
    prices = {"id": synthetic_prices(1)["id"]}
    strategy = {"s": {"stages": [{"trade": ["id"], "every": "3h"}]}}
    whole, free = (run(prices, strategy, battery=BATTERY, markets={"id": lot}) for lot in ({"lot_mw": 0.5}, {}))
    lots = whole.orders["volume"] / 0.25
    assert np.allclose(lots, lots.round()) and whole.summary["warnings"] == []
    assert profit(whole) == pytest.approx(profit(free), rel=0.02)
