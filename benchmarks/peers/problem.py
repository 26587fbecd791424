"""What every peer shares: the problem of specs/utc_days.toml, and the report. None of it uses arb.

Run a peer as `python PEER.py SPEC PRICES_FOLDER`. It prints one line of JSON.
"""

import json
import sys
import time
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import pandas as pd

STEP_H = 0.5


@dataclass(frozen=True)
class Problem:
    """A lossless battery that is empty at every midnight in UTC, and pays for wear on each MWh that it contracts."""

    power_mw: float
    duration_h: float
    cycles_per_day: float
    degradation_cost: float
    first_day: date
    last_day: date
    files: dict[str, Path]

    @property
    def capacity_mwh(self) -> float:
        return self.power_mw * self.duration_h

    def prices(self, market: str) -> pd.Series:
        """Half-hourly prices. Gaps, and the half-hours between hourly prices, are interpolated linearly."""
        table = pd.read_csv(self.files[market], index_col="time", parse_dates=True)
        filled = table["price"].tz_convert(None).asfreq("30min").interpolate(limit_area="inside")
        prices = filled.reindex(pd.date_range(self.first_day, f"{self.last_day} 23:30", freq="30min"))
        if prices.isna().any():
            sys.exit(f"{self.files[market]} does not cover {self.first_day} to {self.last_day}")
        return prices


def read_problem(spec_path: Path, folder: Path) -> Problem:
    spec = tomllib.loads(spec_path.read_text(encoding="utf-8"))
    battery = spec["batteries"]["main"]
    return Problem(
        power_mw=battery["power_mw"],
        duration_h=battery["duration_h"],
        cycles_per_day=battery["cycles_per_day"],
        degradation_cost=battery["degradation_cost"],
        first_day=spec["backtest"]["start"],
        last_day=spec["backtest"]["end"],
        files={name: folder / market["prices"] for name, market in spec["markets"].items()},
    )


def report(daily_profits: Callable[[Problem], dict[date, float]]) -> None:
    """Solve and print. `seconds` runs from after the imports, and includes reading the prices."""
    started = time.perf_counter()
    daily = daily_profits(read_problem(Path(sys.argv[1]), Path(sys.argv[2])))
    seconds = time.perf_counter() - started
    by_date = {str(day): profit for day, profit in daily.items()}
    print(json.dumps({"profit": sum(daily.values()), "seconds": seconds, "daily": by_date}))
