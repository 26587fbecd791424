"""What follows from a journal so far. It is all that a policy may know of the past, and it cannot be written to."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

from arb.arrays.axis import Flags, Floats
from arb.arrays.field import Field
from arb.dsl.inputs import SIDES
from arb.journal.entries import Orders, Reading, Taken
from arb.journal.ledger import Ledger


class State:
    """Arrays go by element of the frame's axis, unless they say otherwise. Contracts go by their kind."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self.frame = ledger.frame
        self.contracts = _locked_fields(ledger.contracts)
        """What has filled, and what is counted on of the orders that await their result."""
        self.intended = _locked_fields(ledger.intended)
        """What the latest plan leaves to later decisions to contract."""
        self.undelivered = _locked_fields(ledger.undelivered)
        """The contracts that the latest plan cannot keep."""
        self.planned = _locked_fields(ledger.planned)
        """The volumes that the latest plan's rules saw."""
        self.deviates: Flags = _locked(ledger.deviates)
        """Where the latest plan does not follow the contracts."""
        self.deliverable: Flags = _locked(ledger.deliverable)
        """By window: the latest plan needs no second look."""
        self.strayed: Flags = _locked(ledger.strayed)
        """By window: something has not gone to plan."""

    @property
    def variables(self) -> Mapping[str, Field]:
        """By key: as metered for a period that is over, and as last planned for a later one."""
        return _locked_fields(self._ledger.variables)

    @property
    def waived(self) -> Mapping[str, Flags]:
        """By rule: the elements of any plan in which it gave way."""
        return {rule: _locked(where) for rule, where in self._ledger.waived.items()}

    @property
    def reading(self) -> Reading | None:
        """The operator's latest."""
        return self._ledger.reading

    def seen(self, feed: str) -> Floats:
        """A feed that the plant's rules read, as the latest plan took it."""
        return _locked(self._ledger.seen[feed])

    def taken(self, market: str, window: int) -> Sequence[Taken]:
        """The fills in a book for one window, in order of time."""
        return self._ledger.taken.get((market, window), ())

    def curves(self, market: str, window: int) -> Sequence[Orders]:
        """The steps of the bid curves that were placed for one window, whatever came of them."""
        return self._ledger.curves.get((market, window), ())

    def asked(self, reserve: str) -> Floats:
        """The limit of its latest offer. NaN where there was none."""
        return _locked(self._ledger.asked[reserve])

    def holds(self, markets: Sequence[str], window: int, since: int) -> bool:
        """Whether anything is contracted in these markets for the window, or for a period from that instant to it."""
        axis = self.frame.axis
        so_far = axis.delivered[axis.delivered < axis.committed_stop[window]]
        counted = so_far[(axis.window[so_far] == window) | (axis.time[so_far] >= since)]
        return any(self.frame.one(self.contracts[side], market)[counted].any() for side in SIDES for market in markets)


def _locked(values: NDArray[Any]) -> NDArray[Any]:
    view = values.view()
    view.flags.writeable = False
    return view


def _locked_fields(fields: Mapping[str, Field]) -> Mapping[str, Field]:
    return {key: Field(_locked(value.values), value.layout) for key, value in fields.items()}
