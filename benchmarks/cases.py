"""The cases. Each is a function from the bench to rows of the table."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import synthetic
from bench import ARB, HERE, Backtest, Bench, agreement, close, pair, times
from environments import last_release
from measure import BenchmarkError, Sample
from table import Row, amount, ratio

STRATEGIES = "backtest.strategies"
ELEVEN = [
    *("da_only", "id_only", "simultaneous", "sequential", "integrated"),
    *("online_da", "online_id", "sequential_online_id", "integrated_online_da", "integrated_online", "walk_forward"),
]
ONE_STAGE_TOLERANCE = 1e-6
TWO_STAGE_TOLERANCE = 5e-4  # solvers break the first stage's ties differently, which moves the second stage's profit


def loop(bench: Bench) -> Iterator[Row]:
    arb = Backtest("utc_days.toml", bench.prices, {STRATEGIES: ["da_only"]})
    whole, warm, peer = bench.measure(arb.whole, arb.warm, bench.loop)
    yield agreement("`da_only` profit: a highspy loop / arb", peer, whole, warm, ONE_STAGE_TOLERANCE)
    yield from times("arb / the loop", (whole, warm), (peer, peer))
    yield ratio("Processor time: arb / the loop", whole.processor_seconds, peer.processor_seconds, "s")


def sweep(bench: Bench) -> Iterator[Row]:
    hours = ",".join(f"{1 + number / 16}" for number in range(50))
    _, _, *arguments = Backtest("utc_days.toml", bench.prices, {STRATEGIES: ["da_only"]}).whole
    arguments = ["sweep", *arguments, "--vary", f"batteries.main.duration_h={hours}"]
    before, now, peer = bench.measure([*last_release(bench.cache), *arguments], [ARB, *arguments], bench.loop)
    yield from _both_times("a sweep of 50 batteries, now / release 1.1", now, before)
    yield ratio(
        "Processor time: a case / the loop's work", now.processor_seconds / 50, peer.seconds_after_start_up, "s"
    )


def pyomo(bench: Bench) -> Iterator[Row]:
    if not shutil.which("glpsol"):
        raise BenchmarkError("glpsol is not on the PATH; install GLPK (on Debian, glpk-utils)")
    arb = Backtest("utc_days.toml", bench.prices, {STRATEGIES: ["integrated"]})
    whole, warm, peer = bench.measure(arb.whole, arb.warm, bench.peer("pypsa", "pyomo_integrated.py"))
    yield agreement("`integrated` profit: Pyomo and GLPK / arb", peer, whole, warm, TWO_STAGE_TOLERANCE)
    yield from times("Pyomo and GLPK / arb", (peer, peer), (whole, warm))
    yield ratio("Memory: arb / Pyomo and GLPK", whole.megabytes, peer.megabytes, "MB")
    yield amount("Memory: arb", whole.megabytes, "MB")


def pypsa(bench: Bench) -> Iterator[Row]:
    arb = Backtest("utc_days.toml", bench.prices, {STRATEGIES: ["da_only"]})
    command = bench.peer("pypsa", "pypsa_da_only.py")
    whole, warm, *peers = bench.measure(arb.whole, arb.warm, command, [*command, "direct"])
    for name, peer in zip(("PyPSA", 'PyPSA with `io_api="direct"`'), peers, strict=True):
        yield agreement(f"`da_only` profit: {name} / arb", peer, whole, warm, ONE_STAGE_TOLERANCE)
        yield from times(f"{name} / arb", (peer, peer), (whole, warm))
        yield ratio(f"Memory: arb / {name}", whole.megabytes, peer.megabytes, "MB")


def energypylinear(bench: Bench) -> Iterator[Row]:
    arb = Backtest("utc_days.toml", bench.prices, {STRATEGIES: ["da_only"]})
    whole, warm, peer = bench.measure(arb.whole, arb.warm, bench.peer("epl", "energypylinear_da_only.py"))
    yield agreement("`da_only` profit: energypylinear / arb", peer, whole, warm, ONE_STAGE_TOLERANCE)
    yield from times("energypylinear / arb", (peer, peer), (whole, warm))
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
    yield amount("Memory: the same", whole.megabytes, "MB")


def start_up(bench: Bench) -> Iterator[Row]:
    (helping,) = bench.measure([ARB, "--help"])
    yield amount("Time: `arb --help`", helping.seconds, "s")
    (checking,) = bench.measure([ARB, "check", HERE.parent / "examples/quickstart/spec.toml"])
    yield amount("Time: `arb check` on the quickstart", checking.seconds, "s")


def losses(bench: Bench) -> Iterator[Row]:
    lossy = Backtest("losses.toml", bench.prices, {})
    lossless = Backtest("losses.toml", bench.prices, {"batteries.main.round_trip_efficiency": 1})
    above, below = pair(bench, lossy, lossless)
    yield from times("with losses / without", above, below)


def whole_year(bench: Bench) -> Iterator[Row]:
    exact, near = (Backtest("whole_year.toml", bench.prices, settings) for settings in ({}, {"solver.gap": 0.001}))
    before, now = bench.measure(exact.whole, near.whole)
    yield close("2024 as one plan, profit: exact / a gap of 0.1%", before, now)
    yield ratio("Time: the same", before.seconds, now.seconds, "s")


def replanning(bench: Bench) -> Iterator[Row]:
    with _synthetic(days=45, step_minutes=5, midday_dip=80) as made:
        exact, near, month = (
            Backtest("replanning.toml", made.prices, settings)
            for settings in ({}, {"solver.gap": 0.005}, {"solver.gap": 0.005, "backtest.end": "2010-02-10"})
        )
        before, now = bench.measure(exact.whole, near.whole)
        (longer,) = bench.measure(month.whole)
    yield close("A synthetic day re-planned every five minutes, profit: exact / a gap of 0.5%", before, now)
    yield ratio("Time: the same", before.seconds, now.seconds, "s")
    yield amount("Time: 30 such days", longer.seconds, "s")


def reference_day(bench: Bench) -> Iterator[Row]:
    spec = _reference("cases/five_minute_rolling/spec.toml")
    exact, near = (Backtest(str(spec.resolve()), spec.parent, settings) for settings in ({}, {"solver.gap": 0.005}))
    before, now = bench.measure(exact.whole, near.whole)
    yield ratio("Time: such a day of the reference data", before.seconds, now.seconds, "s")


def lots(bench: Bench) -> Iterator[Row]:
    whole, free = (Backtest("asset.toml", bench.prices, settings) for settings in ({"markets.da.lot_mw": 0.1}, {}))
    above, below = bench.measure(whole.whole, free.whole)
    yield close("`da_only` profit: in lots of 0.1 MW / without", above, below)
    yield ratio("Time: the same", above.seconds, below.seconds, "s")


def wall_time(name: str, strategies: list[str]) -> Callable[[Bench], Iterator[Row]]:
    def case(bench: Bench) -> Iterator[Row]:
        (whole,) = bench.measure(Backtest("auction_days.toml", bench.prices, {STRATEGIES: strategies}).whole)
        yield amount(f"Time: {name}, two years", whole.seconds, "s")
        yield amount("Memory: the same", whole.megabytes, "MB")

    return case


def beside_last_release(strategy: str, spec: str) -> Callable[[Bench], Iterator[Row]]:
    def case(bench: Bench) -> Iterator[Row]:
        backtest = Backtest(spec, bench.prices, {STRATEGIES: [strategy]})
        before, now = bench.beside_last_release(backtest, backtest)
        yield close(f"`{strategy}` profit: now / release 1.1", now, before)
        yield from _both_times("the same", now, before)

    return case


def once_slow(name: str, spec: str, settings: dict[str, object]) -> Callable[[Bench], Iterator[Row]]:
    """A spec of the reference data that took release 1.1 a minute or more."""

    def case(bench: Bench) -> Iterator[Row]:
        path = _reference(spec).resolve()
        backtest = Backtest(str(path), path.parent, settings)
        before, now = bench.beside_last_release(backtest, backtest)
        yield close(f"{name}, profit: now / release 1.1", now, before)
        yield ratio("Processor time: release 1.1 / now", before.processor_seconds, now.processor_seconds, "s")

    return case


CASES: dict[str, Callable[[Bench], Iterator[Row]]] = {
    **{case.__name__: case for case in (loop, sweep)},
    **{case.__name__: case for case in (pyomo, pypsa, energypylinear, days, batteries, five_minutes, start_up, losses)},
    **{case.__name__: case for case in (whole_year, replanning, reference_day, lots)},
    "release_da_only": beside_last_release("da_only", "utc_days.toml"),
    "release_rolling": beside_last_release("rolling", "asset.toml"),
    "whole_mw": once_slow("`stack` in whole MW", "specs/gb.toml", {"backtest.start": "2024-10-01"}),
    "unforeseen_calls": once_slow("A day of unforeseen calls", "cases/activation_slow/spec.toml", {}),
    "crowded_site": once_slow("Three days of a site on call", "cases/slow_three_days/spec.toml", {}),
    "eleven": wall_time("eleven strategies", ELEVEN),
    "rolling": wall_time("`rolling`", ["rolling"]),
    "risk_aware": wall_time("`risk_aware`", ["risk_aware"]),
}


def _reference(name: str) -> Path:
    spec = Path(os.environ.get("ARB_SHARED", HERE.parents[1] / "shared")) / name
    if not spec.exists():
        raise BenchmarkError(f"there is no {spec}; set ARB_SHARED to the folder of the tests' reference data")
    return spec


def _both_times(name: str, above: Sample, below: Sample) -> Iterator[Row]:
    yield ratio(f"Time: {name}", above.seconds, below.seconds, "s")
    yield ratio("Processor time: the same", above.processor_seconds, below.processor_seconds, "s")


def _tenfold(bench: Bench, name: str, large: Backtest, small: Backtest) -> Iterator[Row]:
    above, below = pair(bench, large, small)
    yield from times(name, above, below)
    yield ratio(f"Memory: {name}", above[0].megabytes, below[0].megabytes, "MB")


@contextmanager
def _synthetic(days: int, step_minutes: int, midday_dip: float = 0) -> Iterator[Backtest]:
    with tempfile.TemporaryDirectory(prefix="arb-synthetic-") as folder:
        synthetic.write_prices(Path(folder), days, step_minutes, midday_dip)
        yield Backtest("synthetic.toml", Path(folder), {})
