"""The methods that forecast all of a day's prices from one row of features: `lear` and `neural`."""

from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from datetime import date

import numpy as np

from arb.arrays.axis import Flags, Floats, Ints
from arb.dsl.schema_forecast import Lear, Neural
from arb.forecasts.day_features import DayFeatures, coarse, day_features, stretch
from arb.forecasts.history import History
from arb.forecasts.refits import Fit, Refitted
from arb.forecasts.regressions import Regression, lasso, network

_OUTPUTS = 48  # at most so many are learned. Finer steps keep their usual shape within each
_FEWEST_ROWS = 4


@dataclass(frozen=True)
class DayModel:
    regressions: tuple[Regression, ...]  # whose mean it takes
    used: Flags  # by feature
    output: Ints  # by time of day
    gains: dict[str, float] = field(default_factory=dict)

    def predict(self, days: Sequence[DayFeatures]) -> list[Floats]:
        return [self._prices(day) for day in days]

    def _prices(self, features: DayFeatures) -> Floats:
        departures = [regression.predict(features.row[self.used]) for regression in self.regressions]
        return features.prices(np.mean(departures, axis=0)[self.output] if departures else np.zeros(1))


@dataclass(frozen=True)
class WholeDay(Refitted[DayFeatures]):
    table: Lear | Neural
    holidays: Container[date] = field(compare=False)  # of the table, or else of the zone

    days_ahead = 1

    def describe(self, history: History) -> DayFeatures:
        return day_features(history, self.table.market, self.markets, self.series, self.holidays)

    def missing(self, features: DayFeatures) -> tuple[str, ...]:
        return features.missing

    def training_days(self, trainer: History) -> list[int]:
        """Those before the first price teach nothing, and a reserve's prices may begin years after the others."""
        known = np.flatnonzero(~np.isnan(trainer.values(self.table.market, slice(0, trainer.periods.start))))
        days = super().training_days(trainer)
        return [day for day in days if day >= trainer.timeline.day[known[0]]] if len(known) else days

    def prices_of(self, trainer: History, days: Sequence[int]) -> Sequence[Floats]:
        return list(trainer.by_time_of_day(self.table.market, days[-1], len(days))[::-1])

    def by_period(self, values: Floats, history: History) -> Floats:
        return np.asarray(values[history.timeline.slot[history.periods]])

    def load_libraries(self) -> None:
        import sklearn.linear_model
        import sklearn.neural_network  # noqa: F401

    def learn(self, days: Sequence[DayFeatures], prices: Sequence[Floats], fit: Fit) -> DayModel:
        table, slots = self.table, len(prices[0])
        used = ~np.isin(days[0].source, fit.without)
        targets = coarse(np.array([day.departure(price) for day, price in zip(days, prices, strict=True)]), _OUTPUTS)
        known = ~np.isnan(targets).any(axis=1)
        if known.sum() < _FEWEST_ROWS:
            return DayModel((), used, np.arange(0))
        rows = np.array([day.row for day in days])[known][:, used]
        # The periods of one product have one price, which is learned once.
        targets, output = np.unique(targets[known], axis=1, return_inverse=True)
        if isinstance(table, Lear):
            lengths = sorted({min(window, len(rows)) for window in table.windows})
            regressions = [lasso(rows[-length:], targets[-length:]) for length in lengths]
        else:
            regressions = [network(rows, targets, table.hidden, table.seed + n) for n in range(table.networks)]
        return DayModel(tuple(regressions), used, output.ravel()[np.arange(slots) // stretch(slots, _OUTPUTS)])
