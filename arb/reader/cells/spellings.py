"""The ways in which dates, clock times and ranges are written, and which of them a cell is."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from arb.reader.cells.grid import shape_of
from arb.reader.known import KNOWN, plain
from arb.reader.zones import stated_zone

ABBREVIATIONS = list(KNOWN["abbreviations"])

_WEEKDAY = rf"'?(?:(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|{'|'.join(KNOWN['weekdays'])})\.?,? )?"
_YEAR = r"(?P<year>0000(?!0)|00(?![0:]))"
_DATES = [
    re.compile(_WEEKDAY + form)
    for form in (
        r"(?P<year>0000)(?P<mark>[-/.]) ?(?P<month>00?)(?P=mark) ?(?P<day>00?)(?!0)(?:\.(?!0))?",
        r"(?P<year>0000)(?:年|{}) ?(?P<month>00?)(?:月|{}) ?(?P<day>00?)(?:日|{})".format(*map(plain, "년월일")),
        rf"(?P<first>00?)(?P<mark>[-/.]) ?(?P<second>00?)(?P=mark) ?{_YEAR}",
        rf"(?P<day>00?)(?:st|nd|rd|th|er|\.)?(?: de |[-/ ])?(?P<name>[a-z]{{3,12}})\.?,?(?: de |[-/ ])?{_YEAR}",
        rf"(?P<name>[a-z]{{3,10}})\.?[-/ ](?P<day>00?)(?:st|nd|rd|th)?,?[-/ ]{_YEAR}",
        r"(?P<year>0000)\.?[-/ ](?P<name>[a-z]{3,10})[-/ ](?P<day>00?)(?!0)\.?",
        r"(?P<year>0000)(?P<month>00)(?P<day>00)(?:\.0$)?(?=$|[t _]|:0000$|0{4}(?:00)?z?$)",
    )
]
_AROUND_CLOCK = re.compile(_WEEKDAY + r"(?P<name>[a-z]{3}) (?P<day>00?) (?P<clock>00:00.*) (?P<year>0000)")
CLOCK = re.compile(
    r"(?:klo?\.? ?|he? ?)?(?P<hour>00?)(?P<early>[ab](?=:))?"
    r"(?:[:.h時]?(?P<minute>00)分?(?:[:.]?(?P<second>00)(?:[.,](?P<tenths>0)0*)?)?)?"
    rf"(?: ?(?P<half>[ap])\.?m\.?| ?(?:uhr|uur|hrs?|h|時|{plain('시')}))?(?: ?(?P<late>[abx*])(?![a-z])| \(?dst\)?)?"
)
_ZONE = re.compile(
    rf" ?\(?(?P<name>{'|'.join(sorted(ABBREVIATIONS, key=len, reverse=True))})?"
    r"(?:(?P<sign>[-+])(?P<hours>00?)(?::?(?P<minutes>00))?(?: \([a-z ]+\))?)?\)?(?:\[[a-z_/]+\])?(?:/pt0+[hm])?"
)
_BEFORE_CLOCK = re.compile(r"(?:[t_/:]|,? (?:[-/] |at |um |om |a |a las |alle |ore )?)?")
_UNTIL = re.compile(r" ?(?:[-_/~]|to|bis|a) ?")
DATE_NUMBER = re.compile(
    r"(?:/date\()?(?P<whole>0{5}|0{9,10}|0{13}(?:000){0,2})(?:[.,](?P<fraction>0{1,9})0*)?(?:(?:[-+]0000)?\)/)?"
)
# A zone with summer time gives no offset, so it counts as if it stood in the heading.
_REGION = re.compile(r" \(?(?:[a-z]{3}/[a-z]{3,4}|[a-z]{6,9}/[a-z_]+)\)?$")
_LIKELY_DATE_NUMBER = re.compile(
    r"\s*([3-6]\d{4}([.,]\d+)?|[12]\d{9}(\d{3}|0{6}|0{9}|\.0+)?|/Date\(\d{13}([-+]\d{4})?\)/)\s*"
)


class Parts(NamedTuple):
    date: re.Match[str] | None
    clock: re.Match[str] | None = None
    zone: re.Match[str] | None = None
    until: re.Match[str] | None = None


@lru_cache(maxsize=4096)
def month_named(name: str) -> int | None:
    months = [n for n, names in enumerate(KNOWN["months"], 1) if any(full.startswith(name) for full in names)]
    return months[0] if len(months) == 1 else None


def _date(shape: str, at: int) -> re.Match[str] | None:
    matches = (match for form in _DATES if (match := form.match(shape, at)))
    return next((match for match in matches if "name" not in match.re.groupindex or month_named(match["name"])), None)


def _past(pattern: re.Pattern[str], shape: str, at: int) -> int:
    match = pattern.match(shape, at)
    return match.end() if match else at


def _range_end(shape: str, at: int) -> tuple[re.Match[str], re.Match[str] | None] | None:
    """The clock and the zone that close a range, if the rest of the shape is that."""
    if not (dash := _UNTIL.match(shape, at)):
        return None
    date = _date(shape, dash.end())
    clock = CLOCK.match(shape, _past(_BEFORE_CLOCK, shape, date.end()) if date else dash.end())
    zone = _ZONE.fullmatch(shape, clock.end()) if clock else None
    return (clock, None if date else zone) if clock and zone else None


def _with_clock_before_year(shape: str) -> Parts | None:
    """'23:00 31/01/2024' or 'Wed Jan 31 23:00:00 CET 2024'."""
    if (date := _AROUND_CLOCK.fullmatch(shape)) and month_named(date["name"]):
        first, stop = date.span("clock")
    elif (lead := re.match(r"(00?:00\S*?(?: [ap]m)?),? ", shape)) and (date := _date(shape, lead.end())):
        first, stop = lead.span(1)
    else:
        return None
    clock = CLOCK.match(shape, first, stop)
    zone = clock and _ZONE.fullmatch(shape, clock.end(), stop)
    return Parts(date, clock, zone) if zone and date.end() == len(shape) else None


@lru_cache(maxsize=4096)
def split_shape(shape: str, dash_is_range: bool = False) -> Parts | None:
    if (region := _REGION.search(shape)) and stated_zone(region[0]):
        shape = shape[: region.start()]
    if parts := _with_clock_before_year(shape):
        return parts
    date = _date(shape, 0)
    if date and date.end() == len(shape):
        return Parts(date)
    clock = CLOCK.match(shape, _past(_BEFORE_CLOCK, shape, date.end()) if date else 0)
    if not clock:
        return None
    zone = _ZONE.match(shape, clock.end())
    assert zone  # every part of it is optional
    is_whole = zone.end() == len(shape)
    if (not is_whole or dash_is_range or not date) and (end := _range_end(shape, clock.end())):
        return Parts(date, clock, end[1], end[0])
    if end := _range_end(shape, zone.end()):
        return Parts(date, clock, zone, end[0])
    is_evident = date or ":" in shape or clock["half"] or shape.startswith("kl") or re.fullmatch("00?h00", shape)
    return Parts(date, clock, zone) if is_whole and is_evident else None


def _parts_of(text: str) -> Parts | None:
    return split_shape(shape_of(text)) if len(text) < 96 else None


@lru_cache(maxsize=4096)
def is_date(text: str) -> bool:
    parts = _parts_of(text)
    if not parts or not parts.date:
        return False
    is_bare = text.strip().replace(".", "", 1).isdigit()
    return not is_bare or bool(re.match(r"\s*(19|20)\d\d(0[1-9]|1[0-2])[0-3]", text))


def dates_in(text: str) -> Iterator[tuple[str, str, bool]]:
    """Each date in a title: the words before it, itself, and whether a time of day follows."""
    text = plain(text[:300])
    shape, done = shape_of(text), 0
    for word in re.finditer(r"(?<![^\W_])(?<!0[-/.:])\w", shape):
        match = _date(shape, word.start()) if word.start() >= done else None
        if match and is_date(found := text[slice(*match.span())]) and (len(match["year"]) == 4 or found == text):
            clock = re.match(r"\W{0,3}(?:t|at )?(\d\d?:\d\d)", text[match.end() :])
            yield text[done : match.start()].strip(), found, bool(clock and clock[1].strip("0:"))
            done = match.end()


@lru_cache(maxsize=4096)
def is_clock(text: str) -> bool:
    parts = _parts_of(text)
    return bool(parts and not parts.date)


def has_offset(text: str) -> bool:
    parts = _parts_of(text)
    return bool(parts and parts.zone and parts.zone[0])


def is_past_midnight(text: str) -> bool:
    """Whether a date has a time of day other than 00:00."""
    if is_date_number(text):
        return not re.fullmatch(r"\d{5}([.,]0*)?", text)
    parts = _parts_of(text)
    clock = plain(text)[slice(*parts.clock.span())] if parts and parts.clock else ""
    return bool(re.search("[1-9]", re.sub("^12(?=.*a.?m)", "", clock)))


def is_date_number(text: str) -> bool:
    """Whether this could be a spreadsheet's day number, or Unix time in seconds or milliseconds."""
    return bool(_LIKELY_DATE_NUMBER.fullmatch(text))


def is_stamp(shape: str) -> bool:
    parts = split_shape(shape)
    return bool((parts and parts.date) or DATE_NUMBER.fullmatch(shape))
