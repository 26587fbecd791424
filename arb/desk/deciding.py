"""Makes a desk's next decision, and appends it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from arb.bidding.budgets import budgets
from arb.bidding.decision import Decision, require_causal
from arb.bidding.products import by_product
from arb.bidding.safety import broken_rules, given_up, is_dust, require_explained
from arb.bidding.staleness import late_data
from arb.clock.nominations import site_orders
from arb.desk import findings
from arb.desk.paper import close_backtest_days
from arb.desk.published import published_by, unpublished
from arb.desk.recalled import Key, keys_of
from arb.desk.records import Booked, Decided
from arb.desk.replay import Replay
from arb.desk.session import Session
from arb.desk.timetable import coming
from arb.dsl.times import HOUR, date_of, span_start
from arb.errors import Caveat, Fault, SpecError
from arb.feeds.feed import NEVER
from arb.journal.entries import CLAWBACK, Orders, Submitted, rows_of

_EARLY = HOUR  # before its time, from which a decision gets a warning


@dataclass(frozen=True)
class Turn:
    """All decisions of one instant. Without any, the warnings say why there is nothing to do."""

    due: int
    decisions: Sequence[Decided]
    warnings: Sequence[Caveat]
    is_new: bool = False


def decide(session: Session, within: int | None, again: bool) -> Turn:
    """The next, if it falls `within` so many seconds. One that is made already stands, unless it is asked `again`."""
    store, text = session.store, session.calendar.text
    timetable = coming(session)
    due = timetable[0][0]
    keys = [key for key in timetable if key[0] == due]
    if within is not None and due - session.now > within:
        return _idle(session, due, f"the next decision is at {text(due)}")
    if (made := _stored(session, keys)) and not again:
        return Turn(due, made, [*(note for each in made for note in each.warnings), *_outdated(session, made[0])])
    if (last := store.last_decision()) and last.now > due:
        message = f"the decision of {text(due)} has closed: the journal has one that was made at {text(last.now)}"
        raise SpecError(Fault(message, "check the clock; to replay the past, start a new journal", "--now"))
    if waits_for := unpublished(session, keys):
        return _idle(session, due, f"the decision at {text(due)} needs {waits_for}")
    _withdraw(session, made)
    close_backtest_days(session)
    end = session.backtest_end
    for _, own in groupby(keys, lambda key: end is not None and key[1] > end):  # they look ahead differently
        _make(session, list(own))
    made = _stored(session, keys)
    return Turn(due, made, [note for each in made for note in each.warnings], is_new=True)


def _idle(session: Session, due: int, reason: str) -> Turn:
    return Turn(due, (), [Caveat("nothing_to_do", f"there is nothing to do yet: {reason}", session.strategy.name)])


def _stored(session: Session, keys: Sequence[Key]) -> list[Decided]:
    return [each for each in session.store.decisions(keys[0][1], keys[-1][1]) if each.key in keys]


def _outdated(session: Session, decided: Decided) -> Iterator[Caveat]:
    has_changed = {
        "the spec has changed": decided.spec != session.spec_hash,
        "fills or readings were recorded": session.store.last_report() > decided.entry,
    }
    for what in (what for what, happened in has_changed.items() if happened):
        made = session.calendar.text(decided.now)
        yield Caveat("outdated", f"{what} since these orders were made at {made}; unless they are sent, give --again")


def _withdraw(session: Session, made: Sequence[Decided]) -> None:
    for decided in made:
        names = {each.id for each in decided.orders}
        if any(names.intersection(fill.orders) for fill in session.store.fills(decided.due, NEVER)):
            message = f"the orders of {session.calendar.text(decided.due)} have fills, so they cannot be made again"
            raise SpecError(Fault(message, "leave it to the next decision", "--again"))
    session.store.withdraw("decision", (each.id for each in made))


def _make(session: Session, keys: Sequence[Key]) -> None:
    sources, strategy, due = session.sources, session.strategy, keys[0][0]
    notes = {key: _checked(session, key) for key in keys}
    known = published_by(session) if session.now < due else None
    replay = Replay(session, keys[-1][1], due, new=keys, published=known)
    journal = replay.journal
    orders = {key: list(_orders_of(replay, key)) for key in keys}
    require_explained([each for own in orders.values() for each in own], journal, sources, strategy)
    notes[keys[0]] += [*_of_the_desk(replay), *findings.of_state(replay)]
    replay.store_deliveries()
    files = {name: digest for origin in sources.data.origins.values() for name, digest in origin.files}
    for key in keys:
        _, day, stage = key
        schedule = replay.made.get(key, [])
        booked = tuple(
            Booked("", order, order.step != CLAWBACK and not is_dust(order, session.settings))
            for order in by_product(orders[key], replay.frame, sources.data)
        )
        undone = given_up((each.order for each in booked), session.settings, session.calendar)
        warnings = (*notes[key], *broken_rules(schedule, replay.frame, strategy), *undone)
        plan = replay.schedules.text(schedule)
        decided = Decided(day, stage, due, session.now, session.spec_hash, plan, booked, warnings)
        session.store.add_decision(decided, session.spec_text, files)


def _checked(session: Session, key: Key) -> list[Caveat]:
    """Refuse hindsight, and files that lack what is published by now."""
    _, day, stage = key
    frame = session.window(day)
    require_causal(session.sources, session.strategy, frame)
    return late_data(session.sources, Decision(session.strategy, stage, day, session.now, False), frame, replays=False)


def _orders_of(replay: Replay, key: Key) -> Iterator[Orders]:
    """The site's order is due from the last decision before its gate."""
    (due, day, stage), axis, clock = key, replay.frame.axis, replay.clock
    window = axis.window[replay.periods.first_from(replay.session.start_of(day))]
    runs = (run for view in clock.trading for run, own, _ in keys_of(view.events, view) if own == day and run > due)
    next_run = min(runs, default=NEVER)
    submitted = (each.orders for each in replay.journal.of_kind(Submitted))
    for orders in (*submitted, *site_orders(clock.knowledge, replay.journal)):
        if orders.ticket.stage != stage:
            continue
        is_own = (orders.at == due) & (axis.window[orders.elements] == window) & axis.committed[orders.elements]
        if orders.ticket.of_site:
            is_own &= (
                replay.session.sources.data.deadlines(orders.ticket.market, axis.position[orders.elements]) < next_run
            )
        if own := rows_of(orders, is_own):
            yield own


