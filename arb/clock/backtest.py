"""Runs a backtest: each strategy's events, then the audit and settlement of what was delivered."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any

from arb.arrays.field import Frame
from arb.clock.batteries_off import KnowledgeWhenOff, decides_when_off, idle_settlement, switched_off
from arb.clock.billing import BILLING_KINDS
from arb.clock.clock import Clock
from arb.clock.on_index import OnIndex, on_index
from arb.clock.outcome import Outcome, conclude
from arb.clock.preparation import Prepared
from arb.clock.shortcuts import shortened
from arb.dsl.strategies import Strategy
from arb.errors import ArbError, Caveat
from arb.settlement.settle import Settlement
from arb.solver.threads import Threads
from arb.view.frames import build_frame
from arb.view.knowledge import Knowledge
from arb.view.sources import Progress

Watcher = Callable[[str, float], None]  # is told the strategy, and the share of the whole run that was just done
# For strategies to run side by side. A smaller run is all interpreter, and a larger one should not be in memory twice.
_FEWEST_CELLS, _MOST_CELLS = 2_000, 150_000


@dataclass(frozen=True)
class WithoutBattery:
    """What a strategy earns with its batteries off. The note says why that is unknown, or what it rests on."""

    profit: float | None
    note: str | None = None
    settlement: Settlement | None = None

    @classmethod
    def of(cls, settlement: Settlement, note: str | None = None) -> "WithoutBattery":
        return cls(float(settlement.profit.sum()), note, settlement)


@dataclass(frozen=True)
class Backtest:
    """`frame` is that of the final schedules. Orders are on the axis of `prepared.frame`, which may look ahead."""

    prepared: Prepared
    frame: Frame
    outcomes: Mapping[str, Outcome]
    without_battery: Mapping[str, WithoutBattery]
    on_index: Mapping[str, OnIndex] = field(default_factory=dict)  # of the strategies that trade a book

    @property
    def warnings(self) -> list[Caveat]:
        return [warning for outcome in self.outcomes.values() for warning in outcome.warnings]


def clock_of(prepared: Prepared, strategy: Strategy) -> Clock:
    return Clock(Knowledge(prepared.sources, strategy, bool(prepared.hindsight[strategy.name])), prepared.frame)


def run_backtest(prepared: Prepared, watcher: Watcher = lambda strategy, share: None) -> Backtest:
    sources, spec = prepared.sources, prepared.sources.spec
    final = build_frame(spec, sources.data, prepared.frame.axis.as_final())
    strategies = [spec.strategies[name] for name in spec.listed]
    work = sum(len(each.trading) * (1 + _trades_when_off(prepared, each)) for each in strategies)

    def progress_of(strategy: Strategy) -> Progress:
        return threads.relayed(lambda share: watcher(strategy.name, share * len(strategy.trading) / work))

    def with_battery(strategy: Strategy) -> Callable[[], Outcome]:
        watcher(strategy.name, 0)
        clock = clock_of(prepared, strategy)
        carry_out = clock.ready(threads, progress=progress_of(strategy))
        return lambda: conclude(clock, carry_out(), final)

    def without_battery(strategy: Strategy) -> Callable[[], WithoutBattery]:
        return partial(_without_battery, prepared, strategy, final, threads, progress_of(strategy))

    jobs: Iterator[Callable[[], Any]] = chain(map(with_battery, strategies), map(without_battery, strategies))
    with Threads(sources.threads, spec.settings.solver) as threads:
        batches = [list(jobs)] if _go_side_by_side(prepared, strategies) else ([job] for job in jobs)
        done = [result for batch in batches for result in threads.results(batch)]
    outcomes, without = (dict(zip(spec.listed, part, strict=False)) for part in (done, done[len(strategies) :]))
    indexed = {each.name: on_index(prepared, each, final) for each in strategies if each.books}
    return Backtest(prepared, final, outcomes, without, indexed)


def _trades_when_off(prepared: Prepared, strategy: Strategy) -> bool:
    """In a book, an hour can be traded against its own quarters."""
    sources = prepared.sources
    has_overlaps = any(len(sources.data.books[market].lengths) > 1 for market in strategy.books)
    return has_overlaps or decides_when_off(strategy, sources.spec.settings)


def _without_battery(
    prepared: Prepared, strategy: Strategy, final: Frame, threads: Threads, progress: Progress
) -> WithoutBattery:
    settings, known = prepared.sources.spec.settings, clock_of(prepared, strategy).knowledge
    off = switched_off(strategy, settings)
    try:
        if not _trades_when_off(prepared, strategy):
            return WithoutBattery.of(idle_settlement(off, final))
        knowledge = KnowledgeWhenOff(prepared.sources, off, known.hindsight, foresaw_all=known.foresees_all)
        outcome = _outcome_when_off(Clock(knowledge, prepared.frame), final, threads, progress)
    except ArbError as error:  # the run itself is sound, and must not be lost to this
        return WithoutBattery(None, error.faults[0].message)
    notes = (each.message for each in outcome.warnings if each.kind not in BILLING_KINDS)
    return WithoutBattery.of(outcome.settlement, next(notes, None))


def _outcome_when_off(clock: Clock, final: Frame, threads: Threads, progress: Progress) -> Outcome:
    with suppress(ArbError):  # the whole run then says what is wrong
        if (quick := shortened(clock)) and not (trace := quick.ready(threads)()).journal.latest.strayed.any():
            outcome = conclude(quick, trace, final)
            progress(1)
            return outcome
    return conclude(clock, clock.ready(threads, progress=progress)(), final)


def _go_side_by_side(prepared: Prepared, strategies: list[Strategy]) -> bool:
    """One strategy leaves a core idle while it compiles, and throughout if its windows wait for each other."""
    frame, tables = prepared.frame, [stage.table for each in strategies for stage in each.trading]
    scenarios = max((table.scenarios.count for table in tables if table.scenarios), default=1)
    cells = len(frame.axis) * len(frame.scale) * scenarios
    return prepared.sources.threads > 1 and _FEWEST_CELLS <= cells <= _MOST_CELLS
