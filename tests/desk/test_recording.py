"""Fills and meter readings, as exchanges and meters write them."""

import pandas as pd
import pytest
from desks import GATE, LATER, dump, kinds, plain_desk, trades
from support import series

import arb


@pytest.fixture
def desk(tmp_path):
    desk = plain_desk(tmp_path)
    desk.bid(now=GATE)
    return desk


def held(desk):
    return {(int(each["start"][11:13]), each["side"]): each["mw"] for each in desk.status(now=GATE)["positions"]}


def written(desk, text):
    (path := desk.journal.with_name("reported.csv")).write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (
            "Start;End;Market;Side;kW;Price (p/kWh)\n11.01.2024 18:00;11.01.2024 19:00;DA;S;6500;14,95\n",
            {"date_order": "day-first"},
        ),
        (
            "Trades\n\nfrom\tto\tmarket\tside\tVolume (MWh)\tprice\n"
            "11 Jan 2024 6:00 PM\t11 Jan 2024 7:00 PM\tda\tsold\t6.5\t£149.50\n",
            {},
        ),
        ("date,start (CET),end (CET),market,side,mw,price\n2024-01-11,19:00,20:00,da,sell,6500 kW,149.5\n", {}),
        (
            "start,end,market,side,mw,cleared,price\n2024-01-11 13:00,2024-01-11 14:00,da,sell,10,6.5,149.5\n",
            {"timezone": "America/New_York"},
        ),
    ],
)
def test_fills_are_read_as_they_are_written(desk, text, options):
    desk.record(fills=written(desk, text), now=GATE, **options)
    found = desk.reconcile("2024-01-11", now=LATER)["differences"][-1]
    assert (found["start"], found["filled_mw"], found["price"]) == (
        "2024-01-11T18:00:00+00:00",
        6.5,
        pytest.approx(149.5),
    )


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-01-11 18:00,2024-01-11 19:00,da,sell,6000,150,", "6,000 MW, far beyond the 10 MW of 'main'"),
        ("11/01/2024 18:00,11/01/2024 19:00,da,sell,6,150,", "--date-order day-first or --date-order month-first"),
        ("2024-01-11 18:00,2024-01-11 19:00,da,sell,6,,", "is not a price"),
        ("2024-01-11 18:00,2024-01-11 19:00,da,sell,6,5,150,x", "more cells than there are headings"),
        ("2024-01-11 18:30,2024-01-11 19:00,da,sell,6,150,", "not where a product of 'da' starts"),
        ("2023-01-11 18:00,2023-01-11 19:00,da,sell,6,150,", "far from the desk's days"),
        ("2024-01-11 18:00,2024-01-11 19:00,da,sell,6,150,arb-1-1", "is not an order for this product"),
    ],
)
def test_a_faulty_fill_is_named_and_nothing_is_recorded(desk, row, message):
    before = dump(desk.journal)
    with pytest.raises(arb.DataError, match=f"(?s)reported.csv:2: .*{message}"):
        desk.record(
            fills=[trades((3, "buy", 10, 10)), written(desk, f"start,end,market,side,mw,price,id\n{row}\n")], now=GATE
        )
    assert dump(desk.journal) == before


def test_a_correction_is_a_new_entry_and_the_old_file_does_not_undo_it(desk):
    first, corrected = (trades((3, "buy", 10, 12), (18, "sell", power, 150)) for power in (6, 4))
    desk.record(fills=first, now=GATE)
    before = dump(desk.journal)
    outcome = desk.record(fills=corrected, now=GATE)
    assert (outcome["fills"], outcome["withdrawn"], outcome["repeated"], kinds(outcome)) == (1, 1, 1, ["correction"])
    assert set(before) < set(dump(desk.journal))
    assert desk.record(fills=first, now=GATE)["entry"] is None
    assert desk.record(fills=corrected[::-1], now=GATE)["entry"] is None
    assert held(desk) == {(3, "buy"): 10, (18, "sell"): 4}
    desk.record(fills=first, now=GATE, correct=True)
    assert held(desk)[18, "sell"] == 6


@pytest.mark.parametrize(
    ("second", "total", "warnings"),
    [
        ((4, 140), 10, ["further_fill"]),
        ((7, 150), 7, ["correction"]),
        ((0, 150), None, ["correction"]),
        ((6, 150, "x2"), 12, ["overfilled"]),
        ((3, 150, "x1"), 3, ["correction"]),
    ],
)
def test_an_order_in_a_continuous_market_may_fill_in_parts(tmp_path, second, total, warnings):
    stage = {"trade": ["da"], "prices": {"da": "yesterday"}, "at": "D-1 12:00"}
    desk = plain_desk(
        tmp_path, {"markets.da.gate": "T-1h", "markets.da.published": "T+1h", "strategies.s.stages": [stage]}
    )
    desk.bid(now=GATE)
    desk.record(fills=trades((18, "sell", 6, 150, "x1")[: len(second) + 2]), now=GATE)
    assert kinds(desk.record(fills=trades((18, "sell", *second)), now=GATE)) == warnings
    assert held(desk).get((18, "sell")) == total
    assert [order["id"] for order in desk.status(now=GATE)["awaiting"]] == ["arb-1-1"]


