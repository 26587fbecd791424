"""A battery that is run day after day, on paper or for real."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import KW_ONLY, dataclass, replace
from os import PathLike
from pathlib import Path
from sqlite3 import Connection
from typing import Any

import numpy as np
import pandas as pd

from arb.api.arguments import PathName, SpecSource, as_spec_error, by_name, open_document, running, warn
from arb.api.bidding import Levels, checked_levels, with_warnings
from arb.api.instants import as_day, as_instant
from arb.bidding.budgets import Spent
from arb.bidding.decision import DAYS_BACK, days_ahead
from arb.bidding.trade_files import read_trades
from arb.clock.preparation import gather_sources
from arb.desk import paper as on_paper
from arb.desk.deciding import decide
from arb.desk.meter_files import read_meters
from arb.desk.reconciliation import reconcile
from arb.desk.recording import COUNTS, Recording
from arb.desk.session import Session, journal_days
from arb.desk.status import status
from arb.desk.store import Store
from arb.desk.transaction import snapshot, transaction
from arb.dsl.document import Document
from arb.dsl.spec import Spec, load_spec
from arb.dsl.times import day_number, seconds, span_start
from arb.errors import Caveat, DataError, Fault, SpecError
from arb.feeds.calendar import Calendar
from arb.feeds.loading import load_data
from arb.forecasts.plug_in import Forecaster
from arb.reader.readings import Request
from arb.report.bids import about_decision
from arb.report.caveats import stored, without_effect
from arb.report.csv_text import csv_bytes
from arb.report.desk import booked_table, days_table, reconciliation_summary, status_summary
from arb.report.folder import REPORT, write_folder
from arb.report.summary import FORMAT

Time = dt.datetime | str | None
Tables = PathName | pd.DataFrame | Sequence[PathName | pd.DataFrame] | None


@dataclass(frozen=True)
class Desk:
    """A spec and its journal, which is one SQLite file that is made on first use. Nothing is sent anywhere.

    Each call reads the spec and its files anew, and is one transaction. `now` stands in for the computer's clock.
    The journal remembers its `strategy`, which is needed only where the spec has several.
    """

    spec: SpecSource
    journal: PathName
    strategy: str | None = None
    _: KW_ONLY
    set: Mapping[str, Any] | None = None
    data_dir: PathName | None = None
    prices: Mapping[str, object] | None = None
    forecasters: Mapping[str, Forecaster] | None = None
    threads: int | None = None

    def bid(
        self, *, now: Time = None, paper: bool = False, within: str | None = None, again: bool = False
    ) -> pd.DataFrame:
        """The orders of the next decision, as from `arb.bid` and each with its `id`. A second call gives the same.

        With `within`, such as "15min", a later decision is left to a later call. `again` makes it anew.
        """
        with as_spec_error():
            span = None if within is None else seconds(within)
        with self._opened("bid", now) as (spec, store):
            session = self._session(spec, store)
            if paper:
                on_paper.enter_fills(session)
            turn = decide(session, span, again)
            if paper and turn.is_new and session.strategy.books:  # a book answers at once
                on_paper.enter_fills(session)
        calendar, first = session.calendar, next(iter(turn.decisions), None)
        about = about_decision(spec, *((first.day, first.stage, first.due) if first else (None, None, None)))
        about |= {"new": turn.is_new, "due": calendar.iso_text(turn.due), "now": calendar.iso_text(store.now)}
        orders = [each for decided in turn.decisions for each in decided.orders if each.placed]
        return with_warnings(booked_table(orders, calendar), about, [*without_effect(spec), *turn.warnings])

    def record(
        self,
        *,
        fills: Tables = None,
        meter: Tables = None,
        soc: Levels = None,
        spent: Spent | None = None,
        paper: bool = False,
        correct: bool = False,
        now: Time = None,
        positive: str | None = None,
        timezone: str | None = None,
        date_order: str | None = None,
        decimal: str | None = None,
        labels: str | None = None,
    ) -> dict[str, Any]:
        """Append fills and meter readings, from files or DataFrames. Returns what was appended.

        `soc` is the level now, and `spent` what the budgets have used by now. With `correct`, the rows replace what the
        journal has for their products. The last five settle a doubt in a file.
        """
        if fills is None and meter is None and soc is None and not spent and not paper:
            raise SpecError(Fault("there is nothing to record", "give --fills, --meter, --soc, --spent or --paper"))
        request = Request((), timezone=timezone, date_order=date_order, decimal=decimal, labels=labels)
        with self._opened("record", now) as (spec, store):
            trades = read_trades(_listed(fills), "fills", spec.settings, request, priced=True)
            meters = read_meters(_listed(meter), spec.settings, request, positive)
            times = np.concatenate([[store.now], *(each.end for each in trades), *(each.end for each in meters)])
            days = Calendar.of(spec.settings.backtest).day_of([times.min(), times.max()])
            session = self._session(spec, store, days.tolist())
            recording = Recording(session, correct)
            for file in trades:
                recording.fills(file)
            for readings in meters:
                recording.meter(readings)
            recording.levels(checked_levels(soc, "--soc", spec.settings))
            if spent:
                recording.spent(spent)
            if paper and (held := session.days()):
                recording.counts["fills"] += on_paper.enter_fills(session)
                on_paper.close_backtest_days(session)
                on_paper.up_to_now(session, held[0]).store_deliveries()
        counts = {name: recording.counts[name] for name in COUNTS}
        return _summary(session, {"entry": store.appended, **counts}, recording.warnings)

    def reconcile(
        self, date: dt.date | str, until: dt.date | str | None = None, *, out: PathName | None = None, now: Time = None
    ) -> dict[str, Any]:
        """What a day, or the days from `date` to `until`, were `planned` to earn, what they `realised`, and the `gap`.

        With `out`, that folder gets a page of it.
        """
        if not Path(self.journal).is_file() or not Path(self.journal).stat().st_size:
            raise DataError(Fault("there is no such journal", "check the path", str(self.journal)))
        with self._opened("reconcile", now, snapshot(Path(self.journal))) as (spec, store):
            calendar = Calendar.of(spec.settings.backtest)
            first, last = (as_day(each, calendar, store.now) for each in (date, until or date))
            if last < first:
                raise SpecError(Fault("is before --date", "swap or correct them", "--until"))
            session = self._session(spec, store)
            found = reconcile(session, first, last)
        summary = _summary(session, reconciliation_summary(found, spec), found.warnings)
        if out is not None:
            from arb.report.page.reconciliation import reconciliation_page

            page = reconciliation_page(summary, found, calendar).encode(errors="replace")
            write_folder(
                Path(out), summary, {REPORT: page, "days.csv": csv_bytes(days_table(summary))}, "reconciliation.json"
            )
        return summary

    def status(self, *, now: Time = None) -> dict[str, Any]:
        """The `positions`, the `level`, the `budgets`, the orders `awaiting` a result, and the `next_decision`."""
        is_new = not Path(self.journal).exists()
        with self._opened("status", now, transaction(Path(self.journal), writes=False)) as (spec, store):
            session = self._session(spec, store)
            found = status(session)
        started = [
            Caveat("new_journal", f"there was no journal at {self.journal}, so this one is new and empty")
        ] * is_new
        return _summary(session, status_summary(found, session.calendar), [*started, *found.warnings])

    @contextmanager
    def _opened(
        self, command: str, now: Time, access: AbstractContextManager[Connection] | None = None
    ) -> Iterator[tuple[Spec, Store]]:
        document = open_document(self.spec, self.set, self.data_dir)
        with access or transaction(Path(self.journal), writes=True) as connection:
            store = Store(connection, command, 0)
            if (name := store.strategy()) is None:
                store.keep_strategy(name := self.strategy or _only_strategy(document))
            elif self.strategy not in (None, name):
                message = f"this journal is of the strategy '{name}', not '{self.strategy}'"
                raise SpecError(Fault(message, "leave out --strategy, or start another journal", str(self.journal)))
            own = running(document, name).overriding({"backtest.strategies": [name]})
            spec = replace(load_spec(own, by_name(self.prices, own)), listed=(name,))
            if spec.settings.backtest.horizon == "all":
                raise SpecError(own.at("backtest", "horizon").fault("a desk has no last day", 'give a span, like "1d"'))
            yield spec, replace(store, now=as_instant(now, Calendar.of(spec.settings.backtest), "--now"))

    def _session(self, spec: Spec, store: Store, days: Sequence[int] = ()) -> Session:
        """Its timeline reaches from the journal's first day to the decisions that come after now."""
        calendar, start = Calendar.of(spec.settings.backtest), spec.settings.backtest.start
        days = [*days, *calendar.day_of(store.now).tolist(), *(journal_days(store, calendar) or ())]
        first = span_start("year", min(days)) if store.spent() else min(days)
        last = max([*days, *([day_number(start)] if start else [])]) + DAYS_BACK + 4 * days_ahead(spec.settings)[1]
        data = load_data(spec, by_name(self.prices, spec.document), [first - DAYS_BACK, last])
        return Session(
            gather_sources(spec, data, self.forecasters, self.threads), spec.strategies[spec.listed[0]], store
        )


def _only_strategy(document: Document) -> str:
    backtest, defined = document.data.get("backtest"), document.data.get("strategies")
    listed = (backtest.get("strategies") if isinstance(backtest, dict) else None) or defined or ()
    names = [listed] if isinstance(listed, str) else list(listed) if isinstance(listed, list | dict) else []
    if len(names) != 1:
        fix = f"give --strategy{': one of ' + ', '.join(map(str, names)) if names else ' NAME'}"
        raise SpecError(Fault("a new journal needs to know its strategy", fix, document.name))
    return str(names[0])


def _listed(tables: Tables) -> Sequence[PathName | pd.DataFrame]:
    return () if tables is None else [tables] if isinstance(tables, str | PathLike | pd.DataFrame) else tables


def _summary(session: Session, content: Mapping[str, Any], warnings: Sequence[Caveat]) -> dict[str, Any]:
    spec = session.sources.spec
    for warning in warnings:
        warn(warning)
    about = {"format": FORMAT, "strategy": session.strategy.name, "now": session.calendar.iso_text(session.now)}
    about |= {"timezone": session.calendar.zone, "synthetic": spec.is_synthetic, "notices": spec.notices}
    return about | dict(content) | stored(warnings)
