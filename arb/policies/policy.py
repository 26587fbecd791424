"""What the clock needs of a way to decide."""

from dataclasses import dataclass
from typing import Protocol

from arb.journal.entries import Entry, Orders
from arb.journal.state import State
from arb.policies.workings import Workings
from arb.view.decisions import Events
from arb.view.sources import Progress
from arb.view.view import View


@dataclass(frozen=True)
class Plan:
    """What some events have decided."""

    orders: tuple[Orders, ...] = ()
    schedule: tuple[Entry, ...] = ()  # what it expects to happen, what the site nominates, and what gave way
    undecided: int = 0  # of events that follow on from each other: how many of the last are left for another call

    def __add__(self, other: "Plan") -> "Plan":
        return Plan(self.orders + other.orders, self.schedule + other.schedule)


class Policy(Protocol):
    """One stage's way to decide, for one run. It reads the past from the state, and prices and series from the view."""

    @property
    def workings(self) -> Workings:
        """How it came to its plans, for the results."""

    def prepare(self, coming: Events, view: View, progress: Progress) -> None:
        """Is told every event that may come, in order. Only this runs on the caller's thread, so it makes forecasts."""

    def decide(self, events: Events, state: State, view: View) -> Plan:
        """The events do not depend on each other, except in a stretch: see `Agenda.in_stretches`."""

    def finish(self) -> None:
        """No more events come."""
