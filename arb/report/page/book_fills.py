"""The fills in order books, as columns for the day explorer."""

import numpy as np
import pandas as pd

from arb.arrays.axis import Floats
from arb.report.page.run import Run


def book_fills(run: Run, strategy: str) -> dict[str, Floats]:
    """One row for what a decision traded in one period, by battery and side, at its mean price. In order of time."""
    if run.fills is None:
        return {"period": np.zeros(0), "account": np.zeros(0)}
    fills = run.fills[(run.fills["strategy"] == strategy) & run.fills["market"].isin(run.books)]
    keys = ["time", "decided", "market", "side", "battery"]
    sums = {"volume": "sum", "cash": "sum", "best_bid": "first", "best_offer": "first"}
    rows = fills.assign(cash=fills["volume"] * fills["price"]).groupby(keys, as_index=False).agg(sums)
    columns = {
        "period": run.times.searchsorted(pd.DatetimeIndex(rows["time"])),
        "account": pd.Index(run.accounts(strategy)).get_indexer(pd.Index(rows["battery"])),
        "market": pd.Index(run.priced).get_indexer(pd.Index(rows["market"])),
        "sells": rows["side"] == "sell",
        "ahead": (rows["time"] - rows["decided"]).dt.total_seconds() // 60,
        "price": rows["cash"] / rows["volume"],
        **{name: rows[name] for name in ("volume", "best_bid", "best_offer")},
    }
    return {name: np.asarray(values, dtype=float) for name, values in columns.items()}
