"""Files of orders in both layouts: what rests when, what is left out, and what is refused."""

import os
import pickle
import shutil
import zipfile

import pandas as pd
import pytest
from order_books import DAY, at, bitepy_text, book_spec, epex_text, message, run_text, write_book
from support import profit

import arb
from arb.feeds.books.book import Wanted, read_book
from arb.feeds.calendar import Calendar
from arb.reader import limits
from arb.reader.books import pieces

ROUND_TRIP = [("SELL", 10, -5, -4, 40, 1), ("BUY", 18, -5, -4, 100.5, 1)]


def read(folder, content, name="book.csv", product=None):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_book(Wanted((name,), folder, Calendar("UTC"), product))


def spells(book):
    """Each one's hours, price and MW. One without an end is cut at 99."""
    found = book.orders(book.days[0]).spells
    since, until = (((times / 1e6 - DAY.timestamp()) / 3600).clip(max=99) for times in (found.since, found.until))
    return sorted(zip(since.round(6), until.round(6), found.price, found.mw, strict=True))


@pytest.mark.parametrize(
    ("messages", "expected"),
    [
        ([("A", 1, 50, 5)], [(1, 99, 50, 5)]),
        *(([("A", 1, 50, 5), (end, 2, 50, 0)], [(1, 2, 50, 5)]) for end in "DMXH"),
        ([("A", 1, 50, 5), ("P", 2, 50, 3), ("C", 3, 55, 3)], [(1, 2, 50, 5), (2, 3, 50, 3), (3, 99, 55, 3)]),
        ([("A", 1, 50, 5), ("H", 2, 50, 5), ("A", 3, 50, 5)], [(1, 2, 50, 5), (3, 99, 50, 5)]),
        ([("D", 2, 50, 5), ("A", 1, 50, 5)], [(1, 2, 50, 5)]),
        ([("A", 1, 50, 5), ("P", 1, 50, 2)], [(1, 99, 50, 2)]),
    ],
)
def test_what_happens_to_an_order(tmp_path, messages, expected):
    rows = [message(7, action, "Sell", 10, time, price, mw) for action, time, price, mw in messages]
    assert spells(read(tmp_path, epex_text(*rows))) == expected


def test_an_order_expires_and_one_with_a_new_id_replaces_its_first(tmp_path):
    rows = [message(1, "A", "Buy", 10, 1, 30, 1), message(2, "C", "Buy", 10, 2, 31, 1, initial=1, until=3)]
    assert spells(read(tmp_path, epex_text(*rows))) == [(1, 2, 30, 1), (2, 3, 31, 1)]


def test_a_trade_that_the_file_reports_is_not_made_again(tmp_path):
    rows = [message(1, "A", "Sell", 10, 1, 50, 5), message(2, "A", "Buy", 10, 2, 51, 2)]
    reported = [message(2, "M", "Buy", 10, 2, 51, 0), message(1, "P", "Sell", 10, 2, 50, 3)]
    for number, text in enumerate([epex_text(*rows), epex_text(*rows, *reported)]):
        assert spells(read(tmp_path, text, f"{number}.csv")) == [(1, 2, 50, 5), (2, 99, 50, 3)]


def test_what_is_left_out_is_counted_and_reported(tmp_path):
    rows = [message(1, "A", "Sell", 10, -5, 40, 1), message(2, "A", "Buy", 18, -5, 100, 1)]
    rows += [message(3, "A", "Sell", 1, -5, 1, 1, hours=3, block="Y"), message(4, "A", "Sell", 2, -5, 1, 1, kind="FOK")]
    rows += [message(order, "A", "Sell", 3, -5, 1, 1, hours=0.25) for order in (5, 6)]
    results = run_text(tmp_path, epex_text(*rows), market={"product": "1h"})
    assert profit(results) == pytest.approx(60)
    counts = "1 of blocks, 1 of orders that must fill at once or in full, 2 of products of 15min"
    assert f"in the book of 'id', 4 of 6 rows are left out: {counts}" in results.summary["warnings"]


def test_both_layouts_give_one_result_whole_or_in_pieces(tmp_path, monkeypatch):
    def fills(layout):
        write_book(tmp_path / layout, DAY.date(), orders=1500, layout=layout)
        return arb.run(book_spec(tmp_path / layout / "*.zip")).fills

    whole = fills("bitepy")
    monkeypatch.setattr(pieces, "_PIECE", 20_000)
    pd.testing.assert_frame_equal(whole, fills("epex"))
    assert len(whole) > 20


def test_a_day_may_lie_in_several_files_of_one_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "book.zip", "w") as archive:
        archive.writestr("later.csv", epex_text(message(1, "D", "Sell", 10, 1, 40, 1)))
        archive.writestr("earlier.csv", epex_text(message(1, "A", "Sell", 10, -5, 40, 1)))
        archive.writestr("__MACOSX/._earlier.csv", "\0")
    assert spells(read_book(Wanted(("*.zip",), tmp_path, Calendar("UTC"), None))) == [(-5, 1, 40, 1)]


