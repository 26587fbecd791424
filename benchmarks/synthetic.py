"""Seeded synthetic prices for the scaling cases: two daily peaks, a drifting level and lasting noise."""

import math
import random
from datetime import date, timedelta
from pathlib import Path

FIRST_DAY = date(2010, 1, 1)


def write_prices(folder: Path, days: int, step_minutes: int, midday_dip: float = 0) -> None:
    """Write hourly day_ahead.csv, and intraday.csv at the given step. A deep dip makes noon's prices negative."""
    noise = random.Random(0)
    level = day_ahead_noise = spread = 0.0
    spread_memory = 0.7 ** (step_minutes / 30)
    spread_shock = 20 * math.sqrt(1 - spread_memory**2)  # the spread's deviation is 20 at every step
    with (folder / "day_ahead.csv").open("w") as day_ahead, (folder / "intraday.csv").open("w") as intraday:
        day_ahead.write("time,price\n")
        intraday.write("time,price\n")
        for offset in range(days):
            day = (FIRST_DAY + timedelta(days=offset)).isoformat()
            level = 0.9 * level + noise.gauss(0, 12)
            for hour in range(24):
                peaks = 25 * math.exp(-((hour - 8) ** 2) / 6) + 55 * math.exp(-((hour - 18) ** 2) / 6)
                day_ahead_noise = 0.6 * day_ahead_noise + noise.gauss(0, 8)
                price = 65 + level + peaks - midday_dip * math.exp(-((hour - 12) ** 2) / 12) + day_ahead_noise
                day_ahead.write(f"{day}T{hour:02}:00:00Z,{price:.2f}\n")
                for minute in range(0, 60, step_minutes):
                    spread = spread_memory * spread + noise.gauss(0, spread_shock)
                    intraday.write(f"{day}T{hour:02}:{minute:02}:00Z,{price + spread:.2f}\n")
