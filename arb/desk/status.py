"""Where a desk stands."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from arb.arrays.axis import Flags, Floats
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, Layout
from arb.bidding.budgets import Counted, budgets, unit_size
from arb.bidding.products import Order
from arb.bidding.safety import is_dust
from arb.desk import findings
from arb.desk.metering import Plant
from arb.desk.paper import up_to_now
from arb.desk.recalled import Key
from arb.desk.records import Booked
from arb.desk.replay import Replay
from arb.desk.session import Session
from arb.desk.timetable import coming
from arb.dsl.scope import decisions_under
from arb.errors import Caveat
from arb.feeds.feed import NEVER
from arb.settlement.settle import book


@dataclass(frozen=True)
class Level:
    battery: str
    share: float
    mwh: float
    at: int
    measured_at: int | None  # the last reading, from which it is carried on


@dataclass(frozen=True)
class Budget:
    """In the running day, week, month or year."""

    name: str
    battery: str | None
    used: float
    allowed: float | None  # by the end of the running window
    unit: str | None


@dataclass(frozen=True)
class Status:
    first_day: int
    is_live: bool
    levels: Sequence[Level]
    budgets: Sequence[Budget]
    positions: Sequence[Order]  # what has filled, and is not yet delivered
    awaiting: Sequence[Booked]
    next: Key
    warnings: Sequence[Caveat]


def status(session: Session) -> Status:
    timetable, store = coming(session), session.store
    made = {
        decided.key for decided in store.decisions(session.day_of(session.now) - session.window_days, timetable[-1][1])
    }
    following = next(key for key in timetable if key not in made)
    oldest = store.first_awaiting()
    replay = up_to_now(session, following[1], None if oldest is None else session.day_of(oldest))
    return Status(
        replay.first_day,
        replay.is_live,
        list(_levels(replay)),
        list(_budgets(replay)),
        _positions(session),
        replay.results.awaiting(),
        following,
        list(findings.of_state(replay)),
    )


def _levels(replay: Replay) -> Iterator[Level]:
    """At the start of the running period, unless a later reading says."""
    session, axis, running = replay.session, replay.frame.axis, replay.running
    earlier = axis.delivered[axis.delivered < running]
    start = int(axis.time[earlier[-1]]) + axis.step if len(earlier) else replay.until
    nearest = np.array([min(running, replay.frame.axis.delivered[-1])])
    capacity = Plant.of(replay.clock, replay.journal.latest, nearest, replay.until)["capacity"][0]
    for battery, share, size in zip(
        replay.frame.labels["battery"], replay.level_before(running), capacity, strict=True
    ):
        reading, at = session.store.last_level(battery, session.now), start
        if reading and reading.end > start:
            share, at = reading.value, reading.end
        yield Level(battery, float(share), float(share * size), at, reading.end if reading else None)


def _budgets(replay: Replay) -> Iterator[Budget]:
    axis, session = replay.frame.axis, replay.session
    running = int(axis.delivered[min(int(axis.delivered.searchsorted(replay.running)), len(axis.delivered) - 1)])
    elements = axis.delivered[axis.delivered < axis.committed_stop[axis.window[running]]]
    frame = Plant.of(replay.clock, replay.journal.latest, elements, replay.until).frame
    told, told_at = replay.spent
    for name, counted in budgets(session.strategy, session.settings, replay.frame).items():
        evaluate, node = Evaluator(counted.scope, frame), counted.node
        spans = frame.axis.groups(node.per or "window").of
        span = spans[elements.searchsorted(running)]
        is_over = (elements < replay.running) & (spans == span)
        used = _sum(counted, evaluate, is_over)
        if node in told and spans[elements.searchsorted(told_at).clip(max=len(spans) - 1)] == span:
            since_told = told[node] + _sum(counted, evaluate, is_over & (elements >= told_at))
            used = np.where(np.isnan(since_told), used, since_told)
        size, allowed = unit_size(counted, frame), _allowed(name, counted, evaluate, int(span))
        for column, battery in enumerate(frame.labels["battery"] if counted.dims else [None]):
            share = size[min(column, len(size) - 1)]
            most = None if allowed is None else float(allowed[min(column, len(allowed) - 1)] / share)
            if most is not None and np.isnan(most):  # this battery has no such limit
                continue
            yield Budget(
                name, battery, float(used[column] / share), most, counted.budget.unit if counted.budget else None
            )


def _sum(counted: Counted, evaluate: Evaluator, is_counted: Flags) -> Floats:
    """Of the budget's term in these periods, by battery or for all. A term by day counts in its last period."""
    amounts = book(evaluate(counted.node.args[0]), evaluate.frame).amounts[is_counted].sum(axis=0)
    return np.asarray(amounts[:-1] if counted.dims else amounts.sum(keepdims=True))


def _allowed(name: str, counted: Counted, evaluate: Evaluator, span: int) -> Floats | None:
    """The other side of a rule that sets the sum itself against an amount."""
    others = [side for side in counted.scope.constraints[name].body.node.args if side != counted.node]
    if len(others) != 1 or decisions_under(counted.scope, others[0]):
        return None
    value = evaluate(others[0])
    if not value.layout.dims <= counted.dims:
        return None
    layout = Layout(value.layout.dims, counted.node.per)
    return np.asarray(Field(evaluate.frame.spread(value, layout)).by("time", "battery")[span])


def _positions(session: Session) -> list[Order]:
    totals: dict[Order, float] = defaultdict(float)
    for fill in session.store.fills(session.now, NEVER):
        totals[Order(fill.start, fill.end, fill.battery, fill.market, fill.side, 0, None)] += fill.mw
    held = (replace(product, mw=power) for product, power in totals.items())
    return sorted((each for each in held if not is_dust(each, session.settings)), key=lambda each: each.start)
