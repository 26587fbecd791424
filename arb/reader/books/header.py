"""Finds the header of a file of orders, and what each of its columns holds."""

import csv
import re
from dataclasses import dataclass

from arb.errors import DataError, Fault
from arb.reader.books.pieces import Piece

_SEARCHED_LINES = 30
_SEPARATORS = (",", ";", "\t", "|")
# By what a column holds: its names in bitepy's layout and in EPEX's, in lower case and without spaces.
_NAMES = {
    "side": ("side",),
    "start": ("start", "deliverystart"),
    "end": ("end", "deliveryend"),
    "transaction": ("transaction", "transactiontime"),
    "validity": ("validity", "validitytime"),
    "price": ("price",),
    "quantity": ("quantity",),
    "volume": ("volume",),
    "initial": ("initial", "initialid"),
    "order": ("orderid",),
    "action": ("actioncode",),
    "revision": ("revisionno",),
    "block": ("userdefinedblock", "isuserdefinedblock"),
    "restriction": ("executionrestriction",),
    "basket": ("linkedbasketid",),
    "private": ("isotc",),
    "currency": ("currency",),
    "unit": ("quantityunit",),
}
_NEEDED = ("side", "start", "transaction", "validity", "price", "quantity")


@dataclass(frozen=True)
class Header:
    line: int
    separator: str
    names: tuple[str, ...]  # as written
    places: dict[str, int]  # by what the column holds

    @property
    def has_actions(self) -> bool:
        """In EPEX's layout a row is something that happens to an order. In bitepy's it is an order's whole life."""
        return "action" in self.places


def split_header(piece: Piece, file: str) -> tuple[Header, Piece]:
    """The header, and what follows it in the file's first piece."""
    *lines, rest = piece.content.removeprefix(b"\xef\xbb\xbf").split(b"\n", _SEARCHED_LINES)
    tried = [_as_header(n, line, separator) for n, line in enumerate(lines, 1) for separator in _SEPARATORS]
    header = max(tried, key=lambda each: len(each.places))
    needed = (*_NEEDED, "order", "end") if header.has_actions else _NEEDED
    if missing := [what for what in needed if what not in header.places]:
        names = ", ".join(" or ".join(_NAMES[what]) for what in missing)
        fix = "give a file in bitepy's layout or in EPEX's, with its header"
        raise DataError(Fault(f"has no column named {names}", fix, file, header.line))
    plain = [_plain(name) for name in header.names]
    for what in header.places:
        if sum(name in _NAMES[what] for name in plain) > 1:
            raise DataError(Fault(f"has two columns for '{what}'", "keep one", file, header.line))
    return header, Piece(header.line + 1, b"\n".join([*lines[header.line :], rest]))


def _as_header(number: int, line: bytes, separator: str) -> Header:
    names = tuple(fields_of(line[:10_000], separator))
    plain = [_plain(name) for name in names]
    places = {what: plain.index(name) for what, known in _NAMES.items() for name in known if name in plain}
    return Header(number, separator, names, places)


def fields_of(line: bytes, separator: str) -> list[str]:
    try:
        return next(csv.reader([line.decode(errors="replace").rstrip("\r")], delimiter=separator), [])
    except csv.Error:
        return [""]


def _plain(name: str) -> str:
    return re.sub(r"[\s_]", "", name).lower()