def test_a_manual_trade_and_an_order_without_a_fill_are_noted(desk):
    outcome = desk.record(fills=trades((3, "buy", 10, 10), (20, "sell", 10, 70)).assign(trader="A"), now=GATE)
    assert kinds(outcome) == ["unknown_column", "manual_trade", "not_filled"]
    assert "'trader'" in outcome["warnings"][0]
    gap = desk.reconcile("2024-01-11", now=LATER)["gap"]
    assert {part: amount for part, amount in gap.items() if amount} == {"volume": -1500, "manual": 700}


def test_a_real_fill_takes_the_place_of_one_on_paper(desk):
    desk.record(paper=True, now=LATER)
    assert desk.record(fills=trades((18, "sell", 6, 150)), now=LATER)["withdrawn"] == 1
    assert desk.status(now=LATER)["level"]["main"]["share"] == pytest.approx(0.4)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,soc\n2024-01-11 05:00,0.8\n", {}),
        (
            "Timestamp;SoC (%)\n2024-01-11 02:00;-0,2\n"
            "2024-01-11 04:00;100,2\n2024-01-11 05:00;80,0\n2024-01-11 06:00;\n",
            {},
        ),
        ("time,level_kwh\n2024-01-11 03:30,3000\n", {}),
        ("time,import_kwh,export_kwh\n2024-01-11 03:00,4500,0\n2024-01-11 03:30,3600,100\n", {}),
        ("time,kW\n2024-01-11 03:30,-8000\n2024-01-11 04:00,-8000\n", {"positive": "export", "labels": "end"}),
        ("time,import\n,kW\n2024-01-11 03:00,8000\n2024-01-11 04:00,0\nTotal,8000\n", {}),
        ("start,end,net_mw\n2024-01-11 02:00,2024-01-11 04:00,4\n", {}),
    ],
)
def test_a_late_reading_moves_the_level_of_days_that_are_over(desk, text, options):
    desk.record(fills=trades((3, "buy", 10, 10), (18, "sell", 5, 150)), paper=True, now=LATER)
    assert desk.status(now=LATER)["level"]["main"]["share"] == pytest.approx(0.5)
    assert desk.record(meter=written(desk, text), now=LATER, **options)["readings"]
    assert desk.status(now=LATER)["level"]["main"]["share"] == pytest.approx(0.3)
    desk.record(paper=True, now=LATER)
    assert desk.status(now=LATER)["level"]["main"]["share"] == pytest.approx(0.3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,soc\n2024-01-11 05:00,80\n", r"csv:2: '80' is beyond empty or full"),
        ("time,soc\n2024-01-13 05:00,0.8\n", "csv:2: .* lies after now"),
        ("time,soc\n2024-01-11 05:00,0.8\n2024-01-11 05:00,0.7\n", "csv:3: .* comes twice"),
        ("time,mw\n2024-01-11 03:00,8\n2024-01-11 04:00,0\n", "does not say which way"),
        ("time,export\n2024-01-11 03:00,8\n2024-01-11 04:00,0\n", "not known as a power or an energy"),
        ("time,export_mw\n2024-01-11 03:00,8000\n2024-01-11 04:00,0\n", "csv:2: .* has 8,000 MW"),
        ("time,export_mw\n2024-01-11 03:00,8\n", "how long each power lasts"),
        ("time,temperature\n2024-01-11 03:00,8\n", "has no column soc, import or export"),
    ],
)
def test_a_faulty_meter_file_is_named(desk, text, message):
    with pytest.raises(arb.DataError, match=message):
        desk.record(meter=written(desk, text), now=LATER)


def test_a_meter_on_the_local_clock_passes_the_repeated_hour_twice(tmp_path):
    prices = series([50] * 73, start="2024-10-26", zone="Europe/London")
    desk = plain_desk(tmp_path, {"backtest.timezone": "Europe/London"}, da=prices)
    desk.record(fills=trades((12, "buy", 0, 50), day="2024-10-27"), now="2024-10-27")
    meter = pd.DataFrame({"time": [f"2024-10-27 0{hour}:00" for hour in (0, 1, 1, 2)], "import_mw": [0, 1, 2, 0]})
    desk.record(meter=meter, now="2024-10-28")
    levels = [desk.status(now=f"2024-10-27T0{hour}:00Z")["level"]["main"]["mwh"] for hour in (1, 2)]
    assert levels == pytest.approx([1, 3])