def _of_the_desk(replay: Replay) -> Iterator[Caveat]:
    session, last = replay.session, replay.session.store.last_decision()
    if (early := replay.until - session.now) > _EARLY:
        message = (
            f"this decision falls at {session.calendar.text(replay.until)}, and is made {early / HOUR:.1f} h early"
        )
        yield Caveat("early", f"{message}, on what is known now")
    if last and last.spec != session.spec_hash:
        keys = ", ".join(_differences(session.store.spec(last.spec), session.spec_data))
        yield Caveat("spec_changed", f"the spec has changed since the last decision: {keys}")
    if last or session.store.spent() or session.backtest_start >= replay.first_day:
        return
    for name, counted in budgets(session.strategy, session.settings, replay.frame).items():
        if span_start(counted.node.per, replay.first_day) < replay.first_day:
            message = f"'{name}' counts from {date_of(replay.first_day)}, the desk's first day"
            yield Caveat("budget_unknown", f"{message}; to carry it over, record --spent {name}=…", subject=name)


def _differences(before: Mapping[str, object], after: Mapping[str, object]) -> Iterator[str]:
    """Dotted keys."""
    for key in sorted(before.keys() | after.keys()):
        old, new = before.get(key), after.get(key)
        if isinstance(old, Mapping) and isinstance(new, Mapping):
            yield from (f"{key}.{inner}" for inner in _differences(old, new))
        elif old != new:
            yield key
