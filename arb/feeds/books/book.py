"""Reads a market's files of orders once, and then gives them out a delivery day at a time."""

import datetime as dt
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl.times import HOUR, date_of, day_number, span_text
from arb.errors import DataError, Fault
from arb.feeds.books.day import BookDay, Products, replayed
from arb.feeds.books.shelf import Shelf
from arb.feeds.books.spells import spells_of
from arb.feeds.calendar import Calendar
from arb.reader import limits
from arb.reader.books.messages import MESSAGE, USUAL_LENGTHS, Messages, Tally, messages_in
from arb.reader.books.pieces import Text, texts_of
from arb.reader.files.sources import matches

_DAILY_FILE = re.compile(r"(?:orderbook_|synthetic_orders_|Continuous_Orders[-_]\w+?[-_])(\d{4})-?(\d\d)-?(\d\d)(?!\d)")
_DAYS_APART = 2  # at most, between a file's day and a delivery day that it has orders for
_IN_USE: "WeakValueDictionary[object, Book]" = WeakValueDictionary()  # so that a sweep's cases read their book once


@dataclass(frozen=True)
class Wanted:
    paths: tuple[str, ...]
    folder: Path
    calendar: Calendar
    product: int | None  # the one length to keep, in seconds
    days: range | None = None  # files that are named for a day far from these need not be read


@dataclass(frozen=True)
class Book:
    wanted: Wanted
    lengths: tuple[int, ...]  # of its products, in seconds, from the shortest
    days: tuple[int, ...]  # the delivery days that have orders
    files: tuple[tuple[str, str], ...]  # each file's name and SHA-256, unpacked
    currency: str | None
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    shelf: Shelf

    def products(self, day: int) -> Products:
        return _products(self.wanted.calendar, day, self.lengths)

    def orders(self, day: int) -> BookDay:
        if day not in self.days:
            return BookDay(spells_of(np.zeros(0, MESSAGE)), np.zeros(2 * len(self.products(day)) + 1, dtype=np.int64))
        return (self if self.shelf.is_at_hand else self._read_again).shelf.get(day)

    @cached_property
    def _read_again(self) -> "Book":
        """On another machine than the one that read it first."""
        again = read_book(self.wanted)
        if again.files != self.files:
            raise DataError(Fault("these orders have changed since the run began", "run it again", self.files[0][0]))
        return again


def read_book(wanted: Wanted) -> Book:
    files = {name: path for pattern in wanted.paths for name, path in matches(pattern, wanted.folder).items()}
    near = {name: path for name, path in files.items() if _may_matter(path, wanted.days)} or files
    texts = texts_of(near)
    stamps = tuple((text, (status := text.path.stat()).st_mtime_ns, status.st_ctime_ns) for text in texts)
    key = (wanted, wanted.folder.resolve(), stamps)
    if (book := _IN_USE.get(key)) is None:
        book = _IN_USE[key] = _read(wanted, texts)
    return book


def _may_matter(path: Path, days: range | None) -> bool:
    """Only the publishers' own names are sure to stand for one day."""
    if days is None or not (named := _DAILY_FILE.match(path.name)):
        return True
    try:
        day = day_number(dt.date(*map(int, named.groups())))
    except ValueError:
        return True
    return days.start - _DAYS_APART <= day < days.stop + _DAYS_APART


def _read(wanted: Wanted, texts: list[Text]) -> Book:
    shelf, tally, rows = Shelf(), Tally(), Counter[int]()
    lengths, bare_starts = set[int](), dict[int, str]()  # the starts of rows without an end, each with a file
    for text in texts:
        for messages in messages_in(text, wanted.product, tally):
            _shelve(messages, shelf, wanted.calendar, rows, text.name)
            lengths |= set(np.unique(messages["length"]).tolist())
            bare_starts |= dict.fromkeys(np.unique(messages["start"][messages["length"] == 0]).tolist(), text.name)
    if not rows:
        fix = "check `product`, which keeps only products of that length" if tally.rows else "download it again"
        raise DataError(Fault("; ".join(["holds no order to trade", *_left_out(tally)]), fix, texts[0].name))
    if len(tally.currencies) > 1:
        message = f"the orders mix currencies: {', '.join(sorted(tally.currencies))}"
        raise DataError(Fault(message, "keep the orders of one market", texts[0].name))
    unstated = _unstated_length(bare_starts, wanted)
    kept, crossings = tuple(sorted({length or unstated for length in lengths})), 0
    for day in rows:
        messages, products = shelf.take_messages(day), _products(wanted.calendar, day, kept)
        product = products.numbers(messages["start"], np.where(messages["length"], messages["length"], unstated))
        tally.left_out["of products that do not fit the delivery day"] += int(np.count_nonzero(product < 0))
        orders, crossed = replayed(messages, product, len(products))
        shelf.put(day, orders)
        crossings += crossed
        del messages, orders  # before the next day's are read
    read = f"{tally.rows:,} rows in {' and '.join(sorted(tally.layouts))} layout"
    notes = [f"{read}, whose orders traded with each other {crossings:,} times"]
    if bare_starts and not wanted.product:
        notes.append(f"products of {span_text(unstated)}, going by their starts")
    warnings = [*_left_out(tally), *["times without a zone are taken for UTC"] * tally.lacks_zone]
    files, currency = tuple(tally.digests.items()), next(iter(tally.currencies), None)
    return Book(wanted, kept, tuple(sorted(rows)), files, currency, tuple(notes), tuple(warnings), shelf)


def _shelve(messages: Messages, shelf: Shelf, calendar: Calendar, rows: Counter[int], file: str) -> None:
    """`rows` counts each day's."""
    if not len(messages):
        return
    days = np.unique(calendar.day_of(np.unique(messages["start"])))
    place = calendar.start_of(days).searchsorted(messages["start"], "right") - 1
    for number, day in enumerate(days.tolist()):
        own = messages if len(days) == 1 else messages[place == number]
        rows[day] += len(own)
        if rows[day] > limits.BOOK_ROWS:
            message = (
                f"the book has more than {limits.BOOK_ROWS:,} rows for {date_of(day)}, which is the limit for a day"
            )
            raise DataError(Fault(message, "keep one market's orders, and set `product` to keep one length", file))
        shelf.add_messages(day, own)


def _unstated_length(starts: dict[int, str], wanted: Wanted) -> int:
    """Of the products in files that give no end: the market's `product`, or else the longest that fits their starts."""
    if not starts:
        return wanted.product or HOUR
    calendar, times = wanted.calendar, np.array([*starts])
    into_day: Ints = times - calendar.start_of(calendar.day_of(times))
    fitting = [
        length for length in ([wanted.product] if wanted.product else USUAL_LENGTHS) if not any(into_day % length)
    ]
    if not fitting:
        length = wanted.product or USUAL_LENGTHS[0]
        odd = int(times[into_day % length != 0][0])
        message = f"has orders for {calendar.text(odd)}, when no product of {span_text(length)} starts"
        fix = "set `product` to the length of the file's products; if it mixes lengths, add a column `end`"
        raise DataError(Fault(message, fix, starts[odd]))
    return max(fitting)


def _products(calendar: Calendar, day: int, lengths: tuple[int, ...]) -> Products:
    since, until = calendar.start_of([day, day + 1]).tolist()
    return Products.between(since, until, lengths)


def _left_out(tally: Tally) -> list[str]:
    counts = ", ".join(f"{count:,} {reason}" for reason, count in tally.left_out.items() if count)
    return [f"{tally.left_out.total():,} of {tally.rows:,} rows are left out: {counts}"] if counts else []
