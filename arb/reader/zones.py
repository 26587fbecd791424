"""Time zones: their names in files and options, and their clock changes."""

import re
import zoneinfo
from bisect import bisect_left
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from itertools import pairwise

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl.times import DAY, HOUR
from arb.errors import DataError, Fault, did_you_mean
from arb.reader.known import KNOWN, plain, words

_FIXED = r"(?:utc|gmt) ?([-+]) ?(0?\d|1[0-4])(?::?(00|30|45))?(?!\d)"
_REGIONS = "Africa|America|Asia|Atlantic|Australia|Europe|Pacific|US"
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_STRETCH = 400 * DAY  # whose clock changes are found together, and remembered


@dataclass(frozen=True)
class Change:
    """At the instant `at`, the clock goes from `before` to `after` seconds ahead of UTC."""

    at: int
    before: int
    after: int

    @property
    def walls(self) -> tuple[int, int]:
        """The clock times that are skipped or repeated, as a half-open range."""
        return self.at + min(self.before, self.after), self.at + max(self.before, self.after)


@lru_cache(maxsize=64)
def zone_named(name: str) -> tzinfo:
    if name.upper() == "UTC":
        return UTC
    if fixed := re.fullmatch(_FIXED, re.sub(r"^(?=[-+])", "utc", plain(name))):
        seconds = (int(fixed[2]) * HOUR + int(fixed[3] or 0) * 60) * int(f"{fixed[1]}1")
        if seconds % HOUR or seconds < -12 * HOUR:
            return timezone(timedelta(seconds=seconds))
        name = f"Etc/GMT{-seconds // HOUR:+}"
    try:
        return zoneinfo.ZoneInfo(name)
    except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
        names = {known.lower(): known for known in zoneinfo.available_timezones()}
    if plain(name) in names:
        return zoneinfo.ZoneInfo(names[plain(name)])
    hint = did_you_mean(name, names.values())
    fix = hint if hint.endswith("?") and "/" in name else "use a name such as Europe/London, or UTC or UTC+1"
    raise DataError(Fault(f"unknown time zone '{name}'", fix, key="timezone"))


@lru_cache(maxsize=4096)
def stated_zone(text: str) -> tuple[tzinfo, bool] | None:
    """The zone that a heading names, and whether the name leaves no doubt."""
    if region := re.search(rf"\b(?:{_REGIONS})/[A-Za-z_/-]+", text, re.IGNORECASE):
        return zone_named(region[0]), True
    if fixed := re.search(_FIXED, plain(text)):
        return zone_named(fixed[0]), True
    for kind in ("firm", "loose"):
        for name, zone in KNOWN["zones"][kind].items():
            if f" {words(name)} " in f" {words(text)} " and not re.search(r"(utc|gmt) ?[-+] ?\d", plain(text)):
                return zone_named(zone), kind == "firm"
    return None


def is_zone(text: str) -> bool:
    """Whether a cell is a time zone and no more. WEST and Z are more often the names of price zones."""
    name = plain(text)
    is_abbreviation = name in KNOWN["abbreviations"] and name not in ("west", "wet", "z")
    return is_abbreviation or bool(re.fullmatch(rf"{_FIXED}|\+\d\d:\d\d|(?:{_REGIONS.lower()})/[a-z_/]+", name))


def _offset(zone: tzinfo, instant: int) -> int:
    return int(((_EPOCH + timedelta(seconds=instant)).astimezone(zone).utcoffset() or timedelta()).total_seconds())


def _winter_and_summer(zone: tzinfo) -> list[int]:
    january, july = 1_704_067_200, 1_719_792_000
    return sorted([_offset(zone, january), _offset(zone, july)])


def share_standard_time(one: tzinfo, other: tzinfo) -> bool:
    return _winter_and_summer(one)[0] == _winter_and_summer(other)[0]


def standard_time(zone: tzinfo) -> tzinfo:
    """The zone without its summer time."""
    winter, summer = _winter_and_summer(zone)
    return zone if winter == summer else timezone(timedelta(seconds=winter))


def changes(zone: tzinfo, times: Ints) -> list[Change]:
    """The clock changes in and just around the span of the times."""
    since, until = int(times.min()) - 2 * DAY, int(times.max()) + 2 * DAY
    stretches = range(since // _STRETCH, until // _STRETCH + 1)
    return [change for number in stretches for change in _changes_in(zone, number) if since < change.at <= until]


@lru_cache(maxsize=4096)
def _changes_in(zone: tzinfo, stretch: int) -> tuple[Change, ...]:
    found, days = [], range(stretch * _STRETCH, (stretch + 1) * _STRETCH + 1, 4 * DAY)
    for day, (before, after) in zip(days, pairwise(_offset(zone, day) for day in days), strict=False):
        if before != after:
            seconds = bisect_left(range(day, day + 4 * DAY), True, key=lambda at: _offset(zone, at) == after)
            found.append(Change(day + seconds, before, after))
    return tuple(found)


def offsets(zone: tzinfo, times: Ints, on_wall: bool = False) -> Ints:
    """The offset at each instant, or at each clock time. A skipped or repeated clock time has the earlier offset."""
    found = changes(zone, times)
    edges = [change.walls[1] if on_wall else change.at for change in found]
    first = found[0].before if found else _offset(zone, int(times[0]))
    return np.array([first, *(change.after for change in found)])[np.searchsorted(edges, times, side="right")]


def iso(instant: int | np.integer) -> str:
    return f"{np.datetime64(int(instant), 's')}Z"
