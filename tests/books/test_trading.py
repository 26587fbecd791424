"""Days that are worked out by hand."""

import re

import numpy as np
import pandas as pd
import pytest
from order_books import DAY, bitepy_text, book_spec, epex_text, message, run_text
from support import ROOT, profit, series
from typer.testing import CliRunner

import arb
from arb.cli.main import app

BUYER = ("BUY", 18, -5, None, 100, 9)
ROUND_TRIP = [("SELL", 10, -5, None, 40, 9), BUYER]
AUCTION = {"da": {"gate": "D-1 12:00", "published": "D-1 13:00"}}


def hourly(usual, **hours):
    return series([hours.get(f"h{hour}", usual) for hour in range(24)], start="2024-01-10")


def earned(folder, *orders, **options):
    return profit(run_text(folder, bitepy_text(*orders), **options))


def book_of(results):
    return next(iter(results.summary["strategies"].values()))["book"]


def test_fills_have_the_prices_of_the_orders_that_they_took(tmp_path):
    orders = [("SELL", 10, -5, -4, 50, 2), ("SELL", 10, -5, -4, 40, 0.5), ("BUY", 10, -5, -4, 30, 1), BUYER]
    results = run_text(tmp_path, bitepy_text(*orders))
    found = results.fills[["side", "volume", "price", "best_bid", "best_offer"]].fillna(0).to_numpy().tolist()
    assert found == [["buy", 0.5, 40, 30, 40], ["buy", 1.5, 50, 30, 40], ["sell", 2, 100, 100, 0]]
    assert (results.fills["decided"] == DAY - pd.Timedelta("5h")).all()
    assert results.orders[["volume", "limit", "cleared"]].to_numpy().tolist() == [[2, 50, 2], [2, 100, 2]]
    assert profit(results) == pytest.approx(200 - 20 - 75)
    results.save(tmp_path / "out")
    pd.testing.assert_frame_equal(arb.load(tmp_path / "out").fills, results.fills)


@pytest.mark.parametrize(
    ("later", "expected"),
    [([], 30), ([("P", 40, 0.3)], 30), ([("C", 40, 0.5)], 30), ([("C", 41, 0.5)], 59.5), ([("I", 40, 0.5)], 60)],
)
def test_what_was_taken_stays_gone_until_it_is_replaced(tmp_path, later, expected):
    rows = [message(1, "A", "Buy", 18, -5, 100, 9), message(2, "A", "Sell", 10, -5, 40, 0.5)]
    rows += [message(2, action, "Sell", 10, -2, price, mw) for action, price, mw in later]
    assert profit(run_text(tmp_path, epex_text(*rows))) == pytest.approx(expected)


def test_orders_that_cross_trade_with_each_other_first(tmp_path):
    assert earned(tmp_path, ("SELL", 10, -5, None, 40, 1.5), ("BUY", 10, -5, None, 45, 1), BUYER) == pytest.approx(30)


def test_a_deep_queue_is_taken_as_far_as_it_pays(tmp_path):
    offers = [("SELL", 10, -5, -4.9, 40 + level, 0.05) for level in range(70)]
    assert earned(tmp_path, *offers, BUYER) == pytest.approx(0.05 * sum(range(21, 61)))


@pytest.mark.parametrize(("every", "expected"), [("15min", 0), ("1min", 120)])
def test_an_order_is_seen_only_at_a_decision(tmp_path, every, expected):
    assert earned(tmp_path, ("SELL", 10, 1.05, 1.2, 40, 9), BUYER, stage={"every": every}) == pytest.approx(expected)


@pytest.mark.parametrize(("comes", "latency", "expected"), [(9.5, "0s", 120), (9.501, "0s", 0), (9.5, "200ms", 0)])
def test_an_order_must_arrive_by_the_gate(tmp_path, comes, latency, expected):
    assert earned(tmp_path, ("SELL", 10, comes, None, 40, 9), BUYER, market={"latency": latency}) == expected


@pytest.mark.parametrize(
    ("latency", "meanwhile", "expected"),
    [("300ms", [], 120), ("400ms", [], 0), ("400ms", [41], 0), ("400ms", [38], 124)],
)
def test_after_a_latency_all_orders_fill_or_none(tmp_path, latency, meanwhile, expected):
    offers = [("SELL", 10, -5, -4.9999, 40, 9), *(("SELL", 10, -4.9999, -4.9, price, 9) for price in meanwhile)]
    results = run_text(tmp_path, bitepy_text(*offers, BUYER), market={"latency": latency})
    assert profit(results) == pytest.approx(expected)
    assert book_of(results)["lapsed_mwh"] == (0 if expected else 4)
    assert results.schedule["soc"].max() == (2 if expected else 0)


def test_orders_are_taken_in_whole_lots(tmp_path):
    offers = [("SELL", 10, -5, None, 40, 0.7), ("SELL", 10, -5, None, 50, 1.3)]
    assert earned(tmp_path, *offers, BUYER, market={"lot_mw": 0.5}) == pytest.approx(0.5 * 60 + 1 * 50)


