"""A case starts from the bases of the one before, and must come out as if it had not."""

import pytest
from support import run, spec_of, synthetic_prices

import arb
from arb.solver.highs import Highs
from arb.sweeps import job

HOURS = [3, 1, 1.05, 2]
PRICES = synthetic_prices(4)
# Two days have one optimum each, and leave precedents. The other two have many, of which a start could pick another.
TIES = {market: values.where(values.index.day <= 2, (values / 20).round() * 20) for market, values in PRICES.items()}
A_NEGATIVE_DAY = {market: values - 55 * (values.index.day == 2) for market, values in PRICES.items()}


@pytest.mark.parametrize(("prices", "efficiency"), [(TIES, 1), (A_NEGATIVE_DAY, 0.85)], ids=["ties", "branching"])
def test_each_case_earns_what_it_does_alone(monkeypatch, prices, efficiency):
    monkeypatch.setattr(job, "_BASES", {})  # or another test's cases would be the precedents
    battery, resumed, real = {"round_trip_efficiency": efficiency, "cycles_per_day": 2}, [], Highs.resume
    monkeypatch.setattr(Highs, "resume", lambda *given: resumed.append(1) or real(*given))
    spec = spec_of(prices, "sequential", battery=battery)
    cases = arb.sweep(spec, vary={"batteries.main.duration_h": HOURS}, prices=prices, threads=1).summary["cases"]
    assert resumed
    for hours, case in zip(HOURS[1:], cases[1:], strict=True):
        alone = run(prices, "sequential", battery=battery | {"duration_h": hours}).summary["strategies"]["sequential"]
        for figure in ("profit", "cycles", "markets"):
            assert case["strategies"]["sequential"][figure] == pytest.approx(alone[figure], abs=1e-5)
