"""A book in which all that happens after some instant is noise."""

from dataclasses import dataclass, replace

import numpy as np

from arb.dsl.times import HOUR, MICROSECONDS
from arb.feeds.books.book import Book
from arb.feeds.books.day import BookDay
from arb.feeds.books.spells import Spells


@dataclass(frozen=True)
class ScrambledBook(Book):
    """Later orders have other prices, volumes and times, and those that rest at the instant leave at other times."""

    now: int = 0  # in microseconds
    seed: int = 0

    @classmethod
    def of(cls, book: Book, now: int, random: np.random.Generator) -> "ScrambledBook":
        own = {name: getattr(book, name) for name in Book.__dataclass_fields__}
        return cls(**own, now=now * MICROSECONDS, seed=int(random.integers(2**31)))

    def orders(self, day: int) -> BookDay:
        true, random = super().orders(day), np.random.default_rng([self.seed, day])
        parts = [self._noisy(true.of_product(number), random) for number in range(len(true.edges) // 2)]
        return BookDay(Spells.joined(parts), true.edges)

    def _noisy(self, spells: Spells, random: np.random.Generator) -> Spells:
        is_later, count = spells.since > self.now, len(spells)
        delay, life = random.integers(1, HOUR * MICROSECONDS, (2, count))
        since = np.where(is_later, spells.since + delay, spells.since)
        wider = np.where(spells.sells, 1, -1) * random.exponential(10, count)
        return replace(
            spells,
            price=np.where(is_later, spells.price + random.normal(0, 30) + wider, spells.price),
            mw=np.where(is_later, random.permutation(spells.mw), spells.mw),
            since=since,
            until=np.where(spells.until > self.now, np.maximum(since, self.now) + life, spells.until),
        ).best_first()
