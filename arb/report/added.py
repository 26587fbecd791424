"""What the batteries add on a site, whose own generation or load would otherwise swamp their figures."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from arb.appraisal.measures import DAYS_PER_YEAR
from arb.report.text import label, number, paragraphs, percent, table


class Added(NamedTuple):
    profit: float
    per_mw_year: float
    capture_rate: float | None  # of what the benchmark's batteries add


def added_by_batteries(summary: Mapping[str, Any]) -> dict[str, Added]:
    """By strategy. It is empty unless the site has energy of its own."""
    site, strategies = summary["spec"].get("site") or {}, summary["strategies"]
    if site.get("generation") is None and site.get("load") is None:
        return {}
    power = sum(battery["power_mw"] for battery in summary["spec"]["batteries"].values())
    known = {name: figures for name, figures in strategies.items() if figures.get("profit_without_battery") is not None}
    profits = {name: figures["profit"] - figures["profit_without_battery"] for name, figures in known.items()}

    def added(name: str) -> Added:
        best = profits.get(strategies[name]["benchmark"], 0)
        per_mw_year = profits[name] / power * DAYS_PER_YEAR / summary["days"]
        return Added(profits[name], per_mw_year, profits[name] / best if best > 0 else None)

    return {name: added(name) for name in profits}


def added_text(summary: Mapping[str, Any]) -> str:
    strategies = summary["strategies"]
    rows = [
        [
            name,
            number(own.profit),
            number(own.per_mw_year, 0),
            percent(own.capture_rate),
            label(strategies[name]["hindsight"]),
        ]
        for name, own in added_by_batteries(summary).items()
    ]
    if not rows:
        return ""
    header = ["strategy", "added", "per MW and year", "capture", "knowledge"]
    return paragraphs("Those figures include the site's own energy. The batteries add:", table(header, rows, "lrrrl"))
