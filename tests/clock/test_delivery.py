"""Surprises, worked by hand. A 1 MW, 1 h battery buys at 02:00 for 10 and sells at 18:00 for 100."""

import numpy as np
import pandas as pd
import pytest
from support import profit, run, series

import arb

DAY = np.where(np.arange(24) == 2, 10.0, np.where(np.arange(24) == 18, 100, 50))
PRICES = {"da": series(np.tile(DAY, 4))}
IMBALANCE = {"imbalance": series(np.full(96, 70))}
FORECASTS = {"f": {"market": "da", "method": "mean", "days": 1}}
AUCTION = {"trade": ["da"], "prices": {"da": "f"}}


def on_day_three(value, *hours, otherwise=1.0):
    values = np.full(96, otherwise)
    values[[48 + hour for hour in hours]] = value
    return series(values)


def day_three(data, stages=(AUCTION,), *, battery=None, backtest=None, forecasts=FORECASTS, **tables):
    return run(
        PRICES | data,
        {"s": {"stages": list(stages), "causal": True}},
        battery={"degradation_cost": 1} | (battery or {}),
        backtest={"start": "2024-01-03", "end": "2024-01-03"} | (backtest or {}),
        forecasts=forecasts,
        **({"imbalance": {}} if "imbalance" in data else {}),
        **tables,
    )


def outage(*hours, data=IMBALANCE, battery=None, **tables):
    tables = {"series": {"up": {"assume": 1}}, "battery": {"availability": "up"} | (battery or {})} | tables
    return day_three(data | {"up": on_day_three(0, *hours)}, **tables)


def moves(results, column):
    return {
        hour: round(value, 6)
        for hour, value in enumerate(results.schedule.groupby("time")[column].sum())
        if abs(value) > 1e-9
    }


def test_an_outage_is_not_foreseen_and_the_energy_is_spilled_as_late_as_can_be():
    results = outage(18)
    assert moves(results, "net") == {2: 1, 23: -1}
    assert moves(results, "imbalance") == {18: 1, 23: -1}
    assert profit(results) == pytest.approx(90 - 2)


def test_a_purchase_that_fails_leaves_the_sale_short():
    results = outage(2)
    assert moves(results, "net") == {}
    assert moves(results, "imbalance") == {2: -1, 18: 1}


def test_an_outage_without_an_imbalance_price_stops_only_a_run_with_something_to_deliver():
    assert profit(outage(5, 6, data={})) == pytest.approx(88)
    with pytest.raises(arb.SolveError, match=r"(?s)on 2024-01-03 at .*cannot be delivered.*\[imbalance\]"):
        outage(18, data={})


def test_an_outage_to_the_end_of_the_day_misses_the_end_level_and_says_so():
    results = outage(*range(18, 24))
    assert results.schedule["soc"].iloc[-1] == pytest.approx(1)
    assert "'end_level' gave way" in results.summary["warnings"][0]


def test_the_next_auction_starts_from_the_metered_level():
    """The purchase fails at 02:00, before the auction for the next day, which must then buy what it sells."""
    linked = {"end": "2024-01-04", "lookahead": "0h"}
    results = outage(2, battery={"soc_end": "free", "end_value": 120, "cycles_per_day": 1}, backtest=linked)
    assert moves(results, "imbalance") == {2: -1}
    assert moves(results, "buy_da") == {2: 1, 26: 1}


def test_a_later_surprise_does_not_reach_the_auction_before_it():
    results = outage(18, battery={"soc_end": "free"}, backtest={"end": "2024-01-04", "lookahead": "0h"})
    assert moves(results, "buy_da") == {2: 1, 26: 1}
    assert moves(results, "imbalance") == {18: 1, 26: -1}


def test_delivery_keeps_the_users_rules():
    rule = {"calm": {"rule": "net >= 0", "where": "wind > 5"}}
    data = IMBALANCE | {"wind": on_day_three(9, 18)}
    assert moves(day_three(data, series={"wind": {"assume": 0}}, constraints=rule), "imbalance") == {18: 1, 23: -1}


def notice(issued, *hours):
    first = pd.DataFrame({"issued": pd.Timestamp("2023-12-01", tz="UTC"), "v": on_day_three(1)})
    second = pd.DataFrame({"issued": pd.Timestamp(issued, tz="UTC"), "v": on_day_three(0, *hours)})
    return pd.concat([first, second[second["v"] == 0]]).rename_axis("time")


@pytest.mark.parametrize(("issued", "sells_at_the_peak"), [("2024-01-02 09:50", False), ("2024-01-02 09:51", True)])
def test_a_stage_plans_on_the_latest_issue(issued, sells_at_the_peak):
    tables = {"series": {"up": {"issued": "issued"}}, "battery": {"availability": "up"}}
    results = day_three(IMBALANCE | {"up": notice(issued, 18)}, **tables)
    assert (18 in moves(results, "sell_da")) == sells_at_the_peak
    assert bool(moves(results, "imbalance")) == sells_at_the_peak


