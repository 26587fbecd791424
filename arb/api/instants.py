"""Times and days as a caller or a cron line gives them."""

import datetime as dt
import time
from zoneinfo import ZoneInfo

from arb.api.arguments import as_date
from arb.dsl.times import day_number
from arb.errors import Fault, SpecError
from arb.feeds.calendar import Calendar

RELATIVE_DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}


def as_instant(given: dt.datetime | str | None, calendar: Calendar, option: str) -> int:
    """By default the computer's clock. A time without an offset is on the spec's."""
    if given is None or given == "now":
        return int(time.time())
    fix = "write it like 2024-06-01T17:00+01:00"
    try:
        when = given if isinstance(given, dt.datetime) else dt.datetime.fromisoformat(given.strip())
    except (ValueError, AttributeError):
        raise SpecError(Fault(f"'{given}' is not a time", fix, option)) from None
    if not 1971 <= when.year <= 2200:
        raise SpecError(Fault(f"'{given}' is out of range", fix, option))
    if when.tzinfo is None:
        wall, zone = dt.datetime.combine(when.date(), when.time()), ZoneInfo(calendar.zone)
        if zone.utcoffset(wall.replace(fold=0)) != zone.utcoffset(wall.replace(fold=1)):
            raise SpecError(Fault(f"'{given}' needs an offset, since the clock changes then", fix, option))
        when = wall.replace(tzinfo=zone)
    return int(when.timestamp())


def is_relative(date: dt.date | str) -> bool:
    return isinstance(date, str) and date.strip().lower() in RELATIVE_DAYS


def as_day(date: dt.date | str, calendar: Calendar, now: int) -> int:
    """Today is the delivery day that is running."""
    if is_relative(date):
        return int(calendar.day_of(now)[0]) + RELATIVE_DAYS[str(date).strip().lower()]
    return day_number(as_date(date))
