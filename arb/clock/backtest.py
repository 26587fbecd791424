"""Runs a backtest: each strategy's events, then the audit and settlement of what was delivered."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import VOLUMES, Field, Frame
from arb.clock.acceptance import short_of_price
from arb.clock.batteries_off import KnowledgeWhenOff, decides_when_off, idle_settlement, switched_off
from arb.clock.clock import Clock, Trace
from arb.clock.entries import Record
from arb.clock.frames import actual_values, build_frame
from arb.clock.knowledge import Knowledge
from arb.clock.preparation import Prepared
from arb.clock.shortcuts import shortened
from arb.clock.sources import Progress
from arb.clock.variables import LONG, conduct_of
from arb.compiler.lowering import require_data
from arb.dsl import tree
from arb.dsl.inputs import SIDES, SITE, site_market
from arb.dsl.strategies import Strategy
from arb.errors import ArbError, Caveat, SolveError
from arb.settlement import findings
from arb.settlement.orders import Orders
from arb.settlement.settle import Booked, Settlement, book, evaluated, settle
from arb.solver.threads import Threads

Watcher = Callable[[str, float], None]  # is told the strategy, and the share of the whole run that was just done
# For strategies to run side by side. A smaller run is all interpreter, and a larger one should not be in memory twice.
_FEWEST_CELLS, _MOST_CELLS = 2_000, 150_000
_REPAIR = "add a stage that repairs it, or an [imbalance] price"


@dataclass(frozen=True)
class Outcome:
    strategy: Strategy
    records: list[Record]  # one for each of `strategy.stages`, on the axis of the whole run
    orders: list[list[Orders]]  # by stage, with the site's
    contracts: Mapping[str, Field]
    settlement: Settlement
    outputs: Mapping[str, Booked]
    capacity: Floats  # by period and battery
    warnings: list[Caveat]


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

    @property
    def warnings(self) -> list[Caveat]:
        return [warning for outcome in self.outcomes.values() for warning in outcome.warnings]


def clock_of(prepared: Prepared, strategy: Strategy) -> Clock:
    return Clock(Knowledge(prepared.sources, strategy, bool(prepared.hindsight[strategy.name])), prepared.frame)


def run_backtest(prepared: Prepared, watcher: Watcher = lambda strategy, share: None) -> Backtest:
    sources, spec = prepared.sources, prepared.sources.spec
    final = build_frame(spec, sources.data, prepared.frame.axis.as_final())
    strategies = [spec.strategies[name] for name in spec.listed]
    work = sum(len(each.trading) * (1 + decides_when_off(each, spec.settings)) for each in strategies)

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
    return Backtest(prepared, final, outcomes, without)


def _without_battery(
    prepared: Prepared, strategy: Strategy, final: Frame, threads: Threads, progress: Progress
) -> WithoutBattery:
    settings, known = prepared.sources.spec.settings, clock_of(prepared, strategy).knowledge
    off = switched_off(strategy, settings)
    try:
        if not decides_when_off(strategy, settings):
            return WithoutBattery.of(idle_settlement(off, final))
        knowledge = KnowledgeWhenOff(prepared.sources, off, known.hindsight, foresaw_all=known.foresees_all)
        outcome = _outcome_when_off(Clock(knowledge, prepared.frame), final, threads, progress)
    except ArbError as error:  # the run itself is sound, and must not be lost to this
        return WithoutBattery(None, error.faults[0].message)
    return WithoutBattery.of(outcome.settlement, next((each.message for each in outcome.warnings), None))


def _outcome_when_off(clock: Clock, final: Frame, threads: Threads, progress: Progress) -> Outcome:
    with suppress(ArbError):  # the whole run then says what is wrong
        if (quick := shortened(clock)) and not (trace := quick.ready(threads)()).ledger.strayed.any():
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


def conclude(clock: Clock, trace: Trace, frame: Frame) -> Outcome:
    strategy, ledger = clock.knowledge.strategy, trace.ledger

    def delivered(value: Field) -> Field:
        return ledger.frame.moved(value, frame.axis, ledger.delivered)

    contracts = {key: delivered(held) for key, held in ledger.contracts.items()}
    failed = {key: delivered(short) for key, short in ledger.undelivered.items()}
    findings.require_delivery(strategy, failed, frame)
    if "reserve" in contracts:
        contracts["reserve"] = Field(contracts["reserve"].values - failed["reserve"].values, failed["reserve"].layout)
    variables = {key: delivered(value) for key, value in ledger.variables.items()}
    for name, variable in strategy.scope.variables.items():
        if variable.key not in variables:
            message = f"no stage of '{strategy.name}' decides '{name}', which its final schedule needs"
            raise SolveError(variable.place.fault(message, "redefine it in the strategy, not in its stages"))
    if "short_of_price" in frame.values:
        orders = [order for record in trace.records for order in record.orders]
        short = short_of_price(clock.knowledge.sources.spec.settings, ledger.frame, orders)
        frame = frame.with_values({"short_of_price": delivered(short)})
    variables |= _metered_peaks(strategy, frame.with_values(contracts | variables))
    evaluate = Evaluator(strategy.scope, frame.with_values(contracts | variables))
    waived = {rule: where[ledger.delivered] for rule, where in ledger.waived.items()}
    require_data(strategy.scope, evaluate.frame)
    warnings = [
        *findings.of_schedule(strategy, evaluate, waived),
        *findings.across_windows(strategy, evaluate),
        *(each for record in trace.records for each in _of_stage(clock, record)),
        *findings.lost_reserves(strategy, failed, frame),
    ]
    outputs = {name: evaluated(rule, evaluate) for name, rule in strategy.scope.outputs.items()}
    outputs |= {name: delivered(value) for record in trace.records for name, value in record.outputs.items()}
    booked = {name: book(value, frame) for name, value in outputs.items()}
    capacity = Field(frame.spread(evaluate(tree.Name("capacity")), VOLUMES.without(["market"]))).by("time", "battery")
    records = trace.records[: len(strategy.stages)]
    return Outcome(strategy, records, orders_of(clock, trace), contracts, settle(evaluate), booked, capacity, warnings)


def orders_of(clock: Clock, trace: Trace) -> list[list[Orders]]:
    """By stage. The site's volume is an order of its own wherever it had to be made by the gate."""
    ledger, by_stage = trace.ledger, [record.orders for record in trace.records[:-1]]
    if (market := site_market(clock.knowledge.sources.spec.settings)) and not clock.knowledge.foresees_all:
        sold, periods = ledger.contracts[SITE].by("time"), np.arange(len(ledger.frame.axis))
        for stage, orders in enumerate(by_stage):
            for side, volume in zip(SIDES, (-sold, sold), strict=True):
                own = (volume.clip(0) * (ledger.site_stage == stage))[:, None]
                orders.append(
                    Orders(market, side, own, np.full(len(sold), np.nan), ledger.site_decided, periods, of_site=True)
                )
    return by_stage


