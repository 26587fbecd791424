"""The orders to submit for a coming day."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from os import PathLike
from typing import Any

import pandas as pd

from arb.api.arguments import PathName, SpecSource, as_spec_error, by_name, open_document, running, warn
from arb.api.instants import as_day, as_instant, is_relative
from arb.bidding.bid import Bid, Told
from arb.bidding.budgets import Spent, read_spent
from arb.bidding.choice import Choice
from arb.bidding.decision import DAYS_BACK, as_known, days_ahead, frame_of, require_causal
from arb.bidding.positions import Positions
from arb.bidding.products import Order, by_product
from arb.bidding.safety import LEVEL_NOISE, broken_rules, given_up, is_dust, require_explained
from arb.bidding.staleness import late_data
from arb.bidding.trade_files import read_trades
from arb.bidding.unknowns import journal_start, unknowns
from arb.clock.preparation import gather_sources
from arb.dsl.schema import Settings
from arb.dsl.spec import Spec, load_spec
from arb.dsl.times import day_number, moment, span_start
from arb.errors import Caveat, Fault, SpecError, did_you_mean
from arb.feeds.calendar import Calendar
from arb.feeds.loading import FeedSet, load_data
from arb.forecasts.plug_in import Forecaster
from arb.journal.entries import CLAWBACK, Concession
from arb.reader.readings import Request
from arb.report.bids import about_decision, bid_table, verdict
from arb.report.caveats import without_effect
from arb.view.knowledge import Knowledge

Levels = float | Mapping[str, float] | None


def bid(
    spec: SpecSource,
    strategy: str,
    date: dt.date | str,
    *,
    stage: int | None = None,
    at: dt.datetime | str | None = None,
    soc: Levels = None,
    soc_now: Levels = None,
    spent: Spent | None = None,
    positions: PathName | pd.DataFrame | Sequence[PathName | pd.DataFrame] | None = None,
    set: Mapping[str, Any] | None = None,
    data_dir: PathName | None = None,
    prices: Mapping[str, object] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    threads: int | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """One row for each order of one decision. Nothing is sent anywhere.

    `date` may be "today" or "tomorrow". `stage` counts from 1, and is by default the first that the `positions` leave
    to do. `at` picks the next decision from a time: "D 10:45", an ISO time, a datetime or "now". `soc` is the share of
    capacity in store when the day starts, and `soc_now` that at the decision, for every battery or by name. `spent`
    says by rule what the budgets have used by that same time. `date_order` and `decimal` settle a doubt in a file of
    positions. The result's `attrs` say which decision it is, whether it is `sound`, and its `warnings`.
    """
    document = running(open_document(spec, set, data_dir), strategy)
    prices = by_name(prices, document)
    checked = load_spec(document.overriding({"backtest.strategies": [strategy]}), prices)
    start, checked = checked.settings.backtest.start, _on_any_day(checked, strategy)
    settings, chosen, calendar = checked.settings, checked.strategies[strategy], Calendar.of(checked.settings.backtest)
    clock = as_instant(None, calendar, "")
    day, since = as_day(date, calendar, clock), _since(at, calendar)
    budget_start = day_number(start) if start and day_number(start) <= day else None

    tables = [positions] if isinstance(positions, str | PathLike | pd.DataFrame) else positions or ()
    request = Request((), date_order=date_order, decimal=decimal)
    held = Positions(tuple(read_trades(tables, "positions", settings, request)))
    notes = [*without_effect(checked), *held.check(settings)]
    committed, planned = days_ahead(settings)
    reach = [day - DAYS_BACK, day + 2 * planned, *held.days, *([span_start("year", day) - DAYS_BACK] if spent else [])]
    sources = gather_sources(checked, load_data(checked, prices, reach), forecasters, threads)
    frame, levels = frame_of(sources, day, day), _levels(soc, soc_now, settings)
    require_causal(sources, chosen, frame)

    listed, cleared = (held.markets_on(day, day + committed, cleared) for cleared in (False, True))
    decision = Choice(sources, chosen, frame, listed, cleared).decision(stage, since)
    if isinstance(decision, str):
        notes.append(Caveat("nothing_to_do", f"there is nothing to do: {decision}", strategy))
        return with_warnings(bid_table([], calendar), about_decision(checked, day, None, None), notes)

    known = as_known(Knowledge(sources, chosen, hindsight=False), frame, decision.now)
    sums, fixed = read_spent(spent or {}, chosen, settings, known)
    told = Told(held if tables or soc_now is not None else None, levels, soc_now is not None, sums, fixed)
    notes += late_data(sources, decision, frame, replays=told.positions is None)
    notes += unknowns(sources, decision, told, budget_start)
    made, trace = Bid(sources, decision, told, journal_start(sources, decision, told, budget_start)).orders()
    notes += given_up(by_product(made, trace.journal.frame, sources.data), settings, calendar)
    made = [each for each in made if each.ticket.step != CLAWBACK]
    require_explained(made, trace.journal, sources, chosen)
    orders = [each for each in by_product(made, trace.journal.frame, sources.data) if not is_dust(each, settings)]
    concessions = (each for each in trace.journal.of_kind(Concession) if each.stage == decision.index)
    notes += broken_rules(concessions, trace.journal.frame, chosen)
    notes += _too_late(orders, sources.data, clock) if is_relative(date) else ()
    return with_warnings(bid_table(orders, calendar), about_decision(checked, day, decision.index, decision.now), notes)


def with_warnings(bids: pd.DataFrame, about: Mapping[str, Any], notes: Sequence[Caveat]) -> pd.DataFrame:
    """Give them, and keep them in the table's `attrs`."""
    for note in notes:
        warn(note)
    bids.attrs = {**about, **verdict(notes)}  # type: ignore[dict-item]
    return bids


