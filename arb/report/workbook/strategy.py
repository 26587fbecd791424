"""A strategy's sheets: one for each life, and with scenarios one more for their weighted mean."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arb.appraisal.cashflow import Flows, cash_flows
from arb.appraisal.investment import aligned, npv_of, weighted_mean
from arb.report.stored_lives import StoredLife
from arb.report.text import label
from arb.report.workbook.book import Book, Formula, Sheet
from arb.report.workbook.formulas import cover_row, figures, life_sections, payback_rows
from arb.report.workbook.inputs import Inputs
from arb.report.workbook.years import Figure, Row, Section, YearSheet, write_years

_AVERAGED = {
    "net_cash": "Net cash",
    "equity_cash": "The owners' cash",
    "covering_cash": "CFADS in the years of the loan",
    "debt_service": "Debt service",
}


@dataclass(frozen=True)
class Findings:
    """A sheet's results, as another sheet refers to them."""

    strategy: str
    scenario: str
    cells: dict[str, Formula]  # by the figure's key


def write_strategy(
    book: Book, name: str, hindsight: bool, lives: Sequence[StoredLife], inputs: Inputs
) -> list[Findings]:
    """The strategy's own findings come first, and then those of any scenarios."""

    def begun(title: str, scenario: str) -> Sheet:
        sheet = book.add_sheet(f"{name}, {scenario}" if scenario else name)
        money = f"{book.currency} " * bool(book.currency) or "Money "
        note = f"{money}of each year. Green figures come from the solves, and black ones are formulas."
        sheet.begin(f"{title} ({label(hindsight)})", note)
        return sheet

    mean_sheet = begun(f"{name}: the mean of its scenarios", "") if lives[0].scenario else None
    flows = [cash_flows(life.project) for life in lives]
    sheets, found = [], []
    for life, own in zip(lives, flows, strict=True):
        sheet = begun(f"{name}: {life.scenario}" if life.scenario else name, life.scenario)
        sections = life_sections(life, own, inputs.parts, npv_of(life.project))
        sheets.append(write_years(sheet, sections, life.project.terms.life_years, inputs.by_scenario[life.scenario]))
        found.append(_findings(name, life.scenario, sheets[-1], sections))
    if mean_sheet:
        sections = _mean_sections(lives, aligned(flows), sheets, inputs)
        written = write_years(mean_sheet, sections, max(sheet.last_year for sheet in sheets), {})
        found.insert(0, _findings(name, "", written, sections))
    return found


def _findings(strategy: str, scenario: str, sheet: YearSheet, sections: Sequence[Section]) -> Findings:
    cells = {
        line.key: Formula(sheet.address(line.key), "none" if line.value is None else line.value)
        for _, lines in sections
        for line in lines
        if isinstance(line, Figure)
    }
    return Findings(strategy, scenario, cells)


def _mean_sections(
    lives: Sequence[StoredLife], flows: Sequence[Flows], sheets: Sequence[YearSheet], inputs: Inputs
) -> list[Section]:
    weights, npvs = np.array([life.weight for life in lives]), [npv_of(life.project) for life in lives]
    mean, last = weighted_mean(flows, weights / weights.sum()), len(lives) - 1

    def weighted(key: str, year: str = "") -> str:
        all_weights = f"{{weight_0:start}}:{{weight_{last}:start}}"
        return f"SUMPRODUCT({all_weights},{{{key}_0{year}}}:{{{key}_{last}{year}}})/SUM({all_weights})"

    def averaged(key: str, title: str) -> Section:
        rows = []
        for n, (life, own, sheet) in enumerate(zip(lives, flows, sheets, strict=True)):
            links = [sheet.address(key, year) if year <= sheet.last_year else "0" for year in range(len(own[key]))]
            rows.append(Row(f"{key}_{n}", life.scenario, links, own[key]))
        return title, [*rows, Row(key, "Weighted mean", weighted(key), mean[key], is_sum=True)]

    weight_cells = [
        Figure(f"weight_{n}", life.scenario, inputs.by_scenario[life.scenario]["weight"], life.weight, "ratio")
        for n, life in enumerate(lives)
    ]
    npv_cells = [
        Figure(f"npv_{n}", life.scenario, sheet.address("npv"), npv, "money")
        for n, (life, sheet, npv) in enumerate(zip(lives, sheets, npvs, strict=True))
    ]
    return [
        ("Results", figures(mean, float(np.average(npvs, weights=weights)), weighted("npv", ":start"))),
        ("Weights", weight_cells),
        ("NPV", npv_cells),
        *(averaged(key, title) for key, title in _AVERAGED.items()),
        ("Cover", [cover_row(mean)]),
        ("Payback", payback_rows(mean)),
    ]
