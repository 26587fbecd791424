"""The orders to submit for a coming day."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from arb.api.arguments import PathName, SpecSource, as_date, as_spec_error, by_name, open_document, running, warn
from arb.bidding.bid import Bid, Told
from arb.bidding.budgets import Spent, budgets, fixable, read_spent
from arb.bidding.decision import Decision, as_known, choose_decision, days_ahead, frame_of
from arb.bidding.positions import read_positions
from arb.bidding.staleness import late_data
from arb.clock.preparation import gather_sources
from arb.dsl.idle import idle_parts
from arb.dsl.schema import Settings
from arb.dsl.spec import load_spec
from arb.dsl.strategies import Strategy
from arb.dsl.times import date_of, day_number, moment
from arb.errors import Fault, SpecError, did_you_mean
from arb.feeds.loading import load_data
from arb.forecasts.plug_in import Forecaster
from arb.report.bids import bid_table, bid_warnings
from arb.view.knowledge import Knowledge
from arb.view.sources import Sources
from arb.view.variables import LONG

Levels = float | Mapping[str, float] | None
_DAYS_BACK = 7  # that a gate can lie before its day, for the timeline to reach the decision


def bid(
    spec: SpecSource,
    strategy: str,
    date: dt.date | str,
    *,
    stage: int | None = None,
    at: str | None = None,
    soc: Levels = None,
    soc_now: Levels = None,
    spent: Spent | None = None,
    positions: PathName | pd.DataFrame | Sequence[PathName | pd.DataFrame] | None = None,
    set: Mapping[str, Any] | None = None,
    data_dir: PathName | None = None,
    prices: Mapping[str, object] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """One row for each order of one decision. Nothing is sent anywhere.

    `stage` counts from 1. It is by default the first that trades a market in which the day has no `positions`.
    `at`, such as "D 10:45", picks the run of a stage that repeats. `soc` is the share of capacity in store when the
    day starts, and `soc_now` that at the decision, for every battery or by name. `spent` says by rule what the budgets
    have used by that same time. The result's `attrs` say which decision it is.
    """
    delivery, document = as_date(date), running(open_document(spec, set, data_dir), strategy)
    prices = by_name(prices, document)
    checked = load_spec(document.overriding({"backtest.strategies": [strategy]}), prices)
    day, start, settings = day_number(delivery), checked.settings.backtest.start, checked.settings
    settings = settings.model_copy(
        update={"backtest": settings.backtest.model_copy(update={"start": None, "end": None})}
    )
    checked, chosen = replace(checked, listed=(strategy,), settings=settings), checked.strategies[strategy]
    tables = [positions] if isinstance(positions, str | PathLike | pd.DataFrame) else positions
    held = read_positions(tables or (), settings) if tables or soc_now is not None else None
    budget_start = day_number(start) if start and start <= delivery else None
    new_year = day_number(dt.date(delivery.year, 1, 1))
    reach = [
        day - _DAYS_BACK,
        day + 2 * days_ahead(settings)[1],
        *([new_year - 7] if spent else []),
        *(held.days if held else ()),
    ]
    sources = gather_sources(checked, load_data(checked, prices, reach), forecasters, threads)

    with as_spec_error():
        _ = at is None or moment(at)
    markets = held.markets_on(day, day + days_ahead(settings)[0]) if held else frozenset[str]()
    decision = choose_decision(sources, chosen, day, _stage_index(chosen, stage, markets, at), at)
    frame = as_known(Knowledge(sources, chosen, hindsight=False), frame_of(sources, day, day), decision.now)
    sums, fixed = read_spent(spent or {}, chosen, settings, frame)
    told = Told(held, _levels(soc, soc_now, settings), soc_now is not None, sums, fixed)
    since = _journal_start(sources, decision, told, budget_start)
    notes = [
        *idle_parts(checked),
        *late_data(sources, decision, held is None),
        *_unknowns(sources, decision, told, since, budget_start),
    ]
    if (calling := decision.stage.table.once_called) and not told.is_now and markets.isdisjoint(calling):
        notes.append(f"this stage runs only after an acceptance in '{calling[0]}', or on a level from --soc-now")
    for note in notes:
        warn(note)
    orders, trace = Bid(sources, decision, told, since).orders()
    for note in bid_warnings(decision, trace):
        warn(note)

    calendar = sources.data.timeline.calendar
    bids, decided = bid_table(orders, trace.journal.frame, sources.data), str(calendar.iso(np.array([decision.now]))[0])
    bids.attrs = {"stage": decision.index + 1, "decided": decided, "synthetic": checked.is_synthetic}
    bids.attrs |= {"notices": checked.notices} if checked.notices else {}
    return bids


def _span_start(per: str | None, day: int, budget_start: int | None) -> int:
    """The day from which a budget counts and accrues. As in a backtest, that is never before `start`."""
    date = date_of(day)
    starts = {"week": day - date.weekday(), "month": day - date.day + 1, "year": day_number(dt.date(date.year, 1, 1))}
    return max(starts.get(per or "", day), budget_start or 0)


def _journal_start(sources: Sources, decision: Decision, told: Told, budget_start: int | None) -> int:
    days = [decision.day, *(told.positions.days[:1] if told.positions else ())]
    days += [int(sources.data.timeline.calendar.day_of(decision.now)[0])] if told.is_now else []
    days += [_span_start(getattr(node, "per", None), decision.day, budget_start) for node in told.spent]
    return max(min(days), sources.data.timeline.first_day)


def _unknowns(sources: Sources, decision: Decision, told: Told, since: int, budget_start: int | None) -> Iterator[str]:
    """What the bid has to take for granted."""
    settings, strategy = sources.spec.settings, decision.strategy
    if not decision.is_first and told.positions is None:
        yield "no positions were given, so the earlier orders are taken to have cleared as in a backtest"
    elif not decision.is_first and told.positions and not told.positions.tables:
        yield "no positions were given, so nothing is taken to be contracted"
    for name, (node, *_) in budgets(strategy, settings, frame_of(sources, decision.day, decision.day)).items():
        listed = min([decision.day, *(told.positions.days if told.positions else ())])
        if node not in told.spent and _span_start(node.per, decision.day, budget_start) < listed:
            yield (
                f"what '{name}' spent before {date_of(listed)} is not known, so it counts from {date_of(since)}; "
                f"give --spent {name}=…"
            )
    for name, variable in decision.stage.scope.variables.items():
        begun = variable.grain in LONG or (variable.grain != "time" and told.positions and not decision.is_first)
        if begun and variable.key not in told.fixed:
            fix = f"; give --spent {name}=…" if name in fixable(strategy) else ""
            yield f"what '{name}' stands at is not known, so this bid decides it anew{fix}"


def _levels(at_start: Levels, now: Levels, settings: Settings) -> Mapping[str, float]:
    if at_start is not None and now is not None:
        raise SpecError(Fault("the level is given twice", "give --soc or --soc-now", "--soc-now"))
    given, option = (at_start, "--soc") if now is None else (now, "--soc-now")
    levels = given if isinstance(given, Mapping) else {} if given is None else dict.fromkeys(settings.batteries, given)
    for name, level in levels.items():
        if name not in settings.batteries:
            raise SpecError(Fault(f"unknown battery '{name}'", did_you_mean(name, settings.batteries), option))
        if not isinstance(level, Real) or not 0 <= float(level) <= 1:
            raise SpecError(Fault(f"{level!r} is not a share of capacity", "give 0 to 1: 0.4 is 40%", option))
    if now is not None and (missing := [name for name in settings.batteries if name not in levels]):
        raise SpecError(Fault(f"battery '{missing[0]}' has no level", "give the level now of every battery", option))
    return levels


def _stage_index(strategy: Strategy, number: int | None, held_in: frozenset[str], at: str | None) -> int:
    stages = [stage.table for stage in strategy.trading]
    if number is not None:
        if not 1 <= number <= len(stages):
            raise SpecError(Fault(f"'{strategy.name}' has no stage {number}", f"give 1 to {len(stages)}", "--stage"))
        return number - 1
    due = {
        index: table for index, table in enumerate(stages) if not table.once_called or held_in & {*table.once_called}
    }
    repeating = [index for index, table in due.items() if table.every and at]
    open_stages = [index for index, table in due.items() if table.every or {*table.trade} - held_in]
    if not open_stages:
        raise SpecError(Fault("every market of the strategy has positions", "say which stage bids, like --stage 1"))
    return (repeating or open_stages)[0]
