"""The orders of one decision, for a day whose prices need not exist yet."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from arb.arrays.field import Field, Frame
from arb.clock.decisions import ALL_RUNS, Decisions
from arb.clock.frames import build_frame, lay_axis, no_contracts
from arb.clock.preparation import check_axis
from arb.clock.sources import Sources
from arb.clock.stages import prepare_stage, read_plan, run_stages, solve_stage
from arb.clock.timing import feeds_of
from arb.dsl.reads import stage_reads
from arb.dsl.schema import Settings
from arb.dsl.spec import context_of
from arb.dsl.strategies import Stage, Strategy
from arb.dsl.times import DAY, seconds
from arb.errors import DataError, Fault, SolveError, SpecError
from arb.feeds.loading import forecast_key
from arb.settlement.orders import Orders


@dataclass(frozen=True)
class Decision:
    strategy: Strategy
    index: int  # of the stage
    run: int
    now: int

    @property
    def stage(self) -> Stage:
        return self.strategy.stages[self.index]


def days_ahead(settings: Settings) -> tuple[int, int]:
    """How many days a window commits, and how many it plans."""
    committed = (context_of(settings).horizon or DAY) // DAY
    return committed, committed - (-seconds(settings.backtest.lookahead or "0h") // DAY)


def window_frame(sources: Sources, strategy: Strategy, day: int, soc: Mapping[str, float]) -> Frame:
    """The window that starts on `day`, with these batteries starting at these shares of capacity."""
    settings = sources.spec.settings
    committed, planned = days_ahead(settings)
    axis = lay_axis(settings, sources.data.timeline, day + np.arange(committed), day + np.arange(planned))
    if reasons := check_axis(sources, axis)[strategy.name]:
        fix = "only a causal strategy can bid; `arb check` shows which are"
        raise SpecError(
            *(Fault(f"'{strategy.name}' uses hindsight: {r}", fix, sources.spec.document.name) for r in reasons)
        )
    frame = build_frame(sources.spec, sources.data, axis)
    usual = frame.values["soc_start"].values.ravel()
    levels = [soc.get(name, level) for name, level in zip(settings.batteries, usual, strict=True)]
    return frame.with_values({"soc_start": Field.of(np.array(levels, dtype=float), "battery")})


def choose_decision(sources: Sources, strategy: Strategy, frame: Frame, index: int, at: int | None) -> Decision:
    """The stage's first run, or its next one at or after the instant `at`."""
    decisions = Decisions.of(strategy.stages[index], frame.axis, sources.data)
    times = {run: decisions.asks(run)[0].now for run, _ in decisions.runs(ALL_RUNS)}
    for run, now in times.items():
        if at is None or at <= now:
            return Decision(strategy, index, run, now)
    last = sources.data.timeline.calendar.text(max(times.values()))
    raise SpecError(
        Fault(f"stage {index + 1} last decides at {last}", "give an earlier time, or a later --stage", "--at")
    )


def late_data(sources: Sources, frame: Frame, decision: Decision, replays: bool) -> list[str]:
    """Refuse data that ends too early. Returns a warning for each feed that lags by no more than its `max_gap`."""
    timeline, faults, warnings = sources.data.timeline, [], []
    stages = decision.strategy.stages[0 if replays else decision.index : decision.index + 1]
    cleared = {market for stage in stages[:-1] for market in (*stage.table.limit, *stage.table.curve)}
    planned = {key for s in stages for key in stage_reads(s, sources.spec.settings).all - s.table.prices.keys()}
    for key in sorted(cleared | planned | {key for stage in stages for key in _history_of(sources, stage)}):
        feed, label, text = sources.data.feeds[key], sources.data.origins[key].label, timeline.calendar.text
        end, stop = feed.span[1], int(frame.axis.position.max()) + 1
        due = end + np.flatnonzero(feed.due_at[end:stop] <= decision.now)
        needed = frame.axis.position if key in planned | cleared else np.arange(0)
        if len(missing := np.union1d(due, needed[np.isnan(feed.value[needed])])):
            lack = (
                f"{label} lacks {text(timeline.time[missing[0]])} to {text(timeline.time[missing[-1]] + timeline.step)}"
            )
            if key in planned | cleared or np.isnan(feed.as_of(decision.now, 0, stop)[missing]).any():
                message = f"stale data: {lack}, which is published by the decision at {text(decision.now)}"
                faults.append(Fault(message, "update the file, then bid again", sources.data.origins[key].files[-1][0]))
            warnings.append(f"{lack}; its last value stands in")
    if faults:
        raise DataError(*faults)
    return warnings


def _history_of(sources: Sources, stage: Stage) -> Iterator[str]:
    """The feeds behind a stage's forecasts and timing."""
    table = stage.table
    for name in (*table.prices.values(), *table.limit.values()):
        if forecast_key(name) not in sources.data.feeds or table.scenarios:
            inputs = {sources.spec.forecasts[name].table.market, *sources.forecasts.method(name).inputs}
            yield from (each if each in sources.spec.priced else f"series.{each}" for each in inputs)
    if table.timing:
        yield from feeds_of(sources, table.timing)


def decide(sources: Sources, frame: Frame, decision: Decision, held: Mapping[str, Field] | None) -> list[Orders]:
    """Without `held`, the earlier stages and runs are replayed to find what they would have contracted."""
    strategy, runs = decision.strategy, range(0 if held is None else decision.run, decision.run + 1)
    if held is None:
        earlier = run_stages(sources, replace(strategy, stages=strategy.stages[: decision.index]), frame)
        held = earlier[-1].held if earlier else no_contracts(frame)
    planner = replace(prepare_stage(sources, decision.stage, frame, held), runs=runs)
    try:
        plan = read_plan(planner, strategy, solve_stage(planner, strategy))
    except SolveError as error:
        fix = "check --soc, and that the positions are in MW and each is listed once"
        raise SolveError(replace(error.faults[0], fix=fix), *error.faults[1:]) from None
    due = [(order.decided == decision.now) & frame.axis.committed for order in plan.orders]
    return [replace(order, volume=order.volume * now[:, None]) for order, now in zip(plan.orders, due, strict=True)]
