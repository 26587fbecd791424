"""Invents the prices of the examples for Germany and Texas: `python invent_stack_prices.py`. No value is real."""

import datetime as dt
import math
import random
from pathlib import Path
from zoneinfo import ZoneInfo

FIRST_DAY, DAYS = dt.datetime(2026, 6, 1), 28
QUARTERS = range(96)
draw = random.Random(0)


def peak(quarter: int, hour: float, width: float) -> float:
    return math.exp(-(((quarter / 4 - hour) / width) ** 2) / 2)


def around(level: float, spread: float) -> float:
    return level * math.exp(draw.gauss(0, spread))


def days():
    """Each one's start, and how tight its supply is."""
    tightness = 0.0
    for number in range(DAYS):
        tightness = 0.7 * tightness + draw.gauss(0, 0.2)
        yield FIRST_DAY + dt.timedelta(days=number), math.exp(tightness)


def germany():
    energy, capacity, error = [], [], 0.0
    for day, tight in days():
        for quarter in QUARTERS:
            peaks = 45 * peak(quarter, 7, 1.5) + 95 * tight * peak(quarter, 20.5, 1.7)
            auction = 85 + peaks - 80 / tight * peak(quarter, 13, 2.8) + draw.gauss(0, 5)
            error = 0.9 * error + draw.gauss(0, 5)
            afternoon, continuous = auction + 0.4 * error + draw.gauss(0, 4), auction + error + draw.gauss(0, 6)
            time = day + dt.timedelta(minutes=15 * quarter)
            energy.append((time, auction, afternoon, continuous))
            if quarter % 16 == 0:
                noon, evening = peak(quarter + 8, 13, 3), peak(quarter + 8, 20, 3)
                prices = 45 + 50 * noon, 9 + 16 * tight * evening, 6 + 28 * noon / tight
                capacity.append((time, *(around(price, 0.25) for price in prices)))
    return {"energy": ("day_ahead,ida1,continuous", energy), "capacity": ("fcr,afrr_up,afrr_down", capacity)}


def texas():
    day_ahead, real_time, spike = [], [], 0.0
    for day, tight in days():
        for quarter in QUARTERS:
            evening, time = tight * peak(quarter, 20, 1.3), day + dt.timedelta(minutes=15 * quarter)
            usual = 26 + 55 * evening - 12 * peak(quarter, 11, 2.5)
            spike = 0.5 * spike + (around(250, 0.7) if draw.random() < 0.05 * evening else 0)
            real_time.append((time, around(0.9 * usual, 0.15) + spike, around(1 + 6 * evening, 0.4) + 0.7 * spike))
            if quarter % 4 == 0:
                services = (around(level + 9 * evening, 0.3) for level in (1.5, 1.2, 1, 1.1, 1.8))
                day_ahead.append((time, around(usual, 0.08), *services))
    names = "energy,reg_up,reg_down,rrs,ecrs,non_spin"
    return {"day_ahead": (names, day_ahead), "real_time": ("energy,rrs", real_time)}


if __name__ == "__main__":
    for folder, zone, files in (("germany", "Europe/Berlin", germany()), ("texas", "America/Chicago", texas())):
        for name, (columns, rows) in files.items():
            lines = [
                ",".join((time.replace(tzinfo=ZoneInfo(zone)).isoformat("T", "minutes"), *(f"{p:.1f}" for p in prices)))
                for time, *prices in rows
            ]
            path = Path(__file__).parent / folder / f"synthetic_{name}.csv"
            path.write_text("\n".join([f"time,{columns}", *lines, ""]), encoding="utf-8")