def _metered_peaks(strategy: Strategy, frame: Frame) -> dict[str, Field]:
    """What each week, month or year needed in the end. A plan may have counted on more than came."""
    scope, peaks = strategy.scope, {}
    for name, variable in scope.variables.items():
        if variable.grain in LONG and frame.axis.horizon and (conduct := conduct_of(name, scope, frame)).kind == "peak":
            least, planned = conduct.least(scope, frame), frame.values[variable.key].values
            peaks[variable.key] = Field(np.where(np.isfinite(least.values), least.values, planned), least.layout)
    return peaks


def _of_stage(clock: Clock, record: Record) -> Iterator[Caveat]:
    strategy, settings = clock.knowledge.strategy, clock.knowledge.sources.spec.settings
    yield from findings.of_own_rules(strategy, record.stage, record.waived, clock.frame)
    if record.unplanned:
        message = (
            f"{record.stage.name} of '{strategy.name}' had no plan in {record.unplanned} runs, which ordered nothing"
        )
        yield Caveat("no_plan", message, strategy.name, record.stage.name)
    unsold = [
        o.market for o in record.orders if not o.volume.any() and (actual_values(clock.frame, o.market) > 0).any()
    ]
    yield from findings.unsold_reserves(strategy, record.stage, unsold, settings)