def test_the_layout_of_2020(tmp_path):
    names = "Order ID;Initial ID;Side;Delivery Start;Delivery End;Is User Defined Block;Action code;Transaction Time"
    text = f"{names};Validity time;Price;Quantity;\n9;9;Sell;{at(10)};{at(11)};0;A;{at(1)};{at(2)};40.5;1.5;\n"
    assert spells(read(tmp_path, text)) == [(1, 2, 40.5, 1.5)]


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: "Orders of 10 January\n\n" + text.replace("\n", "\n\n").rstrip(),
        lambda text: text.replace(",", ";").replace("100.5", "100,5"),
        lambda text: text.replace(",", " , ").replace("SELL", "sell"),
        lambda text: "\n".join('"' + line.replace(",", '","') + '"' for line in text.splitlines()),
        lambda text: text.replace(".000Z", "+00:00").replace("T1", " 1").replace("19:00:00+00:00", "20:00:00+01:00"),
        lambda text: text.replace(":00.000Z", ""),
    ],
)
def test_a_file_as_people_save_it(tmp_path, saved):
    assert spells(read(tmp_path, saved(bitepy_text(*ROUND_TRIP)))) == [(-5, -4, 40, 1), (-5, -4, 100.5, 1)]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("100.5", "1oo", "price '1oo' is not a number"),
        ("100.5", "nan", "price 'nan' is not a number"),
        ("100.5", "", "price is empty"),
        ("100.5", "100,5", "7 fields, and the header 6"),
        (",100.5,1", ",10", "5 fields, and the header 6"),
        ("100.5,1", "100.5,-1", "quantity '-1' is negative"),
        ("BUY", "BID", "side 'BID' is unknown"),
        ("BUY", '"BUY', "a quote is not closed"),
        ("01-10T18:00", "01-32T18:00", "is not a time"),
        ("T18:00", "T18:01", "starts no product"),
        ("20:00:00.000Z,100", "soon,100", "validity .* is not a time"),
    ],
)
def test_a_damaged_row_names_its_file_and_line(tmp_path, monkeypatch, old, new, words):
    monkeypatch.setattr(pieces, "_PIECE", 1000)
    text = "A title\n" + bitepy_text(*[ROUND_TRIP[0]] * 50, ROUND_TRIP[1], ROUND_TRIP[0]).replace(old, new)
    with pytest.raises(arb.DataError, match=f"book.csv:53: .*{words}"):
        read(tmp_path, text)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"", "is empty"),
        (b"time,price\n2024-01-10,5\n", "has no column named side"),
        (bitepy_text(), "holds no order"),
        (b"PK\x03\x04 cut short", "cannot read"),
        (b"\x1f\x8b\x08", "is a gzip file"),
        (bitepy_text(*ROUND_TRIP).encode("utf-16"), "UTF-16"),
        (epex_text(message(1, "Z", "Sell", 10, 1, 40, 1)), "book.csv:3: ActionCode 'Z' is unknown"),
        (bitepy_text(("SELL", 10.25, -5, -4, 40, 1)), "10:15, when no product of 1h starts"),
    ],
)
def test_a_file_that_is_no_book_is_refused(tmp_path, content, words):
    with pytest.raises(arb.DataError, match=words):
        read(tmp_path, content, product=3600)


def test_a_file_that_is_named_twice_does_not_double_the_book(tmp_path):
    for name in ("a.csv", "b.csv"):
        (tmp_path / name).write_text(bitepy_text(*ROUND_TRIP))
    with pytest.raises(arb.DataError, match=r"b\.csv: is a copy of .*a\.csv"):
        arb.run(book_spec(tmp_path / "*.csv"))


def test_the_limits_of_size(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(4_100_000_000)
    with pytest.raises(arb.DataError, match="holds 4,100 MB; the limit is 4,000 MB"):
        arb.run(book_spec(tmp_path / "huge.csv"))
    (tmp_path / "huge.csv").unlink()
    monkeypatch.setattr(limits, "BOOK_ROWS", 1)
    with pytest.raises(arb.DataError, match="more than 1 rows for 2024-01-10"):
        read(tmp_path, bitepy_text(*ROUND_TRIP))


def test_the_temporary_folder_goes_with_the_book_and_a_copy_reads_the_files_again(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    copy = pickle.loads(pickle.dumps(read(tmp_path, bitepy_text(*ROUND_TRIP))))
    assert not list(scratch.iterdir())
    assert len(spells(copy)) == 2
    shutil.rmtree(scratch)
    with pytest.raises(arb.DataError, match="set TMPDIR"):
        read(tmp_path, bitepy_text(ROUND_TRIP[0]), "other.csv")


def test_daily_files_that_the_run_cannot_need_are_not_opened(tmp_path):
    (tmp_path / "orderbook_2024-01-09.csv").write_text(bitepy_text(*ROUND_TRIP))
    for name in ("orderbook_2024-01-01.csv", "Continuous_Orders-DE-20240120-20240121T004500000Z.csv"):
        (tmp_path / name).write_text("damaged")
    assert profit(arb.run(book_spec(tmp_path / "*.csv"))) == pytest.approx(60.5)
    with pytest.raises(arb.DataError, match="orderbook_2024-01-01"):  # a forecast learns from earlier days
        arb.run(book_spec(tmp_path / "*.csv", stage={"prices": {"id": "id_mean"}}))


def test_the_folder_of_a_killed_run_is_removed_by_the_next_and_a_live_one_is_not(tmp_path, monkeypatch):
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(scratch))
    live = read(tmp_path, bitepy_text(*ROUND_TRIP))
    (abandoned := scratch / "arb-scratch-killed").mkdir()
    for folder in scratch.iterdir():
        os.utime(folder, (0, 0))
    read(tmp_path, bitepy_text(ROUND_TRIP[0]), "other.csv")
    assert not abandoned.exists()
    assert live.shelf.is_at_hand