def _on_any_day(spec: Spec, strategy: str) -> Spec:
    """A bid is not bound to the days of the backtest, and needs no benchmark."""
    backtest = spec.settings.backtest.model_copy(update={"start": None, "end": None})
    return replace(spec, listed=(strategy,), settings=spec.settings.model_copy(update={"backtest": backtest}))


def _since(at: dt.datetime | str | None, calendar: Calendar) -> str | int | None:
    """An instant, or a time that counts from the delivery day."""
    if at is None:
        return None
    if not isinstance(at, str) or at == "now" or at.strip()[:4].isdigit():
        return as_instant(at, calendar, "--at")
    with as_spec_error():
        moment(at)
    return at


def _too_late(orders: Sequence[Order], data: FeedSet, clock: int) -> Iterator[Caveat]:
    for market in dict.fromkeys(order.market for order in orders):
        position = data.timeline.time.searchsorted([order.start for order in orders if order.market == market])
        if (gate := data.deadlines(market, position).min()) < clock:
            closed = f"by this computer's clock, the gate of '{market}' closed at {data.timeline.calendar.text(gate)}"
            yield Caveat("gate_closed", f"{closed}; --at now takes the next decision", subject=market)


def _levels(at_start: Levels, now: Levels, settings: Settings) -> Mapping[str, float]:
    if at_start is not None and now is not None:
        raise SpecError(Fault("the level is given twice", "give --soc or --soc-now", "--soc-now"))
    levels = checked_levels(at_start, "--soc", settings) if now is None else checked_levels(now, "--soc-now", settings)
    if now is not None and (missing := [name for name in settings.batteries if name not in levels]):
        raise SpecError(
            Fault(f"battery '{missing[0]}' has no level", "give the level now of every battery", "--soc-now")
        )
    return levels


def checked_levels(given: Levels, option: str, settings: Settings) -> Mapping[str, float]:
    """By battery. A little beyond empty or full is a meter's noise."""
    levels = given if isinstance(given, Mapping) else {} if given is None else dict.fromkeys(settings.batteries, given)
    for name, level in levels.items():
        if name not in settings.batteries:
            raise SpecError(Fault(f"unknown battery '{name}'", did_you_mean(name, settings.batteries), option))
        if not isinstance(level, Real) or not -LEVEL_NOISE <= float(level) <= 1 + LEVEL_NOISE:
            raise SpecError(Fault(f"{level!r} is not a share of capacity", "give 0 to 1: 0.4 is 40%", option))
    return {name: min(max(level, 0), 1) for name, level in levels.items()}
