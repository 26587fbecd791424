"""What a journal holds. An entry is columns: each array has a row for each of its `elements` of the run's axis."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.field import Field
from arb.dsl import tree
from arb.dsl.inputs import Side

CLAWBACK = -1  # the `step` of an order that shrinks an earlier stage's volume. Its own volume is negative
REPORTED = -1  # the `stage` of a fill that an operator reports, and that no decision in the journal ordered


class Ticket(NamedTuple):
    """Ties fills to their orders. Under one ticket an element is ordered at most once, or in a book once at a time."""

    stage: int
    market: str
    side: Side
    step: int = 0  # of a bid curve, or which of a book's lengths of product it is
    of_site: bool = False  # then a volume has one column, which is the site's


@dataclass(frozen=True)
class Entry:
    elements: Ints
    at: Ints  # from when each row is known


@dataclass(frozen=True)
class Orders(Entry):
    ticket: Ticket
    volume: Floats  # by battery: MWh, or MW of a reserve
    limit: Floats  # NaN takes any price
    of_curve: bool = False


@dataclass(frozen=True)
class Submitted(Entry):
    """Orders with what their venue lets later plans count on, until their fills are known."""

    orders: Orders
    counted: Floats


@dataclass(frozen=True)
class Fills(Entry):
    """What came of orders. The volume is zero where nothing did."""

    ticket: Ticket
    volume: Floats
    price: Floats
    counted: Floats  # what stood in for the volume so far


@dataclass(frozen=True)
class Taken(Fills):
    """Fills in a book. An order has one for each resting order that it took, so they are not row for row."""

    decided: Ints  # the instant of the order that each belongs to
    resting: Ints  # the number of the order that it took, or -1
    best_bid: Floats  # of its product, just before
    best_offer: Floats


@dataclass(frozen=True)
class Nomination(Entry):
    """The site's own energy as contracted. Until the gate, each replaces the one before."""

    stage: int
    volumes: Mapping[str, Field]  # by kind of contract


@dataclass(frozen=True)
class Expectation(Entry):
    """A plan's schedule. It stands until a later one replaces it. Once its period is over, it counts as metered."""

    planned: Mapping[str, Field]  # by kind of contract: the volumes that its rules saw
    variables: Mapping[str, Field]  # by key; one by day or longer is fixed from then on
    undelivered: Mapping[str, Field] = field(default_factory=dict)  # the contracts that it cannot keep
    intended: Mapping[str, Field] = field(default_factory=dict)  # what it leaves to later decisions to contract
    seen: Mapping[str, Floats] = field(default_factory=dict)  # the feeds that the plant's rules read, as it took them
    deviates: Flags | None = None  # where it does not follow the contracts
    is_deliverable: bool = False  # as it is, unless something unforeseen happens
    is_linked: bool = False  # later windows build on it, so their plans are now in doubt


@dataclass(frozen=True)
class Concession(Entry):
    """A plan for these elements was found only by letting rules give way."""

    stage: int
    broken: Mapping[str, Flags]  # by rule


@dataclass(frozen=True)
class Reading(Entry):
    """What an operator reports, in place of what the journal would work out. It holds from its one element's start."""

    level: Field  # by battery, as a share of capacity
    spent: Mapping[tree.Node, Floats]  # by a budget's sum, and by battery or NaN
    spent_at: int  # the element before which that was
    fixed: Mapping[str, Floats] | None  # by a variable's key and by battery; None if the journal's own plans fix them
    is_now: bool = False  # it was taken at the decision, and may need a repair that nothing else shows


_Entry = TypeVar("_Entry", bound=Entry)


def rows_of(entry: _Entry, rows: Flags) -> _Entry | None:
    """The entry with only these rows. None if that leaves none."""
    if not rows.any():
        return None
    if rows.all():
        return entry

    def taken(value: Any) -> Any:
        match value:
            case np.ndarray():
                return value[rows]
            case Field():
                return Field(value.values[rows], value.layout)
            case Entry():
                return rows_of(value, rows)
            case Mapping():
                return {key: taken(inner) for key, inner in value.items()}
        return value

    return replace(entry, **{each.name: taken(getattr(entry, each.name)) for each in fields(entry)})


def joined(entries: Sequence[_Entry]) -> _Entry:
    """The rows of orders or fills that share a ticket, as one entry."""
    first = entries[0]
    names = [each.name for each in fields(first) if isinstance(getattr(first, each.name), np.ndarray)]
    return replace(first, **{name: np.concatenate([getattr(each, name) for each in entries]) for name in names})
