"""The orders of one decision, on a ledger that the user supplies. The day's prices need not exist yet."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, Frame, Layout
from arb.clock.backtest import orders_of
from arb.clock.clock import Agenda, Clock, Trace
from arb.clock.decisions import Decisions, Events
from arb.clock.frames import build_frame, feed_fields, lay_axis, zero_variables
from arb.clock.knowledge import Knowledge
from arb.clock.ledger import Ledger, Measurement
from arb.clock.positions import Positions
from arb.clock.preparation import check_frame
from arb.clock.sources import Sources
from arb.dsl import tree
from arb.dsl.schema import Settings
from arb.dsl.spec import context_of
from arb.dsl.strategies import Stage, Strategy
from arb.dsl.times import DAY, seconds
from arb.errors import Fault, SolveError, SpecError
from arb.feeds.feed import NEVER
from arb.settlement.orders import Orders

_BY_BATTERY = Layout(frozenset({"battery"}), "time")


@dataclass(frozen=True)
class Decision:
    strategy: Strategy
    index: int  # of the stage
    day: int  # the first of its window
    now: int
    is_first: bool  # no event of its window comes before it

    @property
    def stage(self) -> Stage:
        return self.strategy.stages[self.index]


@dataclass(frozen=True)
class State:
    """What the user knows of the plant. The levels are shares of capacity, by battery."""

    positions: Positions | None = None  # without any, the day's earlier decisions are made as in a backtest
    levels: Mapping[str, float] = field(default_factory=dict)
    is_now: bool = False  # the levels hold at the decision, and not at the start of the day
    spent: Mapping[tree.Node, Floats] = field(default_factory=dict)  # by the same time
    fixed: Mapping[str, Floats] = field(default_factory=dict)  # by a variable's key, and by battery
    spent_at: int | None = None  # or by the start of this element


def days_ahead(settings: Settings) -> tuple[int, int]:
    """How many days a window commits, and how many it plans."""
    committed = (context_of(settings).horizon or DAY) // DAY
    return committed, committed - (-seconds(settings.backtest.lookahead or "0h") // DAY)


def frame_of(sources: Sources, day: int, since: int, windows_after: int = 0) -> Frame:
    """From the day `since` through the window that starts on `day`, and so many more."""
    settings, timeline = sources.spec.settings, sources.data.timeline
    committed, planned = days_ahead(settings)
    after = windows_after * committed
    days, plannable = np.arange(since, day + committed + after), np.arange(since, day + planned + after)
    return build_frame(sources.spec, sources.data, lay_axis(settings, timeline, days, plannable, origin=day))


def choose_decision(sources: Sources, strategy: Strategy, day: int, index: int, at: str | None) -> Decision:
    """The stage's first run, or its next one from the time `at`."""
    frame, calendar = frame_of(sources, day, day), sources.data.timeline.calendar
    if reasons := check_frame(sources, frame)[strategy.name]:
        fix, file = "only a causal strategy can bid; `arb check` shows which are", sources.spec.document.name
        raise SpecError(*(Fault(f"'{strategy.name}' uses hindsight: {reason}", fix, file) for reason in reasons))
    times = Decisions.of(strategy.stages[index], frame.axis, sources.data).events().now
    run = 0 if at is None else int(times.searchsorted(calendar.when(at, frame.axis.time[:1])[0]))
    if run == len(times):
        message = f"stage {index + 1} last decides at {calendar.text(times[-1])}"
        raise SpecError(Fault(message, "give an earlier time, or a later --stage", "--at"))
    return Decision(strategy, index, day, int(times[run]), not index and not run)


def as_known(knowledge: Knowledge, frame: Frame, instant: int) -> Frame:
    now, position = np.full(len(frame.axis), instant), frame.axis.position
    return frame.with_values(feed_fields(knowledge.sources.spec, lambda key: knowledge.view(key, now, position)))


