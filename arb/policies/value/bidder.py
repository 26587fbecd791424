"""The policy of a stage with `value`. It goes through a stretch of gates in one turn, each on what is known by then."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.arrays.field import Field
from arb.arrays.rules import TOLERANCE
from arb.dsl.inputs import Side
from arb.dsl.parts import with_part
from arb.journal.entries import Concession, Expectation, Orders, Ticket
from arb.journal.journal import Journal
from arb.journal.state import State
from arb.policies.policy import Plan
from arb.policies.value.curve import DUST, Curve, Step
from arb.policies.value.dispatch import metered_at, variables_of
from arb.policies.value.guard import Guard, typical
from arb.policies.value.prices import Prices
from arb.policies.value.rules import allowed, limits_trades
from arb.policies.value.stretch import Stretch, last_day_planned
from arb.policies.value.walk import Bid, Walk
from arb.policies.value.worth import PLAIN, Margins, Worth, tolls_of, worth_of
from arb.policies.workings import Workings
from arb.view.decisions import Events
from arb.view.sources import Progress, unwatched
from arb.view.view import View

WORTH, PLAIN_WEIGHT = "worth", "plain_weight"  # columns of the schedule
_CELLS, _FINE_CELLS = 20, 200  # of the level: with a chain, and where prices are taken as certain


def first_stretch(view: View, prices: Prices) -> Stretch:
    """With nothing contracted. It raises if the stage has a rule that a value function cannot follow."""
    first = view.events.take(np.arange(1))
    stretch = Stretch(view, Journal(view.frame).latest, first, prices, metered_at(view))
    stretch.rules.check()
    _ = stretch.physics
    return stretch


@dataclass
class Bidder:
    workings: Workings
    prices: Prices = field(init=False)
    _guard: Guard = field(init=False)
    _metered: Ints = field(init=False)
    _progress: Progress = unwatched
    _worths: dict[tuple[int, bool], Worth] = field(default_factory=dict)  # the latest, by battery and whether plain

    def prepare(self, coming: Events, view: View, progress: Progress) -> None:
        if not len(coming):
            return
        self.prices, self._metered = Prices(view.sources, view.stage), metered_at(view)
        self._progress = lambda events: progress(events / len(coming))
        healthy = replace(view, stage=replace(view.stage, scope=with_part(view.stage.scope, "good_health")))
        largest = int(view.frame.values["power_mw"].by("battery").argmax())
        self._guard = Guard(self.prices, typical(first_stretch(healthy, self.prices).physics[largest]))
        if self.prices.forecast:
            self._ask_all(coming, view, self.prices.forecast)

    def _ask_all(self, coming: Events, view: View, name: str) -> None:
        prices, axis, forecasts = self.prices, view.frame.axis, view.sources.forecasts
        asks = set(
            prices.past_asks(int(axis.day[coming.first[0]]), int(axis.day[axis.committed_stop[coming.window[-1]] - 1]))
        )
        is_coming = np.isin(view.deadlines[prices.market], coming.now) & axis.committed
        columns = (each[is_coming].tolist() for each in (axis.window, axis.day, view.deadlines[prices.market]))
        for window, day, gate in zip(*columns, strict=True):
            asks.add(prices.ask(day, last_day_planned(view, window, day), gate - view.stage.lead))
        forecasts.predict(name, [ask for ask in sorted(asks) if forecasts.is_ready(name, ask)])

    def decide(self, events: Events, state: State, view: View) -> Plan:
        """Decides the first events, up to the first news."""
        stretch = Stretch(view, state, events.take(events.window == events.window[0]), self.prices, self._metered)
        weight = self._guard.plain_weight(stretch.day) if stretch.outlook.chain else PLAIN
        walks = self._walks(stretch)
        bids, ends = self._bids(stretch, walks, weight)
        decided = int(np.sum(stretch.events.now - view.stage.lead < ends))
        self._progress(decided)
        self._note(stretch, bids, weight)
        schedule: list[Concession | Expectation] = [*_beyond_caps(stretch, bids), *_no_longer_intended(stretch, bids)]
        if decided == len(events) and len(view.strategy.trading) > 1:
            unshifted = np.zeros(stretch.committed - stretch.first)
            plans = [self._margins(stretch, battery, unshifted, PLAIN) for battery in range(len(walks))]
            schedule.append(_expectation(stretch, plans, walks))
        return Plan(tuple(_orders(stretch, bids, self.prices.form.points)), tuple(schedule), len(events) - decided)

    def finish(self) -> None:
        self._worths.clear()

    def _worth(self, stretch: Stretch, battery: int, is_plain: bool) -> Worth:
        """From the stretch's first planned product on."""
        whole, planned = stretch.outlook, stretch.physics_on_the_hour[battery].since(stretch.first)
        outlook = whole.part(stretch.numbers[stretch.first :] - self.prices.of_days(stretch.day, stretch.day).start)
        outlook, kept = outlook.plain if is_plain else outlook, stretch.committed - stretch.first
        cells = self.prices.settings.levels or (_CELLS if outlook.chain else _FINE_CELLS)
        earlier = self._worths.get((battery, is_plain))
        worth = earlier and earlier.still_for(planned, outlook, kept)
        self._worths[battery, is_plain] = worth or worth_of(planned, outlook, tolls_of(planned, whole), cells, kept)
        return self._worths[battery, is_plain]

    def _margins(self, stretch: Stretch, battery: int, shifts: Floats, weight: float) -> Margins:
        """For as many products as there are shifts."""

        def of(is_plain: bool) -> Margins:
            return self._worth(stretch, battery, is_plain).margins(slice(len(shifts)), shifts)

        if weight in (0, PLAIN):
            return of(is_plain=weight == PLAIN)
        return of(is_plain=False).leaning_to(of(is_plain=True), weight)

    def _walks(self, stretch: Stretch) -> list[Walk]:
        numbers, last_gate = stretch.numbers, int(stretch.events.now[-1]) - stretch.view.stage.lead
        known = self.prices.known(numbers, last_gate).tolist()
        times = stretch.gates.tolist(), self.prices.published[numbers].tolist()
        return [Walk(physics, self.prices.form, *times, known) for physics in stretch.physics]

    def _bids(self, stretch: Stretch, walks: list[Walk], weight: float) -> tuple[dict[int, list[Bid]], int]:
        """By product and battery. Also returns the instant from which gates are left for later."""
        first, ends, gates = stretch.first, stretch.ends, stretch.gates.tolist()
        due = np.flatnonzero(stretch.is_due & (stretch.gates < ends))
        stop = int(due[-1]) + 1 if len(due) else first
        shifts = self.prices.shifts(stretch.day, stretch.gates[first:stop])
        margins = [self._margins(stretch, battery, shifts, weight) for battery in range(len(walks)) if len(due)]
        expected = [*self.prices.expected(stretch.numbers[:first]), *(margins[0].expected.tolist() if margins else ())]
        bids: dict[int, list[Bid]] = {}
        for number, is_due in enumerate(stretch.is_due[:stop].tolist()):
            if is_due and gates[number] >= ends:
                break
            for battery, walk in enumerate(walks):
                if not is_due:
                    walk.place(number, stretch.standing(number, battery), expected[number])
                    continue
                walk.learn(gates[number])
                bid = walk.bid(number, margins[battery], number - first)
                walk.place(number, bid.curve, expected[number])
                bids.setdefault(number, []).append(bid)
                if not bid.is_sound:  # delivery may have to depart from it, so the level must then be read again
                    ends = min(ends, stretch.metered_at(number))
        return bids, ends

    def _note(self, stretch: Stretch, bids: dict[int, list[Bid]], weight: float) -> None:
        rows, row = _rows(stretch, bids)
        if len(rows):
            worth = np.array([[bid.worth for bid in own] for own in bids.values()])[row]
            outputs = {WORTH: worth, PLAIN_WEIGHT: np.full_like(worth, weight)}
            fields = {name: Field.of(values, "battery", grain="time") for name, values in outputs.items()}
            self.workings.note_outputs(np.full(len(rows), stretch.events.number[0]), stretch.elements[rows], fields)


