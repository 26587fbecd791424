"""Works out one price for each product of a book, for reports and forecasts."""

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.dsl.times import HOUR, MICROSECONDS, MINUTE
from arb.feeds.books.book import Book
from arb.feeds.books.spells import Spells
from arb.feeds.calendar import Calendar
from arb.reader.readings import Readings

_LOOKS = np.arange(0, HOUR, 5 * MINUTE)  # seconds before the gate
COLUMN = "(the book's index)"
METHOD = "the middle of the best bid and offer, averaged over every fifth minute of the hour before the gate"


def index_of(book: Book, gate: str, calendar: Calendar, run: range) -> Readings:
    """Of its shortest products. A day without any order has no prices.

    The `calendar` is that of the gate. Only the days of the `run` are warned of.
    """
    by_day = [_prices_of(book, day, gate, calendar) for day in book.days]
    starts, length = [own for own, _, _ in by_day], book.lengths[0]
    start, quoted, rough = map(np.concatenate, zip(*by_day, strict=True))
    value = np.where(np.isnan(quoted), rough, quoted)
    warnings, is_run = [], np.repeat([day in run for day in book.days], [len(own) for own in starts])
    if count := np.count_nonzero(~np.isnan(rough) & is_run):
        warnings.append(f"{count:,} products lack a bid or an offer in their last hour, and take their orders' median")
    if count := np.count_nonzero(np.isnan(value) & is_run):
        warnings.append(f"{count:,} products have no order by their gate, and take the price of the product before")
    return Readings(
        start,
        np.full(len(start), length),
        _carried_on(value).round(6),
        files=book.files,
        column=COLUMN,
        currency=book.currency,
        warnings=tuple(warnings),
    )


def _prices_of(book: Book, day: int, gate: str, calendar: Calendar) -> tuple[Ints, Floats, Floats]:
    """Each product's start and its mean middle, and failing that the median of its orders."""
    products, orders = book.products(day), book.orders(day)
    start = products.start[products.length == book.lengths[0]]
    quoted, rough = np.full((2, len(start)), np.nan)
    for number, closes in enumerate(np.minimum(calendar.when(gate, start), start).tolist()):
        spells = orders.of_product(number)
        quoted[number] = _mean_middle(spells, closes)
        if np.isnan(quoted[number]) and len(in_time := spells.price[spells.since <= closes * MICROSECONDS]):
            rough[number] = np.median(in_time)
    return start, quoted, rough


def _mean_middle(spells: Spells, closes: int) -> float:
    """NaN if there never is both a bid and an offer. Each side is in order of its prices."""
    instants = (closes - _LOOKS)[:, None] * MICROSECONDS
    near = spells.take((spells.since <= instants.max()) & (spells.until > instants.min()))
    rests = (near.since <= instants) & (near.until > instants)
    bids, offers = rests & ~near.sells, rests & near.sells
    if not (has_both := bids.any(axis=1) & offers.any(axis=1)).any():
        return np.nan
    return float((near.price[bids.argmax(axis=1)] + near.price[offers.argmax(axis=1)])[has_both].mean() / 2)


def _carried_on(values: Floats) -> Floats:
    """Before the first value, that one stands in."""
    is_known = ~np.isnan(values)
    return values[np.maximum.accumulate(np.where(is_known, np.arange(len(values)), is_known.argmax()))]
