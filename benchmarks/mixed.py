"""Time the tests' random three-day specs, in which all features meet, and name the slowest.

`python benchmarks/mixed.py [COUNT]` runs the first hundred by default. Times are processor seconds after start-up.
"""

import logging
import sys
import time
from pathlib import Path
from statistics import median

import arb

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from mixtures import mixture


def seconds_of(seed: int) -> float:
    spec, data = mixture(seed)
    started = time.process_time()
    try:
        arb.run(spec, prices=data, threads=1)
    except arb.SolveError as error:  # without an imbalance price, an outage may leave a contract undeliverable
        print(f"seed {seed} stops: {error.faults[0].message}", file=sys.stderr)
    return time.process_time() - started


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    seconds_of(0)  # which loads the libraries
    times = {seed: seconds_of(seed) for seed in range(int(sys.argv[1]) if sys.argv[1:] else 100)}
    slowest = ", ".join(f"{times[seed]:.1f} s (seed {seed})" for seed in sorted(times, key=times.get)[:-4:-1])
    print(f"{len(times)} specs: the median takes {median(times.values()):.1f} s, and the slowest {slowest}")
