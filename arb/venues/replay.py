"""A day of a book as one trader finds it: the orders that rest at an instant, less what that trader has taken."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.dsl.times import HOUR, MICROSECONDS, MINUTE
from arb.feeds.books.book import Book
from arb.journal.entries import Taken

_STRETCH = 30 * MINUTE * MICROSECONDS  # the orders of such a time are sifted from the day's just once
_DUST = 1e-7  # MW
_ORDER_BITS = 32


@dataclass(frozen=True)
class Resting:
    """Queue by queue, as in a `BookDay`. Each array ends with a stand-in for no order."""

    price: Floats
    mw: Floats
    order: Ints  # a number that no other day's order has
    edges: Ints

    def best(self, queues: Ints, levels: int) -> Ints:
        """The rows of each queue's best orders, along a new last axis. Where it has no more, the stand-in's."""
        rows = self.edges[queues][..., None] + np.arange(levels)
        return np.where(rows < self.edges[queues + 1][..., None], rows, -1)


class Replay:
    def __init__(self, book: Book, day: int, lot: float | None) -> None:
        self._lengths, self._day, self._lot = book.lengths, day, lot
        self._orders = book.orders(day)
        self._taken = np.zeros(int(self._orders.spells.order.max(initial=0)) + 1)  # MW, by order
        self._fills_seen = 0
        self._stretch, self._near, self._near_edges = -1, self._orders.spells, self._orders.edges
        self._last: tuple[int, Resting] | None = None

    def resting(self, instant: int, taken: Sequence[Taken]) -> Resting:
        """At an instant in microseconds. `taken` only ever grows."""
        for fills in taken[self._fills_seen :]:
            self._take(fills)
        if self._last is None or self._last[0] != instant or len(taken) > self._fills_seen:
            self._last, self._fills_seen = (instant, self._resting(instant)), len(taken)
        return self._last[1]

    def _take(self, fills: Taken) -> None:
        is_own = fills.resting >> _ORDER_BITS == self._day
        mw = fills.volume[is_own].sum(axis=1) * HOUR / self._lengths[fills.ticket.step]
        np.add.at(self._taken, fills.resting[is_own] % 2**_ORDER_BITS, mw)

    def _resting(self, instant: int) -> Resting:
        self._move_to(instant // _STRETCH)
        near = self._near
        rows = np.flatnonzero((near.since <= instant) & (near.until > instant))
        left = near.mw[rows] - self._taken[near.order[rows]]
        if self._lot:
            left = np.floor((left + _DUST) / self._lot) * self._lot
        rows, left = rows[left > _DUST], left[left > _DUST]
        order = near.order[rows] + (self._day << _ORDER_BITS)
        columns = (near.price[rows], [np.nan]), (left, [0.0]), (order, [-1])
        price, mw, order = (np.concatenate(column) for column in columns)
        return Resting(price, mw, order, rows.searchsorted(self._near_edges))

    def _move_to(self, stretch: int) -> None:
        if stretch != self._stretch:
            spells = self._orders.spells
            rows = np.flatnonzero((spells.since < (stretch + 1) * _STRETCH) & (spells.until > stretch * _STRETCH))
            self._stretch, self._near, self._near_edges = (
                stretch,
                spells.take(rows),
                rows.searchsorted(self._orders.edges),
            )
