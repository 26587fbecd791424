"""Times `real_time` on five-minute prices: days beside release 1.1's re-planning, and a whole year.

SPEC has the markets `da` and `id`, a year of prices before its own, and a strategy `replanned` that solves a MILP at
each gate. Figures are of processor time, for whole processes on one thread.
"""

import argparse
import datetime as dt
import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from bench import ARB
from environments import last_release
from measure import BenchmarkError, Command, run_once, side_by_side
from table import HEADER, Row, amount, ratio

ALONE = "strategies.alone={stages=[{trade=['id'], value={around='da'}}]}"  # real_time without its benchmark


def run_of(arb: Command, spec: Path, strategy: str, *settings: str) -> Command:
    settings = (f"backtest.strategies=['{strategy}']", *settings)
    return [*arb, "run", spec, "--json", "--threads=1", *(f"--set={each}" for each in settings)]


def days(options: argparse.Namespace) -> Iterator[Row]:
    """Each with its benchmark. A first day also pays for starting up and for learning, so further days count apart."""
    old, new = [], []
    for further in (0, options.days):
        dates = f"backtest.start={options.start}", f"backtest.end={options.start + dt.timedelta(days=further)}"
        old.append(run_of(last_release(options.cache), options.spec, "replanned", *dates, "solver.gap=0.005"))
        new.append(run_of([ARB], options.spec, "real_time", *dates))
    then, then_longer = (each.processor_seconds for each in side_by_side(old, options.repeats))
    # Starting up takes longer than its further days do, so their time is lost in the noise of a single run.
    now, now_longer = (each.processor_seconds for each in side_by_side(new, 3 * options.repeats))
    yield ratio("Time of a run of one day: release 1.1's `replanned` / `real_time`", then, now, "s")
    by_day = (then_longer - then) / options.days, (now_longer - now) / options.days
    yield ratio("Time of each further day: the same", *by_day, "s")


def year(options: argparse.Namespace) -> Iterator[Row]:
    run = run_once(run_of([ARB], options.spec, "alone", ALONE))
    summary = json.loads(run.stdout)
    yield amount(f"Time: {summary['days']} days of `real_time` alone", run.processor_seconds, "s")
    yield amount("Memory", run.megabytes, "MB")
    yield amount("Profit", summary["strategies"]["alone"]["profit"], summary["currency"])


CASES = {case.__name__: case for case in (days, year)}


def main() -> int:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "arb-benchmarks"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec", type=Path)
    parser.add_argument("--only", action="append", choices=CASES, help="repeatable")
    parser.add_argument("--start", type=dt.date.fromisoformat, default=dt.date(2019, 7, 1), help="(%(default)s)")
    parser.add_argument("--days", type=int, default=13, help="after the first (%(default)s)")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each program (1)")
    parser.add_argument("--cache", type=Path, default=cache, help="the folder of release 1.1 (%(default)s)")
    options = parser.parse_args()
    print(HEADER)
    try:
        for name in options.only or CASES:
            print(*(row.markdown(name) for row in CASES[name](options)), sep="\n", flush=True)
    except BenchmarkError as error:
        print(f"error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
