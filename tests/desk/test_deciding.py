"""`arb desk bid` and `status`."""

import datetime as dt
import json
import sqlite3
from contextlib import closing
from dataclasses import replace

import pandas as pd
import pytest
from desks import DAY, GATE, LATER, dump, kinds, plain_desk, trades
from support import series
from typer.testing import CliRunner

import arb
from arb.cli.main import app

NEXT_GATE = "2024-01-11T12:00Z"
REPAIRS = {
    "markets.id": {"gate": "T", "fee": 1},
    "forecasts.flat": {"market": "id", "method": "mean", "days": 1},
    "strategies.s.stages": [
        {"trade": ["da"], "prices": {"da": "yesterday"}},
        {"trade": ["id"], "prices": {"id": "flat"}, "at": "D 10:00"},
    ],
}
FLAT = series([60] * 168, start="2024-01-08")


def net(bids):
    return bids["mw"].where(bids["side"] == "buy", -bids["mw"]).sum()


def test_a_second_call_prints_the_same_and_appends_nothing(tmp_path):
    desk = plain_desk(tmp_path)
    first = desk.bid(now=dt.datetime(2024, 1, 10, 11, 55))
    stored = dump(desk.journal)
    second = desk.bid(now=GATE)
    assert first.equals(second)
    assert [*first["id"]] == ["arb-1-1", "arb-1-2"]
    assert (first.attrs["new"], second.attrs["new"], second.attrs["sound"]) == (True, False, True)
    assert dump(desk.journal) == stored


def test_a_closed_auction_is_never_bid_in(tmp_path):
    desk = plain_desk(tmp_path)
    assert desk.bid(now="2024-01-10T12:00:01Z", within="15min").attrs["due"] == "2024-01-11T12:00:00+00:00"
    late = desk.bid(now="2024-01-10T12:00:01Z")
    assert (late.attrs["date"], kinds(late)) == ("2024-01-12", ["early"])
    desk.bid(now="2024-01-13T12:00Z", paper=True)
    with pytest.raises(arb.SpecError, match="the decision of 2024-01-12 12:00 has closed"):
        desk.bid(now="2024-01-12T12:00Z")


def test_a_missed_decision_is_named_and_its_day_earns_nothing(tmp_path):
    desk = plain_desk(tmp_path)
    desk.bid(now=GATE)
    assert (
        "stage 1 at 2024-01-11 12:00 was missed" in desk.bid(now="2024-01-12T12:00Z", paper=True).attrs["warnings"][0]
    )
    found = desk.reconcile("2024-01-11", "2024-01-13", now="2024-01-14")
    assert [day["realised"] for day in found["days"]] == [1400, 0, 1400]
    assert "no decision for 2024-01-12" in " ".join(found["warnings"])


def test_an_early_decision_knows_only_what_is_published(tmp_path):
    """The day before has its peak at noon, which is published an hour after the gate before."""
    moved = series([*DAY * 3, *DAY[:12], 150, *[50] * 11, *DAY], start="2024-01-08")
    desk = plain_desk(tmp_path, da=moved)
    assert [*desk.bid(now="2024-01-10T12:30Z")["start"].dt.hour] == [3, 18]
    again = desk.bid(now=NEXT_GATE, again=True)
    assert [*again["start"].dt.hour] == [3, 12]
    assert [order["id"] for order in desk.status(now=NEXT_GATE)["awaiting"]] == [*again["id"]] == ["arb-2-1", "arb-2-2"]


def test_a_decision_waits_for_a_price_that_it_plans_on(tmp_path):
    auction, intraday = REPAIRS["strategies.s.stages"]
    rule = {"rule": "buy.id <= 0 * e_max", "where": "price.da > 100"}
    stages = [auction, intraday | {"at": "D-1 14:00", "constraints": {"dear": rule}}]
    desk = plain_desk(tmp_path, REPAIRS | {"strategies.s.stages": stages}, id=FLAT)
    desk.bid(now=GATE)
    assert (
        "needs the price of 'da', which is published at 2024-01-10 13:00"
        in desk.bid(now="2024-01-10T12:30Z").attrs["warnings"][0]
    )
    assert desk.bid(now="2024-01-10T13:55Z").attrs["new"]


def test_orders_with_fills_are_not_made_again(tmp_path):
    desk = plain_desk(tmp_path)
    desk.bid(now=GATE)
    desk.record(fills=trades((3, "buy", 10, 10)), now=GATE)
    assert kinds(desk.bid(now=GATE)) == ["outdated"]
    with pytest.raises(arb.SpecError, match="have fills"):
        desk.bid(now=GATE, again=True)


def test_what_a_partial_fill_leaves_is_sold_the_next_day(tmp_path):
    desk = plain_desk(tmp_path)
    desk.bid(now=GATE)
    desk.record(fills=trades((3, "buy", 10, 12), (18, "sell", 6, 150)), now="2024-01-10T13:05Z")
    assert net(desk.bid(now=NEXT_GATE)) == pytest.approx(-4)
    assert desk.status(now="2024-01-12T00:00Z")["level"]["main"]["share"] == pytest.approx(0.4)


