"""Times rolling_intrinsic on synthetic order books, beside hand-written programs and bitepy, and watches its memory.

Figures are of processor time, for whole processes. The exit status is 1 if a case fails, or if a hand-written program
earns something else.
"""

import argparse
import json
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from bench import ARB, HERE
from environments import peer_python
from measure import BenchmarkError, Command, run_once, side_by_side
from table import HEADER, Row, ratio

EXAMPLE = HERE.parent / "examples/order_book"
SPEC, ORDERS = EXAMPLE / "spec.toml", 1_000_000
EACH_MINUTE = "strategies.rolling_intrinsic.stages.1.every=1min"
AGREE = 0.005  # equal optima are chosen differently, and every later decision builds on that choice


def invent(folder: Path, days: int) -> Path:
    run_once([sys.executable, EXAMPLE / "invent_book.py", folder, "--days", str(days), "--orders", str(ORDERS)])
    return folder


def arb_on(folder: Path, *settings: str) -> Command:
    return [ARB, "run", SPEC, "--json", "--data-dir", folder, *(f"--set={each}" for each in settings)]


def beside(peers: dict[str, Command], folder: Path, repeats: int, must_agree: bool = True) -> Iterator[Row]:
    own, *others = side_by_side([arb_on(folder, EACH_MINUTE), *peers.values()], repeats)
    figures = json.loads(own.runs[0].stdout)["strategies"]["rolling_intrinsic"]
    for name, other in zip(peers, others, strict=True):
        profit = other.reports[0]["profit"]
        apart = abs(profit / figures["profit"] - 1)
        if must_agree and apart > AGREE:
            raise BenchmarkError(f"{name} earns {profit:,.2f}, and arb {figures['profit']:,.2f}")
        yield Row(f"Profit: {name} / arb", f"{profit:,.2f} / {figures['profit']:,.2f}", f"{apart:.2%} apart")
        yield ratio(f"Time: {name} / arb", other.processor_seconds, own.processor_seconds, "s")
        yield ratio(f"Memory: {name} / arb", other.megabytes, own.megabytes, "MB")


def plain(folder: Path, options: argparse.Namespace) -> Iterator[Row]:
    program = [sys.executable, HERE / "peers/rolling_lp.py", SPEC, next(invent(folder, 1).iterdir()), "1"]
    return beside({"the plain program": program, "the tuned program": [*program, "tuned"]}, folder, options.repeats)


def bitepy(folder: Path, options: argparse.Namespace) -> Iterator[Row]:
    python = peer_python("bitepy", options.cache, sys.executable)
    program = [python, HERE / "peers/bitepy_day.py", SPEC, next(invent(folder, 1).iterdir()), "1"]
    return beside({"bitepy": program}, folder, options.repeats, must_agree=False)


def days(folder: Path, options: argparse.Namespace) -> Iterator[Row]:
    commands = [arb_on(invent(folder / str(count), count), EACH_MINUTE) for count in (10, 1)]
    ten, one = side_by_side(commands, options.repeats)
    yield ratio("Memory: ten days / one", ten.megabytes, one.megabytes, "MB")
    yield ratio("Time: ten days / one", ten.processor_seconds, one.processor_seconds, "s")


def lots(folder: Path, options: argparse.Namespace) -> Iterator[Row]:
    commands = [arb_on(invent(folder, 1), EACH_MINUTE, "markets.id.lot_mw=0.1"), arb_on(folder, EACH_MINUTE)]
    whole, free = side_by_side(commands, options.repeats)
    yield ratio("Time: lots of 0.1 MW / any volume", whole.processor_seconds, free.processor_seconds, "s")


CASES = {case.__name__: case for case in (plain, bitepy, days, lots)}


def main() -> int:
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "arb-benchmarks"
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=CASES, help="repeatable")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each program (1)")
    parser.add_argument("--cache", type=Path, default=cache, help="the folder of bitepy's environment (%(default)s)")
    options, failed = parser.parse_args(), False
    print(HEADER)
    for name in options.only or CASES:
        try:
            with tempfile.TemporaryDirectory(prefix="arb-synthetic-") as folder:
                print(*(row.markdown(name) for row in CASES[name](Path(folder), options)), sep="\n", flush=True)
        except BenchmarkError as error:
            print(f"error: {name}: {error}", file=sys.stderr)
            failed = True
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
