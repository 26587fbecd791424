"""The cases and their targets. Each is a function from the bench to rows of the table."""

import json
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import synthetic
from environments import peer_python, release_1
from measure import BenchmarkError, Command, Sample, side_by_side
from table import Row, Target, amount, ratio

HERE = Path(__file__).resolve().parent
ARB = Path(sys.executable).with_name("arb")
STRATEGIES = "backtest.strategies"
ELEVEN = [
    *("da_only", "id_only", "simultaneous", "sequential", "integrated"),
    *("online_da", "online_id", "sequential_online_id", "integrated_online_da", "integrated_online", "walk_forward"),
]
ONE_STAGE_TOLERANCE = 1e-6
TWO_STAGE_TOLERANCE = 5e-4  # solvers break the first stage's ties differently, which moves the second stage's profit


@dataclass(frozen=True)
class Bench:
    prices: Path
    repeats: int
    cache: Path
    peer_python: str

    def measure(self, *commands: Command) -> list[Sample]:
        return side_by_side(commands, self.repeats)

    def beside_release_1(self, before: "Backtest", now: "Backtest") -> list[Sample]:
        return self.measure([*release_1(self.cache), *before.whole[1:]], now.whole)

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


def pyomo(bench: Bench) -> Iterator[Row]:
    if not shutil.which("glpsol"):
        raise BenchmarkError("glpsol is not on the PATH; install GLPK (on Debian, glpk-utils)")
    arb = Backtest("utc_days.toml", bench.prices, {STRATEGIES: ["integrated"]})
    whole, warm, peer = bench.measure(arb.whole, arb.warm, bench.peer("pypsa", "pyomo_integrated.py"))
    yield _agreement("`integrated` profit: Pyomo and GLPK / arb", peer, whole, warm, TWO_STAGE_TOLERANCE)
    yield from _times("Pyomo and GLPK / arb", (peer, peer), (whole, warm), ("at least", 12), ("at least", 25))
    yield ratio("Memory: arb / Pyomo and GLPK", whole.megabytes, peer.megabytes, "MB")
    yield amount("Memory: arb", whole.megabytes, "MB", ("under", 600))


def pypsa(bench: Bench) -> Iterator[Row]:
    arb = Backtest("utc_days.toml", bench.prices, {STRATEGIES: ["da_only"]})
    command = bench.peer("pypsa", "pypsa_da_only.py")
    whole, warm, *peers = bench.measure(arb.whole, arb.warm, command, [*command, "direct"])
    for name, peer in zip(("PyPSA", 'PyPSA with `io_api="direct"`'), peers, strict=True):
        yield _agreement(f"`da_only` profit: {name} / arb", peer, whole, warm, ONE_STAGE_TOLERANCE)
        yield from _times(f"{name} / arb", (peer, peer), (whole, warm), ("at least", 5))
        yield ratio(f"Memory: arb / {name}", whole.megabytes, peer.megabytes, "MB", ("under", 0.5))


def energypylinear(bench: Bench) -> Iterator[Row]:
    arb = Backtest("utc_days.toml", bench.prices, {STRATEGIES: ["da_only"]})
    whole, warm, peer = bench.measure(arb.whole, arb.warm, bench.peer("epl", "energypylinear_da_only.py"))
    yield _agreement("`da_only` profit: energypylinear / arb", peer, whole, warm, ONE_STAGE_TOLERANCE)
    yield from _times("energypylinear / arb", (peer, peer), (whole, warm), ("at least", 25))
    yield ratio("Memory: arb / energypylinear", whole.megabytes, peer.megabytes, "MB")


def days(bench: Bench) -> Iterator[Row]:
    with _synthetic(days=3650, step_minutes=30) as large, _synthetic(days=365, step_minutes=30) as small:
        yield from _tenfold(bench, "3,650 / 365 synthetic days", large, small)


