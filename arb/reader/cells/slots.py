"""Headings that are times of day, in a table with one row for each day."""

import re
from collections.abc import Sequence
from functools import lru_cache

from arb.reader.cells.period_numbers import is_period
from arb.reader.cells.spellings import is_clock
from arb.reader.known import plain, says

_FEWEST_CLOCKS, _FEWEST_PERIODS = 6, 23
_OF_VALUES = ("value", "kw", "kwh", "mw", "mwh", "wh")
_NAMED = re.compile(r"(\D*[^\W\d]|[^\W\d]+\d)[ _-]+(\d\d?(?:[:_]\d\d|\s?-\s?\d\d)[\d:_ -]*|\d{3})")

_FOUR_DIGITS = r"([01]\d|2[0-4])([0-5][05])"
_RANGE = re.compile(
    rf"(\D*?)(?:\d\d? ?\(|\()?({_FOUR_DIGITS}[-_]{_FOUR_DIGITS}|\d\d(?::\d\d)? ?[-_] ?\d\d(?::\d\d)?)\)?(\D*)"
)
_WITH_UNIT = re.compile(r"(.+?)[ _]?[(\[]?([kmg]?wh?)[)\]]?", re.IGNORECASE)
_NUMBERED = re.compile(r"(\D+?)[ _-]?(\d\d?)")


@lru_cache(maxsize=4096)
def name_and_slot(text: str) -> tuple[str, str]:
    """'POS_00_04' as 'POS' and '00_04'. The slot is empty if the text has none."""
    if is_clock(text) or is_period(text):
        return "", text
    if len(text) >= 80:
        return text, ""
    if (match := _WITH_UNIT.fullmatch(text)) and (
        is_clock(match[1]) or (is_period(match[1]) and match[1][0].isalpha())
    ):
        return match[2], match[1]
    if re.fullmatch(_FOUR_DIGITS, text):
        return "", _with_colons(text)
    if (match := _RANGE.fullmatch(text)) and is_clock(slot := _with_colons(match[2])):
        return (match[1] + match.groups()[-1]).strip(" _-"), slot
    if (match := _NAMED.fullmatch(text)) and (is_clock(match[2]) or is_period(match[2])):
        return match[1], match[2]
    match = _NUMBERED.fullmatch(text)  # but not 'Zone 1' or 'Scenario 1'
    is_of_values = match and (says(match[1], "price", "hour", "period") or plain(match[1]) in _OF_VALUES)
    return (match[1], match[2]) if match and is_of_values else (text, "")


def _with_colons(text: str) -> str:
    return re.sub(_FOUR_DIGITS, r"\1:\2", text)


def slot_groups(names: Sequence[str]) -> dict[str, tuple[int, ...]]:
    """The columns that make up a day, by the name that their headings share. Mostly that name is empty."""
    if len(names) < _FEWEST_CLOCKS:
        return {}
    parts, groups = list(map(name_and_slot, names)), {}
    for name in dict.fromkeys(name for name, slot in parts if slot):
        slots = {place: slot for place, (own, slot) in enumerate(parts) if own == name and slot}
        clocks = tuple(place for place, slot in slots.items() if is_clock(slot))
        periods = tuple(place for place in slots if place not in clocks)
        may_be_prices = all(names[place].isdigit() and names[place][0] != "0" for place in clocks)
        if len(clocks) >= _FEWEST_CLOCKS and not may_be_prices:
            groups[name] = clocks
        elif len(periods) >= _FEWEST_PERIODS and _counts_up([slots[place] for place in periods]):
            groups[name] = periods
    return groups


def _counts_up(slots: list[str]) -> bool:
    """Bare numbers may as well be a row of whole prices."""
    if not all(slot[0].isdigit() for slot in slots):
        return True
    numbers = [int(re.findall(r"\d+", slot)[0]) for slot in slots]
    return numbers[0] <= 1 and len(set(numbers)) >= _FEWEST_PERIODS and max(numbers) <= len(numbers) + 1
