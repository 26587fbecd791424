"""Drives a desk as cron would."""

import numpy as np
import pandas as pd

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
