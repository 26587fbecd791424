"""What a heading, a title or a cell says that the values measure: power, energy, a price, a share or something else."""

import re
import unicodedata
from dataclasses import replace
from functools import lru_cache

from arb.dsl.measures import Measure, measure_of
from arb.reader.cells.units import mentions_unit, names_money, unit_of, with_prefixes_joined
from arb.reader.known import KNOWN, plain

_SPELLINGS = {plain(spelling): unit for unit, spellings in KNOWN["measures"].items() for spelling in spellings}
_OTHERS = [plain(unit) for unit in KNOWN["other_units"]]
_NAMES = "|".join(map(re.escape, sorted([*_SPELLINGS, *_OTHERS], key=len, reverse=True)))
_UNIT = re.compile(rf"(?:(?<![^\W_])|(?=%))(?P<name>{_NAMES})(?![^\W_])(?:(?: ?/ ?|[ _]per[ _])(?P<per>[^\s,;)\]]+))?")
_PER_ROW = re.compile(r"\d+.*|hh|half.*|quarter.*|interval.*|period.*|row|slot|step")
_PER_HOUR = ("h", "hr", "hour")


@lru_cache(maxsize=4096)
def measure_in(text: str) -> Measure | None:
    """The unit in a heading or a cell. One in brackets comes first, and then the last."""
    found = _mentions(text)
    bracketed = [(match, measure) for match, measure in found if _is_bracketed(match)]
    if found:
        return (bracketed or found)[-1][1]
    is_money = any(map(names_money, re.findall(r"[(\[](\S+)[)\]]$|$", text) + re.findall("[£$€]", text)))
    is_in_cents = unit_of(text).is_stated and not mentions_unit(text)
    return Measure("other", text=text) if is_money or is_in_cents else None


def is_bare_currency(measure: Measure) -> bool:
    """Above a fee, as above a price, '(EUR)' leaves open what it is paid for."""
    is_money = measure.kind == "other" and names_money(measure.text)
    return is_money and not unit_of(measure.text).is_stated and not _mentions(measure.text)


def measures_in_title(title: str) -> list[Measure]:
    """Beside a number, as in 'System size (kW) 4' or 'a 5 MWh battery', a unit is that of the number."""
    found = []
    for match, measure in _mentions(title):
        before, after = match.string[: match.start()], match.string[match.end() :]
        precedes_number = re.match(r"\W*\d+([.,]\d+)*(?![\d/-])", after) and not re.search(r"(unit|uom)\w*\W*$", before)
        if not precedes_number and not re.search(r"\d ?$", before):
            found.append(measure)
    return found


def duration_in(text: str) -> Measure | None:
    """Asked only where a duration is wanted, since 'min' is more often a minimum."""
    match = re.search(r"(?:[(\[_]|\bin )(h|hours|min|minutes)[)\]]?$", plain(text))
    return measure_of(match[1]) if match else None


def _mentions(text: str) -> list[tuple[re.Match[str], Measure]]:
    apart = re.sub(r"(?<=[a-z])(?=(?:k[W]|[KMG][Ww])[Hh]?\b)", " ", unicodedata.normalize("NFKC", text))
    matches = (match for match in _UNIT.finditer(with_prefixes_joined(plain(apart))) if _is_meant(match))
    return [(match, _measure(match, text)) for match in matches]


def _is_bracketed(match: re.Match[str]) -> bool:
    return bool(re.search(r"[(\[][^)\]]*$", match.string[: match.start()]))


def _is_meant(match: re.Match[str]) -> bool:
    """'Zone W' names no unit, and '250 kW roof' and '19% VAT' none of the values."""
    before, after = match.string[: match.start()], match.string[match.end() :]
    if match["name"] == "w" and not match["per"]:
        is_set_off = re.search(r"(^|[(\[_:] ?|\b(in|en|unit\w*|uom|einheit) )$", before)
        return bool(is_set_off) and not re.match(r"[\w/.]| \w", after)
    is_rating = _SPELLINGS.get(match["name"], "h")[-1] != "h" and re.search(r"(?<![\w:])\d+([.,]\d+)? ?$", before)
    return not is_rating


def _measure(match: re.Match[str], text: str) -> Measure:
    measure, per = measure_of(_SPELLINGS.get(match["name"])), match["per"]
    if measure and measure.kind != "share" and _follows_money(match, measure):
        factor = unit_of(text).factor
        return Measure("price", factor, text) if factor else Measure("other", text=text)
    if measure and measure.kind == "energy" and per in _PER_HOUR:
        return replace(measure, kind="power", text=f"{measure.text}/h")
    if measure and (not per or _PER_ROW.fullmatch(per)):
        return measure
    return Measure("other", text=text)


def _follows_money(match: re.Match[str], measure: Measure) -> bool:
    """'p/kWh' and 'fee_eur_mwh' do. In 'P (kW)' and 'P_kW', the P is power."""
    before = match.string[: match.start()]
    if re.search(r"(/|(?<![a-z])(per|pro|je|par))[ _]?$", before):
        return True
    last = re.search(r"([^\s_(\[]+)[ _]?$", before)
    return bool(last and names_money(last[1]) and (len(last[1]) > 1 or measure.kind == "energy"))