def test_quarter_hours_are_a_quarter_of_the_energy(tmp_path):
    assert earned(tmp_path, ("SELL", 10.25, -5, None, 40, 1), ("BUY", 18.5, -5, None, 100, 9)) == pytest.approx(15)


def test_an_hour_trades_against_its_quarters_even_without_a_battery(tmp_path):
    rows = [message(1 + n, "A", "Sell", 10 + n / 4, -5, 40 + n, 3, hours=0.25) for n in range(4)]
    results = run_text(tmp_path, epex_text(*rows, message(9, "A", "Buy", 10, -5, 50, 1)))
    figures = results.summary["strategies"]["rolling_intrinsic"]
    assert figures["profit_without_battery"] == pytest.approx(50 - 41.5)
    assert figures["profit"] == pytest.approx(50 - (3 * 40 + 41) / 4)  # it buys early, and stores that


def test_the_users_rules_and_costs_hold(tmp_path):
    rules = {"constraints": {"cap": {"rule": "soc <= 0.5", "where": "hour == 12"}}, "cash": {"levy": "-7 * buy"}}
    assert earned(tmp_path, *ROUND_TRIP, market={"fee": 1}, **rules) == pytest.approx(0.5 * (60 - 2 - 7))


def test_two_batteries_share_one_book(tmp_path):
    second = {"second": {"power_mw": 2, "capacity_mwh": 2, "degradation_cost": 5}}
    results = run_text(tmp_path, bitepy_text(("SELL", 10, -5, None, 40, 3), BUYER), batteries=second)
    assert results.daily.set_index("battery")["profit"].to_dict() == pytest.approx({"main": 120, "second": 50})


def test_it_follows_an_auction(tmp_path):
    """The auction buys at 03:00 for 10, and sells at 18:00 for 90. The book then pays 30 for the first."""
    stages = {"s": {"stages": [{"trade": ["da"]}, {"trade": ["id"], "every": "15min"}]}}
    orders = [("BUY", 3, -5, None, 30, 1), ("SELL", 5, -5, None, 20, 9), ("BUY", 3, -20, -13, 999, 1)]
    prices = {"da": hourly(50, h3=10, h18=90)}
    options = {"markets": AUCTION, "strategies": stages, "backtest": {"strategies": ["s"]}}
    results = run_text(tmp_path, bitepy_text(*orders), prices, battery={"degradation_cost": 1}, **options)
    assert results.summary["strategies"]["s"]["markets"]["id"] == pytest.approx(10)
    assert profit(results) == pytest.approx(160 + 10 - 4)


def test_it_leaves_room_for_sold_reserves(tmp_path):
    reserve = {"up": {"direction": "up", "max_mw": 1.5, "gate": "D-1 08:00", "published": "always"}}
    stages = {"s": {"stages": [{"trade": ["up"]}, {"trade": ["id"], "every": "15min"}]}}
    options = {"reserves": reserve, "strategies": stages, "backtest": {"strategies": ["s"]}}
    results = run_text(tmp_path, bitepy_text(*ROUND_TRIP), {"up": hourly(1)}, **options)
    assert profit(results) == pytest.approx(24 * 1.5 + 0.5 * 60)


def test_news_of_an_outage_is_traded_away(tmp_path):
    """At 12:00 it learns that it cannot sell at 18:00, so it buys that back for 110, and sells at 20:00 for 70."""
    known = hourly(1, h18=0).to_frame("value").rename_axis("time")
    notices = pd.concat(
        [known.assign(value=1, issued=DAY - pd.Timedelta("2D")), known.assign(issued=DAY + pd.Timedelta("12h"))]
    )
    orders = [*ROUND_TRIP, ("SELL", 18, 11, None, 110, 9), ("BUY", 20, 11, None, 70, 9)]
    options = {"series": {"up": {"issued": "issued"}}, "battery": {"availability": "up"}}
    results = run_text(tmp_path, bitepy_text(*orders), {"up": notices}, **options)
    assert profit(results) == pytest.approx(2 * (100 - 40 - 110 + 70))
    assert not results.summary["strategies"]["rolling_intrinsic"]["hindsight"]


def test_an_end_level_waits_for_the_orders_that_can_reach_it(tmp_path):
    results = run_text(tmp_path, bitepy_text(("SELL", 10, 2, None, 40, 9)), battery={"soc_end": 0.5})
    assert profit(results) == pytest.approx(-40)
    assert "rule_gave_way" not in {each.kind for each in results.warnings}


@pytest.mark.parametrize(("date", "hours"), [("2024-03-31", 23), ("2024-10-27", 25)])
def test_a_day_on_which_the_clock_changes(tmp_path, date, hours):
    first = (pd.Timestamp(date, tz="Europe/Berlin") - DAY) / pd.Timedelta("1h")
    orders = [("SELL", first, first - 5, None, 40, 9), ("BUY", first + hours - 1, first - 5, None, 100, 9)]
    assert earned(tmp_path, *orders, backtest={"timezone": "Europe/Berlin", "start": date, "end": date}) == 120


