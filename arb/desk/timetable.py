"""The decisions that a desk has before it."""

from arb.bidding.decision import DAYS_BACK, frame_of
from arb.desk.recalled import Key
from arb.desk.session import Session
from arb.view.decisions import Decisions


def coming(session: Session) -> list[Key]:
    """Those of the next days that fall at or after now, in order. None is for a day before the desk's first."""
    earliest = [*(session.days() or ())[:1], *([] if session.store.decided_days() else [session.backtest_start])]
    first = session.window_of(max(session.day_of(session.now), min(earliest)))
    axis = frame_of(session.sources, first, first, DAYS_BACK // session.window_days + 1).axis
    window_days, keys = axis.day[axis.groups("window").first], []
    for index, stage in enumerate(session.strategy.trading):
        events = Decisions.of(stage, axis, session.sources).events()
        keys += [(int(due), int(window_days[w]), index) for due, w in zip(events.now, events.window, strict=True)]
    return sorted(key for key in keys if key[0] >= session.now)
