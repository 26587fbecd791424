"""Variables by the hour or longer, in windows of any length."""

import numpy as np
import pytest
from support import profit, run, series

import arb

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


def metered(load, tables, start="2024-01-01", step="1h", assume=None, **backtest):
    """The cash of a site whose battery is out, at an energy price of zero."""
    free = series(np.zeros(len(load)), step, start)
    data = {"da": free, "imbalance": free, "load": series(load, step, start)}
    site = {"series": {"load": {"assume": assume}}, "site": {"load": "load"}, "imbalance": {}, "backtest": backtest}
    return profit(run(data, battery={"availability": 0}, markets={"da": {"published": "D-1 10:00"}}, **site, **tables))


@pytest.mark.parametrize("horizon", ["1d", "all"])
@pytest.mark.parametrize(("dims", "spans"), [(["hour"], 48), (["day"], 2), (["week"], 1), ([], None)])
@pytest.mark.parametrize("assume", [0.5, 4])
def test_a_peak_of_any_grain_is_metered(horizon, dims, spans, assume):
    tables = PEAK | {"variables": {"peak": {"dims": dims, "min": 0, "unit": "MW"}}}
    spans = spans or {"1d": 2, "all": 1}[horizon]
    assert metered(np.ones(48), tables, assume=assume, horizon=horizon) == pytest.approx(-100 * spans)


def test_a_peak_may_be_declared_or_denied():
    tables = {"constraints": PEAK["constraints"], "cash": {"demand": "-1 * peak * step_h"}}
    for is_peak, billed in ((True, 1), (None, 4)):
        tables["variables"] = {"peak": PEAK["variables"]["peak"] | {"peak": is_peak}}
        assert metered(np.ones(48), tables, assume=4) == pytest.approx(-48 * billed)
    denied = PEAK | {"variables": {"peak": PEAK["variables"]["peak"] | {"peak": False}}}
    assert metered(np.ones(48), denied, assume=4) == pytest.approx(-400)


@pytest.mark.parametrize(
    ("change", "said"),
    [({"constraints": {"peak": "grid == peak * step_h"}}, "the rule 'peak'"), ({"dims": ["time"]}, "holds for a span")],
)
def test_a_declared_peak_that_cannot_be_metered_is_refused(change, said):
    variable = PEAK["variables"]["peak"] | {"peak": True, "dims": change.get("dims", ["month"])}
    tables = PEAK | {"variables": {"peak": variable}, "constraints": change.get("constraints", PEAK["constraints"])}
    with pytest.raises(arb.SpecError, match=said):
        metered(np.ones(24), tables)


RATCHETS = {
    "on the peak": {"own": "billed >= peak", "ratchet": "billed >= 0.8 * prev(peak, start=0)"},
    "on the bill": {"own": "billed >= peak", "ratchet": "billed >= 0.8 * prev(billed, start=0)"},
    "in the charge": None,
}


@pytest.mark.parametrize("backtest", [{}, {"horizon": "all"}, {"lookahead": "1d"}, {"assume": 9}])
@pytest.mark.parametrize(("ratchet", "billed"), [("on the peak", 10), ("on the bill", 12.2), ("in the charge", 10)])
def test_a_ratchet_carries_a_metered_peak_from_day_to_day(backtest, ratchet, billed):
    by_day = {"dims": ["day"], "min": 0, "unit": "MW"}
    tables = {"variables": {"peak": by_day}, "constraints": PEAK["constraints"]}
    tables["cash"] = {"demand": "-1 * max(peak, 0.8 * prev(peak, start=0))"}
    if rules := RATCHETS[ratchet]:
        tables = {"variables": {"peak": by_day, "billed": by_day}, "constraints": PEAK["constraints"] | rules}
        tables["cash"] = {"demand": "-1 * billed"}
    else:
        tables["variables"]["peak"] = by_day | {"max": 20}
    assert metered(np.repeat([5, 1, 1], 24), tables, **backtest) == pytest.approx(-billed)


@pytest.mark.parametrize("backtest", [{}, {"horizon": "2d"}, {"horizon": "all"}, {"lookahead": "6h"}])
def test_prev_of_a_daily_sum_is_the_day_before(backtest):
    """No day may charge more than a quarter above the one before."""
    rule = "sum(stored, per=day) <= prev(sum(stored, per=day), start=0) + 0.25 * capacity"
    results = run({"da": series(np.tile(DAY, 3))}, constraints={"warm_up": rule}, backtest=backtest)
    assert profit(results) == pytest.approx(80 * (0.25 + 0.5 + 0.75))


def test_prev_of_the_calendar_still_steps_by_period():
    outputs = {"is_first": "sum(1, per=day, where=prev(weekday, start=-1) != weekday)"}
    results = run({"da": series(np.tile(DAY, 2))}, outputs=outputs, backtest={"horizon": "all"})
    assert results.daily["is_first"].tolist() == [1, 1]


def test_an_hour_that_has_begun_is_billed_on_its_mean():
    """Its first quarter draws 4 MW, which is no peak of 4 MW."""
    load = np.where(np.arange(96) == 40, 4.0, 0)
    tables = PEAK | {"constraints": {"peak": "sum(grid, per=hour) <= peak * sum(step_h, per=hour)"}}
    assert metered(load, tables, step="15min", assume=0) == pytest.approx(-100)


def test_a_step_that_does_not_fit_a_rule_s_hours_is_refused():
    tables = {"constraints": {"hourly": "sum(net, per=hour) <= capacity"}, "backtest": {"step": "40min"}}
    with pytest.raises(arb.SpecError, match="spans of 1h"):
        run({"da": series(np.ones(36), "40min")}, **tables)
