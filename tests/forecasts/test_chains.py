"""Forecasts that build on each other."""

import numpy as np
import pytest
from forecasting import Persistence, ask, service
from support import profit, run, synthetic_prices

import arb

PRICES = synthetic_prices(5)
MEAN = {"market": "da", "method": "mean", "days": 1}
QUESTION = ask("2024-01-04 09:50Z", "2024-01-05")


def blend(*members):
    return {"market": "da", "method": "ensemble", "of": list(members), "days": 1}


def chain(depth):
    return {"f0": MEAN} | {f"f{n + 1}": blend(f"f{n}") for n in range(depth)}


def diamonds(depth, root):
    """There are 2 ** depth ways from the top to the root."""
    levels = {f"{side}{n + 1}": blend(f"f{n}", f"g{n}") for n in range(depth) for side in "fg"}
    return {"f0": root, "g0": root} | levels


def planned_on(name, forecasts):
    strategy = {"s": {"causal": True, "stages": [{"trade": ["da"], "prices": {"da": name}}]}}
    return run(PRICES, strategy, forecasts=forecasts, backtest={"start": "2024-01-05"})


@pytest.mark.parametrize("forecasts", [chain(50), diamonds(50, MEAN)], ids=["chain", "diamonds"])
def test_the_deepest_blend_of_one_forecast_is_that_forecast(forecasts):
    assert profit(planned_on("f50", forecasts)) == profit(planned_on("f0", {"f0": MEAN})) > 0


def test_the_root_of_a_diamond_is_asked_each_question_once():
    asked = []

    class Noting(Persistence):
        def forecast(self, history, market, times):
            asked.append(history.now)
            return super().forecast(history, market, times)

    forecasts = {"root": {"market": "da", "method": "noting"}} | diamonds(30, blend("root"))
    (made,) = service(PRICES, {"noting": Noting()}, forecasts=forecasts).predict("f30", [QUESTION])
    np.testing.assert_allclose(made, PRICES["da"]["2024-01-04 23:00"])
    assert asked == sorted(set(asked))


def test_hindsight_at_the_root_of_a_diamond_reaches_the_top():
    forecasts = service(PRICES, forecasts=diamonds(30, {"market": "da", "method": "actual"}))
    assert forecasts.hindsight("f30", [QUESTION]).endswith("'f0', which is the actual price, which is published later")


@pytest.mark.parametrize(
    "forecasts", [chain(51), chain(1200), diamonds(60, MEAN), chain(1200) | {"f0": blend("f1200")}]
)
def test_a_longer_chain_is_one_clear_error(forecasts):
    with pytest.raises(arb.SpecError, match=r"forecasts\.f\d+\.of: builds on a chain of more than 50 f") as raised:
        planned_on("f51", forecasts)
    assert len(raised.value.faults) == 1


def test_a_circle_below_diamonds_is_named():
    with pytest.raises(arb.SpecError, match="circle: a → b → a") as raised:
        planned_on("f40", diamonds(40, blend("a")) | {"a": blend("b"), "b": blend("a")})
    assert {fault.key for fault in raised.value.faults} == {"forecasts.a.of", "forecasts.b.of"}


def test_an_ensemble_s_own_member_does_not_replace_a_user_s_forecast():
    forecasts = service(PRICES, forecasts={"e": {"market": "da", "method": "ensemble"}, "e's lear": MEAN})
    (made,) = forecasts.predict("e's lear", [QUESTION])
    np.testing.assert_allclose(made[::2], PRICES["da"]["2024-01-04"])
