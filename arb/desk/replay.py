"""Runs the clock on from a journal.

Windows that are over are read as they were delivered. From there the loop goes through the backtest's own agenda: each
stage recalls what it decided, and delivery works out what the plant did with the fills and readings known today.
"""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.field import Field, Frame
from arb.bidding.budgets import read_spent
from arb.bidding.decision import DAYS_BACK, as_known
from arb.clock.clock import Clock, policy_for
from arb.desk.metering import Metered, Plant, as_metered
from arb.desk.reach import first_day_read
from arb.desk.recalled import Key, Recalled, keys_of
from arb.desk.records import Decided, Delivered, Measurement
from arb.desk.results import Lot, Results
from arb.desk.schedules import Schedules, as_delivered
from arb.desk.session import Periods, Session
from arb.dsl import tree
from arb.dsl.strategies import Stage
from arb.dsl.times import DAY, span_start
from arb.feeds.feed import ALWAYS, NEVER
from arb.fingerprint import fingerprint
from arb.journal.entries import Entry, Expectation, Reading, rows_of
from arb.journal.journal import Journal
from arb.policies.policy import Policy
from arb.solver.threads import Threads
from arb.view.decisions import Events
from arb.view.frames import build_frame
from arb.view.knowledge import Knowledge
from arb.view.sources import Sources
from arb.view.view import View


