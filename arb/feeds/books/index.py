"""Works out one price for each product of a book, for reports and forecasts."""

import numpy as np

from arb.arrays.axis import Floats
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
    length, starts, quoted, rough = book.lengths[0], [], [], []
    for day in book.days:
        products, orders = book.products(day), book.orders(day)
        own = products.start[products.length == length]
        for number, closes in enumerate(np.minimum(calendar.when(gate, own), own).tolist()):
            spells = orders.of_product(number)
            quoted.append(_mean_middle(spells, closes))
            earlier = spells.price[spells.since <= closes * MICROSECONDS] if np.isnan(quoted[-1]) else []
            rough.append(np.median(earlier) if len(earlier) else np.nan)
        starts.append(own)
        orders = spells = None  # type: ignore[assignment]  # before the next day's are read
    start, value = np.concatenate(starts), np.where(np.isnan(quoted), rough, quoted)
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
