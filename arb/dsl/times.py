"""Spans such as "30min" and moments such as "D-1 09:50" or "T-15min"."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import SupportsInt

MINUTE, HOUR, DAY = 60, 3600, 86400
MICROSECONDS = 1_000_000  # in a second
_EPOCH = dt.date(1970, 1, 1)
_LONGEST_DAYS = 36_600
_UNITS = {"s": 1, "min": MINUTE, "h": HOUR, "d": DAY}
_PART = r"(\d{1,9}(?:\.\d{1,9})?)\s*(s|min|h|d)\s*"
_ON_THE_CLOCK = re.compile(r"D\s*(?:([+-])\s*(\d{1,3}))?\s+([01]?\d|2[0-3]):([0-5]\d)", re.ASCII)
_FROM_THE_PRODUCT = re.compile(r"T\s*(?:([+-])\s*(.+))?")


@dataclass(frozen=True)
class Moment:
    """Seconds on the local clock from the delivery day's midnight, or elapsed from the product's start."""

    offset: int
    on_the_clock: bool


def seconds(text: str) -> int:
    if not re.fullmatch(f"(?:{_PART}){{1,4}}", text.strip(), re.ASCII):
        raise ValueError(f"'{text}' is not a span of time; write it like '30min', '2h' or '7d'")
    total = sum(float(number) * _UNITS[unit] for number, unit in re.findall(_PART, text))
    if abs(total - round(total)) > 1e-6 or total > _LONGEST_DAYS * DAY:
        raise ValueError(f"'{text}' is out of range; use whole seconds and at most {_LONGEST_DAYS} days")
    return round(total)


def microseconds(text: str) -> int:
    """Of a span that may also be written in milliseconds."""
    if match := re.fullmatch(r"(\d{1,9}(?:\.\d{1,3})?)\s*(ms|s)", text.strip(), re.ASCII):
        return round(float(match[1]) * (1000 if match[2] == "ms" else MICROSECONDS))
    return seconds(text) * MICROSECONDS


def span_text(span: int) -> str:
    unit = next(unit for unit in ("d", "h", "min", "s") if span % _UNITS[unit] == 0)
    return f"{span // _UNITS[unit]}{unit}"


def moment(text: str) -> Moment:
    if match := _ON_THE_CLOCK.fullmatch(text.strip()):
        sign, days, hour, minute = match.groups()
        return Moment(int((sign or "") + (days or "0")) * DAY + int(hour) * HOUR + int(minute) * MINUTE, True)
    if match := _FROM_THE_PRODUCT.fullmatch(text.strip()):
        sign, span = match.groups()
        return Moment((-1 if sign == "-" else 1) * seconds(span or "0s"), False)
    raise ValueError(f"'{text}' is not a time; write it like 'D-1 09:50' (local clock) or 'T-15min' (before delivery)")


def day_number(date: dt.date) -> int:
    return (date - _EPOCH).days


def date_of(day: SupportsInt) -> dt.date:
    return _EPOCH + dt.timedelta(days=int(day))


def span_start(per: str | None, day: int) -> int:
    """The first day of this day's week, month or year. For any other span, the day itself."""
    date = date_of(day)
    starts = {"week": day - date.weekday(), "month": day - date.day + 1, "year": day_number(dt.date(date.year, 1, 1))}
    return starts.get(per or "", day)
