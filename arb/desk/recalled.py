"""A trading stage on a desk. It decides only what is new: the rest it has decided before, or has missed."""

from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Flags
from arb.arrays.contracts import kind_of
from arb.arrays.field import Field
from arb.dsl.inputs import SIDES
from arb.journal.entries import Entry, Expectation, rows_of
from arb.journal.state import State
from arb.policies.policy import Plan, Policy
from arb.policies.workings import Workings
from arb.view.decisions import Events
from arb.view.sources import Progress
from arb.view.view import View

Key = tuple[int, int, int]  # of a decision: its time, the first day of its window, and its stage


def keys_of(events: Events, view: View) -> list[Key]:
    axis = view.frame.axis
    days = axis.day[axis.groups("window").first[events.window]]
    return [(due, day, view.index) for due, day in zip(events.now.tolist(), days.tolist(), strict=True)]


@dataclass
class Recalled:
    policy: Policy
    recall: Callable[[Key], list[Entry] | None]  # a decision's orders, their results and its plan
    new: Collection[Key]
    made: dict[Key, list[Entry]]  # is given the schedule of each new one
    _is_prepared: bool = False

    @property
    def workings(self) -> Workings:
        return self.policy.workings

    def _are_new(self, events: Events, view: View) -> Flags:
        return np.array([key in self.new for key in keys_of(events, view)], dtype=bool)

    def prepare(self, coming: Events, view: View, progress: Progress) -> None:
        self._is_prepared = bool(self._are_new(coming, view).any())
        if self._is_prepared:
            self.policy.prepare(coming.take(self._are_new(coming, view)), view, progress)

    def decide(self, events: Events, state: State, view: View) -> Plan:
        are_new, plan = self._are_new(events, view), Plan()
        for row, key in enumerate(keys_of(events, view)):
            if not are_new[row]:
                entries = self.recall(key)
                plan += Plan(schedule=tuple([_lapse(events, row, state, view)] if entries is None else entries))
        if not are_new.any():
            return plan
        new = events.take(are_new)
        fresh = self.policy.decide(new, state, view)
        for key, window in zip(keys_of(new, view), new.window, strict=True):
            own = (rows_of(entry, view.frame.axis.window[entry.elements] == window) for entry in fresh.schedule)
            self.made[key] = [entry for entry in own if entry]
        return plan + fresh

    def finish(self) -> None:
        if self._is_prepared:
            self.policy.finish()


def _lapse(events: Events, row: int, state: State, view: View) -> Expectation:
    """What earlier plans left to a missed decision will never be traded, so delivery must not count on it."""
    frame = view.frame
    elements = np.arange(events.first[row], frame.axis.committed_stop[events.window[row]])
    intended = {kind: Field(volume.values[elements], volume.layout) for kind, volume in state.intended.items()}
    for market in view.stage.changed:
        has_closed = view.deadlines[market][elements] < events.until[row]
        for kind in {kind_of(frame, market, side) for side in SIDES}:
            frame.one(intended[kind], market)[has_closed] = 0
    at = np.full(len(elements), events.at[row])
    return Expectation(elements, at, planned={}, variables={}, intended=intended, is_linked=view.linked)
