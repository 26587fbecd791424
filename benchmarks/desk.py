"""Times one decision of a desk whose journal is a year old, beside the same decision on one that is a day old.

Usage: python benchmarks/desk.py [FOLDER]

The desk has a yearly budget, and decides on 30 December, so all of its year bears on the decision. Trading that year
on paper takes a few minutes; a FOLDER keeps the journals for the next run. The prices are synthetic.
"""

import shutil
import sys
import tempfile
from pathlib import Path
from statistics import median

from measure import run_once

SPEC = """
backtest = { timezone = "UTC", lookahead = "1d" }
markets.da = { prices = "da.csv", synthetic = true, gate = "D-1 09:50", published = "D-1 10:00" }
markets.id = { prices = "id.csv", synthetic = true, gate = "T-15min", published = "T+1h", fee = 1 }

[batteries.main]
power_mw = 50
duration_h = 2
round_trip_efficiency = 0.88
cycles_per_year = 500
degradation_cost = 5

[strategies.desk]
stages = [{ trade = ["da"], prices.da = "da_mean" }, { trade = ["id"], prices.id = "id_mean" }]
"""
TRADE = """
import sys, numpy as np, pandas as pd, arb
from pathlib import Path
folder = Path(sys.argv[1])
time = pd.date_range("2023-12-15", "2025-01-01", freq="30min", tz="UTC", inclusive="left", name="time")
random, shape = np.random.default_rng(0), 70 - 30 * np.cos((time.hour - 3) * np.pi / 6)
intraday = pd.Series(shape + random.normal(0, 12, len(time)), time, name="price").round(2)
intraday.to_csv(folder / "id.csv")
(intraday[::2] + random.normal(0, 5, len(time) // 2)).round(2).to_csv(folder / "da.csv")
for journal, since in (("day.db", "2024-12-28"), ("year.db", "2023-12-31")):
    desk = arb.Desk(folder / "spec.toml", folder / journal, threads=1)
    for day in pd.date_range(since, "2024-12-29"):
        for clock in ("09:50", "23:45"):
            desk.bid(now=f"{day:%Y-%m-%d} {clock}", paper=True)
"""
DECIDE = """
import sys, time, arb
spec, journal, warm_up, kind = sys.argv[1:]
now = "2024-12-30 09:50"
arb.Desk(spec, warm_up, threads=1).bid(now=now, paper=True)
desk = arb.Desk(spec, journal, threads=1)
if kind == "live":
    desk.record(soc=0.4, now=now)
started = time.process_time()
assert desk.bid(now=now, paper=True).attrs["new"]
print(time.process_time() - started)
"""
REPEATS = 3


def seconds(folder, age, kind):
    """Of processor time: for the whole command, and for a call in a program that is already running."""
    spec, journal, warm_up = (folder / name for name in ("spec.toml", "timed.db", "warm_up.db"))
    shutil.copy(folder / "day.db", warm_up)
    shutil.copy(folder / f"{age}.db", journal)
    call = float(run_once([sys.executable, "-c", DECIDE, spec, journal, warm_up, kind]).stdout)
    shutil.copy(folder / f"{age}.db", journal)
    arb, now = Path(sys.executable).with_name("arb"), ["--journal", journal, "--now", "2024-12-30 09:50"]
    if kind == "live":
        run_once([arb, "desk", "record", spec, *now, "--soc", "0.4"])
    return run_once([arb, "desk", "bid", spec, *now, "--paper", "--threads", "1"]).processor_seconds, call


def main(folder):
    if not (folder / "year.db").exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "spec.toml").write_text(SPEC)
        run_once([sys.executable, "-c", TRADE, folder])
    print(f"The journal of a year has {(folder / 'year.db').stat().st_size / 1e6:.1f} MB.\n")
    print("| Desk | Timed | A day (s) | A year (s) | Ratio |\n|---|---|---|---|---|")
    for kind in ("paper", "live"):
        pairs = [[seconds(folder, age, kind) for age in ("day", "year")] for _ in range(REPEATS)]
        for index, timed in enumerate(("the command", "a call from Python")):
            day, year = (median(pair[age][index] for pair in pairs) for age in (0, 1))
            print(f"| {kind} | {timed} | {day:.2f} | {year:.2f} | {year / day:.2f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
