"""Currencies and units, as headers and cells state them."""

import re
from dataclasses import dataclass

from arb.prices.reader.known import KNOWN, plain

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
    return re.findall(r"(?:us|a)\$|[a-zø]+|[^\x00-\x7f]|\$", plain(spaced.replace("GBp", "pence")))


def mentions_unit(text: str) -> bool:
    return any(token in _WHOLE or token in _PER_MWH for token in _tokens(text))


def mentions_money(text: str) -> bool:
    unit = unit_of(text)
    return unit.factor not in (None, 1.0) or any(token in _WHOLE for token in _tokens(text))


def is_only_unit(text: str) -> bool:
    """Whether the text around a number is no more than its unit."""
    known = (token in _WHOLE or token in _HUNDREDTHS or token in _PER_MWH or token == "per" for token in _tokens(text))
    return all(known) and not re.search(r"[^\w\s/$£€¢¥]|[\d_]", text)


def unit_of(text: str) -> Unit:
    tokens = [token for token in _tokens(text) if token not in ("per", "pro", "je")]
    currencies = {_WHOLE[token] for token in tokens if _WHOLE.get(token)}
    currency = currencies.pop() if len(currencies) == 1 else None
    energies = [place for place, token in enumerate(tokens) if token in _PER_MWH]
    priced = [
        place for place in energies if place and (tokens[place - 1] in _WHOLE or tokens[place - 1] in _HUNDREDTHS)
    ]
    if not energies:
        in_hundredths = any(token in _HUNDREDTHS and (len(token) > 3 or len(tokens) == 1) for token in tokens)
        return Unit(None, currency, in_hundredths or "therm" in tokens or bool(re.search(r"[(\[](p|ct?)[)\]]", text)))
    at = (priced or energies)[0]
    near = tokens[max(0, at - 2) : at]
    factors = {_PER_MWH[tokens[place]] for place in priced or energies}
    small = [token for token in tokens if token in _HUNDREDTHS and (token in near or len(token) > 3)]
    if small and len(small[-1]) == 1 and near and near[-1] in _WHOLE and not re.search(r"\bc€", plain(text)):
        small = []  # a letter of the name, as in 'Zone C $/MWh'
    garbled = near and not near[-1].isascii() and not priced and _PER_MWH[tokens[at]] != 1
    if len(factors) > 1 or garbled:
        return Unit(None, currency, True)
    if small:
        return Unit(factors.pop() / 100, currency or _HUNDREDTHS[small[-1]] or None, True)
    return Unit(factors.pop(), currency, True)
