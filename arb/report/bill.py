"""A site's bill by month and item, with and without the battery. What is paid counts as positive."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from arb.appraisal.rounding import rounded
from arb.clock.backtest import Backtest
from arb.errors import printable
from arb.report.text import label, number, paragraphs, table
from arb.settlement.settle import Settlement

BILL = "bill.csv"
_COLUMNS = ["strategy", "month", "item", "with_battery", "without_battery", "saving", "knowledge"]


def is_billed(spec: Mapping[str, Any]) -> bool:
    """Of a spec's tables, which need not be valid yet."""
    site = spec.get("site")
    return spec.get("tariff") is not None or (isinstance(site, dict) and site.get("load") is not None)


def bill_of(backtest: Backtest, strategy: str) -> dict[str, Any]:
    """For a summary: by month and item, the charge with the battery and without. Idle items are left out."""
    if not is_billed(backtest.prepared.sources.spec.document.data):
        return {}
    months, first = np.unique(backtest.frame.axis.calendar("month"), return_index=True)

    def charges(settlement: Settlement | None, item: str) -> list[float | None]:
        if settlement is None:
            return [None] * len(months)
        return [rounded(-amount) for amount in np.add.reduceat(settlement.cash[item].amounts.sum(axis=1), first)]

    own, alone = backtest.outcomes[strategy].settlement, backtest.without_battery[strategy].settlement
    items = {item: (charges(own, item), charges(alone, item)) for item in own.cash}
    items = {item: both for item, both in items.items() if any(both[0]) or any(both[1])}
    return {
        "bill": {
            month: {item: {"with_battery": both[0][n], "without_battery": both[1][n]} for item, both in items.items()}
            for n, month in enumerate(months.astype("datetime64[M]").astype(str).tolist())
        }
    }


def bill_table(summary: Mapping[str, Any]) -> pd.DataFrame | None:
    billed = {name: figures for name, figures in summary["strategies"].items() if "bill" in figures}
    if not billed:
        return None
    rows = [
        {"strategy": name, "month": month, "item": item, **charge, "knowledge": label(figures["hindsight"])}
        for name, figures in billed.items()
        for month, items in figures["bill"].items()
        for item, charge in items.items()
    ]
    found = pd.DataFrame(rows, columns=_COLUMNS).astype({"with_battery": float, "without_battery": float})
    return found.assign(saving=(found["without_battery"] - found["with_battery"]).round(6))


def bill_by(bill: pd.DataFrame, key: str) -> pd.DataFrame:
    """One strategy's amounts by `item` or by `month`, and last their total."""
    sums = bill.groupby(key, sort=False)[["without_battery", "with_battery", "saving"]].sum(min_count=1)
    total = sums.sum(min_count=1).to_frame("total").T
    return pd.concat([sums, total])


def bill_text(summary: Mapping[str, Any]) -> str:
    """Of the best causal strategy, or else of the best."""
    bill, strategies = bill_table(summary), summary["strategies"]
    if bill is None or bill.empty:
        return ""
    name = max(strategies, key=lambda each: (not strategies[each]["hindsight"], strategies[each]["profit"]))
    own, tables = bill[bill["strategy"] == name], []
    for key in ("item", "month") if own["month"].nunique() > 1 else ("item",):
        sums = bill_by(own, key)
        rows = [
            [str(row), *(number(None if np.isnan(x) else x) for x in amounts)] for row, *amounts in sums.itertuples()
        ]
        tables.append(table([key, "without battery", "with battery", "saving"], rows, "lrrr"))
    return paragraphs(f"The site's bill with {printable(name)} ({label(strategies[name]['hindsight'])})", *tables)
