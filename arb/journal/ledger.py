"""The sum of a journal's entries, as arrays. It is only a cache, and private to this package."""

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.arrays.contracts import kind_of, no_contracts
from arb.arrays.field import Field, Frame
from arb.dsl.inputs import SIDES
from arb.feeds.feed import ALWAYS, NEVER
from arb.journal.entries import (
    CLAWBACK,
    Concession,
    Entry,
    Expectation,
    Fills,
    Nomination,
    Orders,
    Reading,
    Submitted,
    Taken,
    Ticket,
)


class Ledger:
    """`State` says what each array means."""

    def __init__(self, frame: Frame) -> None:
        elements, windows = len(frame.axis), len(frame.axis.groups("window"))
        self.frame = frame
        self.contracts = no_contracts(frame)
        self.intended = no_contracts(frame)
        self.undelivered = no_contracts(frame)
        self.planned = no_contracts(frame)
        self.asked = {service: np.full(elements, np.nan) for service in frame.labels["service"]}
        self.variables: dict[str, Field] = {}
        self.seen: dict[str, Floats] = {}
        self.deliverable = np.zeros(windows, dtype=bool)
        self.strayed = np.zeros(windows, dtype=bool)
        self.deviates = np.zeros(elements, dtype=bool)
        self.waived: dict[str, Flags] = {}
        self.reading: Reading | None = None
        self.taken: dict[tuple[str, int], list[Taken]] = {}
        self.curves: dict[tuple[str, int], list[Orders]] = {}
        self._surprise = no_contracts(frame)  # what fills that are not known yet will add to the contracts
        self._known_at: dict[str, Ints] = {}  # by market and element: when that will be

    def enter(self, entry: Entry) -> None:
        match entry:
            case Submitted(orders=orders):
                self._of(self.contracts, orders.ticket)[entry.elements] += entry.counted
                for window in set(self.frame.axis.window[entry.elements].tolist()) if orders.of_curve else ():
                    self.curves.setdefault((orders.ticket.market, window), []).append(orders)
                if orders.ticket.market in self.asked and orders.ticket.step != CLAWBACK:
                    self.asked[orders.ticket.market][entry.elements] = orders.limit
            case Taken():
                self._await(entry)
                for window in set(self.frame.axis.window[entry.elements].tolist()):
                    self.taken.setdefault((entry.ticket.market, window), []).append(entry)
            case Fills():
                self._await(entry)
            case Nomination():
                for kind, volume in entry.volumes.items():
                    self.contracts[kind].values[entry.elements] = volume.values
                    self.planned[kind].values[entry.elements] = volume.values
            case Expectation():
                self._expect(entry)
            case Concession():
                self.strayed[self.frame.axis.window[entry.elements]] = True
                for rule in entry.broken:
                    self.waived.setdefault(rule, np.zeros_like(self.deviates))[entry.elements] = True
            case Reading():
                self.reading = entry
                self.strayed[:] = True

    @property
    def awaits_fills(self) -> bool:
        return bool(self._known_at)

    def learn(self, elements: Ints, now: Ints | int) -> None:
        """Take in the fills of these elements that are known by each one's instant."""
        for market, known_at in self._known_at.items():
            due = elements[known_at[elements] <= now]
            if not len(due):
                continue
            due = np.unique(due)
            for kind in {kind_of(self.frame, market, side) for side in SIDES}:
                surprise = self.frame.one(self._surprise[kind], market)
                self.frame.one(self.contracts[kind], market)[due] += surprise[due]
                changed = due[surprise[due].any(axis=1)]
                self.deliverable[self.frame.axis.window[changed]] = False
                surprise[due] = 0
            known_at[due] = NEVER

    def _of(self, contracts: dict[str, Field], ticket: Ticket) -> Floats:
        return self.frame.one(contracts[kind_of(self.frame, ticket.market, ticket.side)], ticket.market)

    def _await(self, fills: Fills) -> None:
        surprise, market = fills.volume - fills.counted, fills.ticket.market
        if not surprise.any():
            return
        if (fills.at == ALWAYS).all():
            self._of(self.contracts, fills.ticket)[fills.elements] += surprise
            return
        self._of(self._surprise, fills.ticket)[fills.elements] += surprise
        if market not in self._known_at:
            self._known_at[market] = np.full(len(self.frame.axis), NEVER)
        self._known_at[market][fills.elements] = fills.at

    def _expect(self, plan: Expectation) -> None:
        axis, elements = self.frame.axis, plan.elements
        for kind, volume in plan.planned.items():
            self.planned[kind].values[elements] = volume.values
            self.undelivered[kind].values[elements] = plan.undelivered[kind].values if kind in plan.undelivered else 0
        for kind, volume in plan.intended.items():
            self.intended[kind].values[elements] = volume.values
        for key, value in plan.variables.items():
            if key not in self.variables:
                self.variables[key] = self.frame.zeros(value.layout)
            spans = axis.groups(value.layout.grain or "window").of[elements]
            self.variables[key].values[spans] = value.values
        for key, values in plan.seen.items():
            if key not in self.seen:
                self.seen[key] = np.full(len(axis), np.nan)
            self.seen[key][elements] = values
        self.deviates[elements] = False if plan.deviates is None else plan.deviates
        windows = axis.window[elements]
        if plan.is_linked:
            self.deliverable[windows[0] + 1 :] = False
        self.deliverable[windows] = plan.is_deliverable
