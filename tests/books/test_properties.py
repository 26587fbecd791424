"""Every decision on a random book is checked against a plain replay, and an LP that is written by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from order_books import DAY, PlainBook, bitepy_text, book_spec, random_orders, run_text
from scipy.optimize import Bounds, LinearConstraint, milp

import arb
from arb.clock import clock
from arb.feeds.books.book import Wanted, read_book
from arb.feeds.calendar import Calendar
from arb.policies.taker import Taker
from arb.venues.replay import Replay

HOURS, POWER, SIZE, FEE = 6, 2, 2, 0.1
SEEDS = st.integers(0, 10_000)
BATTERIES = st.fixed_dictionaries(
    {"round_trip_efficiency": st.sampled_from([1, 0.81]), "degradation_cost": st.sampled_from([0, 2])}
)
STAGE = {"at": "D-1 20:00"}


def hours_of(times):
    return (times - DAY).dt.total_seconds() / 3600


def best_gain(resting, position, battery):
    """The most that these orders can add to the cash, less the wear of the whole plan."""
    count, one_way, same = len(resting), battery["round_trip_efficiency"] ** 0.5, np.eye(HOURS)
    bought, none = np.zeros((HOURS, count)), np.zeros((HOURS, HOURS))
    bought[[order.hour for order in resting], range(count)] = [order.sign for order in resting]
    so_far, no_orders = np.tril(np.ones((HOURS, HOURS))), 0 * bought
    rows = [  # the columns are orders, charge, discharge, and whether it charges
        LinearConstraint(np.hstack([-bought, same, -same, none]), position, position),
        LinearConstraint(np.hstack([no_orders, so_far * one_way, -so_far / one_way, none]), -1e-7, [SIZE] * 5 + [1e-7]),
        LinearConstraint(np.hstack([no_orders, same, none, -POWER * same]), ub=0),
        LinearConstraint(np.hstack([no_orders, none, same, POWER * same]), ub=POWER),
    ]
    cost = [*(order.sign * order.price + FEE for order in resting), *[battery["degradation_cost"]] * 2 * HOURS]
    upper = [*(order.mw for order in resting), *[POWER] * 2 * HOURS, *[1] * HOURS]
    whole = [0] * len(cost) + [1] * HOURS
    found = milp(
        cost + [0] * HOURS, constraints=rows, bounds=Bounds(0, upper), integrality=whole, options={"mip_rel_gap": 0}
    )
    return -found.fun


def take(resting, fills):
    """No fill may need more than the best orders hold at its very price."""
    for fill in fills.itertuples():
        queue = [o for o in resting if o.hour == fill.hour and o.side != fill.side.upper() and o.mw > 1e-7]
        assert queue[0].price == fill.price
        assert fill.volume <= queue[0].mw + 1e-7
        queue[0].taken += fill.volume


def replay(orders, results, battery, lot=None):
    """The planned profit after each decision, beside the best that the book then allowed."""
    fills = results.fills.assign(hour=hours_of(results.fills["time"]), now=hours_of(results.fills["decided"]))
    book, position, cash, one_way = PlainBook(orders), np.zeros(HOURS), 0, battery["round_trip_efficiency"] ** 0.5
    for now in np.arange(-4, HOURS - 1.25, 0.25):
        resting, own = [o for o in book.at(now) if o.hour - 0.5 >= now], fills[fills["now"] == now]
        best = None if lot else cash + best_gain(resting, position, battery)
        take(resting, own)
        bought = np.where(own["side"] == "buy", own["volume"], -own["volume"])
        position += np.bincount(own["hour"].astype(int), bought, HOURS)
        cash -= bought @ own["price"] + FEE * own["volume"].sum()
        level = np.where(position > 0, position * one_way, position / one_way).cumsum()
        assert np.abs(position).max() <= POWER + 1e-6
        assert -1e-6 <= level.min() <= level.max() <= SIZE + 1e-6
        assert level[-1] <= (lot or 0) + 1e-6
        yield cash - battery["degradation_cost"] * np.abs(position).sum(), best


@settings(max_examples=6)
@given(SEEDS, BATTERIES, st.sampled_from([60, 60, -10]))
def test_each_decision_is_the_best_that_is_there_and_can_be_delivered(tmp_path_factory, seed, battery, level):
    orders = random_orders(seed, level=level)
    results = run_text(
        tmp_path_factory.mktemp("book"), bitepy_text(*orders), market={"fee": FEE}, battery=battery, stage=STAGE
    )
    planned, best = np.array(list(replay(orders, results, battery))).T
    np.testing.assert_allclose(planned, best, atol=0.02)
    assert (np.diff(planned, prepend=0) >= -1e-6).all()
    assert results.summary["strategies"]["rolling_intrinsic"]["profit"] == pytest.approx(planned[-1], abs=1e-4)
    assert planned[-1] > 0


@settings(max_examples=4)
@given(SEEDS, BATTERIES)
def test_in_whole_lots_no_decision_lowers_the_planned_profit(tmp_path_factory, seed, battery):
    orders, market = random_orders(seed), {"fee": FEE, "lot_mw": 0.1}
    results = run_text(
        tmp_path_factory.mktemp("book"), bitepy_text(*orders), market=market, battery=battery, stage=STAGE
    )
    planned = [profit for profit, _ in replay(orders, results, battery, lot=0.1)]
    assert (np.diff(planned, prepend=0) >= -1e-6).all()
    assert planned[-1] > 0
    np.testing.assert_allclose(results.fills["volume"] * 10, (results.fills["volume"] * 10).round(), atol=1e-6)


@settings(max_examples=6)
@given(SEEDS, BATTERIES, st.sampled_from([{}, {}, {"lot_mw": 0.1}, {"latency": "10min"}]), st.sampled_from([None, 1]))
def test_skipping_solves_changes_no_result(tmp_path_factory, seed, battery, market, cycles):
    folder, text = tmp_path_factory.mktemp("book"), bitepy_text(*random_orders(seed))
    options = {"battery": battery | ({"cycles_per_day": cycles} if cycles else {}), "market": market, "stage": STAGE}
    quick = run_text(folder, text, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clock, "Taker", lambda usual: replace(Taker(usual), skips=False))
        thorough = run_text(folder, text, **options)
    skipped = [each.summary["strategies"]["rolling_intrinsic"]["book"]["skipped_solves"] for each in (quick, thorough)]
    assert skipped[0] > 0 == skipped[1]
    pd.testing.assert_frame_equal(quick.fills, thorough.fills, atol=1e-6)


@settings(max_examples=15)
@given(SEEDS, st.sampled_from([10, 60, 400]))
def test_the_book_at_any_instant_is_that_of_a_plain_replay_of_the_rows_so_far(tmp_path_factory, seed, count):
    orders, folder = random_orders(seed, count, hours=2), tmp_path_factory.mktemp("book")
    (folder / "book.csv").write_text(bitepy_text(*orders))
    book, plain = read_book(Wanted(("book.csv",), folder, Calendar("UTC"), 3600)), PlainBook(orders)
    day = book.orders(book.days[0])
    for now in np.arange(-4, 1, 0.125):
        instant, expected = int((DAY.timestamp() + now * 3600) * 1e6), plain.at(now)
        for hour in (0, 1):
            spells = day.of_product(hour)
            found = spells.take((spells.since <= instant) & (spells.until > instant))
            own = sorted((order for order in expected if order.hour == hour), key=lambda order: order.sign)
            assert list(zip(found.price, found.mw, strict=True)) == [(order.price, order.mw) for order in own]


def scrambled(folder, **market):
    (folder / "book.csv").write_text(bitepy_text(*random_orders(3, 600, hours=24)))
    return arb.check(book_spec(folder / "book.csv", market, stage={"at": "D 00:00"}), scramble=True)


@pytest.mark.parametrize("market", [{}, {"latency": "5min"}])
def test_it_passes_the_scramble(tmp_path, market):
    assert scrambled(tmp_path, **market) == {"rolling_intrinsic": []}  # a leak would raise


def test_the_scramble_catches_a_look_at_later_orders(tmp_path, monkeypatch):
    honest = Replay.resting
    monkeypatch.setattr(Replay, "resting", lambda self, instant, taken: honest(self, instant + 3600 * 10**6, taken))
    with pytest.raises(arb.ArbError, match="order on 'id'"):
        scrambled(tmp_path)
