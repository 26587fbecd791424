"""All that has happened to one strategy, each thing with the time at which it became known."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from arb.arrays.axis import Ints, ranges
from arb.arrays.field import Frame
from arb.journal.entries import Entry, Fills, Orders, Submitted, Ticket, joined, rows_of
from arb.journal.ledger import Ledger
from arb.journal.state import State

_Entry = TypeVar("_Entry", bound=Entry)
_Ticketed = TypeVar("_Ticketed", Orders, Fills)


class Journal:
    """It only grows. A fill may be appended before its time, and no state shows it until then."""

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self._entries: list[Entry] = []
        self._ledger = Ledger(frame)
        self._state = State(self._ledger)

    @property
    def entries(self) -> Sequence[Entry]:
        return tuple(self._entries)

    def append(self, *entries: Entry) -> None:
        for entry in entries:
            self._entries.append(entry)
            self._ledger.enter(entry)

    def as_of(self, now: int) -> State:
        """The state at an instant, from a replay of the entries that were known by then."""
        ledger = Ledger(self.frame)
        for entry in self._entries:
            if known := rows_of(entry, entry.at <= now):
                ledger.enter(known)
        ledger.learn(np.arange(len(self.frame.axis)), now)
        return State(ledger)

    def advanced(self, first: Ints, stop: Ints, now: Ints) -> State:
        """The running state, with each span of elements brought up to its own instant. That needs no replay.

        Windows that stand alone run side by side, each at its own time, so there is no one instant to ask for.
        """
        if self._ledger.awaits_fills:
            self._ledger.learn(self.frame.axis.home[ranges(first, stop)], np.repeat(now, stop - first))
        return self._state

    @property
    def latest(self) -> State:
        """The running state, as far as it has been advanced."""
        return self._state

    def of_kind(self, kind: type[_Entry]) -> Iterator[_Entry]:
        return (entry for entry in self._entries if isinstance(entry, kind))

    def orders(self) -> dict[Ticket, Orders]:
        return _by_ticket(entry.orders for entry in self.of_kind(Submitted))

    def fills(self) -> dict[Ticket, Fills]:
        return _by_ticket(self.of_kind(Fills))


def _by_ticket(entries: Iterator[_Ticketed]) -> dict[Ticket, _Ticketed]:
    found: dict[Ticket, list[_Ticketed]] = defaultdict(list)
    for entry in entries:
        found[entry.ticket].append(entry)
    return {ticket: joined(own) for ticket, own in found.items()}
