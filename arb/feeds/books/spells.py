"""From a day's messages to spells: the times in which an order rested at one price, with one quantity."""

from dataclasses import dataclass, replace

import numpy as np

from arb.arrays.axis import Flags, Floats, Groups, Ints
from arb.reader.books.messages import Action, Messages


@dataclass(frozen=True)
class Spells:
    """An order rests from `since`, and is gone at `until`. Both are microseconds since 1970."""

    sells: Flags
    price: Floats
    mw: Floats
    since: Ints
    until: Ints
    order: Ints  # spells with one number are of one order, so what was taken in one is missing from the next

    def __len__(self) -> int:
        return len(self.price)

    def take(self, rows: Ints | Flags | slice) -> "Spells":
        return Spells(*(column[rows] for column in vars(self).values()))

    @classmethod
    def joined(cls, parts: "list[Spells]") -> "Spells":
        return cls(*(np.concatenate(columns) for columns in zip(*(vars(part).values() for part in parts), strict=True)))

    def best_first(self) -> "Spells":
        """Bids from the highest, and then offers from the lowest. At one price they keep their order."""
        by_price = np.argsort(np.where(self.sells, self.price, -self.price), kind="stable")
        return self.take(by_price[np.argsort(self.sells[by_price], kind="stable")])


def spells_of(messages: Messages) -> Spells:
    """Of one product, in order of arrival. They may still cross."""
    in_turn = np.lexsort((messages["revision"], messages["time"]))
    sells, price, mw, time, validity, order, initial, action = (
        messages[name][in_turn] for name in ("sells", "price", "mw", "time", "validity", "order", "initial", "action")
    )
    until = validity
    earlier, later = _successions(order)
    until[earlier] = np.minimum(until[earlier], time[later])
    # An exchange's own messages tell what came of an order that never rested. Otherwise it must yet be matched.
    rests = (action != Action.ENDS) & (mw > 0) & np.where(order != 0, until > time, until >= time)
    spells = Spells(sells, price, mw, time, until, np.arange(len(time))).take(rests)
    lineage = np.where(initial != 0, initial, order)[rests]
    return _with_changes(spells, lineage, action[rests] == Action.REFILLS)


def _with_changes(spells: Spells, lineage: Ints, refills: Flags) -> Spells:
    """A change ends an order. What follows is the same order only at the same price, and with no more volume."""
    earlier, later = _successions(np.where(spells.sells, -lineage, lineage))
    is_change = spells.since[later] > spells.since[earlier]
    earlier, later = earlier[is_change], later[is_change]
    until, first = spells.until.copy(), np.arange(len(spells))
    until[earlier] = np.minimum(until[earlier], spells.since[later])
    goes_on = (
        (spells.price[later] == spells.price[earlier]) & (spells.mw[later] <= spells.mw[earlier]) & ~refills[later]
    )
    earlier, later = earlier[goes_on], later[goes_on]
    if len(later):
        runs = Groups.where_changes(np.cumsum(np.append(True, earlier[1:] != later[:-1])))
        first[later] = earlier[runs.first][runs.of]
    return replace(spells, until=until, order=first)


def _successions(keys: Ints) -> tuple[Ints, Ints]:
    """Each row that has a key, and the next with the same key. Those of one key stand together, in order."""
    rows = np.flatnonzero(keys)
    rows = rows[np.argsort(keys[rows], kind="stable")]
    is_same = keys[rows[1:]] == keys[rows[:-1]]
    return rows[:-1][is_same], rows[1:][is_same]
