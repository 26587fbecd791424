"""The one loop: decide, match, append. A backtest, a bid and the scramble all run it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Frame
from arb.clock import delivery
from arb.clock.agenda import Agenda, Phase, Slots
from arb.clock.nominations import first_nomination
from arb.dsl.strategies import Stage
from arb.feeds.feed import ALWAYS, NEVER
from arb.journal.entries import Orders, Reading, Submitted, rows_of
from arb.journal.journal import Journal
from arb.journal.state import State
from arb.policies.optimiser import Optimiser
from arb.policies.policy import Policy
from arb.policies.taker import Taker
from arb.policies.timing import Timed
from arb.policies.value.bidder import Bidder
from arb.policies.value.dispatch import Dispatch, metered_at
from arb.policies.workings import Workings
from arb.settlement.fills import audit_fills
from arb.solver.threads import Threads
from arb.venues.continuous import match_together
from arb.venues.price_limits import within_price_limits
from arb.view.decisions import Decisions, Events
from arb.view.frames import products_of
from arb.view.knowledge import Knowledge
from arb.view.links import links_windows
from arb.view.sources import Progress, Sources, part_of, unwatched
from arb.view.view import View


@dataclass(frozen=True)
class Trace:
    """What running a strategy has left behind."""

    journal: Journal
    workings: list[Workings]  # of each trading stage, and of delivery


def policy_for(view: View, threads: Threads) -> Policy:
    """The way to decide that a stage's table asks for."""
    optimiser = Optimiser(Workings(view.stage, view.frame), threads)
    if view.stage.table.value:
        return Bidder(optimiser.workings)
    if view.stage is view.strategy.delivery and view.strategy.bids_by_value:
        return Dispatch(optimiser)
    if view.stage.books:
        return Taker(optimiser)
    return Timed(optimiser, net_purchases) if view.stage.table.timing else optimiser


def net_purchases(sources: Sources, strategy: str, frame: Frame) -> Floats:
    """By element and battery, of a strategy that knows all of the frame."""
    knowledge = Knowledge(sources, sources.spec.strategies[strategy], hindsight=True, assumes=False)
    contracts = Clock(knowledge, frame).run().journal.latest.contracts
    bought, sold = (contracts[side].summed_by("time", "battery") for side in ("buy", "sell"))
    return np.asarray(bought - sold)


