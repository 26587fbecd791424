"""No slip in a file or a spec becomes an order."""

import datetime as dt
import json
import time

import pandas as pd
import pytest
from desks import DAY, GATE, kinds, plain_desk, trades
from support import ROOT, series, spec_of
from typer.testing import CliRunner

import arb
from arb.cli.main import app

PRICES = {"da": series(DAY * 7, start="2024-01-08"), "id": series([60] * 168, start="2024-01-08")}
AUCTION, INTRADAY = (
    {"trade": ["da"], "prices": {"da": "da_f"}},
    {"trade": ["id"], "prices": {"id": "id_f"}, "every": "1h"},
)


def bid(stages=(AUCTION, INTRADAY), date="2024-01-11", markets=None, **options):
    forecasts = {f"{name}_f": {"market": name, "method": "mean", "days": 1} for name in PRICES}
    markets = {"id": {"fee": 1}} | (markets or {})
    battery = {"power_mw": 10, "cycles_per_day": 1}
    spec = spec_of(PRICES, {"s": {"stages": [*stages]}}, battery=battery, markets=markets, forecasts=forecasts)
    return arb.bid(spec, "s", date, prices=PRICES, threads=1, **options)


def sold(bids):
    return bids["mw"].where(bids["side"] == "sell", -bids["mw"]).sum()


@pytest.mark.parametrize(
    ("column", "values", "left"),
    [
        ("cleared", [10, 4], 6),
        ("Filled (kW)", [10000, 0], 10),
        ("accepted", ["yes", "No"], 10),
        ("cleared %", [100, 70], 3),
    ],
)
def test_what_cleared_is_honoured(column, values, left):
    held = trades((3, "buy", 10), (18, "sell", 10)).assign(**{column: values})
    bids = bid((AUCTION, {"trade": ["id"], "prices": {"id": "id_f"}, "at": "D 10:00"}), positions=held, soc_now=1.002)
    assert (sold(bids), bids.attrs["warnings"]) == (pytest.approx(left), [])


def test_positions_that_add_up_beyond_the_battery():
    held = trades((18, "sell", 10))
    assert "large_position" in kinds(bid(positions=[held] * 2, at="D 16:00", soc_now=1))
    with pytest.raises(arb.DataError, match=r"positions:2: .* add up to 60 MW, but 'main' has 10 MW"):
        bid(positions=[held] * 6, at="D 16:00", soc_now=1)


def test_an_order_that_only_a_bet_explains_is_refused():
    bet = AUCTION | {"prices": {"da": "da_f", "id": "id_f"}, "recourse": ["id"], "scenarios": {"count": 1}}
    assert bid((bet, INTRADAY), set={"constraints.gross_volume": "buy + sell <= 2 * e_max"})["mw"].max() == 20
    with pytest.raises(arb.SolveError, match=r"would buy 50 MW in 'da' .* explain at most 20 MW"):
        bid((bet, INTRADAY), set={"constraints.gross_volume": "buy + sell <= 5 * e_max"})


@pytest.mark.parametrize(("buy", "sell", "limits"), [(9000, -9000, [4000, -500]), (-600, 100, [100]), (20, 4001, [20])])
def test_limits_stay_within_the_markets(buy, sell, limits):
    stage = AUCTION | {"limit": {"da": {"buy": buy, "sell": sell}}}
    assert bid([stage], markets={"da": {"min_price": -500, "max_price": 4000}})["limit"].tolist() == limits


@pytest.mark.parametrize(
    "options",
    [
        {"stages": [AUCTION], "positions": trades((3, "buy", 10)).assign(cleared="no")},
        {"stage": 1, "positions": trades((3, "buy", 10))},
        {"stage": 1, "positions": trades((3, "buy", 10), market="id")},
        {"stages": [AUCTION], "at": "2024-01-10T09:51Z"},
    ],
)
def test_a_closed_auction_leaves_nothing_to_do(options):
    bids = bid(**options)
    assert (len(bids), bids.attrs["stage"], bids.attrs["sound"], kinds(bids)[-1]) == (0, None, True, "nothing_to_do")


@pytest.mark.parametrize(
    ("at", "stage", "decided"),
    [
        ("2024-01-10T10:30+01:00", 1, "2024-01-10T09:50:00+00:00"),
        (dt.datetime(2024, 1, 11, 16, 10), 2, "2024-01-11T16:45:00+00:00"),
        (pd.Timestamp("2024-01-11 11:10", tz="America/New_York"), 2, "2024-01-11T16:45:00+00:00"),
    ],
)
def test_a_time_picks_the_next_decision(at, stage, decided):
    attrs = bid(at=at, soc_now=0).attrs
    assert (attrs["stage"], attrs["decided"]) == (stage, decided)


@pytest.mark.parametrize(("clock", "warnings"), [("11:00", []), ("12:01", ["gate_closed"])])
def test_cron_gets_tomorrow_as_json(tmp_path, monkeypatch, clock, warnings):
    monkeypatch.setattr(time, "time", pd.Timestamp(f"{GATE[:11]}{clock}Z").timestamp)
    line = ["bid", str(plain_desk(tmp_path).spec), "--strategy", "s", "--date", "tomorrow", "--json", "--strict"]
    done = CliRunner().invoke(app, line, catch_exceptions=False)
    printed = json.loads(done.stdout)
    assert (printed["date"], kinds(printed), done.exit_code) == ("2024-01-11", warnings, 4 * len(warnings))
    product = {
        "start": "2024-01-11T03:00:00+00:00",
        "end": "2024-01-11T04:00:00+00:00",
        "battery": "main",
        "market": "da",
    }
    assert printed["orders"][0] == product | {"side": "buy", "mw": 10, "limit": None}


def test_a_file_that_lists_only_outages_serves_a_backtest():
    days = {"backtest.start": "2024-04-14", "backtest.end": "2024-04-15"}
    schedule = arb.run(ROOT / "examples/desk/spec.toml", set=days, threads=1).schedule
    moved = schedule[schedule["time"].dt.hour.isin([19, 20])].groupby("date")["actual_discharge"].sum()
    assert moved.iloc[0] > 0 == moved.iloc[1]
