"""What delivery makes of a site's surplus, and of a deviation that pays."""

import numpy as np
import pytest
from support import profit, run, series, spec_of

import arb

HOUR = np.arange(24)
SUN = series(np.where((HOUR >= 10) & (HOUR < 14), 2.0, 0))
FORECAST = {"known": {"market": "da", "method": "file", "published": "D-3 12:00"}}
AUCTION = {"trade": ["da"], "prices": {"da": "known"}}


def tables_of(price, stages=(AUCTION,), **tables):
    data = {"da": series(price), "known": series(price), "imbalance": series([40] * len(price))} | tables.pop("data")
    forecasts = FORECAST | tables.pop("forecasts", {})
    return data, {"s": {"causal": True, "stages": list(stages)}}, {"forecasts": forecasts, "imbalance": {}} | tables


def sunny(price, site=None, stages=(AUCTION,), sun=None, **more):
    tables = {"series": {"sun": sun or {"assume": 0}}, "site": {"generation": "sun", **(site or {})}}
    data = {"sun": SUN} | more.pop("data", {})
    data, strategies, tables = tables_of([price] * 24, stages, data=data, battery={"availability": 0}, **tables, **more)
    return run(data, strategies, **tables)


def test_a_surplus_is_sold_as_far_as_the_connection_allows():
    assert profit(sunny(50)) == pytest.approx(8 * 40)
    assert profit(sunny(50, {"export_limit_mw": 1.5})) == pytest.approx(6 * 40)


def test_a_surplus_is_curtailed_where_energy_is_expected_to_cost_money():
    assert sunny(-10).schedule["curtailed"].sum() == pytest.approx(8)


def test_a_later_stage_that_knows_of_the_surplus_does_not_plan_it_away():
    stages = (AUCTION, {"trade": ["id"], "prices": {"id": "flat"}, "at": "D-1 20:00"})
    more = {"data": {"id": series([50] * 24), "flat": series([50] * 24)}}
    more["forecasts"] = {"flat": FORECAST["known"] | {"market": "id"}}
    assert profit(sunny(50, stages=stages, sun={"assume": 0, "published": "D-1 18:00"}, **more)) == pytest.approx(320)


def test_expect_may_say_that_a_surplus_will_cost_money():
    more = {"data": {"short": series([-5] * 24)}, "forecasts": {"short": FORECAST["known"]}}
    assert profit(sunny(50, imbalance={"expect": "short"}, **more)) == 0


def deviating(expect, backtest=None, days=1):
    price = np.tile(np.select([HOUR == 3, HOUR == 18], [10.0, 90], 50), days)
    data = {"imbalance": series(price), "guess": series(price)}
    forecasts = {"guess": FORECAST["known"]}
    options = {"imbalance": {"expect": expect}, "battery": {"degradation_cost": 1}, "backtest": backtest}
    return tables_of([50] * len(price), data=data, forecasts=forecasts, **options)


def test_a_battery_deviates_only_where_that_is_expected_to_pay():
    for expect, earned in (("da", 0), ("guess", 78)):
        data, strategies, tables = deviating(expect)
        assert profit(run(data, strategies, **tables)) == pytest.approx(earned)


def test_deviations_look_as_far_ahead_as_plans_do():
    """Energy from the first evening is worth most on the second morning."""
    data, strategies, tables = deviating("guess", {"lookahead": "1d"}, days=2)
    data["imbalance"] = data["guess"] = series([*[50] * 23, 10, 90, *[50] * 23])
    assert profit(run(data, strategies, **tables)) == pytest.approx(78)
    assert arb.check(spec_of(data, strategies, **tables), prices=data, scramble=True) == {"s": []}


def test_an_unknown_expectation_is_refused():
    data, strategies, tables = deviating("gues")
    with pytest.raises(arb.SpecError, match=r"imbalance.expect(.|\n)*did you mean 'guess'"):
        run(data, strategies, **tables)
