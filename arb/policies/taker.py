"""The policy of a stage that trades a book: at each decision, take the resting orders that most improve the plan."""

from dataclasses import dataclass, field

import numpy as np

from arb.feeds.feed import NEVER
from arb.journal.state import State
from arb.policies.optimiser import Optimiser
from arb.policies.policy import Plan
from arb.policies.standing import Standing
from arb.policies.workings import Workings
from arb.solver.highs import Answer
from arb.venues.continuous import Continuous
from arb.view.decisions import Events
from arb.view.sources import Progress, unwatched
from arb.view.view import View

_FIRST_LEVELS = 6  # orders to a queue that a model has room for. It is compiled with more once a plan takes them all


@dataclass
class Taker:
    usual: Optimiser  # for a decision whose rules cannot all hold
    skips: bool = True  # the solves that are proven to change nothing
    _models: dict[int, Standing] = field(default_factory=dict)  # by window
    _stuck: set[int] = field(default_factory=set)  # the windows whose last decision had to let a rule give way
    _progress: Progress = unwatched
    _share: float = 0  # of the work, that one decision is

    @property
    def workings(self) -> Workings:
        return self.usual.workings

    def prepare(self, coming: Events, view: View, progress: Progress) -> None:
        view.ask_all(view.events.take(np.sort(coming.number)))
        self._progress, self._share = progress, 1 / max(len(coming), 1)

    def decide(self, events: Events, state: State, view: View) -> Plan:
        each = [events] if len(events) == 1 else [events.take(np.array([row])) for row in range(len(events))]
        self._progress(self._share * len(events))
        return sum((self._decided(event, state, view) for event in each), Plan())

    def finish(self) -> None:
        self._models.clear()

    def _decided(self, event: Events, state: State, view: View) -> Plan:
        standing = self._models.get(window := int(event.window[0]))
        if standing is None:
            self._forget_earlier(event, state, view)
        if standing is None or not standing.serves(event):
            standing = self._compiled(event, state, view, standing.levels if standing else _FIRST_LEVELS)
        plan = self._improved(standing, event, state, view)
        standing = self._models[window]
        if standing.has_plan and not standing.is_told and standing.is_read_before_next_run(event):
            plan += Plan(schedule=tuple(standing.schedule(event, self.workings)))
        if event.until[0] == NEVER:
            del self._models[window]
        return plan

    def _improved(self, standing: Standing, event: Events, state: State, view: View) -> Plan:
        standing.move_to(event)
        depths, window = standing.depths(event), int(event.window[0])
        if self.skips and standing.is_proven_best(depths):
            self.workings.skipped += 1
            return Plan()
        if window in self._stuck and not any(depth.energy.any() for depth in depths):
            return Plan()  # nothing could mend it
        if (values := standing.solve(depths, self.workings)) is None:
            standing.has_plan = False
            self._stuck.add(window)
            return self.usual.recovered(event, state, view, Answer("infeasible"))
        self._stuck.discard(window)
        if any(takes.is_exhausted(depth, values) for takes, depth in zip(standing.model.takes, depths, strict=True)):
            return self._improved(self._compiled(event, state, view, 2 * standing.levels), event, state, view)
        return Plan(tuple(standing.adopt(values, depths, event)))

    def _compiled(self, event: Events, state: State, view: View, levels: int) -> Standing:
        standing = self._models[int(event.window[0])] = Standing(view, state, event, self.usual.threads, levels)
        return standing

    def _forget_earlier(self, event: Events, state: State, view: View) -> None:
        """As a window begins. Unless windows are linked, the earlier ones are done."""
        self._models = {
            window: standing
            for window, standing in self._models.items()
            if view.linked and standing.model.axis.time[-1] >= event.now[0]
        }
        days = {day for standing in self._models.values() for day in standing.model.axis.day.tolist()}
        for venue in view.sources.venues.values():
            if isinstance(venue, Continuous):
                venue.keep_only(state, days)
