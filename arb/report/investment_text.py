"""An investment case for the terminal, and how its figures are shown anywhere."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from arb.appraisal.measures import LEVELS
from arb.report.text import label, number, paragraphs, percent, table

Figures = Mapping[str, Any]
_ENOUGH_DAYS = 350  # a year, less a few days that were skipped


@dataclass(frozen=True)
class Measure:
    title: str
    unit: str = ""
    decimals: int = 0
    is_share: bool = False
    meaning: str = ""

    @property
    def heading(self) -> str:
        """The terminal's headings are in lower case, and leave out the currency."""
        words = self.title if self.title[:3].isupper() else self.title[0].lower() + self.title[1:]
        return words if self.unit in ("", "money") else f"{words} ({self.unit})"

    def text(self, value: float | None) -> str:
        return (percent(value) if self.is_share else number(value, self.decimals)) or "none"


MEASURES = {
    "npv": Measure("NPV", "money", meaning="Net present value"),
    "npv_added": Measure("NPV added", "money"),
    "irr": Measure("IRR", is_share=True, meaning="Internal rate of return"),
    "payback_years": Measure("Payback", "years", 1),
    "equity_irr": Measure("Equity IRR", is_share=True),
    "min_dscr": Measure("Least DSCR", decimals=2, meaning="The lowest debt service cover ratio of any year"),
    "npv_p90": Measure("NPV P90", "money"),
    "min_dscr_p90": Measure("DSCR P90", decimals=2),
    "chance_of_loss": Measure("Chance of loss", is_share=True),
}
UNCERTAIN = {"npv": MEASURES["npv"], "revenue": Measure("Revenue a year", "money"), "min_dscr": MEASURES["min_dscr"]}


def measures_in(rows: Sequence[Figures]) -> list[str]:
    return [name for name in MEASURES if any(name in figures for figures in rows)]


def investment_cell(figures: Figures, name: str) -> str:
    return MEASURES[name].text(figures[name]) if name in figures else ""


def short_backtest_note(summary: Mapping[str, Any]) -> str:
    days = summary["days"]
    if days >= _ENOUGH_DAYS:
        return ""
    return f"This rests on {days} day{'s' * (days > 1)} of prices, which lack some seasons. Decide on a year or more."


def investment_text(summary: Mapping[str, Any]) -> str:
    cases = summary.get("investment", {})  # older results have only each strategy's figures
    figures = {
        name: {"hindsight": s["hindsight"]} | s["investment"]
        for name, s in summary["strategies"].items()
        if "investment" in s
    }
    scenarios = [
        ([name, scenario, percent(own["weight"])], own | {"hindsight": case["hindsight"]})
        for name, case in cases.items()
        for scenario, own in case["scenarios"].items()
    ]
    levels = [row for name, own in figures.items() for row in _levels(name, own)]
    return paragraphs(
        _measures(["strategy"], "l", [([name], own) for name, own in figures.items()]),
        short_backtest_note(summary) if figures else "",
        _measures(["strategy", "scenario", "weight"], "llr", scenarios),
        table(["strategy", "figure", *(f"P{n}" for n in LEVELS), "knowledge"], levels, "llrrrl") if levels else "",
    )


def _measures(heads: Sequence[str], sides: str, rows: Sequence[tuple[list[str], Figures]]) -> str:
    shown = [name for name in measures_in([own for _, own in rows]) if not name.endswith("_p90")]
    cells = [[*head, *(investment_cell(own, name) for name in shown), label(own["hindsight"])] for head, own in rows]
    header = [*heads, *(MEASURES[name].heading for name in shown), "knowledge"]
    return table(header, cells, f"{sides}{'r' * len(shown)}l") if rows else ""


def _levels(strategy: str, figures: Figures) -> Iterator[list[str]]:
    for name, measure in UNCERTAIN.items():
        if f"{name}_p50" in figures:
            cells = (measure.text(figures[f"{name}_p{level}"]) for level in LEVELS)
            yield [strategy, measure.heading, *cells, label(figures["hindsight"])]