@dataclass(frozen=True)
class Replay:
    """Of the time up to the instant `until`, with the windows through that of `day`."""

    session: Session
    day: int
    until: int
    shows: int | None = None  # an earlier day, from which the caller needs the schedule and the trades
    new: Collection[Key] = ()  # the decisions to make
    published: Sources | None = None  # what they may know, if that is less than the files hold
    made: dict[Key, list[Entry]] = field(default_factory=dict)

    @cached_property
    def first_day(self) -> int:
        """The desk's own."""
        days = [*(self.session.days() or [self.day])[:1], *(day for _, day, _ in self.new)]
        return self.session.window_of(min(days))

    @cached_property
    def is_live(self) -> bool:
        return self.session.store.is_live()

    @cached_property
    def knowledge(self) -> Knowledge:
        """A real plant does not break a contract for the sake of a plan's end level."""
        strategy, scope = self.session.strategy, self.session.strategy.delivery.scope
        if self.is_live:
            delivery = replace(strategy.delivery, scope=scope.without(scope.with_role("end_target")))
            strategy = replace(strategy, delivery=delivery)
        return Knowledge(self.published or self.session.sources, strategy, hindsight=False)

    @cached_property
    def _one_window(self) -> Frame:
        return self.session.window(self.day)

    @cached_property
    def open_from(self) -> int:
        """The first day whose delivery is not in the journal, or no longer fits the spec or the plant's series."""
        session = self.session
        if (end := session.store.delivered_until()) is None:
            return self.first_day
        since = min(end - DAYS_BACK * DAY, NEVER if self.shows is None else session.start_of(self.shows))
        recent = session.store.deliveries(since, end)
        if not Schedules(session.sources.spec, session.strategy, self._one_window).fit(recent[-1].schedule):
            return self.first_day
        revised = (each.start for each in recent if self._inputs(each.start, each.end) not in (each.inputs, ""))
        return max(session.window_of(session.day_of(next(revised, end))), self.first_day)

    def _inputs(self, start: int, end: int) -> str:
        """The hash of what the plant met in this span. Empty if the files do not hold it all."""
        data = self.session.sources.data
        span = slice(*data.timeline.time.searchsorted([start, end]))
        values = [data.feeds[key].value[span] for key in sorted(self.knowledge.felt)]
        return "" if np.isnan(values).any() else fingerprint(values)

    @cached_property
    def frame(self) -> Frame:
        """It begins with the first day that any rule reads. Before the desk's own, only a budget does."""
        session, needed = self.session, min(self.open_from, self.day if self.shows is None else self.shows)
        since = min(first_day_read(session.strategy, self._one_window, needed), needed - 1)
        start = session.backtest_start if session.settings.backtest.start else session.sources.data.timeline.first_day
        earliest = min(start, self.first_day) if session.store.spent() else self.first_day
        return session.frame(min(max(session.window_of(since), earliest), self.day), self.day, self.published)

    @cached_property
    def periods(self) -> Periods:
        return Periods(self.frame)

    @cached_property
    def results(self) -> Results:
        """They begin a day early if a stage asks whether anything was accepted just before its window."""
        sources, axis = self.session.sources, self.frame.axis
        actual = build_frame(sources.spec, sources.data, axis) if self.published else self.frame
        looks_back = any(stage.table.once_called for stage in self.session.strategy.trading)
        since = min(self.open_from - looks_back, NEVER if self.shows is None else self.shows)
        return Results(self.session, actual, max(since, int(axis.day[0])))

    @cached_property
    def schedules(self) -> Schedules:
        return Schedules(self.session.sources.spec, self.session.strategy, self.frame)

    @cached_property
    def _opening(self) -> int:
        return self.session.start_of(self.open_from)

    @cached_property
    def _deliveries(self) -> list[Delivered]:
        return self.session.store.deliveries(int(self.periods.starts[0]), min(self._opening, self.periods.end))

    @cached_property
    def _readings(self) -> list[Measurement]:
        until = min(self.until, self.session.now, self.periods.end)
        return [each for each in self.session.store.readings(self._opening, until) if each.start < self.periods.end]

    @cached_property
    def _metered(self) -> Ints:
        """The elements from the opening to the last reading."""
        step, ends = self.frame.axis.step, [each.end for each in self._readings if each.kind == "level"]
        ends += [min(each.end, self.until) - step + 1 for each in self._readings if each.kind == "power"]
        return self.periods.between(self._opening, max(ends, default=self._opening))

    @cached_property
    def _anchor(self) -> int:
        """The first element for which delivery has the last word."""
        return self.periods.first_from(self._opening + len(self._metered) * self.frame.axis.step)

    @cached_property
    def clock(self) -> Clock:
        last = self.frame.axis.delivered[-1]
        reading = self.reading(min(self._anchor, last), self._first_levels) if self.is_live else None
        return Clock(self.knowledge, self.frame, reading, self._select, self._choose)

    def _select(self, stage: Stage, events: Events) -> Events:
        return events.take(self.frame.axis.day[events.first] >= self.open_from)

    def _choose(self, view: View, threads: Threads) -> Policy:
        policy = policy_for(view, threads)
        return policy if view.stage.delivery else Recalled(policy, self._recall, self.new, self.made)

    @cached_property
    def journal(self) -> Journal:
        """As it stands at `until`."""
        clock, journal = self.clock, self.clock.new_journal()
        history = self.schedules.entries((each.schedule for each in self._deliveries), 0, ALWAYS)
        journal.append(*filter(None, (rows_of(e, self.frame.axis.time[e.elements] < self._opening) for e in history)))
        agenda = clock.agenda.until(self.until)
        agenda = agenda.take(self.frame.axis.window_start[agenda.window] >= self._opening)
        is_trading, is_last = agenda.stage < len(clock.trading), agenda.at >= min(self.new, default=[NEVER])[0]
        on_agenda = {key for view in clock.trading for key in keys_of(view.events, view) if key[0] <= self.until}
        journal.append(*self._recall_all(but=on_agenda))
        if not self.is_live:
            clock.run(agenda.take(~is_last), journal)
            journal.append(*self._recall_all())
            return clock.run(agenda.take(is_last), journal).journal
        # Reports come late and in any order, so a real plant's past is worked out with all of them at hand.
        clock.run(agenda.take(is_trading & ~is_last), journal)
        journal.append(*self._recall_all(), *self._reported())
        first = np.array([clock.views[s].events.first[n] for s, n in zip(agenda.stage, agenda.number, strict=True)])
        level = self._level_before(self.periods.first_from(self._opening), journal)
        if len(self._metered):
            journal.append(self.reading(int(self._metered[0]), level))
            clock.run(agenda.take(~is_trading & (first < self._anchor)), journal)
            axis, batteries = self.frame.axis, self.frame.labels["battery"]
            metered = Metered.of(self._readings, axis.time[self._metered], axis.step, batteries)
            journal.append(as_metered(clock, journal, self._metered, metered, level, self.until))
            level = self._level_before(self._anchor, journal)
        if self._anchor < len(self.frame.axis):
            journal.append(self.reading(self._anchor, level))
        return clock.run(agenda.take(np.where(is_trading, is_last, first >= self._anchor)), journal).journal

    @cached_property
    def _decisions(self) -> dict[Key, list[Entry]]:
        """Those that the journal in memory does not have yet. The loop's thread may not read the file itself."""
        lots = defaultdict(list)
        for lot in self.results.lots:
            lots[lot.decided.key].append(lot)
        return {decided.key: self._as_entries(decided, lots[decided.key]) for decided in self.results.decisions}

    def _recall(self, key: Key) -> list[Entry] | None:
        return self._decisions.pop(key, None)

    def _recall_all(self, but: Collection[Key] = ()) -> list[Entry]:
        return [entry for key in list(self._decisions) if key not in but for entry in self._decisions.pop(key)]

    def _as_entries(self, decided: Decided, lots: Sequence[Lot]) -> list[Entry]:
        entries = list[Entry]()
        for lot in (lot for lot in lots if not lot.ticket.of_site):
            fills = self.results.settled(lot)
            is_known = fills.at <= (self.session.now if self.new else max(self.session.now, self.until))
            if self.is_live or decided.day < self.open_from:  # no event comes to learn of them in their time
                fills = replace(fills, at=np.full_like(fills.at, ALWAYS))
            entries += filter(None, (lot.submitted, rows_of(fills, is_known)))
            if lot.taken and not self.is_live:  # a real book's own file shows what was taken
                entries.append(lot.taken)
        if decided.day < self.open_from:
            return entries
        # A plan is in doubt if an earlier window was planned again after it.
        last_planned = self._deliveries[-1].last_planned if self._deliveries and self.clock.linked else ALWAYS
        stands = not self.is_live and decided.spec == self.session.spec_hash and decided.due >= last_planned
        for entry in self.schedules.entries([decided.plan], decided.stage, decided.due):
            if isinstance(entry, Expectation):
                entry = replace(entry, is_deliverable=entry.is_deliverable and stands, is_linked=self.clock.linked)
            entries.append(entry)
        return entries

    def _reported(self) -> Iterator[Entry]:
        results = self.results
        fills = [results.as_entry(fill) for fill in results.reported]
        yield from (replace(each, at=np.full_like(each.at, ALWAYS)) for each in fills if not each.ticket.of_site)
        if contract := results.site_contract([*fills, *map(results.settled, results.lots)]):
            yield contract

    def reading(self, element: int, level: Floats) -> Reading:
        sums, element_spent = self.spent
        at = np.array([element]), np.array([ALWAYS])
        return Reading(*at, Field.of(level, "battery"), sums, element_spent, fixed=None, is_now=self.is_live)

    @cached_property
    def spent(self) -> tuple[dict[tree.Node, Floats], int]:
        """What the user has said that the budgets had used, and the element before which that was."""
        session = self.session
        instant, spent = session.store.spent() or (ALWAYS, {})
        if not spent or instant > self.periods.starts[-1]:
            return {}, 0
        element, known = self.periods.first_from(instant), as_known(self.knowledge, self._one_window, session.now)
        sums, _ = read_spent(spent, session.strategy, session.settings, known)
        told_on, counts_from = session.day_of(instant), int(self.frame.axis.day[element])
        return {
            node: amounts
            for node, amounts in sums.items()
            if isinstance(node, tree.Sum) and span_start(node.per, counts_from) <= told_on
        }, element

    @cached_property
    def _first_levels(self) -> Floats:
        """At the start of the desk's first day: the last reading before it, or else `soc_start`."""
        start, usual = self.session.start_of(self.first_day), self.frame.values["soc_start"].by("battery")
        last = (self.session.store.last_level(battery, start) for battery in self.frame.labels["battery"])
        return np.array([each.value if each else level for each, level in zip(last, usual, strict=True)])

    @cached_property
    def running(self) -> int:
        """The first element that is not over at `until`, or whose delivery is not known by then."""
        events, not_over = self.clock.views[-1].events, self.periods.first_from(self.until - self.frame.axis.step + 1)
        planned = events.stop[events.at <= self.until].max(initial=self._anchor)
        return min(not_over, int(planned))

    def level_before(self, element: int) -> Floats:
        return self._level_before(element, self.journal)

    def _level_before(self, element: int, journal: Journal) -> Floats:
        """By battery, as a share of capacity."""
        earlier = self.periods.between(self.session.start_of(self.first_day), NEVER)
        if not len(earlier := earlier[earlier < element]):
            return self._first_levels
        plant = Plant.of(self.clock, journal.latest, earlier[-1:], self.until)
        return np.asarray((plant["soc"] / plant["capacity"])[0].clip(0, 1))

    def missed(self, after: int) -> list[Key]:
        """The decisions since that instant whose time has passed without them."""
        made = {decided.key for decided in self.results.decisions}
        views = [view for view in self.clock.trading if not view.stage.table.once_called]
        keys = (key for view in views for key in keys_of(view.events, view))
        return sorted(key for key in keys if after < key[0] < min(self.session.now, self.until) and key not in made)

    def store_deliveries(self) -> None:
        """Of the windows that have ended since the last command, so that no later one has to work them out."""
        store, axis, state = self.session.store, self.frame.axis, self.journal.latest
        ends = axis.time[axis.committed_stop - 1] + axis.step
        metered, meterings = ends.copy(), self.clock.views[-1].events  # a curve's result may come after its period
        np.maximum.at(metered, meterings.window, meterings.at)
        is_over: Flags = (axis.window_start >= self._opening) & (metered <= min(self.session.now, self.until))
        if not is_over.any():
            return
        store.reopen(self._opening)
        last_planned = np.full(len(ends), ALWAYS)
        for plan in self.journal.of_kind(Expectation):
            np.maximum.at(last_planned, axis.window[plan.elements], plan.at)
        awaiting = np.array([each.order.start for each in self.results.awaiting()])
        for window in np.flatnonzero(is_over):
            start, end = int(axis.window_start[window]), int(ends[window])
            schedule = self.schedules.text([as_delivered(state, self.periods.between(start, end), end)])
            count = int(np.count_nonzero((awaiting >= start) & (awaiting < end)))
            store.add_delivery(
                Delivered(start, end, int(last_planned[window]), count, self._inputs(start, end), schedule)
            )
