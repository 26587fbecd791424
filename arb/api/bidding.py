"""The orders to submit for a coming day."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from arb.api.arguments import PathName, SpecSource, as_date, as_spec_error, open_document, running, warn
from arb.clock.bidding import choose_decision, days_ahead, decide, late_data, window_frame
from arb.clock.positions import read_positions
from arb.clock.preparation import gather_sources
from arb.dsl.schema import Settings
from arb.dsl.spec import load_spec
from arb.dsl.strategies import Strategy
from arb.dsl.times import day_number
from arb.errors import Fault, SpecError, did_you_mean
from arb.feeds.loading import load_data
from arb.forecasts.plug_in import Forecaster
from arb.report.assumptions import idle_names
from arb.report.bids import bid_table


def bid(
    spec: SpecSource,
    strategy: str,
    date: dt.date | str,
    *,
    stage: int | None = None,
    at: str | None = None,
    soc: float | Mapping[str, float] | None = None,
    positions: PathName | Sequence[PathName] | None = None,
    set: Mapping[str, Any] | None = None,
    data_dir: PathName | None = None,
    prices: Mapping[str, object] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """One row for each order of one decision. Nothing is sent anywhere.

    `stage` counts from 1. It is by default the first that trades a market which `positions` does not mention.
    `at`, such as "D 10:45", picks the run of a stage that repeats. `soc` is the share of capacity in store when the
    day starts, for every battery or by name. The result's `attrs` say which decision it is.
    """
    delivery = as_date(date)
    document = running(open_document(spec, set, data_dir), strategy)
    fixed = {"backtest.strategies": [strategy], "backtest.start": delivery, "backtest.end": delivery}
    checked = load_spec(document.overriding(fixed), prices or ())
    checked, day = replace(checked, listed=(strategy,)), day_number(delivery)
    data = load_data(checked, prices, until_day=day + days_ahead(checked.settings)[1])
    sources, chosen = gather_sources(checked, data, forecasters, threads), checked.strategies[strategy]
    calendar = data.timeline.calendar

    files = [positions] if isinstance(positions, str | PathLike) else list(positions or ())
    frame = window_frame(sources, chosen, day, _levels(soc, checked.settings))
    held, markets = read_positions(files, sources, frame) if files else (None, None)
    with as_spec_error():
        instant = None if at is None else int(calendar.when(at, frame.axis.time[:1])[0])
    decision = choose_decision(sources, chosen, frame, _stage_index(chosen, stage, markets, at), instant)
    for warning in (*idle_names(checked), *late_data(sources, frame, decision, replays=held is None)):
        warn(warning)
    if held is None and (decision.index or decision.run):
        warn("no positions were given, so the earlier orders are taken to have cleared as in a backtest")
    if any(battery.cycles_per_year is not None for battery in checked.settings.batteries.values()):
        warn("what is left of cycles_per_year is not known here, so this window gets its even share")

    bids = bid_table(decide(sources, frame, decision, held), frame, calendar.zone)
    decided = str(calendar.iso(np.array([decision.now]))[0])
    bids.attrs = {"stage": decision.index + 1, "decided": decided, "synthetic": checked.is_synthetic}
    return bids


def _levels(soc: float | Mapping[str, float] | None, settings: Settings) -> Mapping[str, float]:
    levels = soc if isinstance(soc, Mapping) else {} if soc is None else dict.fromkeys(settings.batteries, soc)
    for name, level in levels.items():
        if name not in settings.batteries:
            raise SpecError(Fault(f"unknown battery '{name}'", did_you_mean(name, settings.batteries), "--soc"))
        if not 0 <= level <= 1:
            raise SpecError(Fault(f"{level:g} is not a share of capacity", "give 0 to 1: 0.4 is 40%", "--soc"))
    return levels


def _stage_index(strategy: Strategy, number: int | None, held_in: set[str] | None, at: str | None) -> int:
    stages = [stage.table for stage in strategy.stages if not stage.delivery]
    if number is not None:
        if not 1 <= number <= len(stages):
            raise SpecError(Fault(f"'{strategy.name}' has no stage {number}", f"give 1 to {len(stages)}", "--stage"))
        return number - 1
    repeating = [index for index, table in enumerate(stages) if table.every and at]
    open_stages = [index for index, table in enumerate(stages) if table.every or set(table.trade) - (held_in or set())]
    if not open_stages:
        raise SpecError(Fault("every market of the strategy has positions", "say which stage bids, like --stage 1"))
    return (repeating or open_stages)[0]
