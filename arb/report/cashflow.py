"""The cash flows in a summary, as tables and files."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from arb.report.csv_text import csv_bytes
from arb.report.summary import Json
from arb.report.text import label

CASHFLOW, BY_SCENARIO = "cashflow.csv", "cashflow_scenarios.csv"
WORKBOOK = "investment.xlsx"


def cashflow_files(summary: Mapping[str, Any]) -> dict[str, bytes]:
    cases = summary.get("investment", {})
    tables = {CASHFLOW: joined(cashflow_parts(cases)), BY_SCENARIO: joined(cashflow_parts(cases, by_scenario=True))}
    files = {name: csv_bytes(table) for name, table in tables.items() if table is not None}
    if any("lives" in case for case in cases.values()):  # releases 1.0 and 1.1 stored too little for a workbook
        from arb.report.workbook import workbook_bytes

        files[WORKBOOK] = workbook_bytes(summary)
    return files


def cashflow_parts(cases: Mapping[str, Json], *, by_scenario: bool = False, **first: object) -> Iterator[pd.DataFrame]:
    """A table for each strategy, or for each of its scenarios, after the `first` columns."""
    for name, case in cases.items():
        for scenario, holder in case["scenarios"].items() if by_scenario else [(None, case)]:
            columns = {item: np.array(values, dtype=float) for item, values in holder["cashflow"].items()}
            which = {"scenario": scenario, "weight": holder["weight"]} if by_scenario else {}
            keys = {**first, "strategy": name, **which, "year": np.arange(len(columns["net_cash"]))}
            yield pd.DataFrame(keys | columns | {"knowledge": label(case["hindsight"])})


def joined(parts: Iterator[pd.DataFrame]) -> pd.DataFrame | None:
    if not (found := list(parts)):
        return None
    table = pd.concat(found, ignore_index=True)
    return table[[*table.columns.drop("knowledge"), "knowledge"]].astype({"strategy": "str", "knowledge": "str"})
