"""One delivery day of a book: its products, and the spells of each."""

from dataclasses import dataclass, replace

import numpy as np

from arb.arrays.axis import Groups, Ints
from arb.feeds.books.crossing import uncrossed
from arb.feeds.books.spells import Spells, spells_of
from arb.reader.books.messages import Messages


@dataclass(frozen=True)
class Products:
    """All that a day could have, whether or not it has orders for them: by length, and then in order of time."""

    start: Ints
    length: Ints

    def __len__(self) -> int:
        return len(self.start)

    @classmethod
    def between(cls, since: int, until: int, lengths: tuple[int, ...]) -> "Products":
        starts = [np.arange(since, until - length + 1, length) for length in lengths]
        return cls(np.concatenate(starts), np.repeat(lengths, [len(each) for each in starts]))

    def numbers(self, start: Ints, length: Ints) -> Ints:
        """Of the products with these starts and lengths, or -1."""
        own, wanted = (self.length << 34) + self.start, (length.astype(np.int64) << 34) + start
        found = own.searchsorted(wanted).clip(max=len(own) - 1)
        return np.where(own[found] == wanted, found, -1)


@dataclass(frozen=True)
class BookDay:
    """A queue is one side of one product: number 2n holds the bids for product n, and 2n + 1 its offers."""

    spells: Spells  # queue by queue, each with its best price first
    edges: Ints  # the spell at which each queue starts, and the last one ends

    def of_product(self, number: int) -> Spells:
        return self.spells.take(slice(self.edges[2 * number], self.edges[2 * number + 2]))


def replayed(messages: Messages, product: Ints, products: int) -> tuple[BookDay, int]:
    """The day, and how often its orders traded with each other. `product` has each message's, or -1."""
    rows = np.argsort(product.astype(np.int16), kind="stable")
    groups = Groups.where_changes(product[rows])
    parts, counts, matches, orders = [spells_of(messages[:0])], np.zeros((products, 2), dtype=np.int64), 0, 0
    for own in np.split(rows, groups.first[1:]) if len(rows) else ():
        if (number := product[own[0]]) >= 0:
            spells, matched = uncrossed(spells_of(messages.take(own)))
            parts.append(replace(spells, order=spells.order + orders).best_first())
            counts[number] = np.bincount(spells.sells, minlength=2)
            matches, orders = matches + matched, orders + len(own)
    return BookDay(Spells.joined(parts), np.append(0, counts.cumsum())), matches
