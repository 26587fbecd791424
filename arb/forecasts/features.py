"""What a learned model is told about each period of one day."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Floats
from arb.forecasts.history import History

_FLAGGED_DAYS = {"saturday": 5, "sunday": 6, "monday": 0}


@dataclass(frozen=True)
class Features:
    """A model learns `(price − centre) / scale`. A period without a centre cannot be forecast."""

    names: tuple[str, ...]
    values: Floats  # by period and name; NaN is unknown
    centre: Floats
    scale: float


def study_features(history: History, market: str, others: Sequence[str], days: int) -> Features:
    """The latest prices at the time of day, the days around the weekend, and each input's value for the period."""
    lags = history.recent(market, days)
    columns = {f"{market} lag {n + 1}": lags[:, n] for n in range(days)}
    columns |= {name: np.full(len(lags), _weekday(history) == day) for name, day in _FLAGGED_DAYS.items()}
    columns |= {f"{name} for the period": history.values(name, history.periods) for name in others}
    return Features(tuple(columns), np.column_stack(list(columns.values())), 0 * lags[:, -1], 1.0)


def _weekday(history: History) -> int:
    return (history.ask.first_day + 3) % 7  # 1970 began on a Thursday
