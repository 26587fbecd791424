"""What a strategy earned on each day of a backtest, and what that comes to in a year."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from arb.appraisal.categories import Term
from arb.appraisal.periods import Period
from arb.arrays.axis import Floats, Ints

# The lines of the cash flows that come from a backtest.
Line = Literal["merchant_revenue", "site_savings", "site_revenue", "fixed_cash", "degradation"]
LINES: tuple[Line, ...] = ("merchant_revenue", "site_savings", "site_revenue", "fixed_cash", "degradation")
_A_MONDAY = 4  # 5 January 1970


@dataclass(frozen=True)
class Stream:
    """All the money that an investment treats alike."""

    line: Line
    is_added: bool  # by the batteries. The rest is earned with them off, too
    due: Period
    market: str | None
    amounts: Floats  # by day. What falls due once a month, say, stands whole on each of that month's days


@dataclass(frozen=True)
class Earnings:
    first: int  # the backtest's span, with any skipped days
    last: int
    days: Ints
    window_days: int  # the longest window's
    plans: int  # how often the batteries start from `soc_start`
    terms: tuple[Term, ...]
    streams: tuple[Stream, ...]
    knows_added: bool  # whether the profit without the batteries is known
    cycles: Floats  # by day and battery; NaN if the strategy counts none
    levels: Floats  # likewise, at the day's end, as a share of the capacity
    closing_levels: Floats  # by battery, the median at the ends of the plans

    def within(self, first: int, last: int) -> "Earnings":
        kept = (self.days >= first) & (self.days <= last)
        return replace(
            self,
            first=first,
            last=min(last, self.last),
            days=self.days[kept],
            streams=tuple(replace(stream, amounts=stream.amounts[kept]) for stream in self.streams),
            cycles=self.cycles[kept],
            levels=self.levels[kept],
        )

    def day_shares(self, period: Period) -> Floats:
        """Each day's share of the whole week, month, year or window that it lies in."""
        if period in ("month", "year"):
            span = self.days.astype("datetime64[D]").astype("datetime64[M]" if period == "month" else "datetime64[Y]")
            length = (span + 1).astype("datetime64[D]") - span.astype("datetime64[D]")
            return np.asarray(1 / length.astype(float))
        return np.full(len(self.days), 1 / {"day": 1, "week": 7, "window": self.window_days}[period])

    def holds_whole(self, period: Period) -> bool:
        """Whether each week, month, year or window that it touches has all its days."""
        dates = self.days.astype("datetime64[D]")
        spans = {
            "week": (self.days - _A_MONDAY) // 7,
            "month": dates.astype("datetime64[M]"),
            "year": dates.astype("datetime64[Y]"),
            "window": np.arange(len(dates)) // self.window_days,
        }
        _, span = np.unique(spans.get(period, dates), return_inverse=True)
        return np.allclose(np.bincount(span, self.day_shares(period)), 1)

    def daily_rate(self, stream: Stream, year_days: int) -> Floats:
        """By day, such that its mean is one day of a year with twelve months, whichever months the backtest holds.

        A month that the backtest holds in part has its whole charge, and weighs as much as that part.
        """
        shares = self.day_shares(stream.due)
        if stream.due in ("month", "year"):
            times_a_year = 12 if stream.due == "month" else 1
            shares = shares / shares.mean() * times_a_year / year_days
        return stream.amounts * shares

    def total(self, stream: Stream) -> float:
        """Over the backtest, with a charge for a month that it holds in part counted in that part."""
        return float(stream.amounts @ self.day_shares(stream.due))
