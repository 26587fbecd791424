"""Times one decision of a desk whose journal is a year old, beside the same decision on one that is a day old.

Usage: python benchmarks/desk.py [FOLDER]

The desk has a yearly budget, and decides on 30 December, so all of its year bears on the decision. Trading that year
on paper takes a few minutes; a FOLDER keeps the journals for the next run. The prices are synthetic.
"""

import json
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
CALLS = """
import gc, json, shutil, sys, time, arb
from pathlib import Path
folder, now, kind = Path(sys.argv[1]), *sys.argv[2:]
def seconds(age):
    desk = arb.Desk(folder / "spec.toml", shutil.copy(folder / f"{age}.db", folder / "timed.db"), threads=1)
    if kind == "live":
        desk.record(soc=0.4, now=now)
    gc.collect()
    started = time.process_time()
    assert desk.bid(now=now, paper=True).attrs["new"]
    return time.process_time() - started
seconds("day")  # loads the libraries
gc.freeze()
print(json.dumps([[seconds("day"), seconds("year")] for _ in range(9)]))
"""
NOW = "2024-12-30 09:50"


def command_seconds(folder, age):
    journal = shutil.copy(folder / f"{age}.db", folder / "timed.db")
    options = ["--journal", journal, "--now", NOW, "--paper", "--threads", "1"]
    arb = Path(sys.executable).with_name("arb")
    return run_once([arb, "desk", "bid", folder / "spec.toml", *options]).processor_seconds


def show(timed, pairs):
    day, year = map(median, zip(*pairs, strict=True))
    print(f"| {timed} | {day:.2f} | {year:.2f} | {year / day:.2f} |", flush=True)


def main(folder):
    if not (folder / "year.db").exists():
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "spec.toml").write_text(SPEC)
        run_once([sys.executable, "-c", TRADE, folder])
    print(f"The journal of a year has {(folder / 'year.db').stat().st_size / 1e6:.1f} MB.\n")
    print("| Processor time of | A day, s | A year, s | Ratio |\n|---|---|---|---|")
    for kind in ("paper", "live"):
        calls = run_once([sys.executable, "-c", CALLS, folder, NOW, kind])
        show(f"A call from Python, {kind}", json.loads(calls.stdout))
    show("The command", [[command_seconds(folder, age) for age in ("day", "year")] for _ in range(3)])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