@dataclass(frozen=True)
class Bid:
    """The ledger begins on the day `since`. Its past is what the positions say, and no decision of it is made again."""

    sources: Sources
    decision: Decision
    state: State
    since: int

    @cached_property
    def knowledge(self) -> Knowledge:
        return Knowledge(self.sources, self.decision.strategy, hindsight=False)

    @cached_property
    def _plain_frame(self) -> Frame:
        committed, planned = days_ahead(self.sources.spec.settings)
        return frame_of(self.sources, self.decision.day, self.since, (planned - 1) // committed)

    @cached_property
    def window(self) -> int:
        axis = self._plain_frame.axis
        return int(axis.window[np.argmax((axis.day == self.decision.day) & axis.committed)])

    @cached_property
    def anchor(self) -> int:
        """The element at whose start the level is known."""
        axis, positions = self._plain_frame.axis, self.state.positions
        if self.state.is_now:
            delivered = np.flatnonzero(axis.committed)
            return int(delivered[min(int(axis.time[delivered].searchsorted(self.decision.now)), len(delivered) - 1)])
        follows_positions = not self.state.levels and axis.carries_state
        day = min([self.decision.day, *(positions.days if positions and follows_positions else ())])
        return int(np.argmax((axis.day >= day) & axis.committed))

    def orders(self) -> tuple[list[Orders], Clock, Trace]:
        """Its orders, and what was run to find them."""
        frame = self._plain_frame.with_values({"soc_start": Field.of(self._levels(), "battery")})
        clock = Clock(
            self.knowledge,
            frame,
            self.state.fixed if self.state.positions or self.state.fixed else None,
            self.anchor,
            select=self._select,
        )
        anchor, start = self.anchor, int(frame.axis.groups("window").first[self.window])
        if anchor < start and not frame.axis.carries_state:
            return replace(self, state=self._at_start_of_day(clock)).orders()
        agenda = clock.until(self.decision.now)
        firsts = [planner.events.first for planner in clock.planners]
        first = np.array([firsts[stage][n] for stage, n in zip(agenda.stage, agenda.number, strict=True)])
        is_own = (agenda.stage == self.decision.index) & (agenda.window == self.window)
        comes_in_time = np.arange(len(first)) <= np.flatnonzero(is_own)[-1]
        trace = self._run(clock, agenda.take(comes_in_time & (first >= anchor)))
        return [self._due(order, clock) for order in orders_of(clock, trace)[self.decision.index]], clock, trace

    def _run(self, clock: Clock, agenda: Agenda) -> Trace:
        try:
            return clock.run(agenda, self._ledger(clock))
        except SolveError as error:
            fix = "check the level, and that the positions are in MW and each is listed once"
            raise SolveError(replace(error.faults[0], fix=fix), *error.faults[1:]) from None

    def _select(self, stage: Stage, events: Events) -> Events:
        """The decision itself, and for each window on the way to it the latest plan that still has something open."""
        decision, is_own = self.decision, stage.name == self.decision.stage.name
        if self.state.positions is None:
            return events.take((events.window == self.window) & (events.now <= decision.now))
        chosen = (events.window == self.window) & (events.now == decision.now) & is_own
        keep = chosen | ((events.window < self.window) & (events.now == self._latest_plans[events.window]))
        keep &= events.stop > self.anchor
        # Such a plan is made again only for what it left open, and orders nothing.
        opens = np.where(chosen, events.opens, events.until)
        first = np.where(chosen, events.first, np.maximum(events.first, self.anchor))
        return replace(events, first=first, opens=opens).take(keep)

    @cached_property
    def _latest_plans(self) -> Ints:
        """By window that has decisions still to come, the time of the last one so far. Otherwise NEVER."""
        axis, now = self._plain_frame.axis, self.decision.now
        windows = len(axis.groups("window"))
        latest, pending = np.full(windows, -NEVER), np.zeros(windows, dtype=bool)
        for stage in self.decision.strategy.trading:
            events = Decisions.of(stage, axis, self.sources.data).events()
            np.maximum.at(latest, events.window[events.now <= now], events.now[events.now <= now])
            pending[events.window[events.now > now]] = True
        return np.where(pending & (axis.committed_stop > self.anchor), latest, NEVER)

    def _ledger(self, clock: Clock) -> Ledger:
        ledger, frame = clock.new_ledger(), clock.frame
        if self.state.positions:
            self.state.positions.enter(ledger, self.sources, self.decision.now)
        for key, contracts in ledger.contracts.items():
            ledger.planned[key].values[:] = contracts.values
        scope, everywhere = self.decision.strategy.delivery.scope, np.arange(len(frame.axis))
        evaluate = self._as_contracted(frame, ledger)
        level = tree.Arithmetic("*", args=(tree.Name("soc_start"), tree.Name("capacity")))
        for name, node in (("net", tree.Name("net")), ("soc", level)):
            if variable := scope.variables.get(name):
                ledger.write_variable(
                    variable.key, Field(frame.spread(evaluate(node), _BY_BATTERY), _BY_BATTERY), everywhere
                )
        day_start = int(frame.axis.groups("window").first[self.window])
        spent_at = (
            self.anchor if self.state.is_now else day_start if self.state.spent_at is None else self.state.spent_at
        )
        ledger.measured, ledger.strayed[:] = (
            Measurement(self.anchor, self.state.spent, spent_at, self.state.is_now),
            True,
        )
        return ledger

    def _as_contracted(self, frame: Frame, ledger: Ledger) -> Evaluator:
        """On a battery that does what was contracted, as far as its available power allows."""
        scope, frame = (
            self.decision.strategy.delivery.scope,
            as_known(self.knowledge, frame, self.decision.now).with_values(ledger.contracts),
        )
        variables = zero_variables(scope, frame)
        available = Evaluator(scope, frame)(tree.Arithmetic("*", args=(tree.Name("availability"), tree.Name("e_max"))))
        bought, sold = (ledger.contracts[side].summed_by("time", "battery") for side in ("buy", "sell"))
        most = frame.spread(available, _BY_BATTERY)
        if net := scope.variables.get("net"):
            variables[net.key] = Field(
                Field.of(bought - sold, "battery", grain="time").values.clip(-most, most), _BY_BATTERY
            )
        return Evaluator(scope, frame.with_values(variables))

    def _levels(self) -> Floats:
        """At the anchor. A level that is measured within a period moves on through the rest of it."""
        frame, given = self._plain_frame, self.state.levels
        usual = frame.values["soc_start"].by("battery")
        levels = np.array(
            [given.get(name, level) for name, level in zip(frame.labels["battery"], usual, strict=True)], float
        )
        left = (frame.axis.time[self.anchor] - self.decision.now) / frame.axis.step if self.state.is_now else 0
        if left <= 0 or not self.state.positions:
            return levels
        ledger, scope = Ledger(frame), self.decision.strategy.delivery.scope
        self.state.positions.enter(ledger, self.sources, self.decision.now)
        running, evaluate = (
            ledger.delivered[ledger.delivered.searchsorted(self.anchor) - 1],
            self._as_contracted(frame, ledger),
        )
        stored, released, capacity, retention = (
            Field(frame.spread(evaluate(scope.built_in(name)), _BY_BATTERY)).by("time", "battery")[running]
            for name in ("stored", "released", "capacity", "retention")
        )
        return np.asarray((levels * retention**left + left * (stored - released) / capacity).clip(0, 1))

    def _at_start_of_day(self, clock: Clock) -> State:
        """Where days stand alone, a level that is measured the day before is carried on by the positions alone."""
        strategy, frame = (
            self.decision.strategy,
            replace(clock.frame, axis=replace(clock.frame.axis, carries_state=True)),
        )
        scope = strategy.delivery.scope
        delivery = replace(strategy.delivery, scope=scope.without(scope.with_role("end_target")))
        knowledge = replace(self.knowledge, strategy=replace(strategy, delivery=delivery))
        carried = replace(clock, knowledge=knowledge, frame=frame)
        agenda, delivers = carried.until(self.decision.now), carried.planners[-1].events
        agenda = agenda.take((agenda.stage == len(strategy.trading)) & (agenda.window < self.window))
        ledger = self._run(carried, agenda.take(delivers.first[agenda.number] >= self.anchor)).ledger
        last = frame.axis.committed_stop[self.window - 1] - 1
        evaluate = Evaluator(
            delivery.scope, as_known(self.knowledge, frame, self.decision.now).with_values(ledger.variables)
        )
        share = evaluate(tree.Arithmetic("/", args=(tree.Name("soc"), tree.Name("capacity")))).by("time", "battery")[
            last
        ]
        return replace(
            self.state,
            levels=dict(zip(frame.labels["battery"], share, strict=True)),
            is_now=False,
            spent_at=self.anchor,
        )

    def _due(self, order: Orders, clock: Clock) -> Orders:
        """Without what earlier runs ordered. The site's order is due from the last decision before its gate."""
        axis, now = clock.frame.axis, self.decision.now
        due = (order.decided == now) & axis.committed & (axis.window == self.window)
        if order.of_site:
            stages = (Decisions.of(stage, axis, self.sources.data).events() for stage in self.decision.strategy.trading)
            later = [time for events in stages for time in events.now[events.window == self.window] if time > now]
            due &= self.sources.data.deadlines(order.market, axis.position) < min(later, default=NEVER)
        return replace(order, volume=order.volume * due[:, None])
