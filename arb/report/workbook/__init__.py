"""investment.xlsx: an investment case as a spreadsheet, whose formulas follow its inputs.

Each formula is stored with the value that arb worked out, for readers that do not recalculate.
"""

from collections.abc import Mapping
from typing import Any

from arb.dsl.schema_investment import Investment
from arb.report.stored_lives import StoredLife
from arb.report.workbook.book import Book
from arb.report.workbook.front import write_notes, write_summary
from arb.report.workbook.inputs import write_inputs
from arb.report.workbook.strategy import write_strategy


def workbook_bytes(summary: Mapping[str, Any]) -> bytes:
    cases = summary["investment"]
    lives = {strategy: [StoredLife.read(life) for life in case["lives"]] for strategy, case in cases.items()}
    book = Book(summary)
    front, inputs_sheet, notes = (book.add_sheet(name) for name in ("Summary", "Inputs", "Notes"))
    terms = Investment.model_validate(summary["spec"]["investment"])
    inputs = write_inputs(book, inputs_sheet, terms, next(iter(lives.values())))  # all strategies share their terms
    outcomes = [
        outcome
        for strategy, own in lives.items()
        for outcome in write_strategy(book, strategy, cases[strategy]["hindsight"], own, inputs)
    ]
    write_summary(book, front, outcomes, summary)
    write_notes(notes, summary)
    return book.finished()
