"""On paper, a desk earns what the backtest does."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from desks import DAY, GATE, LATER, PRICES, kinds, paper_and_backtest, plain_desk
from mixtures import mixture
from support import ROOT, series, spec_of, synthetic_prices

import arb

ZONE = "Europe/London"
CENT = 0.005


@pytest.mark.parametrize(
    ("since", "start", "end", "early"),
    [("2024-03-24", "2024-03-30", "2024-04-01", "0s"), ("2024-10-20", "2024-10-26", "2024-10-28", "10min")],
)
def test_with_limits_lookahead_a_budget_reserves_and_a_clock_change(tmp_path, since, start, end, early):
    data = synthetic_prices(11, 1, start=since, zone=ZONE)
    random = np.random.default_rng(1)
    data["imbalance"] = data["id"] + random.normal(0, 15, len(data["id"]))
    data["up"] = pd.Series(random.uniform(0, 12, len(data["da"])).round(2), data["da"].index)
    stages = [
        {"trade": ["da"], "prices": {"da": "da_mean"}, "limit": {"da": "id_mean"}},
        {"trade": ["up"], "prices": {"up": "up_mean"}, "limit": {"up": {"sell": "reserve_price"}}},
        {"trade": ["id"], "prices": {"id": "id_mean"}},
    ]
    spec = spec_of(
        data,
        {"s": {"stages": stages}},
        battery={
            "power_mw": 50,
            "duration_h": 2,
            "soc_start": 0.5,
            "round_trip_efficiency": 0.88,
            "cycles_per_year": 300,
        },
        backtest={"timezone": ZONE, "start": start, "end": end, "lookahead": "1d"},
        reserves={
            "up": {"direction": "up", "energy_h": 0.5, "gate": "D-1 14:00", "published": "D-1 16:00", "product": "4h"}
        },
        imbalance={},
        forecasts={f"{name}_mean": {"market": name, "method": "mean", "days": 3} for name in ("da", "id", "up")},
        constraints={"gross_volume": "sum(buy + sell, over=market) <= 2 * e_max"},
    )

    def files_at(now):
        """They hold only what is published."""
        today = now.tz_convert(ZONE)
        auctions = {
            name: today.normalize() + pd.DateOffset(days=1 + (today.hour >= hour))
            for name, hour in (("da", 10), ("up", 16))
        }
        ends = auctions | {"id": now - pd.Timedelta("59min"), "imbalance": now - pd.Timedelta("29min")}
        return {name: prices[prices.index < ends[name]] for name, prices in data.items()}

    paper, backtest = paper_and_backtest(spec, data, "s", tmp_path / "desk.db", early, files_at)
    assert paper == pytest.approx(backtest, abs=CENT)
    assert all(backtest)


@pytest.mark.parametrize("seed", [7, 15, 17])
def test_where_features_meet(tmp_path, seed):
    """A monthly charge counts day by day on a desk, and on its last day in a backtest."""
    paper, backtest = paper_and_backtest(*mixture(seed), "mix", tmp_path / "desk.db")
    assert sum(paper) == pytest.approx(sum(backtest), abs=CENT)


def test_with_a_reserve_that_pays_as_bid_and_is_bought_back(tmp_path):
    """Selling in the evening's peak is worth more than the reserve that stands in its way."""
    days = {"id": DAY, "up": [8] * 24, "rt": [20] * 24}
    data = {name: series(day * 3, start="2024-01-08") for name, day in days.items()}
    reserve = {"direction": "up", "gate": "D-1 09:50", "published": "D-1 10:00", "pays": "bid", "buyback_price": "rt"}
    stages = [
        {"trade": ["up"], "limit": {"up": {"sell": "6"}}},
        {"trade": ["id"], "prices": {"id": "f"}, "clawback": ["up"], "every": "12h"},
    ]
    spec = spec_of(
        data,
        {"s": {"stages": stages}},
        battery={"cycles_per_day": 1},
        backtest={"start": "2024-01-10", "end": "2024-01-10"},
        reserves={"up": reserve},
        series={"rt": {"published": "always"}},
        forecasts={"f": {"market": "id", "method": "mean", "days": 1}},
    )
    assert paper_and_backtest(spec, data, "s", tmp_path / "desk.db") == ([24 * 6 + 140 - 20], [24 * 6 + 140 - 20])


