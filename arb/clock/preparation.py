"""Everything that can be settled before a solve: the days, the axis, and which strategies are causal."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from arb.arrays.field import Frame
from arb.clock.hindsight import hindsight_reasons
from arb.clock.readiness import require_history
from arb.dsl.spec import Spec, context_of
from arb.dsl.times import seconds
from arb.errors import Fault, SpecError
from arb.feeds.coverage import Coverage, cover, require_whole_products
from arb.feeds.loading import FeedSet
from arb.forecasts.plug_in import Forecaster
from arb.forecasts.service import Forecasts
from arb.forecasts.store import user_store
from arb.solver.dialects import require_installed
from arb.view.frames import build_frame, lay_axis
from arb.view.sources import Sources

MAX_CELLS = 50_000_000  # periods × batteries × markets × scenarios in one model


@dataclass(frozen=True)
class Prepared:
    sources: Sources
    coverage: Coverage
    frame: Frame
    hindsight: Mapping[str, list[str]]  # by strategy: the reasons, or none


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(threads: int | None) -> int:
    if threads is not None and threads < 1:
        raise SpecError(Fault(f"cannot run on {threads} threads", "give 1 or more"))
    return threads or cores()


def gather_sources(
    spec: Spec,
    data: FeedSet,
    plug_ins: Mapping[str, Forecaster] | None = None,
    threads: int | None = None,
    stored: bool = True,
) -> Sources:
    threads = thread_count(threads)
    return Sources(
        spec, data, Forecasts(spec, data, plug_ins or {}, threads, user_store() if stored else None), threads
    )


def set_up(sources: Sources) -> Prepared:
    spec, data = sources.spec, sources.data
    coverage = cover(spec, data)
    _require_size(spec, len(coverage.days) * data.timeline.by_slot.shape[1])
    axis = lay_axis(spec.settings, data.timeline, coverage.days)
    frame = build_frame(spec, data, axis)
    return Prepared(sources, coverage, frame, check_frame(sources, frame))


def check_frame(sources: Sources, frame: Frame) -> dict[str, list[str]]:
    """Refuse what cannot run on this axis. Returns each strategy's reasons for hindsight."""
    spec, final = sources.spec, frame.axis.as_final()
    require_installed(spec.settings.solver.name, spec.document.at("solver", "name"))
    stages = [stage for name in spec.listed for stage in spec.strategies[name].stages]
    unbroken = final.position[1:] == final.position[:-1] + 1
    inside = unbroken & (final.window[1:] == final.window[:-1])
    edges = np.concatenate([final.position[np.append(True, ~inside)], final.position[np.append(~inside, True)] + 1])
    require_whole_products(
        spec, sources.data, {market for stage in stages for market in stage.changed}, np.unique(edges)
    )
    for name in spec.settings.forecasts:
        sources.forecasts.method(name)
    require_history(sources, frame.axis)
    hindsight = {name: hindsight_reasons(sources, spec.strategies[name], frame) for name in spec.listed}
    if faults := list(_faults(spec, hindsight)):
        raise SpecError(*faults)
    return hindsight


def _faults(spec: Spec, hindsight: Mapping[str, list[str]]) -> Iterator[Fault]:
    for name, reasons in hindsight.items():
        strategy = spec.strategies[name]
        place = (
            spec.document.at("backtest", "strategies")
            if strategy.place.document.built_in
            else strategy.place.at("causal")
        )
        for reason in reasons if strategy.causal else ():
            fix = (
                "plan on a forecast, name the file in [series] and give it `assume` or `published`, "
                "check `gate` and `at`, or set causal = false to accept the label"
            )
            yield place.fault(f"'{name}' must be causal, but {reason}", fix)


def _require_size(spec: Spec, periods: int) -> None:
    settings, horizon = spec.settings, context_of(spec.settings).horizon
    stages = [stage.table for strategy in spec.strategies.values() for stage in strategy.stages]
    copies = 1 + (seconds(settings.backtest.lookahead) / horizon if settings.backtest.lookahead and horizon else 0)
    scenarios = max(table.scenarios.count if table.scenarios else 1 for table in stages)
    cells = periods * min(copies, periods) * len(settings.batteries) * len(settings.traded) * scenarios
    if cells > MAX_CELLS:
        message = f"a model would have {cells:,.0f} volumes to decide; the limit is {MAX_CELLS:,}"
        raise SpecError(
            spec.document.at("backtest").fault(message, "run fewer days or batteries at a time, or look less far ahead")
        )