def test_a_position_is_closed_after_a_notice_whatever_gross_volume_says():
    forecasts = FORECASTS | {"g": {"market": "id", "method": "mean", "days": 1}}
    results = day_three(
        {"id": series(np.full(96, 60)), "up": notice("2024-01-03 12:00", 18)},
        [AUCTION, {"trade": ["id"], "prices": {"id": "g"}, "every": "2h"}],
        series={"up": {"issued": "issued"}},
        battery={"availability": "up"},
        forecasts=forecasts,
        constraints={"gross_volume": "sum(buy + sell, over=market) <= e_max"},
    )
    assert moves(results, "buy_id") == {18: 1}
    assert profit(results) == pytest.approx(88)
    assert "'gross_volume' gave way to close a position" in results.summary["warnings"][0]


@pytest.mark.parametrize("imbalance", [{}, IMBALANCE])
@pytest.mark.parametrize(("available", "paid_hours"), [(0, 23), (0.25, 23.25)])
def test_a_reserve_that_is_not_held_loses_its_payment(imbalance, available, paid_hours):
    results = day_three(
        imbalance | {"dc": series(np.full(96, 5)), "up": on_day_three(available, 7)},
        [{"trade": ["dc"], "prices": {"dc": "r"}}],
        series={"up": {"assume": 1}},
        battery={"availability": "up"},
        reserves={"dc": {"direction": "up", "gate": "D-1 14:00"}},
        forecasts={"r": {"market": "dc", "method": "mean", "days": 1}},
    )
    assert profit(results) == pytest.approx(5 * paid_hours)
    assert results.orders["cleared"].sum() == pytest.approx(24)
    assert "lost their payment" in results.summary["warnings"][0]


def test_a_spec_that_no_healthy_battery_could_keep_is_still_refused():
    with pytest.raises(arb.SolveError, match=r"the rules in conflict are .*never"):
        outage(5, battery={"self_discharge_per_day": 0.1}, constraints={"never": "soc >= 2 * capacity"})


def test_generation_is_sold_at_the_gate_and_any_difference_is_imbalance():
    sun = on_day_three(0.5, 10, otherwise=2.0) + on_day_three(1, 11, otherwise=0.0)
    results = day_three(IMBALANCE | {"sun": sun}, series={"sun": {"assume": 2}}, site={"generation": "sun"})
    cash = results.summary["strategies"]["s"]["cash"]
    assert (cash["generation"], cash["site_imbalance"]) == pytest.approx((2 * DAY.sum(), (1 - 1.5) * 70))
    assert moves(results, "curtailed") == {}
    orders = results.orders.query("battery == '(site)'")
    assert (orders["volume"].tolist(), {*orders["decided"].astype(str)}) == ([2] * 24, {"2024-01-02 09:50:00+00:00"})


@pytest.mark.parametrize("trades", ["da", "id"])
def test_generation_is_not_curtailed_on_a_price_that_is_published_after_its_gate(trades):
    prices = PRICES["da"] + on_day_three(-150, 12, otherwise=0.0)
    forecasts = FORECASTS | {"g": {"market": "id", "method": "mean", "days": 1}}
    stages = [AUCTION] * (trades == "da") + [{"trade": ["id"], "prices": {"id": "g"}}]
    gross = {"gross_volume": "sum(buy + sell, over=market) <= 2 * e_max"}
    results = day_three(
        {"da": prices, "id": PRICES["da"]}, stages, site={"generation": 1}, forecasts=forecasts, constraints=gross
    )
    assert results.summary["strategies"]["s"]["cash"]["generation"] == pytest.approx(DAY.sum() - 150)


@pytest.mark.parametrize("issued", ["2024-01-03 11:50", "2024-01-03 16:30"])
@pytest.mark.parametrize(("imbalance", "round_trip"), [({}, 1), (IMBALANCE, 0.81)])
def test_delivery_keeps_a_contract_while_a_later_stage_can_still_repair_the_day(issued, imbalance, round_trip):
    """It starts full, sells at 15:00, and is to buy back from 22:00. A notice takes those hours away."""
    hour = np.arange(24)
    auction, intraday = np.select([hour == 15, hour >= 22], [100.0, 10], 50), np.where(hour == 19, 40.0, 45)
    results = day_three(
        imbalance
        | {"da": series(np.tile(auction, 4)), "id": series(np.tile(intraday, 4)), "up": notice(issued, 22, 23)},
        [AUCTION, {"trade": ["id"], "prices": {"id": "g"}, "every": "6h"}],
        series={"up": {"issued": "issued"}},
        battery={"availability": "up", "soc_start": 1, "round_trip_efficiency": round_trip, "cycles_per_day": 1},
        markets={"id": {"fee": 20}},
        forecasts=FORECASTS | {"g": {"market": "id", "method": "mean", "days": 1}},
        constraints={"gross_volume": "sum(buy + sell, over=market) <= 2 * e_max"},
    )
    assert moves(results, "net")[15] == pytest.approx(-(round_trip**0.5))
    assert not imbalance or moves(results, "imbalance") == {}
