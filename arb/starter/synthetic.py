"""Invents a GB-like power system and its prices, as CSV text. No value in it is real."""

import datetime as dt
import math
import random
import sys
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist
from zoneinfo import ZoneInfo

from arb.files import write_whole

ZONE = ZoneInfo("Europe/London")
START, END = dt.date(2024, 2, 1), dt.date(2024, 4, 30)  # the days to backtest
DAY_AHEAD, INTRADAY = "synthetic_day_ahead.csv", "synthetic_intraday.csv"

_DAY, _HOUR, _HALF_HOUR = dt.timedelta(days=1), dt.timedelta(hours=1), dt.timedelta(minutes=30)
_PRICE_HISTORY, _OTHER_HISTORY, _LOOKAHEAD = 150 * _DAY, 30 * _DAY, 2 * _DAY
_WIND_MW, _SOLAR_MW, _FARM_MW = 20_000, 50, 40
_BANS = """start,end,export limit (kW)
2024-02-01T16:00Z,2024-02-01T19:30Z,0
2024-02-02T11:00Z,2024-02-04T00:00Z,20000
"""
_RESERVE_LEVELS = {"DCL": 3.0, "DCH": 2.0, "DML": 2.5, "DMH": 1.5, "DRL": 6.0, "DRH": 1.0}


@dataclass(frozen=True)
class Hour:
    time: dt.datetime
    day: dt.date  # of delivery
    wind: float  # as a share of the fleet, forecast before the auction
    sun: float  # as a share of the peak
    expected: float  # the price, as far as it can be foreseen
    price: float


def price_files() -> dict[str, str]:
    """Day-ahead and intraday prices, by file name."""
    hours = list(_hours())
    return {
        DAY_AHEAD: _csv("time,price", ((hour.time, hour.price) for hour in hours)),
        INTRADAY: _csv("time,price", _intraday(hours)),
    }


def further_files() -> dict[str, str]:
    """What else a spec can read, over fewer days, by file name."""
    every = list(_hours())
    hours = [hour for hour in every if hour.day >= START - _OTHER_HISTORY]
    intraday = [(time, price) for time, price in _intraday(every) if time >= hours[0].time]
    surprise = _noise("imbalance", 22, 0.5)
    return {
        "wind.csv": _csv("time,issued,value", ((h.time, _issued(h.day), round(h.wind * _WIND_MW)) for h in hours)),
        "forecast.csv": _csv("time,issued,price", ((h.time, _issued(h.day), h.expected) for h in hours)),
        "synthetic_solar.csv": _csv("time,value", ((h.time, h.sun * _SOLAR_MW) for h in hours)),
        "synthetic_imbalance.csv": _csv("time,price", ((time, price + next(surprise)) for time, price in intraday)),
        "synthetic_reserves.csv": _csv(",".join(("time", *_RESERVE_LEVELS)), _reserves(hours)),
        "synthetic_health.csv": "month,health\n" + "".join(f"2024-{n + 1:02},{1 - n / 500:g}\n" for n in range(5)),
        "synthetic_bans.csv": _BANS,
    }


def solar_farm_files(first: dt.date, last: dt.date) -> dict[str, str]:
    """With two weeks of history."""
    hours = list(_hours(first - 14 * _DAY, last + _DAY))
    return {
        DAY_AHEAD: _csv("time,price", ((hour.time, hour.price) for hour in hours)),
        "synthetic_solar.csv": _csv("time,generation (MW)", ((hour.time, hour.sun * _FARM_MW) for hour in hours)),
    }