def batteries(bench: Bench) -> Iterator[Row]:
    nine_more = {
        f"batteries.unit_{number}.{key}": value
        for number in range(1, 10)
        for key, value in {  # each differs from the others, so that no solution can serve twice
            "power_mw": 10 * number,
            "duration_h": 1 + number / 4,
            "cycles_per_day": 1 + number % 2,
            "degradation_cost": 5,
            "degradation_on": "contracted",
        }.items()
    }
    ten, one = Backtest("utc_days.toml", bench.prices, nine_more), Backtest("utc_days.toml", bench.prices, {})
    yield from _tenfold(bench, "ten batteries / one", ten, one)


def five_minutes(bench: Bench) -> Iterator[Row]:
    with _synthetic(days=3652, step_minutes=5) as ten_years:
        (whole,) = bench.measure(ten_years.whole)
    yield amount("Time: `integrated`, ten synthetic years at five-minute steps", whole.seconds, "s")
    yield amount("Memory: the same", whole.megabytes, "MB", ("under", 4000))


def start_up(bench: Bench) -> Iterator[Row]:
    (helping,) = bench.measure([ARB, "--help"])
    yield amount("Time: `arb --help`", helping.seconds, "s", ("at most", 0.3))
    (checking,) = bench.measure([ARB, "check", HERE.parent / "examples/quickstart/spec.toml"])
    yield amount("Time: `arb check` on the quickstart", checking.seconds, "s", ("at most", 1))


def losses(bench: Bench) -> Iterator[Row]:
    lossy = Backtest("losses.toml", bench.prices, {})
    lossless = Backtest("losses.toml", bench.prices, {"batteries.main.round_trip_efficiency": 1})
    above, below = _pair(bench, lossy, lossless)
    yield from _times("with losses / without", above, below, ("at most", 3))


def release(bench: Bench) -> Iterator[Row]:
    integrated = Backtest("utc_days.toml", bench.prices, {STRATEGIES: ["integrated"]})
    before, now = bench.beside_release_1(integrated, integrated)
    yield _close("`integrated` profit: release 1.0 / now", before, now, ONE_STAGE_TOLERANCE)
    yield ratio("Time: release 1.0 / now", before.seconds, now.seconds, "s", ("at least", 1))


def whole_year(bench: Bench) -> Iterator[Row]:
    exact, near = (Backtest("whole_year.toml", bench.prices, settings) for settings in ({}, {"solver.gap": 0.001}))
    before, now = bench.beside_release_1(exact, near)
    yield _close("2024 as one plan, profit: release 1.0 / a gap of 0.1%", before, now, 0.001)
    yield ratio("Time: the same", before.seconds, now.seconds, "s", ("at least", 4))


def replanning(bench: Bench) -> Iterator[Row]:
    with _synthetic(days=45, step_minutes=5, midday_dip=80) as made:
        exact, near, month = (
            Backtest("replanning.toml", made.prices, settings)
            for settings in ({}, {"solver.gap": 0.005}, {"solver.gap": 0.005, "backtest.end": "2010-02-10"})
        )
        before, now = bench.beside_release_1(exact, near)
        (longer,) = bench.measure(month.whole)
    yield _close(
        "A synthetic day re-planned every five minutes, profit: release 1.0 / a gap of 0.5%", before, now, 0.05
    )
    yield ratio("Time: the same", before.seconds, now.seconds, "s", ("at least", 20))
    yield amount("Time: 30 such days", longer.seconds, "s", ("under", 90))


def reference_day(bench: Bench) -> Iterator[Row]:
    spec = Path(os.environ.get("ARB_SHARED", HERE.parents[1] / "shared")) / "cases/five_minute_rolling/spec.toml"
    if not spec.exists():
        raise BenchmarkError(f"there is no {spec}; set ARB_SHARED to the folder of the tests' reference data")
    exact, near = (Backtest(str(spec.resolve()), spec.parent, settings) for settings in ({}, {"solver.gap": 0.005}))
    before, now = bench.beside_release_1(exact, near)
    yield ratio("Time: such a day of the reference data", before.seconds, now.seconds, "s", ("at least", 20))


def lots(bench: Bench) -> Iterator[Row]:
    whole, free = (Backtest("asset.toml", bench.prices, settings) for settings in ({"markets.da.lot_mw": 0.1}, {}))
    above, below = bench.measure(whole.whole, free.whole)
    yield _close("`da_only` profit: in lots of 0.1 MW / without", above, below, 0.005)
    yield ratio("Time: the same", above.seconds, below.seconds, "s", ("at most", 5))


