"""Warnings about what a desk's journal lacks."""

from collections.abc import Iterator, Sequence

from arb.desk.records import Booked
from arb.desk.replay import Replay
from arb.desk.session import Session
from arb.dsl.times import date_of
from arb.errors import Caveat


def of_state(replay: Replay) -> Iterator[Caveat]:
    session, results = replay.session, replay.results
    yield from results.warnings()
    last = session.store.last_decision()
    if last and (missed := replay.missed(after=last.due)):
        first = f"stage {missed[0][2] + 1} at {session.calendar.text(missed[0][0])}"
        which = f"{len(missed)} decisions were missed, first {first}" if missed[1:] else f"{first} was missed"
        yield Caveat("missed", f"{which}; nothing was ordered then", session.strategy.name)
    yield from without_result(session, results.overdue())


def idle_days(replay: Replay, days: Sequence[int]) -> Iterator[Caveat]:
    decided = {each.day for each in replay.results.decisions}
    if idle := [day for day in days if replay.session.window_of(day) not in decided]:
        which = f"{len(idle)} days, first {date_of(idle[0])}" if idle[1:] else date_of(idle[0])
        yield Caveat("missed", f"the journal has no decision for {which}", replay.session.strategy.name)


def without_result(session: Session, orders: Sequence[Booked]) -> Iterator[Caveat]:
    if orders:
        message = f"no result is recorded for {listed(session, orders)}; until one is, the published prices decide"
        yield Caveat("no_result", f"{message}. Record --fills, or give --paper")


def listed(session: Session, orders: Sequence[Booked]) -> str:
    first, order = orders[0], orders[0].order
    one = f"{first.id} ({order.side} {order.mw:g} MW in '{order.market}' at {session.calendar.text(order.start)})"
    return f"{len(orders)} orders, first {one}" if orders[1:] else f"the order {one}"
