"""By how much one strategy leads another, and whether that could be luck."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from arb.appraisal.interval import interval_of_sum
from arb.appraisal.rounding import rounded

BEST_DAYS = 10


@dataclass(frozen=True)
class Lead:
    """A's profit less B's, with its 95% interval."""

    lead: float
    low: float | None
    high: float | None
    days: int
    years: dict[str, float]
    best_days_share: float | None  # of the lead, from the ten days that add most to it

    @property
    def is_clear(self) -> bool:
        return self.low is not None and self.high is not None and not self.low <= 0 <= self.high


def lead_of(difference: "pd.Series[float]") -> Lead:
    """From A's profit less B's, by date and in order."""
    daily = np.asarray(difference, dtype=np.float64).round(6)  # below that it is the solver's noise
    lead, interval = rounded(daily.sum()), interval_of_sum(daily)
    low, high = map(rounded, interval) if interval else (None, None)
    year = pd.DatetimeIndex(difference.index).year.to_numpy()
    best = np.sort(daily * np.sign(lead))[-BEST_DAYS:].clip(0).sum()
    years = {str(each): rounded(daily[year == each].sum()) for each in np.unique(year)}
    return Lead(lead, low, high, len(daily), years, rounded(best / abs(lead)) if lead else None)
