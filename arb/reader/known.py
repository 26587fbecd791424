"""The vocabulary and the publishers of known.toml, and how names are compared with them."""

import re
import tomllib
import unicodedata
from collections.abc import Iterable, Sequence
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
    is_whole_header: bool = False
    title: str | None = None
    columns: Sequence[str] = ()
    timezone: str | None = None
    likely_timezone: str | None = None
    date_order: str | None = None
    labels: str | None = None
    ends_below_minutes: int = 0
    period_minutes: int = 0
    currency: str | None = None
    unit: str | None = None
    column: str | None = None
    missing_at_zero: str | None = None
    quantity: str | None = None
    quantity_unit: str | None = None
    series: Sequence[str] = ()
    is_standard_time: bool = False
    stamps_within_hour: bool = False


def plain(text: str) -> str:
    """Lower case, with single spaces and plain dashes, and without accents or invisible characters."""
    if not text.isascii():
        letters = unicodedata.normalize("NFD", text.translate(_DASHES))
        text = "".join(letter for letter in letters if unicodedata.category(letter) not in ("Mn", "Cf"))
    return " ".join(text.lower().split())


@lru_cache(maxsize=4096)
def words(name: str) -> str:
    """'HourUTC' and 'hour_utc' as 'hour utc', and 'GMTTime' as 'gmt time'."""
    return " ".join(
        re.findall(r"[^\W_]+", plain(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})", " ", name)))
    )


@lru_cache(maxsize=4096)
def squashed(name: str) -> str:
    return words(name).replace(" ", "")


@lru_cache(maxsize=16384)
def says(name: str, *roles: str) -> bool:
    """Whether a name holds a word of one of the roles."""
    spaced = f" {words(name)} $ {' '.join(_COMPOUNDS.get(word, word) for word in words(name).split())} "
    return any(word in spaced for role in roles for word in _VOCABULARY[role])


def _as_sought(word: str) -> str:
    """Chinese, Japanese and Korean put no spaces around a word."""
    return words(word) if word[0] >= "\u3000" else f" {words(word)} " + "$" * word.endswith("$")


_VOCABULARY = {role: list(map(_as_sought, listed)) for role, listed in KNOWN["words"].items()}
_COMPOUNDS = {
    joined: f"{edge} {stem}"
    for edge in KNOWN["words"]["start"] + KNOWN["words"]["end"]
    for stem in KNOWN["compounds"]
    for joined in (edge + stem, stem + edge)
}
_PUBLISHERS = [Publisher(**entry) for entry in KNOWN["publishers"]]


def publisher_of(names: Iterable[str], titles: Iterable[str] = ()) -> Publisher:
    header = "|".join(squashed(name) for name in names if name != "_id")
    fitting = (one for one in _publishers_of(header) if not one.title or _has_title(one.title, titles))
    return next(fitting, Publisher())


def _has_title(beginning: str, titles: Iterable[str]) -> bool:
    return any(words(title).startswith(words(beginning)) for title in titles)


@lru_cache(maxsize=256)
def _publishers_of(header: str) -> list[Publisher]:
    fitting = (one for one in _PUBLISHERS if one.header and all(squashed(part) in header for part in one.header))
    return [one for one in fitting if not one.is_whole_header or header == "|".join(map(squashed, one.header))]


def columns_under(title: str) -> Sequence[str]:
    """The names of the columns of a publisher whose files have a title but no header."""
    return next((one.columns for one in _PUBLISHERS if one.title and _has_title(one.title, [title])), ())


def listed(names: Iterable[str]) -> str:
    shown = [f"'{name[:60]}'" for name in names]
    return ", ".join(shown[:20]) + (", …" if len(shown) > 20 else "")
