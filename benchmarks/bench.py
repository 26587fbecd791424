"""What the cases are made of: the programs to run, and the rows that compare them."""

import json
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from environments import last_release, peer_python
from measure import BenchmarkError, Command, Sample, side_by_side
from table import Row, ratio

HERE = Path(__file__).resolve().parent
ARB = Path(sys.executable).with_name("arb")


@dataclass(frozen=True)
class Bench:
    prices: Path
    repeats: int
    cache: Path
    peer_python: str

    def measure(self, *commands: Command) -> list[Sample]:
        return side_by_side(commands, self.repeats)

    def beside_last_release(self, before: "Backtest", now: "Backtest") -> list[Sample]:
        return self.measure([*last_release(self.cache), *before.whole[1:]], now.whole)

    @property
    def loop(self) -> Command:
        return [sys.executable, HERE / "peers/highspy_loop.py", HERE / "specs/utc_days.toml", self.prices]

    def peer(self, environment: str, script: str) -> Command:
        python = peer_python(environment, self.cache, self.peer_python)
        return [python, HERE / "peers" / script, HERE / "specs/utc_days.toml", self.prices]


@dataclass(frozen=True)
class Backtest:
    """One of the specs, with `--set` values whose JSON is also TOML."""

    spec: str
    prices: Path
    settings: dict[str, object]

    @property
    def whole(self) -> Command:
        sets = [part for key, value in self.settings.items() for part in ("--set", f"{key}={json.dumps(value)}")]
        return [ARB, "run", HERE / "specs" / self.spec, "--json", "--data-dir", self.prices, *sets]

    @property
    def warm(self) -> Command:
        arguments = [HERE / "specs" / self.spec, self.prices, json.dumps(self.settings)]
        return [sys.executable, HERE / "timed_arb.py", *arguments]


# A program's sample as a whole process, and the sample that reports its time after start-up. A peer's is both.
Timed = tuple[Sample, Sample]


def agreement(measure: str, peer: Sample, whole: Sample, warm: Sample, tolerance: float) -> Row:
    """Hold every run's profit against the peer's. A ratio of times means nothing unless they agree."""
    summaries = [json.loads(run.stdout) for run in whole.runs]
    ours = [strategy["profit"] for summary in summaries for strategy in summary["strategies"].values()]
    theirs, *others = [report["profit"] for report in peer.reports + warm.reports]
    gaps = [abs(profit - theirs) / max(abs(theirs), 1) for profit in ours + others]
    if not all(gap <= tolerance for gap in gaps):
        found = ", ".join(f"{profit:,.2f}" for profit in ours + others)
        raise BenchmarkError(f"the profits differ: the peer earns {theirs:,.2f}, and the other runs {found}")
    return Row(measure, f"{theirs:,.2f} / {ours[0]:,.2f}", f"{max(gaps):.4%} apart")


def close(measure: str, first: Sample, second: Sample) -> Row:
    """The profits of two backtests of one strategy, whose benchmark may follow it."""
    one, other = (next(iter(json.loads(x.runs[0].stdout)["strategies"].values()))["profit"] for x in (first, second))
    return Row(measure, f"{one:,.2f} / {other:,.2f}", f"{abs(one / other - 1):.4%} apart")


def times(name: str, above: Timed, below: Timed) -> Iterator[Row]:
    yield ratio(f"Time: {name}", above[0].seconds, below[0].seconds, "s")
    warm_seconds = above[1].seconds_after_start_up, below[1].seconds_after_start_up
    yield ratio(f"Time without start-up: {name}", *warm_seconds, "s")


def pair(bench: Bench, first: Backtest, second: Backtest) -> tuple[Timed, Timed]:
    first_whole, first_warm, second_whole, second_warm = bench.measure(
        first.whole, first.warm, second.whole, second.warm
    )
    return (first_whole, first_warm), (second_whole, second_warm)