def test_a_repair_after_midnight_for_an_acceptance_before_it(tmp_path):
    """The repair is recalled once the day of the acceptance is closed, and must still count."""
    needs = series([1 if hour == 71 else -1 for hour in range(120)], start="2024-01-08")
    data = {"id": series([20, 20, *[50] * 21, 40] * 5, start="2024-01-08"), "bm": needs * 0 + 500, "niv": needs}
    data["imbalance"] = data["id"] * 0 + 300
    repairs = {"prices": {"id": "f"}, "every": "12h"}
    stages = [
        repairs | {"trade": ["id"], "once_called": ["bm"]},
        repairs | {"trade": ["bm"], "recourse": ["id"], "limit": {"bm": {"sell": "100"}}},
    ]
    spec = spec_of(
        data,
        {"s": {"stages": stages}},
        battery={"soc_start": 1, "duration_h": 24},
        backtest={"start": "2024-01-10", "end": "2024-01-11", "lookahead": "1d"},
        markets={"id": {"gate": "T"}, "bm": {"pays": "bid", "needs": "niv"}},
        series={"niv": {}},
        imbalance={},
        forecasts={"f": {"market": "id", "method": "mean", "days": 1}},
    )
    paper, backtest = paper_and_backtest(spec, data, "s", tmp_path / "desk.db")
    assert paper == pytest.approx(backtest, abs=CENT)
    assert backtest[0] > 0 > backtest[1]


def test_in_an_order_book(tmp_path):
    folder = ROOT / "examples/order_book"
    spec = tomllib.loads((folder / "spec.toml").read_text())
    spec["markets"]["id"]["book"] = str(min(folder.glob("synthetic_orders_*")))
    spec |= {"backtest": {"timezone": "UTC"}, "strategies": {"s": {"stages": [{"trade": ["id"], "every": "6h"}]}}}
    paper, backtest = paper_and_backtest(spec, None, "s", tmp_path / "desk.db")
    assert paper == pytest.approx(backtest, abs=CENT)
    assert sum(backtest) > 0


def test_a_desk_that_goes_on_still_ends_the_backtests_last_day_as_it_does(tmp_path):
    """The sale does not clear, so the backtest spills the energy to reach its end level."""
    stage = {"trade": ["da"], "prices": {"da": "yesterday"}, "limit": {"da": {"buy": 20, "sell": 500}}}
    days = {"backtest.start": "2024-01-11", "backtest.end": "2024-01-11", "backtest.lookahead": "1d"}
    desk = plain_desk(tmp_path, days | {"strategies.s.stages": [stage], "imbalance": {}}, imbalance=PRICES["da"] + 5)
    for day in (10, 11, 12):
        desk.bid(now=f"2024-01-{day}T12:00Z", paper=True)
    profit = arb.run(desk.spec, set=desk.set, prices=desk.prices, threads=1).summary["strategies"]["s"]["profit"]
    assert desk.reconcile("2024-01-11", now="2024-01-13")["realised"] == pytest.approx(profit) != -100


def test_nothing_is_entered_before_its_price_is_published(tmp_path):
    desk = plain_desk(tmp_path)
    desk.bid(now=GATE, paper=True)
    assert desk.record(paper=True, now="2024-01-10T12:59Z")["entry"] is None
    assert [order["id"] for order in desk.status(now="2024-01-10T12:59Z")["awaiting"]] == ["arb-1-1", "arb-1-2"]
    assert kinds(desk.status(now="2024-01-10T13:00Z")) == ["no_result"]
    assert desk.record(paper=True, now="2024-01-10T13:00Z")["fills"] == 2
    found = desk.reconcile("2024-01-11", now=LATER)
    assert (found["planned"], found["realised"], found["warnings"]) == (1400, 1400, [])
