"""The orders of one decision. What an operator reports becomes a journal, and the clock runs on from there."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, Frame
from arb.bidding.decision import Decision, as_known, days_ahead, frame_of
from arb.bidding.positions import Positions
from arb.bidding.unmetered import following_contracts
from arb.clock.agenda import Agenda
from arb.clock.clock import Clock, Trace
from arb.clock.outcome import trades_of
from arb.dsl import tree
from arb.dsl.strategies import Stage
from arb.errors import SolveError
from arb.feeds.feed import ALWAYS, NEVER
from arb.journal.entries import Orders, Reading, rows_of
from arb.journal.journal import Journal
from arb.view.decisions import Decisions, Events
from arb.view.knowledge import Knowledge
from arb.view.sources import Sources


@dataclass(frozen=True)
class Told:
    """What the user knows of the plant. The levels are shares of capacity, by battery."""

    positions: Positions | None = None  # without any, the day's earlier decisions are made as in a backtest
    levels: Mapping[str, float] = field(default_factory=dict)
    is_now: bool = False  # the levels hold at the decision, and not at the start of the day
    spent: Mapping[tree.Node, Floats] = field(default_factory=dict)  # by the same time
    fixed: Mapping[str, Floats] = field(default_factory=dict)  # by a variable's key, and by battery
    spent_at: int | None = None  # or by the start of this element


@dataclass(frozen=True)
class Bid:
    """The journal begins on the day `since`. Its past is what the positions say, and is not decided again."""

    sources: Sources
    decision: Decision
    told: Told
    since: int

    def orders(self) -> tuple[list[Orders], Trace]:
        """Its orders, and what was run to find them."""
        clock = Clock(self._knowledge, self._frame, self._reading(), self._select)
        if self._anchor < self._day_start and not self._frame.axis.carries_state:
            return replace(self, told=self._at_start_of_day(clock)).orders()
        agenda = clock.agenda.until(self.decision.now)
        is_own = (agenda.stage == self.decision.index) & (agenda.window == self._window)
        comes_in_time = np.arange(len(is_own)) <= np.flatnonzero(is_own)[-1]
        trace = self._run(clock, agenda.take(comes_in_time))
        due = (self._due(each.orders) for each in trades_of(clock, trace.journal))
        return [orders for orders in due if orders], trace

    @cached_property
    def _knowledge(self) -> Knowledge:
        return Knowledge(self.sources, self.decision.strategy, hindsight=False)

    @cached_property
    def _frame(self) -> Frame:
        committed, planned = days_ahead(self.sources.spec.settings)
        return frame_of(self.sources, self.decision.day, self.since, (planned - 1) // committed)

    @cached_property
    def _day_start(self) -> int:
        """The first element of the day that is bid for."""
        return int(np.argmax((self._frame.axis.day == self.decision.day) & self._frame.axis.committed))

    @property
    def _window(self) -> int:
        return int(self._frame.axis.window[self._day_start])

    @cached_property
    def _anchor(self) -> int:
        """The element at whose start the level is known."""
        axis, positions = self._frame.axis, self.told.positions
        if self.told.is_now:
            not_begun = int(axis.time[axis.delivered].searchsorted(self.decision.now))
            return int(axis.delivered[min(not_begun, len(axis.delivered) - 1)])
        follows_positions = not self.told.levels and axis.carries_state
        day = min([self.decision.day, *(positions.days if positions and follows_positions else ())])
        return int(np.argmax((axis.day >= day) & axis.committed))

    def _journal(self, clock: Clock) -> Journal:
        journal = clock.new_journal()
        if self.told.positions:
            journal.append(*self.told.positions.entries(self._frame, self.sources, self.decision.now))
        return journal

    def _run(self, clock: Clock, agenda: Agenda) -> Trace:
        """The agenda's events from the anchor on. Earlier periods are taken to have followed their contracts."""
        journal, delivered = self._journal(clock), self._frame.axis.delivered
        first = np.array([clock.views[s].events.first[n] for s, n in zip(agenda.stage, agenda.number, strict=True)])
        try:
            following_contracts(clock, journal, delivered[delivered < self._anchor], self.decision.now)
            return clock.run(agenda.take(first >= self._anchor), journal)
        except SolveError as error:
            fix = "check the level, and that the positions are in MW and each is listed once"
            raise SolveError(replace(error.faults[0], fix=fix), *error.faults[1:]) from None

    def _reading(self) -> Reading:
        """At the anchor. A level that is measured within a period moves on through the rest of it."""
        told, frame = self.told, self._frame
        usual = dict(zip(frame.labels["battery"], frame.values["soc_start"].by("battery"), strict=True))
        levels = np.array([*(usual | dict(told.levels)).values()], float)
        spent_at = self._anchor if told.is_now else self._day_start if told.spent_at is None else told.spent_at
        fixed = told.fixed if told.positions or told.fixed else None
        at = np.array([self._anchor]), np.array([ALWAYS])
        reading = Reading(*at, Field.of(levels, "battery"), told.spent, spent_at, fixed, told.is_now)
        share_left = (frame.axis.time[self._anchor] - self.decision.now) / frame.axis.step if told.is_now else 0
        if share_left <= 0 or not told.positions:
            return reading
        running = frame.axis.delivered[frame.axis.delivered.searchsorted(self._anchor) - 1, None]
        clock = Clock(self._knowledge, frame, replace(reading, elements=running))
        journal = self._journal(clock)
        following_contracts(clock, journal, running, self.decision.now, moves_level=True)
        after_period = self._levels_after(int(running[0]), journal)
        return replace(reading, level=Field.of((levels + share_left * (after_period - levels)).clip(0, 1), "battery"))

    def _levels_after(self, element: int, journal: Journal) -> Floats:
        frame = as_known(self._knowledge, self._frame, self.decision.now).with_values(journal.latest.variables)
        share = tree.Arithmetic("/", args=(tree.Name("soc"), tree.Name("capacity")))
        return np.asarray(Evaluator(self.decision.strategy.delivery.scope, frame)(share).by("time", "battery")[element])

    def _at_start_of_day(self, clock: Clock) -> Told:
        """Where days stand alone, a level that is measured the day before is carried on by the positions alone."""
        strategy, scope = self.decision.strategy, self.decision.strategy.delivery.scope
        delivery = replace(strategy.delivery, scope=scope.without(scope.with_role("end_target")))
        knowledge = replace(self._knowledge, strategy=replace(strategy, delivery=delivery))
        frame = replace(self._frame, axis=replace(self._frame.axis, carries_state=True))
        carried = replace(clock, knowledge=knowledge, frame=frame)
        agenda = carried.agenda.until(self.decision.now)
        trace = self._run(
            carried, agenda.take((agenda.stage == len(strategy.trading)) & (agenda.window < self._window))
        )
        levels = self._levels_after(frame.axis.committed_stop[self._window - 1] - 1, trace.journal)
        by_name = dict(zip(frame.labels["battery"], levels, strict=True))
        return replace(self.told, levels=by_name, is_now=False, spent_at=self._anchor)

    def _select(self, stage: Stage, events: Events) -> Events:
        """The decision itself, and for each window on the way to it the latest plan that still has something open."""
        decision, in_window = self.decision, events.window == self._window
        if self.told.positions is None:
            return events.take(in_window & (events.now <= decision.now))
        is_chosen = in_window & (events.now == decision.now) & (stage.name == decision.stage.name)
        is_on_the_way = (events.window < self._window) & (events.now == self._latest_plans[events.window])
        # Such a plan is made again only for what it left open, and orders nothing.
        opens = np.where(is_chosen, events.opens, events.until)
        first = np.where(is_chosen, events.first, np.maximum(events.first, self._anchor))
        return replace(events, first=first, opens=opens).take(
            (is_chosen | is_on_the_way) & (events.stop > self._anchor)
        )

    @cached_property
    def _all_events(self) -> Events:
        stages = self.decision.strategy.trading
        return Events.joined([Decisions.of(stage, self._frame.axis, self.sources).events() for stage in stages])

    @cached_property
    def _latest_plans(self) -> Ints:
        """By window that has decisions still to come, the time of the last one so far. Otherwise NEVER."""
        axis, events = self._frame.axis, self._all_events
        is_past, windows = events.now <= self.decision.now, np.arange(len(axis.groups("window")))
        latest = np.full(len(windows), ALWAYS)
        np.maximum.at(latest, events.window[is_past], events.now[is_past])
        is_pending = np.isin(windows, events.window[~is_past]) & (axis.committed_stop > self._anchor)
        return np.where(is_pending, latest, NEVER)

    def _due(self, orders: Orders) -> Orders | None:
        """Without what earlier runs ordered. The site's order is due from the last decision before its gate."""
        axis, now, ticket = self._frame.axis, self.decision.now, orders.ticket
        if ticket.stage != self.decision.index:
            return None
        is_due = (orders.at == now) & (axis.window[orders.elements] == self._window)
        if ticket.of_site:
            runs = self._all_events.now[self._all_events.window == self._window]
            gates = self.sources.data.deadlines(ticket.market, axis.position[orders.elements])
            is_due &= gates < runs[runs > now].min(initial=NEVER)
        return rows_of(orders, is_due)
