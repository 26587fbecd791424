"""A plain desk whose figures can be worked by hand, and a way to drive any desk as cron would."""

import sqlite3
from contextlib import closing

import numpy as np
import pandas as pd
from support import series, write_prices

import arb
from arb.api.arguments import open_document, prepare_quietly
from arb.clock.backtest import clock_of


def decision_times(spec, data, strategy):
    """Those of the backtest, whether or not they order anything."""
    prepared = prepare_quietly(open_document(spec, None, None), data, None, 1)
    views = clock_of(prepared, prepared.sources.spec.strategies[strategy]).trading
    return pd.to_datetime(np.unique(np.concatenate([view.events.now for view in views])), unit="s", utc=True)


def paper_and_backtest(spec, data, strategy, journal, early="0s", files_at=None):
    """The profit of each day, both ways. `files_at` gives the data that there is at a time; by default all."""
    results = arb.run(spec, prices=data, threads=1)
    first, last = results.summary["start"], results.summary["end"]
    for due in decision_times(spec, data, strategy):
        now = due - pd.Timedelta(early)
        prices = files_at(now) if files_at else data
        arb.Desk(spec, journal, strategy, prices=prices, threads=1).bid(now=now, paper=True)
    desk, after = arb.Desk(spec, journal, prices=data, threads=1), pd.Timestamp(last, tz="UTC") + pd.Timedelta("2D")
    desk.record(paper=True, now=after)
    days = desk.reconcile(first, last, now=after)["days"]
    daily = results.daily[results.daily["strategy"] == strategy].groupby("date")["profit"].sum()
    return [day["realised"] for day in days], daily.tolist()


DAY = [50, 50, 50, 10, *[50] * 14, 150, *[50] * 5]
PRICES = {"da": series(DAY * 7, start="2024-01-08")}
GATE, LATER = "2024-01-10T12:00Z", "2024-01-12T08:00Z"  # the auction for 11 January, and the morning after that day
SPEC = """
backtest.timezone = "UTC"
batteries.main = { power_mw = 10, capacity_mwh = 10, cycles_per_day = 1 }
markets.da = { prices = "da.csv", synthetic = true, gate = "D-1 12:00", published = "D-1 13:00" }
forecasts.yesterday = { market = "da", method = "mean", days = 1 }
strategies.s.stages = [{ trade = ["da"], prices.da = "yesterday" }]
"""


def plain_desk(folder, settings=None, **prices):
    """Each day it buys 10 MWh at 10 at 03:00, and sells them at 150 at 18:00."""
    (folder / "spec.toml").write_text(SPEC)
    write_prices(folder / "da.csv", PRICES["da"])
    return arb.Desk(folder / "spec.toml", folder / "desk.db", set=settings, prices=prices, threads=1)


def trades(*rows, market="da", day="2024-01-11"):
    """From the hour, side, MW, price and perhaps the id of each."""
    table = pd.DataFrame(rows, columns=["hour", "side", "mw", "price", "id"][: len(rows[0])])
    start = pd.Timestamp(day, tz="UTC") + pd.to_timedelta(table.pop("hour"), unit="h")
    return table.assign(start=start, end=start + pd.Timedelta("1h"), market=market)


def kinds(outcome):
    """Of its warnings."""
    return [each["kind"] for each in getattr(outcome, "attrs", outcome)["caveats"]]


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        return list(connection.iterdump())