@pytest.mark.parametrize(("measured", "bought"), [("09:00", 3), ("09:30", 3), ("03:30", 0)])
def test_a_measured_level_is_repaired(tmp_path, measured, bought):
    """Half way through the purchase, 70% is more than enough."""
    desk = plain_desk(tmp_path, REPAIRS | {"batteries.main.cycles_per_day": 2}, id=FLAT)
    desk.bid(now=GATE)
    desk.record(soc=0.7, paper=True, now=f"2024-01-11 {measured}")
    assert net(desk.bid(now="2024-01-11 10:00")) == pytest.approx(bought)


def test_a_budget_is_carried_over_and_counted_on(tmp_path):
    desk = plain_desk(tmp_path, {"batteries.main.cycles_per_year": 366, "backtest.start": "2024-01-01"})
    desk.record(spent={"yearly_cycles": 10.75}, now="2024-01-10T11:00Z")
    assert desk.bid(now=GATE)["mw"].tolist() == pytest.approx([2.5, 2.5])  # 11 days have accrued 11 cycles
    assert desk.bid(now=NEXT_GATE, paper=True)["mw"].tolist() == pytest.approx([10, 10])
    desk.bid(now="2024-01-12T12:00Z", paper=True)
    budgets = {
        each["name"]: (each["used"], each["allowed"]) for each in desk.status(now="2024-01-12T12:00Z")["budgets"]
    }
    assert budgets == {"cycles": pytest.approx((1, 1)), "yearly_cycles": pytest.approx((12, 12))}


def test_a_changed_spec_is_noted_and_each_decision_keeps_its_hashes(tmp_path):
    desk = plain_desk(tmp_path)
    desk.bid(now=GATE)
    desk.bid(now=NEXT_GATE, paper=True)
    desk.record(paper=True, now=LATER)
    other = {
        "batteries.main.power_mw": 5,
        "batteries.second": {"power_mw": 1, "duration_h": 1},
        "backtest.step": "30min",
    }
    bids = replace(desk, set=other).bid(now="2024-01-12T12:00Z", paper=True)
    assert bids.attrs["warnings"][0].endswith("backtest.step, batteries.main.power_mw, batteries.second")
    assert {*bids["battery"]} == {"main", "second"}
    assert [each["battery"] for each in replace(desk, set=other).status(now="2024-01-12T12:00Z")["budgets"]] == ["main"]
    with closing(sqlite3.connect(desk.journal)) as connection:
        specs, data = zip(*connection.execute("SELECT spec, data FROM decisions"), strict=True)
    assert specs[0] == specs[1] != specs[2]
    assert [len(digest) for digest in json.loads(data[0]).values()] == [64]


def test_the_journal_remembers_its_strategy_wherever_the_spec_lies(tmp_path):
    desk = plain_desk(tmp_path, {"strategies.other.extends": "s", "backtest.lookahead": "1d"})
    with pytest.raises(arb.SpecError, match="give --strategy: one of s, other"):
        desk.bid(now=GATE)
    replace(desk, strategy="other").bid(now=GATE)
    moved = replace(desk, spec=desk.spec.rename(tmp_path / "moved.toml"))
    bids = moved.bid(now=NEXT_GATE, paper=True)
    assert (bids.attrs["strategy"], bids.attrs["warnings"]) == ("other", [])
    with pytest.raises(arb.SpecError, match="is of the strategy 'other', not 's'"):
        replace(moved, strategy="s").status()


def test_the_commands_print_json_and_text(tmp_path, monkeypatch):
    plain_desk(tmp_path)
    monkeypatch.chdir(tmp_path)

    def desk(verb, *options, status=0):
        done = CliRunner().invoke(
            app, ["desk", verb, "spec.toml", "--journal", "desk.db", *options], catch_exceptions=False
        )
        assert done.exit_code == status
        return done.stdout

    assert (
        json.loads(desk("status", "--now", "2024-01-10T09:00Z", "--json"))["next_decision"]
        == "2024-01-10T12:00:00+00:00"
    )
    idle = json.loads(desk("bid", "--now", "2024-01-10T09:00Z", "--within", "15min", "--json", "--strict"))
    assert (idle["orders"], kinds(idle)) == ([], ["nothing_to_do"])
    desk("bid", "--now", GATE, "--out", "bids")
    pd.read_csv("bids/bids.csv").assign(price=[10, 150]).to_csv("fills.csv", index=False)
    assert "Fills: 2" in desk("record", "--fills", "fills.csv", "--now", GATE)
    assert "2024-01-11 18:00-19:00 UTC  main     da      sell  10.000" in desk("status", "--now", "2024-01-11T09:00Z")
    desk("record", "--soc", "0", "--now", "2024-01-11T12:00Z")
    too_slow = [f"--set=batteries.main.{each}" for each in ("soc_min=0.5", "charge_mw=1")]
    unsound = json.loads(desk("bid", "--now", NEXT_GATE, "--json", "--strict", *too_slow, status=4))
    assert (unsound["sound"], unsound["broken_rules"]) == (False, ["storage"])
    assert "1,400.00" in desk("reconcile", "--now", LATER)
    assert "Next decision" in desk("status")  # years later
