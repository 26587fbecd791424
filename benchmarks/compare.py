"""Run arb and its peers side by side, check that their profits agree, and print a table of the figures.

Run it with the Python in which arb is installed, on Linux or macOS, on an idle machine. The Pyomo baseline needs
glpsol (Debian's glpk-utils). Times are medians, and memory is the highest peak. The exit status is 1 if a case fails
or a peer's profit differs.
"""

import argparse
import os
import platform
import sys
from pathlib import Path

from bench import ARB, Bench
from cases import CASES
from environments import PINS
from measure import BenchmarkError
from table import HEADER, Row


def read_arguments() -> argparse.Namespace:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "arb-benchmarks"
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("prices", type=Path, metavar="PRICES_FOLDER", help="GB's day_ahead.csv and intraday.csv, 2021-10 to 2024-12")
    add("--only", action="append", choices=CASES, metavar="NAME", help=f"repeatable; one of {', '.join(CASES)}")
    add("--repeats", type=int, default=3, metavar="N", help="runs of each program (3)")
    add("--cache", type=Path, default=cache, metavar="DIR", help="the folder of the peers' environments (%(default)s)")
    add("--peer-python", default=sys.executable, metavar="PYTHON", help="the Python to make them from (this one)")
    arguments = parser.parse_args()
    if arguments.repeats < 1:
        parser.error("--repeats must be at least 1")
    if not ARB.exists():
        parser.error(f"there is no {ARB}; run this with the Python in which arb is installed")
    for name in ("day_ahead.csv", "intraday.csv"):
        if not (arguments.prices / name).is_file():
            parser.error(f"there is no {arguments.prices / name}; `arb fetch gb` writes it")
    return arguments


def main() -> int:
    arguments = read_arguments()
    bench = Bench(arguments.prices.resolve(), arguments.repeats, arguments.cache.resolve(), arguments.peer_python)
    lines = [HEADER]
    failed = False
    for name in dict.fromkeys(arguments.only or CASES):
        print(name, file=sys.stderr)
        try:
            for row in CASES[name](bench):
                lines.append(row.markdown(name))
        except BenchmarkError as error:
            print(f"error: {name}: {error}", file=sys.stderr)
            lines.append(Row("Not measured; standard error says why").markdown(name))
            failed = True
    machine = f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"
    peers = ", ".join(
        f"{package} {version}" for pins in (PINS["pypsa"], PINS["epl"]) for package, version in pins.items()
    )
    print(*lines, "", f"{machine}. Runs of each program: {bench.repeats}. Peers: {peers}.", sep="\n")
    return int(failed)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
