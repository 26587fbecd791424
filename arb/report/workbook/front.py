"""The sheets that a reader starts with: the results, and what they rest on."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from arb.report.investment_text import MEASURES
from arb.report.text import label
from arb.report.workbook.book import Book, Sheet
from arb.report.workbook.strategy import Findings

_LIVE = {"npv": "money", "irr": "share", "payback_years": "ratio", "equity_irr": "share", "min_dscr": "ratio"}
_AS_RUN = {"npv": "money", "npv_added": "money", "npv_p90": "money", "min_dscr_p90": "ratio", "chance_of_loss": "share"}
_HEAD = 4
_NOTE_WIDTH, _LINE_HEIGHT = 130, 15


def write_summary(book: Book, sheet: Sheet, findings: Sequence[Findings], summary: Mapping[str, Any]) -> None:
    warnings = " The run gave warnings: read them in Notes." if summary["warnings"] else ""
    sheet.begin("Investment case", f"These figures follow the sheet Inputs.{warnings}")
    _write_headings(sheet, _HEAD, list(_LIVE))
    for row, each in enumerate(findings, _HEAD + 1):
        look = [] if each.scenario else ["bold"]
        sheet.put(row, 0, each.scenario or each.strategy, *(look or ["indented"]))
        sheet.put(row, 1, label(summary["investment"][each.strategy]["hindsight"]))
        for column, (key, style) in enumerate(_LIVE.items(), 2):
            sheet.put(row, column, each.cells[key], style, *look)
    own = [each for each in findings if not each.scenario]
    for each in sorted(own, key=lambda each: not each.strategy.isidentifier()):  # these keep their names as they are
        book.define(f"npv_{each.strategy}", each.cells["npv"].text)
    _write_as_run(sheet, _HEAD + len(findings) + 2, summary)
    sheet.worksheet.set_column(0, 0, 32)
    sheet.worksheet.set_column(1, 1 + len(_LIVE), 18)


def _write_as_run(sheet: Sheet, start: int, summary: Mapping[str, Any]) -> None:
    figures = {name: summary["strategies"][name]["investment"] for name in summary["investment"]}
    keys = [key for key in _AS_RUN if any(key in own for own in figures.values())]
    sheet.put(start, 0, "As arb ran it. These figures do not follow the inputs.", "note")
    _write_headings(sheet, start + 1, keys)
    for row, (name, own) in enumerate(figures.items(), start + 2):
        sheet.put(row, 0, name, "bold")
        sheet.put(row, 1, label(summary["investment"][name]["hindsight"]))
        for column, key in enumerate(keys, 2):
            sheet.put(row, column, "none" if own.get(key) is None else own[key], _AS_RUN[key], "solved")


def _write_headings(sheet: Sheet, row: int, keys: Sequence[str]) -> None:
    sheet.put(row, 0, "Strategy", "heading")
    sheet.put(row, 1, "Knowledge", "heading")
    for column, measure in enumerate((MEASURES[key] for key in keys), 2):
        unit = sheet.book.currency if measure.unit == "money" else measure.unit
        sheet.put(row, column, f"{measure.title} ({unit})" if unit else measure.title, "heading", "right")


def write_notes(sheet: Sheet, summary: Mapping[str, Any]) -> None:
    sheet.begin("Notes", "What arb said of this run. It does not follow the inputs.")
    limits = [
        "To change the life, the batteries, their ageing, the revenue curve or the prices, run arb again.",
        "A strategy marked hindsight traded on prices that no trader could have known at the time.",
    ]
    sections = {"Warnings": summary["warnings"], "Assumptions": summary["assumptions"], "This workbook": limits}
    row = _HEAD
    for title, lines in sections.items():
        for number, line in enumerate([title, *lines] if lines else []):
            sheet.put(row, 0, line, "wrapped" if number else "section")
            sheet.worksheet.set_row(row, _LINE_HEIGHT * math.ceil(len(line) / _NOTE_WIDTH))
            row += 1
    sheet.worksheet.set_column(0, 0, _NOTE_WIDTH)
