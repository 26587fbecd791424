"""Which issues of a GB forecast are kept. Services reissue up to 48 times a day, and a backtest decides far less."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from functools import cache
from zoneinfo import ZoneInfo

from arb.fetch.series import AUCTION_CLOCK, Batch, Table, check_start, day_start, stamp

GB_CLOCK = ZoneInfo("Europe/London")
FIRST_GATE, SECOND_GATE = time(9, 20), time(9, 50)
DAYS_AHEAD = 2  # the oldest issue of use is from the morning before the gate's, for a plan that looks a day ahead

Issue = tuple[int, int, float | None]  # a period's start, when its value was issued, and the value


def auction_day(start: int) -> date:
    return datetime.fromtimestamp(start, AUCTION_CLOCK).date()


def oldest_issue(start: int) -> int:
    """The earliest issue time that is kept for the day of this period."""
    return day_start(auction_day(start) - timedelta(days=DAYS_AHEAD))


def gate(day: date, closes: time = FIRST_GATE) -> int:
    return int(datetime.combine(day - timedelta(days=1), closes, GB_CLOCK).timestamp())


def thinned(issues: Iterable[Issue], step: int, credit: str) -> Batch:
    """Keep each period's latest issue at each deadline. Raise ValueError at a start off the grid."""
    values: dict[int, dict[int, set[float]]] = defaultdict(lambda: defaultdict(set))
    for start, issued, value in issues:
        check_start(start, step)
        if value is not None:
            values[start][issued].add(value)
    rows: Table = {}
    for start, issued_values in values.items():
        oldest = oldest_issue(start)
        times = sorted(at for at, found in issued_values.items() if oldest <= at <= start and len(found) == 1)
        if times:
            # Where all issues missed a deadline, the first stands in: its time shows that it was late.
            kept = {times[max(bisect_right(times, deadline) - 1, 0)] for deadline in _deadlines(auction_day(start))}
            rows[start] = {issued: tuple(issued_values[issued]) for issued in kept}
    torn = [start for start in values if any(len(found) > 1 for found in values[start].values())]
    warning = f"left out issues that give two values for a period, first for {stamp(min(torn))}" if torn else ""
    return Batch(rows, credit, warning)


@cache
def _deadlines(day: date) -> tuple[int, ...]:
    return gate(day - timedelta(days=1)), gate(day), gate(day, SECOND_GATE), day_start(day)