def test_the_index_and_what_it_would_seem_to_earn(tmp_path):
    middle = hourly(70, h10=41, h18=101)
    orders = [
        (side, hour, -5, None, middle.iloc[hour] + sign, 1)
        for hour in range(24)
        for side, sign in (("BUY", -1), ("SELL", 1))
    ]
    results = run_text(tmp_path, bitepy_text(*orders), battery={"degradation_cost": 15})
    np.testing.assert_allclose(results.schedule["price_id"], middle)
    assert (profit(results), book_of(results)["profit_on_index"]) == pytest.approx((58 - 30, 2 * (60 - 30)))
    assert book_of(results)["index_hindsight"]
    assert "an index of its book: the middle of the best bid and offer" in str(results).replace("\n   ", "")
    given = run_text(tmp_path, bitepy_text(*orders), {"id": 2 * middle}, battery={"degradation_cost": 15})
    assert profit(given) == pytest.approx(28)
    assert book_of(given)["profit_on_index"] == pytest.approx(2 * (120 - 30))


def test_a_day_without_orders_is_not_passed_over(tmp_path):
    later = [(side, hour + 48, since + 48, *rest) for side, hour, since, *rest in ROUND_TRIP]
    text, days = bitepy_text(*ROUND_TRIP, *later), {"end": "2024-01-12"}
    with pytest.raises(arb.DataError, match=r"gap .* from 2024-01-11"):
        run_text(tmp_path, text, backtest=days)
    results = run_text(tmp_path, text, {"id": series([50] * 72, start="2024-01-10")}, backtest=days)
    assert profit(results) == 240
    assert "the book of 'id' has no order for 2024-01-11; add files" in results.summary["warnings"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"stage": {"every": "30s"}}, "once a minute at most"),
        ({"stage": {"every": "1min"}, "market": {"latency": "1min"}}, "would not know what came of them"),
        ({"stage": {"limit": {"id": {"buy": 5}}}}, "no use for `limit`"),
        ({"stage": {"value": {}}}, "no use for `value`"),
        ({"stage": {"trade": ["id", "da"]}, "markets": AUCTION}, "'da' cannot be traded at once"),
        ({"market": {"pays": "bid"}}, "own orders say what trades"),
        ({"market": {"latency": "soon"}}, "not a span"),
        ({"markets": {"da": {"latency": "1s"}}}, "only an order book has a latency"),
        ({"site": {"generation": 1}}, "cannot count on the book"),
        ({"backtest": {"step": "2h"}}, "products of 1h, which are not whole steps"),
        ({"market": {"book": "absent*.zip"}}, "markets.id.book: no file"),
    ],
)
def test_what_cannot_go_with_a_book_is_refused(tmp_path, options, words):
    with pytest.raises(arb.SpecError, match=words):
        run_text(tmp_path, bitepy_text(*ROUND_TRIP), {"da": hourly(50)} if "markets" in options else None, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"cash": {"share": "-0.1 * price * (sell - buy)"}}, "'share' reads the one price of 'id'"),
        ({"market": {"max_price": 60}}, "`max_price` has no effect"),
        ({"backtest": {"lookahead": "6h", "end": "2024-01-11"}}, "does not look ahead"),
    ],
)
def test_what_a_book_overrides_is_warned_of(tmp_path, options, words):
    results = run_text(tmp_path, bitepy_text(*ROUND_TRIP, ("BUY", 30, 0, None, 5, 1)), **options)
    assert words in " ".join(results.summary["warnings"])


def test_a_sweep_and_a_model_of_ones_own(tmp_path):
    (tmp_path / "book.csv").write_text(bitepy_text(*ROUND_TRIP))
    spec = book_spec(tmp_path / "book.csv", stage={"at": "D-1 19:00"})
    table = arb.sweep(
        spec | {"sweep": {"batteries.main.power_mw": [0.5, 1]}}, cache=tmp_path / "cache", threads=1
    ).table
    assert table["profit"].tolist() == [30, 60]
    model = arb.compile(spec)
    model.solve(solver_name="highs", output_flag=False)
    assert model.objective.value == pytest.approx(120)
    assert profit(arb.settle(model)) == pytest.approx(120)


def test_explain_lists_the_fills(tmp_path):
    (tmp_path / "synthetic_orders_1.csv.zip").write_text(bitepy_text(*ROUND_TRIP))
    arguments = ["explain", ROOT / "examples/order_book/spec.toml", "--day", "2024-01-10", "--data-dir", tmp_path]
    printed = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False).stdout
    assert re.search(r"2024-01-09 19:00 +10:00–11:00 +id +buy +5.000 +40.00 +40.00", printed)


def test_a_lone_bid_takes_no_orders_from_files(tmp_path):
    (tmp_path / "book.csv").write_text(bitepy_text(*ROUND_TRIP))
    spec = book_spec(tmp_path / "book.csv")
    with pytest.raises(arb.SpecError, match="no live orders"):
        arb.bid(spec, strategy="rolling_intrinsic", date="2024-01-10")
