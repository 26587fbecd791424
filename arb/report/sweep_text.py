"""Words about a sweep that its page and the terminal share."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[Any, Any]  # of sweep.csv, for a case that was solved


def why_none_pays(rows: Sequence[Row]) -> str:
    """Empty if some case pays. On a site, what counts is what the batteries add."""
    if invested := [row for row in rows if _known(row, "npv") is not None]:
        is_on_site = any(_known(row, "npv_added") is not None for row in invested)
        figure = "the NPV that the batteries add" if is_on_site else "the NPV"
        gains = [(row, row["npv"] if _known(row, "npv_added") is None else row["npv_added"]) for row in invested]
    else:
        is_on_site = any(_known(row, "profit_without_battery") for row in rows)
        figure = "the profit that the batteries add" if is_on_site else "the profit"
        gains = [(row, row["profit"] - (_known(row, "profit_without_battery") or 0)) for row in rows]
    paying = [row for row, gain in gains if round(gain, 2) > 0]
    if gains and not paying:
        return f"No case pays: {figure} is never above zero."
    if all(row["hindsight"] for row in paying) and not all(row["hindsight"] for row, _ in gains):
        return f"No case pays on what was known in time: {figure} is above zero only with hindsight."
    return ""


def _known(row: Row, column: str) -> float | None:
    value = row.get(column)
    return None if value is None or math.isnan(value) else float(value)


def short_names(keys: Sequence[str]) -> dict[str, str]:
    """The last part of each key, or more where that is not enough to tell them apart."""

    def ending(key: str, parts: int) -> str:
        return ".".join(key.split(".")[-parts:])

    def short(key: str) -> str:
        lengths = range(1, key.count(".") + 1) if '"' not in key else ()
        unique = (n for n in lengths if all(ending(other, n) != ending(key, n) for other in keys if other != key))
        return ending(key, next(unique, 0))

    return {key: short(key) for key in keys}