def _rows(stretch: Stretch, bids: dict[int, list[Bid]]) -> tuple[Ints, Ints]:
    """The stretch's periods that are bid for, and the place of each one's product among the bids."""
    numbers = np.array([*bids], dtype=np.int64)
    rows = np.flatnonzero(np.isin(stretch.products.of, numbers))
    return rows, numbers.searchsorted(stretch.products.of[rows])


def _steps(curve: Curve, position: float) -> dict[Side, tuple[Step, ...]]:
    """What must be traded whatever the price comes first."""
    firm = curve.firm - position
    bought, sold = (((math.nan, volume),) if volume > DUST else () for volume in (firm, -firm))
    return {"buy": bought + curve.bids, "sell": sold + curve.offers}


def _orders(stretch: Stretch, bids: dict[int, list[Bid]], points: int) -> Iterator[Orders]:
    """Each battery has limits of its own, and so has steps of its own."""
    view, (rows, row) = stretch.view, _rows(stretch, bids)
    decided = stretch.decided_at(rows)
    for battery, physics in enumerate(stretch.physics):
        by_step: dict[tuple[Side, int], Floats] = {}
        for place, (number, own) in enumerate(bids.items()):
            for side, steps in _steps(own[battery].curve, physics.products[number].position).items():
                for step, order in enumerate(steps):
                    if (side, step) not in by_step:
                        by_step[side, step] = np.zeros((len(bids), 2))
                    by_step[side, step][place] = order
        for (side, step), table in by_step.items():
            limit, volume = table[row].T
            has = volume > 0
            ticket = Ticket(view.index, stretch.prices.market, side, battery * points + step)
            volumes = volume[has, None] * (np.arange(len(stretch.physics)) == battery)
            yield Orders(stretch.elements[rows[has]], decided[has], ticket, volumes, limit[has], of_curve=True)