def factory_files(first: dt.date, last: dt.date) -> dict[str, str]:
    """A day shift on weekdays, whose machines start together in the morning."""
    start, end = _on_the_clock(first, 0), _on_the_clock(last + _DAY, 0)
    wander, rows = _noise("load", 0.06, 0.9), []
    for time in (start + n * _HALF_HOUR for n in range((end - start) // _HALF_HOUR)):
        local = time.astimezone(ZONE)
        clock = local.hour + local.minute / 60
        shift = 450 * _peak(clock, 13, 4) + 400 * _peak(clock, 8.5, 0.8)
        rows.append((time, round((300 + shift * (local.weekday() < 5)) * math.exp(next(wander)))))
    return {"synthetic_load.csv": _csv("time,load (kW)", rows)}


def real_time_files(first: dt.date, last: dt.date) -> dict[str, str]:
    """Five-minute prices wander around the day-ahead price, and spike when the system runs short."""
    hours = list(_hours(first, last))
    spread, stress = _noise("real time", 12, 0.95), _noise("stress", 1, 0.8)
    prices = (
        (hour.time + n * _HOUR / 12, hour.price + next(spread) + 600 * max(0.0, next(stress) - 2.1))
        for hour in hours
        for n in range(12)
    )
    return {
        DAY_AHEAD: _csv("time,price", ((hour.time, hour.price) for hour in hours)),
        "synthetic_real_time.csv": _csv("time,price", prices),
    }


def _noise(seed: str, deviation: float, memory: float) -> Iterator[float]:
    """An AR(1) process. It draws with `random()` alone, whose sequence Python keeps from version to version."""
    draw, normal, value = random.Random(seed).random, NormalDist(0, deviation * math.sqrt(1 - memory**2)), 0.0
    while True:
        value = memory * value + normal.inv_cdf(draw())
        yield value


def _peak(clock: float, at: float, width: float) -> float:
    distance = min(abs(clock - at), 24 - abs(clock - at))
    return math.exp(-((distance / width) ** 2) / 2)


def _on_the_clock(day: dt.date, hour: int) -> dt.datetime:
    return dt.datetime.combine(day, dt.time(hour), ZONE).astimezone(dt.UTC)


def _issued(day: dt.date) -> dt.datetime:
    return _on_the_clock(day - _DAY, 8)


def _hours(first: dt.date = START - _PRICE_HISTORY, final: dt.date = END + _LOOKAHEAD) -> Iterator[Hour]:
    """Prices follow fuel, demand, wind and sun. Each delivery day starts at 23:00 on the day before."""
    fuel, weather, cloud = _noise("fuel", 7, 0.998), _noise("wind", 1.1, 0.985), _noise("cloud", 1.2, 0.96)
    tightness, error = _noise("tightness", 0.3, 0.97), _noise("auction", 6, 0.7)
    time, last = _on_the_clock(first - _DAY, 23), _on_the_clock(final, 23)
    while time < last:
        local = time.astimezone(ZONE)
        day, clock = (local + _HOUR).date(), local.hour + 0.5
        winter = math.cos(2 * math.pi * (day.timetuple().tm_yday + 10) / 365)
        wind = 1 / (1 + math.exp(0.3 - 0.4 * winter - next(weather)))
        daylight = max(0.0, 1 - ((time.hour + 0.5 - 12) / (6.1 - 2.2 * winter)) ** 2)
        sun = daylight * (0.7 - 0.3 * winter) / (1 + math.exp(-0.8 - next(cloud)))
        peaks = 19 * _peak(clock, 8.3, 1.6) + (36 + 8 * winter) * _peak(clock, 18.6 - 1.1 * winter, 1.7)
        demand = peaks * math.exp(next(tightness)) * (0.65 if day.weekday() >= 5 else 1)
        glut = 260 * max(0.0, wind - 0.68) * (_peak(clock, 3.5, 2.5) + sun)
        expected = 86 + 5 * winter + next(fuel) + demand - 15 * _peak(clock, 3.5, 2.2) - 42 * wind - 30 * sun - glut
        yield Hour(time, day, wind, sun, expected, expected + next(error))
        time += _HOUR


def _intraday(hours: list[Hour]) -> Iterator[tuple[dt.datetime, float]]:
    """The day-ahead price, its ramp within the hour, and a spread that persists for some hours."""
    spread, jitter = _noise("spread", 11, 0.92), _noise("jitter", 2.5, 0)
    for before, hour, after in zip([hours[0], *hours[:-1]], hours, [*hours[1:], hours[-1]], strict=True):
        ramp = (after.expected - before.expected) / 8
        for time, price in ((hour.time, hour.price - ramp), (hour.time + _HALF_HOUR, hour.price + ramp)):
            yield time, price + next(spread) + next(jitter)


def _reserves(hours: list[Hour]) -> Iterator[tuple[object, ...]]:
    """By EFA block: four hours on the local clock, from 23:00."""
    noises = {name: _noise(name, 0.45, 0.7) for name in _RESERVE_LEVELS}
    for hour in hours:
        if (clock := hour.time.astimezone(ZONE).hour) % 4 == 3:
            dearer = {"L": 1 + _peak(clock, 15, 3), "H": 1 + _peak(clock, 3, 3)}
            prices = (
                level * dearer[name[-1]] * math.exp(next(noises[name])) for name, level in _RESERVE_LEVELS.items()
            )
            yield hour.time, *prices


def _cell(value: object) -> str:
    if isinstance(value, dt.datetime):
        return f"{value:%Y-%m-%dT%H:%MZ}"
    return f"{value:z.2f}" if isinstance(value, float) else str(value)


def _csv(header: str, rows: Iterable[Iterable[object]]) -> str:
    return "\n".join((header, *(",".join(map(_cell, row)) for row in rows), ""))


if __name__ == "__main__":
    write_whole({Path(sys.argv[1], name): text.encode() for name, text in (price_files() | further_files()).items()})
