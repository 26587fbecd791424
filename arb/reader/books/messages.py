"""Turns the rows of either layout into the same messages, and counts the rows that are left out."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from arb.arrays.axis import Flags, Floats, Ints
from arb.dsl.times import HOUR, MICROSECONDS, MINUTE, span_text
from arb.errors import DataError, Fault
from arb.reader.books.header import split_header
from arb.reader.books.pieces import Text, pieces_of

if TYPE_CHECKING:
    from arb.reader.books.cells import Cells


class Action(IntEnum):
    RESTS = 0  # from now on, at this price and with this quantity
    REFILLS = 1  # likewise, as a new slice of an iceberg
    ENDS = 2


MESSAGE = np.dtype(
    [
        ("start", "i8"),  # of delivery, in seconds
        ("time", "i8"),  # in microseconds, like the next
        ("validity", "i8"),
        ("price", "f8"),
        ("mw", "f8"),
        ("order", "i8"),  # zero where the row is an order's whole life
        ("initial", "i8"),  # shared by an order and those that replace it, or zero
        ("length", "i4"),  # in seconds; zero if the file does not say
        ("revision", "i4"),
        ("action", "i1"),
        ("sells", "?"),
    ]
)
Messages = NDArray[np.void]
USUAL_LENGTHS = (5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR)
_SIDES = {"BUY": 0, "SELL": 1}
_ACTIONS = dict.fromkeys("ACP", Action.RESTS) | {"I": Action.REFILLS} | dict.fromkeys("DMXH", Action.ENDS)
_YES_OR_NO = dict.fromkeys(("", "N", "NO", "0", "FALSE"), 0) | dict.fromkeys(("Y", "YES", "1", "TRUE"), 1)
_RESTRICTIONS = dict.fromkeys(("", "NON"), 0) | dict.fromkeys(("IOC", "FOK", "AON"), 1)
_HALF_A_LOT = 0.05  # MW


@dataclass
class Tally:
    """What has been read so far."""

    rows: int = 0
    left_out: Counter[str] = field(default_factory=Counter)  # rows, by the reason
    digests: dict[str, str] = field(default_factory=dict)  # by file
    layouts: set[str] = field(default_factory=set)
    currencies: set[str] = field(default_factory=set)
    lacks_zone: bool = False


def messages_in(text: Text, product: int | None, tally: Tally) -> Iterator[Messages]:
    """With a `product`, in seconds, only those for products of that length."""
    from arb.reader.books.cells import Cells  # polars is slow to import, and most specs have no book

    digest, header, rows_before = hashlib.sha256(), None, tally.rows
    for piece in pieces_of(text, digest):
        if header is None:
            header, piece = split_header(piece, text.name)
            tally.layouts.add("EPEX's" if header.has_actions else "bitepy's")
        if piece.content and len(cells := Cells(piece, header, text.name)):
            yield _messages(cells, product, tally)
    if header is None:
        raise DataError(Fault("is empty", "download it again", text.name))
    twins = [name for name, other in tally.digests.items() if other == digest.hexdigest()]
    if twins and tally.rows > rows_before:  # files without orders may well be alike
        raise DataError(Fault(f"is a copy of {twins[0]}", "name each file of orders once", text.name))
    tally.digests[text.name] = digest.hexdigest()


def _messages(cells: "Cells", product: int | None, tally: Tally) -> Messages:
    messages = np.zeros(len(cells), MESSAGE)
    messages["sells"] = cells.codes("side", _SIDES, _SIDES)
    messages["start"], messages["length"] = _delivery(cells)
    messages["time"], messages["validity"] = cells.times("transaction"), cells.times("validity", is_needed=False)
    messages["initial"] = cells.identities("initial")
    if cells.header.has_actions:
        messages["action"] = cells.codes("action", _ACTIONS, _ACTIONS)
        messages["order"] = cells.identities("order")
        cells.refuse(messages["order"] == 0, "order", "", "give each row its order's id")
        messages["revision"] = np.nan_to_num(cells.numbers("revision", False)) if cells.has("revision") else 0
    rests = messages["action"] != Action.ENDS
    messages["price"], messages["mw"] = cells.numbers("price", rests), _remaining(cells, rests, messages["length"])

    tally.rows += len(cells)
    tally.lacks_zone |= not cells.states_zone
    tally.currencies |= {*cells.words("currency").unique()} - {""} if cells.has("currency") else set()
    is_kept = np.ones(len(cells), dtype=bool)
    for reason, applies in _reasons_to_leave_out(cells, messages["length"], product):
        tally.left_out[reason] += int(np.count_nonzero(applies & is_kept))
        is_kept &= ~applies
    return messages if is_kept.all() else messages[is_kept]


def _delivery(cells: "Cells") -> tuple[Ints, Ints]:
    """Each row's start and length, in seconds."""
    start = cells.times("start")
    if cells.has("end"):
        length = (cells.times("end") - start) // MICROSECONDS
        cells.refuse(length <= 0, "end", "is not after the start", "mend or remove the line")
        return start // MICROSECONDS, length.clip(max=2**31 - 1)
    cells.refuse(
        start % (USUAL_LENGTHS[0] * MICROSECONDS) != 0, "start", "starts no product", "mend or remove the line"
    )
    return start // MICROSECONDS, np.zeros_like(start)


def _remaining(cells: "Cells", rests: Flags, length: Ints) -> Floats:
    """In MW. After a partial fill, the volume in MWh counts if it shows less than the quantity."""
    mw = cells.numbers("quantity", rests)
    cells.refuse(mw < 0, "quantity", "is negative", "give the side in its own column, and MW above zero")
    if cells.has("unit"):
        cells.refuse(~cells.words("unit").is_in(["", "MW"]), "unit", "is not MW", "give quantities in MW")
    if not cells.header.has_actions or not cells.has("volume"):
        return mw
    by_volume = cells.numbers("volume", False) * HOUR / length
    is_partly_filled = (cells.words("action") == "P").to_numpy()
    return np.where(is_partly_filled & (by_volume < mw - _HALF_A_LOT), by_volume, mw)


def _reasons_to_leave_out(cells: "Cells", length: Ints, product: int | None) -> Iterator[tuple[str, Flags]]:
    if cells.has("block"):
        yield "of blocks", cells.codes("block", _YES_OR_NO, "NY") > 0
    if cells.has("private"):
        yield "of trades off the exchange", cells.codes("private", _YES_OR_NO, "NY") > 0
    if cells.has("restriction"):
        is_restricted = cells.codes("restriction", _RESTRICTIONS, [*_RESTRICTIONS][1:]) > 0
        yield "of orders that must fill at once or in full", is_restricted
    if cells.has("basket"):
        yield "of linked orders", ~cells.words("basket").is_in(["", "0"]).to_numpy()
    for other in np.setdiff1d(length, [0, product] if product else [0, *USUAL_LENGTHS]).tolist():
        yield f"of products of {span_text(other)}", length == other