@dataclass(frozen=True)
class Clock:
    knowledge: Knowledge
    frame: Frame
    reading: Reading | None = None  # from which a bid starts. Without one, the spec's own start
    select: Callable[[Stage, Events], Events] = lambda stage, events: events  # the decisions that are to be made
    choose: Callable[[View, Threads], Policy] = policy_for
    stands_alone: bool = False  # each window is known to need nothing of the one before

    @cached_property
    def linked(self) -> bool:
        return not self.stands_alone and links_windows(self.knowledge.strategy, self.frame)

    @cached_property
    def trading(self) -> list[View]:
        return [self._view_of(stage) for stage in self.knowledge.strategy.trading]

    def _view_of(self, stage: Stage) -> View:
        sources, foresees_all = self.knowledge.sources, self.knowledge.foresees_all
        # With no energy to trade, a stage could not meet the rules of days for which nothing is contracted yet.
        trades_energy = not sources.spec.settings.markets.keys().isdisjoint({*stage.changed, *stage.table.recourse})
        looks_ahead = foresees_all or trades_energy or len(self.knowledge.strategy.trading) == 1
        looks_ahead &= not stage.books  # it could not count on tomorrow's orders without taking them
        events = Decisions.of(stage, self.frame.axis, sources).events(foresees_all, looks_ahead)
        return View(self.knowledge, stage, self.frame, self.select(stage, events).renumbered(), self.linked)

    @cached_property
    def views(self) -> list[View]:
        """Of each trading stage, and of delivery."""
        events, _ = self._delivery
        stage = self.knowledge.strategy.delivery
        return [*self.trading, View(self.knowledge, stage, self.frame, events, self.linked, self.by_period)]

    @cached_property
    def by_period(self) -> bool:
        """Whether anything can be new once a window has begun. If not, delivery plans it once, as a whole."""
        knowledge, axis, data = self.knowledge, self.frame.axis, self.knowledge.sources.data
        if knowledge.foresees_all:
            return False
        awaited = {market for stage in knowledge.strategy.trading for market in stage.awaits_price}
        expected = {market for market in data.gates if market == knowledge.strategy.delivery.expects}
        news = [data.feeds[key] for key in knowledge.felt | awaited | expected if not knowledge.sees_ahead(key)]
        is_late = (feed.expected_at[axis.position] > axis.window_start[axis.window] for feed in news)
        return (
            (self.reading is not None and (self.reading.fixed is not None or self.reading.is_now))
            or knowledge.strategy.is_on_call
            or bool(knowledge.strategy.delivery.forecasts(knowledge.sources.spec.settings))
            or any((view.events.at > axis.window_start[view.events.window]).any() for view in self.trading)
            or any((late & axis.committed).any() for late in is_late)
            or any(data.origins[key].has_issue_times for key in knowledge.felt)
        )

    @cached_property
    def _delivery(self) -> tuple[Events, Slots]:
        axis, last = self.frame.axis, len(self.trading)
        if self.knowledge.strategy.bids_by_value:  # which carries the level forward itself
            metered = delivery.single_periods(axis, metered_at(self.trading[-1]))
            return metered, Slots.of(metered, Phase.METERING, last)
        is_free = bool(self.knowledge.strategy.delivery.expects)  # then it must see what energy is worth tomorrow
        opening = delivery.openings(axis, looks_ahead=self.knowledge.foresees_all or is_free)
        events, slots = [opening], [Slots.of(opening, Phase.OPENING, last)]
        begins = int(self.reading.elements[0]) if self.reading else 0
        for view in () if self.knowledge.foresees_all else self.trading:
            projected, served = delivery.projections(axis, view.events, self.linked, begins, is_free)
            events.append(projected)
            slots.append(Slots.of(projected, Phase.of(view.stage), view.index, view.events.window[served]))
        if self.by_period:
            events.append(delivery.meterings(axis, is_free))
            slots.append(Slots.of(events[-1], Phase.METERING, last))
        return Events.joined(events), Slots.joined(slots)

    @cached_property
    def agenda(self) -> Agenda:
        deciding = [Slots.of(view.events, Phase.of(view.stage), view.index, decides=True) for view in self.trading]
        (_, delivering), has_book = self._delivery, bool(self.knowledge.strategy.books)
        by_value = self.knowledge.strategy.bids_by_value
        agenda = Agenda.of([*deciding, delivering], self.linked, self.knowledge.foresees_all, has_book or by_value)
        return agenda.in_stretches(len(self.trading) - 1) if by_value else agenda

    def new_journal(self) -> Journal:
        journal = Journal(self.frame)
        journal.append(*first_nomination(self.knowledge, self.frame))
        if self.reading:
            journal.append(self.reading)
        return journal

    def run(self, agenda: Agenda | None = None, journal: Journal | None = None) -> Trace:
        """Carry out the events of the agenda, by default all."""
        sources = self.knowledge.sources
        with Threads(sources.threads, sources.spec.settings.solver) as threads:
            (trace,) = threads.results([self.ready(threads, agenda, journal)])
        return trace

    def ready(
        self,
        threads: Threads,
        agenda: Agenda | None = None,
        journal: Journal | None = None,
        progress: Progress = unwatched,
    ) -> Callable[[], Trace]:
        """Make the forecasts. What is left of a run is returned as a job, which changes nothing that others share."""
        agenda, policies = agenda or self.agenda, [self.choose(view, threads) for view in self.views]
        for view, policy in zip(self.views, policies, strict=True):
            coming = view.events.take(agenda.number[agenda.stage == view.index])
            policy.prepare(coming, view, part_of(progress, 0 if view.stage.delivery else 1 / len(self.trading)))
        return partial(self._loop, agenda, journal or self.new_journal(), policies)

    def _loop(self, agenda: Agenda, journal: Journal, policies: Sequence[Policy]) -> Trace:
        actual = Evaluator(self.knowledge.strategy.scope, self.frame)
        for turn in agenda.turns():
            while turn:
                stage, numbers = turn.next()
                turn.leave(self._decide(self.views[stage], numbers, policies[stage], journal, actual))
        for policy in policies:
            policy.finish()
        self._audit(journal)
        return Trace(journal, [policy.workings for policy in policies])

    def _decide(self, view: View, numbers: Ints, policy: Policy, journal: Journal, actual: Evaluator) -> int:
        """Returns how many of the last events the policy has left undecided."""
        events = view.events.take(numbers)
        known = events.take(np.arange(1)) if view.stage.table.value else events  # a stretch starts from its first gate
        state = journal.advanced(known.first, known.stop, known.at)
        is_due = self._is_due(events, state, view)
        if not is_due.any():
            return 0
        plan = policy.decide(events if is_due.all() else events.take(is_due), state, view)
        if view.stage.books:
            journal.append(*match_together(plan.orders, self.knowledge.sources.venues, actual, state))
        else:
            for orders in plan.orders:
                self._submit(orders, journal, actual)
        journal.append(*plan.schedule)
        return plan.undecided

    def _is_due(self, events: Events, state: State, view: View) -> Flags:
        strategy, calling = self.knowledge.strategy, view.stage.table.once_called
        if view.stage.delivery and not strategy.bids_by_value:
            is_in_doubt = delivery.needs_plan(events, state, view)
            last_plan_stands = self.knowledge.foresees_all and strategy.delivery not in strategy.stages
            return is_in_doubt & state.strayed[events.window] if last_plan_stands else is_in_doubt
        if not calling or (state.reading and state.reading.is_now):
            return np.ones(len(events), dtype=bool)
        since = np.where(self.linked, view.decisions.first[events.window] - (view.decisions.every or 0), NEVER)
        return np.array([state.holds(calling, *each) for each in zip(events.window, since, strict=True)])

    def _submit(self, orders: Orders, journal: Journal, actual: Evaluator) -> None:
        sources, market = self.knowledge.sources, orders.ticket.market
        if not (allowed := within_price_limits(orders, sources.spec.settings.traded[market])):
            return
        orders, venue = allowed, sources.venues[market]
        submitted = Submitted(orders.elements, orders.at, orders, venue.expected_fill(orders))
        journal.append(submitted)
        if real := rows_of(submitted, self.frame.axis.committed[orders.elements]):  # the lookahead is only a plan
            fills = venue.match(real, actual, journal.latest)
            is_foreseen = self.knowledge.hindsight and venue.is_foreseeable
            journal.append(replace(fills, at=np.full_like(fills.at, ALWAYS)) if is_foreseen else fills)

    def _audit(self, journal: Journal) -> None:
        sources, fills = self.knowledge.sources, journal.fills()
        products = {name: products_of(sources.data, self.frame.axis, name) for name in sources.venues}
        for view in self.trading:
            if own := [each for ticket, each in fills.items() if ticket.stage == view.index]:
                audit_fills(self.frame, own, products, view.title)
