"""Trading on paper: the published prices say what has cleared."""

from arb.desk.replay import Replay
from arb.desk.results import Results
from arb.desk.session import Session


def enter_fills(session: Session) -> int:
    """Of all orders that have no result, as far as a backtest would know it by now. Returns how many traded."""
    store = session.store
    if not (days := session.days()):
        return 0
    instants = [instant for instant in (store.first_awaiting(), store.delivered_until()) if instant is not None]
    since = session.day_of(min(instants)) if instants else days[0]
    if since > days[1]:
        return 0
    fills = list(Results(session, session.frame(since, days[1]), since, only_open=True).on_paper())
    store.add_fills(fills)
    return sum(fill.mw > 0 for fill in fills)


def up_to_now(session: Session, first_day: int, shows: int | None = None) -> Replay:
    """The desk as it stands. Nothing happens to it long after its last record."""
    today, (_, last_day) = session.day_of(session.now), session.days() or (first_day, first_day)
    last_reading = session.store.last_reading()
    last_record = last_day if last_reading is None else max(last_day, session.day_of(last_reading))
    day = max(last_day, min(today, last_record + 1))
    return Replay(session, day, min(session.now, session.start_of(day + 2)), shows)


def close_backtest_days(session: Session) -> None:
    """Once the spec's `end` is over, it is delivered as the backtest's last day, even if the desk goes on."""
    end, days, until = session.backtest_end, session.days(), session.store.delivered_until()
    if end is None or days is None or not days[0] <= end:
        return
    if (until or 0) < session.start_of(end + 1) <= session.now:
        Replay(session, end, min(session.now, session.start_of(end + 2))).store_deliveries()