def wall_time(name: str, strategies: list[str], limit_s: float) -> Callable[[Bench], Iterator[Row]]:
    def case(bench: Bench) -> Iterator[Row]:
        (whole,) = bench.measure(Backtest("auction_days.toml", bench.prices, {STRATEGIES: strategies}).whole)
        yield amount(f"Time: {name}, two years", whole.seconds, "s", ("under", limit_s))
        yield amount("Memory: the same", whole.megabytes, "MB")

    return case


CASES: dict[str, Callable[[Bench], Iterator[Row]]] = {
    **{case.__name__: case for case in (pyomo, pypsa, energypylinear, days, batteries, five_minutes, start_up, losses)},
    **{case.__name__: case for case in (release, whole_year, replanning, reference_day, lots)},
    "eleven": wall_time("eleven strategies", ELEVEN, 60),
    "rolling": wall_time("`rolling`", ["rolling"], 60),
    "risk_aware": wall_time("`risk_aware`", ["risk_aware"], 300),
}

# A program's sample as a whole process, and the sample that reports its time after start-up. A peer's is both.
Timed = tuple[Sample, Sample]


def _agreement(measure: str, peer: Sample, whole: Sample, warm: Sample, tolerance: float) -> Row:
    """Hold every run's profit against the peer's. A ratio of times means nothing unless they agree."""
    summaries = [json.loads(run.stdout) for run in whole.runs]
    ours = [strategy["profit"] for summary in summaries for strategy in summary["strategies"].values()]
    theirs, *others = [report["profit"] for report in peer.reports + warm.reports]
    gaps = [abs(profit - theirs) / max(abs(theirs), 1) for profit in ours + others]
    if not all(gap <= tolerance for gap in gaps):
        found = ", ".join(f"{profit:,.2f}" for profit in ours + others)
        raise BenchmarkError(f"the profits differ: the peer earns {theirs:,.2f}, and the other runs {found}")
    return Row(measure, f"{theirs:,.2f} / {ours[0]:,.2f}", f"{max(gaps):.4%} apart", f"at most {tolerance:.4%}", "met")


def _close(measure: str, first: Sample, second: Sample, tolerance: float) -> Row:
    """The profits of two backtests of one strategy."""
    (one,), (other,) = (
        [s["profit"] for s in json.loads(x.runs[0].stdout)["strategies"].values()] for x in (first, second)
    )
    apart = abs(one / other - 1)
    verdict = "met" if apart <= tolerance else "**missed**"
    return Row(measure, f"{one:,.2f} / {other:,.2f}", f"{apart:.4%} apart", f"at most {tolerance:.4%}", verdict)


def _times(name: str, above: Timed, below: Timed, target: Target, warm_target: Target | None = None) -> Iterator[Row]:
    yield ratio(f"Time: {name}", above[0].seconds, below[0].seconds, "s", target)
    warm_seconds = above[1].seconds_after_start_up, below[1].seconds_after_start_up
    yield ratio(f"Time without start-up: {name}", *warm_seconds, "s", warm_target)


def _pair(bench: Bench, first: Backtest, second: Backtest) -> tuple[Timed, Timed]:
    first_whole, first_warm, second_whole, second_warm = bench.measure(
        first.whole, first.warm, second.whole, second.warm
    )
    return (first_whole, first_warm), (second_whole, second_warm)


def _tenfold(bench: Bench, name: str, large: Backtest, small: Backtest) -> Iterator[Row]:
    above, below = _pair(bench, large, small)
    yield from _times(name, above, below, ("at most", 12))
    yield ratio(f"Memory: {name}", above[0].megabytes, below[0].megabytes, "MB", ("at most", 10))


@contextmanager
def _synthetic(days: int, step_minutes: int, midday_dip: float = 0) -> Iterator[Backtest]:
    with tempfile.TemporaryDirectory(prefix="arb-synthetic-") as folder:
        synthetic.write_prices(Path(folder), days, step_minutes, midday_dip)
        yield Backtest("synthetic.toml", Path(folder), {})
