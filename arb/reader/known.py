"""The vocabulary and the publishers of known.toml, and how names are compared with them."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

KNOWN = tomllib.loads(Path(__file__).with_name("known.toml").read_text(encoding="utf-8"))

_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"))


@dataclass(frozen=True)
class Publisher:
    """What a publisher's files leave unsaid. docs/prices.md describes the fields."""

    name: str = ""
    header: Iterable[str] = ()
    timezone: str | None = None
    date_order: str | None = None
    labels: str | None = None
    ends_below_minutes: int = 0
    period_minutes: int = 0
    currency: str | None = None
    column: str | None = None
    missing_at_zero: str | None = None


def plain(text: str) -> str:
    """Lower case, with single spaces and plain dashes, and without accents or invisible characters."""
    if not text.isascii():
        letters = unicodedata.normalize("NFD", text.translate(_DASHES))
        text = "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    return " ".join(text.lower().split())


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """'HourUTC' and 'hour_utc' as 'hour utc'."""
    return " ".join(re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))))


def squashed(name: str) -> str:
    return words(name).replace(" ", "")


@lru_cache(maxsize=4096)
def says(name: str, *roles: str) -> bool:
    """Whether a name holds a word of one of the roles."""
    spaced = f" {words(name)} "
    return any(f" {word} " in spaced for role in roles for word in KNOWN["words"][role])


def publisher_of(names: Iterable[str]) -> Publisher:
    header = "|".join(map(squashed, names))
    fitting = (entry for entry in KNOWN["publishers"] if all(squashed(part) in header for part in entry["header"]))
    return Publisher(**next(fitting, {}))


def option(key: str, value: str) -> str:
    """A setting in both of its spellings, for the fix of an error."""
    quoted = f"'{value}'" if re.search(r"[^\w/.,+-]", value) else value
    return f'--{key.replace("_", "-")} {quoted} (in a spec: {key} = "{value}")'


def where_option(column: str, value: str) -> str:
    return f'--where \'{column}={value}\' (in a spec: where = {{ "{column}" = "{value}" }})'


def listed(names: Iterable[str]) -> str:
    shown = [f"'{name[:60]}'" for name in names]
    return ", ".join(shown[:20]) + (", …" if len(shown) > 20 else "")
