"""The books that a spec names."""

import datetime as dt
from dataclasses import replace

from arb.dsl.spec import Spec
from arb.dsl.times import day_number, seconds, span_text
from arb.errors import ArbError, DataError, SpecError
from arb.feeds.books.book import Book, Wanted, read_book
from arb.feeds.books.index import index_of
from arb.feeds.calendar import Calendar
from arb.reader.readings import Readings


def read_books(spec: Spec, calendar: Calendar) -> dict[str, Book]:
    books = {}
    for name in spec.settings.books:
        table, place = spec.settings.markets[name], spec.document.at("markets", name, "book")
        product = seconds(table.product) if table.product else None
        try:
            books[name] = read_book(
                Wanted(tuple(table.book or ()), spec.document.folder, calendar, product, _days_needed(spec, name))
            )
        except ArbError as error:
            raise DataError(
                *(f if f.file else replace(f, file=place.file, line=place.line) for f in error.faults)
            ) from None
    return books


def index_readings(spec: Spec, name: str, book: Book, calendar: Calendar) -> Readings:
    """`calendar` is the market's own."""
    return index_of(book, spec.settings.markets[name].gate, calendar, _days_run(spec))


def _days_run(spec: Spec) -> range:
    first, last = spec.settings.backtest.start, spec.settings.backtest.end
    return range(day_number(first or dt.date.min), day_number(last or dt.date.max) + 1)


def _days_needed(spec: Spec, name: str) -> range:
    """Earlier ones are history, if anything may learn from this book's index."""
    tables = [stage.table for strategy in spec.strategies.values() for stage in strategy.stages]
    learns = spec.settings.forecasts or any(table.forecasts or table.timing or table.value for table in tables)
    run = _days_run(spec)
    return range(day_number(dt.date.min), run.stop) if learns and spec.settings.markets[name].prices is None else run


def require_whole_periods(spec: Spec, books: dict[str, Book], step: int) -> None:
    for name, book in books.items():
        if uneven := [length for length in book.lengths if length % step]:
            message = f"the book of '{name}' has products of {span_text(uneven[0])}, which are not whole steps"
            fix = "leave it out, or set the market's `product` to keep only the longer ones"
            raise SpecError(spec.document.at("backtest", "step").fault(message, fix))
