"""Each part of the gap, against figures that are worked by hand."""

import json

import pandas as pd
import pytest
from desks import DAY, GATE, LATER, kinds, plain_desk, trades
from support import series

import arb

IMBALANCE = {"imbalance": series([200] * 168, start="2024-01-08")}
AS_ORDERED = trades((3, "buy", 10, 10), (18, "sell", 10, 150))


def reconciled(desk, **reports):
    desk.bid(now=GATE)
    desk.record(**reports, now=LATER)
    found = desk.reconcile("yesterday", now=LATER)
    assert found["planned"] + sum(found["gap"].values()) == pytest.approx(found["realised"])
    return found, {part: pytest.approx(amount) for part, amount in found["gap"].items() if amount}


def metered(hours):
    """MW of export, by hour."""
    return series([hours.get(hour, 0) for hour in range(24)], start="2024-01-11").to_frame("export_mw")


def test_volume_price_imbalance_and_wear(tmp_path):
    settings = {"batteries.main.degradation_cost": 2, "markets.da.fee": 1, "imbalance": {}}
    fills = trades((3, "buy", 10, 12), (18, "sell", 6, 150))
    found, gap = reconciled(plain_desk(tmp_path, settings, **IMBALANCE), fills=fills, meter=metered({3: -10, 18: 5}))
    assert found["planned"] == 1400 - 20 - 40
    assert gap == {"volume": -600 + 4, "price": -20, "imbalance": -200, "wear": 10}
    assert found["realised"] == 900 - 120 - 16 - 200 - 30
    assert (found["days"][0]["end_level_mwh"], found["warnings"]) == ({"main": 5}, [])


def test_levels_alone_show_a_period_that_was_not_delivered(tmp_path):
    levels = pd.DataFrame({"time": ["2024-01-11 18:00", "2024-01-11 19:00"], "soc": [1, 0.3]})
    found, gap = reconciled(plain_desk(tmp_path, {"imbalance": {}}, **IMBALANCE), fills=AS_ORDERED, meter=levels)
    assert (gap, kinds(found)) == ({"imbalance": -600}, ["unmetered"])


def test_a_deviation_without_a_price_is_named(tmp_path):
    found, gap = reconciled(plain_desk(tmp_path), fills=AS_ORDERED, meter=metered({3: -10, 18: 7}))
    assert not gap
    assert found["warnings"][0].startswith("3.000 MWh differ from the contracts, first at 2024-01-11 18:00")


def test_an_outage_that_is_noticed_after_the_day(tmp_path):
    settings = {"batteries.main.availability": "up", "series.up": {"assume": 1}, "imbalance": {}}
    working = series([1] * 168, start="2024-01-08")
    assert reconciled(plain_desk(tmp_path, settings, up=working, **IMBALANCE), fills=AS_ORDERED, paper=True)[1] == {}
    out = working.mask(working.index == "2024-01-11 18:00Z", 0.5)
    found = plain_desk(tmp_path, settings, up=out, **IMBALANCE).reconcile("2024-01-11", now=LATER)
    assert (found["gap"]["availability"], found["gap"]["imbalance"]) == (pytest.approx(-1000), 0)


def test_a_reserve_is_paid_its_own_price_by_the_block(tmp_path):
    reserve = {"direction": "up", "gate": "D-1 12:00", "published": "D-1 13:00", "price_per": "block"}
    settings = {"reserves.up": reserve, "forecasts.yesterday.market": "up"}
    settings["strategies.s.stages"] = [{"trade": ["up"], "prices": {"up": "yesterday"}}]
    desk = plain_desk(tmp_path, settings, up=series([8] * 42, "4h", "2024-01-08"))
    fills = desk.bid(now=GATE).assign(price=[8, 8, 8, 8, 8, 11], mw=[10, 10, 10, 10, 4, 10])
    found, gap = reconciled(desk, fills=fills)
    assert (found["planned"], gap) == (6 * 80, {"volume": -6 * 8, "price": 30})


def test_the_site_has_fills_of_its_own(tmp_path):
    desk = plain_desk(tmp_path, {"site.generation": 2, "imbalance": {}}, **IMBALANCE)
    bids = desk.bid(now=GATE)
    fills = bids.assign(price=[DAY[hour] for hour in bids["start"].dt.hour])
    is_changed = (fills["battery"] == "(site)") & (fills["start"].dt.hour == 12)
    fills.loc[is_changed, ["mw", "price"]] = 3, 40
    found, gap = reconciled(desk, fills=fills)
    assert (found["planned"], gap) == (1400 + 2 * sum(DAY), {"volume": 50, "price": -30, "imbalance": -200})


def test_the_forecast_costs_what_foresight_would_have_added(tmp_path):
    surprise = series([*DAY * 3, *DAY[:12], 400, *DAY[13:]], start="2024-01-08")
    found, _ = reconciled(plain_desk(tmp_path, da=surprise), fills=AS_ORDERED)
    assert (found["planned"], found["foresight"], found["forecast_cost"]) == pytest.approx((1400, 3900, 2500))


def test_a_monthly_charge_counts_once_however_the_days_are_asked_for(tmp_path):
    peak = {
        "variables.top": {"dims": ["month"], "min": 0},
        "constraints.top": "net <= top * step_h",
        "cash.top": "-2 * top",
    }
    desk = plain_desk(tmp_path, peak)
    for day in (10, 11):
        desk.bid(now=f"2024-01-{day}T12:00Z", paper=True)
    apart = [desk.reconcile(f"2024-01-{day}", now="2024-01-13")["realised"] for day in (11, 12)]
    assert apart == pytest.approx([1380, 1400])
    assert desk.reconcile("2024-01-11", "2024-01-12", now="2024-01-13")["realised"] == pytest.approx(2780)


def test_days_and_prices_that_are_not_there_are_refused(tmp_path):
    desk = plain_desk(tmp_path, da=series(DAY * 3, start="2024-01-08"))
    with pytest.raises(arb.DataError, match="there is no such journal"):
        desk.reconcile("2024-01-11")
    desk.bid(now=GATE)
    with pytest.raises(arb.DataError, match="has nothing for 2024-01-12"):
        desk.reconcile("2024-01-12")
    with pytest.raises(arb.DataError, match="lacks 2024-01-11 03:00, which was traded"):
        desk.reconcile("2024-01-11")


def test_the_page_keeps_a_name_as_text(tmp_path):
    desk = plain_desk(tmp_path, {"batteries": {"<b>x": {"power_mw": 10, "capacity_mwh": 10, "cycles_per_day": 1}}})
    reconciled(desk, fills=trades((3, "buy", 10, 12), (18, "sell", 6, 150)))
    found = desk.reconcile("2024-01-11", now=LATER, out=tmp_path / "page")
    page = (tmp_path / "page/report.html").read_text(encoding="utf-8")
    assert all(text in page for text in ("780.00", "&lt;b&gt;x", "synthetic"))
    assert json.loads((tmp_path / "page/reconciliation.json").read_text())["gap"] == found["gap"]
    assert pd.read_csv(tmp_path / "page/days.csv")["realised"].tolist() == [780]
