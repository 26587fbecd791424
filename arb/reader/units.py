"""Currencies and units, as headers and cells state them."""

import re
from dataclasses import dataclass
from itertools import pairwise

from arb.reader.known import KNOWN, plain

_WHOLE = {name: code for code, names in KNOWN["currencies"].items() for name in names}
_HUNDREDTHS = {name: code for code, names in KNOWN["hundredths"].items() for name in names}
_PER_MWH = {"mwh": 1.0, "mwhr": 1.0, "mw": 1.0, "kwh": 1e3, "kwhr": 1e3, "kw": 1e3, "wh": 1e6, "gwh": 1e-3}


@dataclass(frozen=True)
class Unit:
    """`factor` converts to currency per MWh. It is None where the text names a unit without settling it."""

    factor: float | None = None
    currency: str | None = None
    is_stated: bool = False


def _tokens(text: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=Per|EUR|GBP|USD|[kK]Wh|MWh)|(?<=Per)|(?<=[a-z]{2})(?=Cent|Pence)", " ", text)
    return re.findall(r"\b(?:us|a)\$|[a-zø]+\d*|[^\x00-\x7f]|\$", plain(spaced.replace("GBp", "pence")))


def mentions_unit(text: str) -> bool:
    return any(token in _WHOLE or token in _PER_MWH for token in _tokens(text))


def mentions_money(text: str) -> bool:
    unit = unit_of(text)
    return unit.factor not in (None, 1.0) or any(token in _WHOLE for token in _tokens(text))


def is_only_unit(text: str) -> bool:
    """Whether the text around a number is no more than its unit."""
    known = (token in _WHOLE or token in _HUNDREDTHS or token in _PER_MWH or token == "per" for token in _tokens(text))
    return all(known) and not re.search(r"[^\w\s/$£€¢¥]|[\d_]", text)


def _hundredth(text: str, tokens: list[str], before: list[str]) -> str | None:
    """The word for pence or cents. A short one may be part of a name, as in 'Zone C $/MWh', so its place counts."""
    placed = {*before, *re.findall(r"[(\[](\S+?)[)\]]", plain(text)), *re.findall(r"\b(ct?) ?€", plain(text))}
    return next((token for token in tokens if token in _HUNDREDTHS and (len(token) > 3 or token in placed)), None)


def unit_of(text: str) -> Unit:
    tokens = [token for token in _tokens(text) if token not in ("per", "pro", "je")]
    currencies = {_WHOLE[token] for token in tokens if _WHOLE.get(token)}
    currency = currencies.pop() if len(currencies) == 1 else None
    energies = [(before, token) for before, token in pairwise(["", *tokens]) if token in _PER_MWH]
    priced = [(before, token) for before, token in energies if before in _WHOLE or before in _HUNDREDTHS]
    small = _hundredth(text, tokens, [before for before, _ in priced])
    if not energies:
        return Unit(None, currency, small is not None or "therm" in tokens)
    factors = {_PER_MWH[token] for _, token in priced or energies}
    is_garbled = not priced and not energies[0][0].isascii() and factors != {1}
    if len(factors) > 1 or is_garbled or re.search(r"w[-/ ](year|yr|month|day)", plain(text)):
        return Unit(None, currency, True)
    if small:
        return Unit(factors.pop() / 100, currency or _HUNDREDTHS[small] or None, True)
    return Unit(factors.pop(), currency, True)
