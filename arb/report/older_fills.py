"""The fills of a result folder from release 1.0 or 1.1, which stored only the orders."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from arb.dsl.inputs import SIDES
from arb.report.tables import FILL_COLUMNS, PRICE

_KEYS = ["time", "strategy", "battery"]


def fills_from(orders: pd.DataFrame, schedule: pd.DataFrame, spec: Mapping[str, Any]) -> pd.DataFrame:
    """The stage of a clawback was not stored, and is 0 here."""
    parts = []
    for market, table in (spec["markets"] | spec["reserves"]).items():
        priced = schedule.assign(price=schedule[PRICE.column(market)], market=market, stage=0)
        cleared = orders[(orders["market"] == market) & (orders["cleared"] > 0)]
        cleared = cleared.merge(priced.drop_duplicates("time")[["time", "price"]], on="time", how="left")
        if table.get("pays") == "bid":
            cleared["price"] = cleared["limit"].fillna(cleared["price"])
        parts.append(cleared.assign(volume=cleared["cleared"]))
        for side in SIDES:
            if (column := f"clawed_{side}_{market}") in schedule:
                clawed = priced.loc[priced[column] > 0, [*_KEYS, "market", "price", "stage", column]]
                parts.append(clawed.assign(side=side, volume=-clawed[column]))
    filled = [part[list(FILL_COLUMNS)] for part in parts]
    fills: pd.DataFrame = pd.concat([part for part in filled if len(part)] or filled[:1])
    return fills.sort_values(["strategy", "stage", "time"], kind="stable", ignore_index=True)