def _beyond_caps(stretch: Stretch, bids: dict[int, list[Bid]]) -> Iterator[Concession]:
    """A limit on trades gives way where the battery could not otherwise deliver."""
    for limit in filter(limits_trades, stretch.rules.limits) if bids else ():
        rows, row = _rows(stretch, bids)
        firm = np.array([[bid.curve.firm for bid in own] for own in bids.values()])[row]
        traded, is_broken = firm - stretch.rules.position[rows], np.zeros(len(rows), dtype=bool)
        for battery, noise in enumerate(TOLERANCE * stretch.view.frame.scale):
            least, most = (bound[rows] for bound in allowed(limit, stretch.rules.line_for(limit, battery)))
            is_broken |= (traded[:, battery] < least - noise) | (traded[:, battery] > most + noise)
        if len(broken := rows[is_broken]):
            at = stretch.decided_at(broken)
            yield Concession(
                stretch.elements[broken], at, stretch.view.index, {limit.name: np.ones(len(at), dtype=bool)}
            )


def _no_longer_intended(stretch: Stretch, bids: dict[int, list[Bid]]) -> Iterator[Expectation]:
    """Delivery counts on what an earlier stage has left to this market, until the curves take its place."""
    rows, _ = _rows(stretch, bids)
    elements, intended = stretch.elements[rows], stretch.state.intended
    if any(volumes.values[elements].any() for volumes in intended.values()):
        nothing = {kind: Field(0 * volumes.values[elements], volumes.layout) for kind, volumes in intended.items()}
        yield Expectation(elements, stretch.decided_at(rows), {}, {}, intended=nothing)


def _expectation(stretch: Stretch, plans: list[Margins], walks: list[Walk]) -> Expectation:
    """The rest of the window at the reference prices. Other stages plan the next one from where that ends."""
    first, count = stretch.first, stretch.committed
    for walk, margins in zip(walks, plans, strict=True):
        walk.assume()
        for number in range(len(walk.nets), count):
            walk.place(number, walk.bid(number, margins, number - first).curve, 0)
            walk.assume()
    product = stretch.products.of[stretch.products.of < count]
    net = np.array([walk.nets for walk in walks]).T[product]
    elements, axis = stretch.elements[: len(net)], stretch.view.frame.axis
    is_ahead = stretch.metered[axis.delivered.searchsorted(elements)] > stretch.now
    variables = {
        stretch.view.journal_keys[key]: Field(value.values[: len(net)][is_ahead], value.layout)
        for key, value in variables_of(stretch.rules, net).items()
    }
    return Expectation(elements[is_ahead], np.full(is_ahead.sum(), stretch.events.now[-1]), {}, variables)
