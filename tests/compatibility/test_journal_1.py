"""A desk's journal of format 1, as release 1.2.0 wrote it.

9 and 10 January are on paper. 11 January has a corrected fill, a manual trade and a meter file. The orders for
12 January were made twice, and await their result.
"""

import shutil
from pathlib import Path

import pytest

import arb

FOLDER = Path(__file__).with_name("journal_1")
NOW = "2024-01-12T01:00Z"


@pytest.fixture
def desk(tmp_path):
    return arb.Desk(FOLDER / "spec.toml", shutil.copy(FOLDER / "desk.db", tmp_path), threads=1)


def test_its_state_is_whole(desk):
    status = desk.status(now=NOW)
    assert (status["strategy"], status["first_day"], status["live"]) == ("s", "2024-01-09", True)
    assert status["level"]["main"]["share"] == pytest.approx(0.1)
    assert {each["name"]: each["used"] for each in status["budgets"]} == pytest.approx(
        {"cycles": 0, "yearly_cycles": 6}
    )
    awaiting = [(order["id"], order["side"], order["mw"], order["limit"]) for order in status["awaiting"]]
    assert awaiting == [("arb-5-1", "buy", 10, 30), ("arb-5-2", "sell", 10, 100)]


def test_its_days_reconcile(desk):
    found = desk.reconcile("2024-01-09", "2024-01-11", now=NOW)
    assert [day["realised"] for day in found["days"]] == pytest.approx([1380, 1380, 1050 - 120 + 180 - 200 - 19])
    gap = {"volume": -450, "price": -20, "manual": 180, "imbalance": -200, "availability": 0, "wear": 1}
    assert found["gap"] == pytest.approx(gap)


def test_the_desk_goes_on(desk):
    assert not desk.bid(now="2024-01-11T12:00Z").attrs["new"]
    bids = desk.bid(now="2024-01-12T12:00Z", paper=True)
    assert (bids.attrs["date"], bids.attrs["warnings"], [*bids["id"]]) == ("2024-01-13", [], ["arb-6-1", "arb-6-2"])
