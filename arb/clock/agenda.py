"""The order in which a strategy's events run, and which of them go together."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from arb.arrays.axis import Flags, Groups, Ints
from arb.dsl.strategies import Stage
from arb.view.decisions import Events


class Phase(IntEnum):
    """The order of events at one instant."""

    METERING = 0
    DECIDING = 1
    CALLING = 2  # no plan counts on an order on call, so such orders come last and leave room for all the others
    OPENING = 3

    @classmethod
    def of(cls, stage: Stage) -> "Phase":
        return cls.CALLING if stage.on_call else cls.DECIDING


class Slots(NamedTuple):
    """Where each of some events stands in the order of time. The fields are compared in turn."""

    at: Ints
    phase: Ints
    serves_window: Ints  # delivery's projection stands just before the decision that it serves
    serves_stage: Ints
    is_decision: Ints
    window: Ints

    @classmethod
    def of(cls, events: Events, phase: Phase, stage: int, window: Ints | None = None, decides: bool = False) -> "Slots":
        served = events.window if window is None else window
        return cls(*np.broadcast_arrays(events.at, int(phase), served, stage, int(decides), events.window))

    @classmethod
    def joined(cls, parts: Sequence["Slots"]) -> "Slots":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Agenda:
    """All events in the order in which they run. `stage` counts the trading stages, and delivery is the last."""

    stage: Ints
    number: Ints  # among that stage's events
    window: Ints
    at: Ints
    turn: Ints  # events of one turn are of one stage and independent, so they are decided together

    @classmethod
    def of(cls, by_stage: Sequence[Slots], linked: bool, stage_by_stage: bool, singly: bool = False) -> "Agenda":
        """In order of time, or with nothing unforeseen `stage_by_stage`.

        Windows that are not `linked` go together, or `singly` where each needs much memory.
        """
        slots, counts = Slots.joined(by_stage), [len(each.at) for each in by_stage]
        stage = np.repeat(np.arange(len(counts)), counts)
        number = np.concatenate([np.arange(count) for count in counts])
        if stage_by_stage:
            order = _sorted_by(stage, slots.window, *slots)
        else:
            order = _sorted_by(*slots) if linked else _sorted_by(slots.window, *slots)
        in_turn = cls(stage[order], number[order], slots.window[order], slots.at[order], np.arange(len(order)))
        if linked or singly or not len(order):
            return in_turn
        return in_turn._side_by_side(slots.is_decision[order].astype(bool), stage_by_stage)

    def _side_by_side(self, is_decision: Flags, stage_by_stage: bool) -> "Agenda":
        """The nth decision of every window goes together, and so does the nth delivery that follows it."""
        passes = self.stage if stage_by_stage else np.zeros_like(self.stage)
        chains = Groups.where_changes(self.window, passes)
        decisions = chains.running_count(is_decision)
        since_decision = Groups.where_changes(chains.of, decisions).place + (decisions == 0)
        keys = (passes, decisions, since_decision, self.stage)
        order = _sorted_by(*keys, self.number)
        turn = Groups.where_changes(*(key[order] for key in keys)).of
        return Agenda(self.stage[order], self.number[order], self.window[order], self.at[order], turn)

    def in_stretches(self, stage: int) -> "Agenda":
        """This stage's gates for one window, and the meterings between them, become one turn.

        Its policy is handed all those gates, and follows its own orders from one to the next by the published prices.
        """
        is_gate, is_other = self.stage == stage, self.stage < stage
        latest_gate = np.maximum.accumulate(np.where(is_gate, np.arange(len(is_gate)), 0))
        turn = Groups.where_changes(is_other.cumsum(), is_other.astype(np.int64), self.window[latest_gate]).of
        return replace(self, turn=turn)

    def take(self, keep: Flags) -> "Agenda":
        return Agenda(self.stage[keep], self.number[keep], self.window[keep], self.at[keep], self.turn[keep])

    def until(self, instant: int) -> "Agenda":
        return self.take(self.at <= instant)

    def turns(self) -> Iterator["Turn"]:
        if len(self.turn):
            groups = Groups.where_changes(self.turn)
            for first, last in zip(groups.first.tolist(), groups.last.tolist(), strict=True):
                yield Turn(self.stage[first : last + 1], self.number[first : last + 1])


@dataclass
class Turn:
    """The events that are left of one turn. Only a stretch has two stages: one that bids, and then delivery."""

    stages: Ints
    numbers: Ints

    def __bool__(self) -> bool:
        return bool(len(self.numbers))

    def _due(self) -> Flags:
        """A period can be metered only after the gates before it."""
        is_own = self.stages == self.stages[0]
        return np.asarray(is_own & ~np.logical_or.accumulate(self.stages < self.stages[0]))

    def next(self) -> tuple[int, Ints]:
        """A stage, and the numbers of its events that can be decided now."""
        return int(self.stages[0]), self.numbers[self._due()]

    def leave(self, undecided: int) -> None:
        """Strike off those events, apart from so many of the last."""
        due = np.flatnonzero(self._due())
        is_left = np.ones(len(self.numbers), dtype=bool)
        is_left[due[: len(due) - undecided]] = False
        self.stages, self.numbers = self.stages[is_left], self.numbers[is_left]


def _sorted_by(*keys: Ints) -> Ints:
    """The first key counts most."""
    return np.lexsort(keys[::-1])
