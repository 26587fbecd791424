"""Currencies and units, as headers and cells state them."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from arb.reader.known import KNOWN, plain, says

_WHOLE = {plain(name): code for code, names in KNOWN["currencies"].items() for name in names}
_HUNDREDTHS = {plain(name): code for code, names in KNOWN["hundredths"].items() for name in names}
_PER_MWH = {plain(name): float(factor) for factor, names in KNOWN["energies"].items() for name in names}
_POWERS, _HOURS = set(map(plain, KNOWN["powers"])), set(map(plain, KNOWN["hours"]))
_PER = ("per", "pro", "je", "par", "and", "und")
_TOKEN = re.compile(r"\b(?:us|a|r)\$|[a-zøł]+\d*|[\u0400-\u04ff]+|[\u1100-\u11ff]+|[^\x00-\x7f]|\$")


@dataclass(frozen=True)
class Unit:
    """`factor` converts to currency per MWh. It is None where the text names a unit without settling it."""

    factor: float | None = None
    currency: str | None = None
    is_stated: bool = False


def with_prefixes_joined(text: str) -> str:
    """A program that writes names as words turns kWh into 'k Wh'."""
    return re.sub(r"(?<![^\W_])([kmg])[ _](wh?)(?![^\W_])", r"\1\2", text, flags=re.IGNORECASE)


@lru_cache(maxsize=4096)
def _tokens(text: str) -> list[str]:
    text = with_prefixes_joined(text)
    spaced = re.sub(r"(?<=[a-z])(?=Per|EUR|GBP|USD|[kK]Wh|MWh)|(?<=Per)|(?<=[a-z]{2})(?=Cent|Pence)", " ", text)
    return _TOKEN.findall(plain(unicodedata.normalize("NFKC", spaced).replace("GBp", "pence")))


def mentions_unit(text: str) -> bool:
    return any(token in _WHOLE or token in _PER_MWH for token in _tokens(text))


def mentions_money(text: str) -> bool:
    unit = unit_of(text)
    return unit.factor not in (None, 1.0) or any(token in _WHOLE for token in _tokens(text))


def names_money(text: str) -> bool:
    """'p/kWh' does, and 'per kWh' does not."""
    return any(token in _WHOLE or token in _HUNDREDTHS for token in _tokens(text))


def paid_per(text: str) -> str | None:
    """What a reserve's unit says that a MW is paid for: an "hour", or, where it names no time, a "block"."""
    tokens = [token for token in _tokens(text) if token not in _PER]
    for before, token, after in zip(["", *tokens], tokens, [*tokens[1:], ""], strict=False):
        if token in _PER_MWH and (before in _WHOLE or before in _HUNDREDTHS or re.search(r"/|\bper\b", plain(text))):
            return "block" if token in _POWERS and after not in _HOURS else "hour"
    return None


def is_quantity(heading: str) -> bool:
    """Whether a heading is that of an amount or a label, and not of a price."""
    is_energy = any(token in _PER_MWH for token in _tokens(heading)) and not re.search(r"/|\bper\b", heading)
    return says(heading, "quantity", "identity") or (is_energy and not names_money(heading))


def is_only_unit(text: str) -> bool:
    """Whether the text around a number is no more than its unit."""
    known = (token in _WHOLE or token in _HUNDREDTHS or token in _PER_MWH or token == "per" for token in _tokens(text))
    return all(known) and not re.search(r"[^\w\s/$£€¢¥]|[\d_]", text)


def _hundredth(text: str, tokens: list[str], before: list[str]) -> str | None:
    """The word for pence or cents. A short one may be part of a name, as in 'Zone C $/MWh', so its place counts."""
    bracketed = re.findall(r"[(\[](?![A-Z]{2}[)\]])(\S+?)[)\]]", text)  # but not an area, such as (GR)
    placed = {*before, *map(plain, bracketed), *re.findall(r"\b(ct?) ?€", plain(text))}
    return next((token for token in tokens if token in _HUNDREDTHS and (len(token) > 3 or token in placed)), None)


@lru_cache(maxsize=4096)
def unit_of(text: str) -> Unit:
    tokens = [token for token in _tokens(text) if token not in _PER]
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
