"""The recent days of one market or series, by time of day, and what is usual on them."""

from dataclasses import dataclass, replace

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.forecasts.history import History

_OTHER_KIND = 0.1  # the weight of a weekend day for a working day, and the reverse


@dataclass(frozen=True)
class RecentDays:
    """NaN stands for what is not known, in the tables and in every figure made of them."""

    day: int
    today: Floats  # by time of day
    days: Ints  # those before, the latest first
    past: Floats  # by those days and time of day

    @classmethod
    def of(cls, history: History, name: str, count: int) -> "RecentDays":
        timeline, day = history.timeline, history.ask.first_day
        tomorrow = timeline.first_day + int(timeline.day_edges.searchsorted(history.ask.now, "right"))
        last = min(day - 1, tomorrow)  # a long plan's last days are far beyond all that is known
        today, past = history.by_time_of_day(name, day, 1)[0], history.by_time_of_day(name, last, count)
        return cls(day, today, last - np.arange(count), past)

    def less(self, values: Floats) -> "RecentDays":
        return replace(self, past=self.past - values)

    def usual(self, half_life: float) -> Floats:
        """The mean at each time of day, in which later days and days of today's kind count for more."""
        alike = (weekday(self.days) >= 5) == (weekday(self.day) >= 5)
        weights = 0.5 ** (np.arange(len(self.days)) / half_life) * np.where(alike, 1, _OTHER_KIND)
        return self._mean(weights)

    def on_this_weekday(self) -> Floats:
        return self._mean(1.0 * (weekday(self.days) == weekday(self.day)))

    def median(self) -> Floats:
        """Of the last week."""
        ranked = np.sort(self.past[:7], axis=0)
        count, slots = (~np.isnan(ranked)).sum(axis=0), np.arange(ranked.shape[1])
        return np.asarray((ranked[(count - 1) // 2, slots] + ranked[count // 2, slots]) / 2)

    def _mean(self, weights: Floats) -> Floats:
        known = ~np.isnan(self.past)
        total = (weights[:, None] * known).sum(axis=0)
        return np.asarray(
            (weights[:, None] * np.where(known, self.past, 0)).sum(axis=0) / np.where(total, total, np.nan)
        )

    def latest(self) -> Floats:
        return np.asarray(self.past[np.isnan(self.past).argmin(axis=0), np.arange(self.past.shape[1])])

    def last(self, periods: int) -> float:
        """The mean of the last known values."""
        values = self.past[::-1].ravel()
        return mean_of_known(values[~np.isnan(values)][-periods:])

    def volatility(self) -> float:
        """The standard deviation over the last fortnight, or 1 if nothing moved."""
        values = self.past[:14]
        spread = mean_of_known((values - mean_of_known(values)) ** 2) ** 0.5
        return float(spread) if spread > 1e-9 else 1.0

    def typical_deviation(self) -> float:
        """Like `volatility`, over all the days, but one spike hardly moves it."""
        known = self.past[~np.isnan(self.past)]
        spread = np.abs(known - np.median(known)).mean() if len(known) else 0
        return 1.25 * float(spread) if spread > 1e-9 else 1.0


def weekday(day: int | Ints) -> Ints:
    return np.asarray((day + 3) % 7)  # 1970 began on a Thursday


def mean_of_known(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(known.sum()) / len(known) if len(known) else np.nan
