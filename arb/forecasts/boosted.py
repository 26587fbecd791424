"""Gradient-boosted trees, which forecast each period from its own features."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

from arb.arrays.axis import Floats
from arb.dsl.schema_forecast import XGBoost
from arb.dsl.times import date_of, day_number
from arb.forecasts.features import Features, relative_features, study_features
from arb.forecasts.history import Ask, History
from arb.forecasts.refits import FEWEST_DAYS, Fit, Refitted
from arb.forecasts.trees import Trees, fit, require_xgboost


@dataclass(frozen=True)
class Boosted(Refitted[Features]):
    table: XGBoost

    @property
    def _days_back(self) -> int:
        return self.table.days or (10 if self.table.features == "study" else 28)

    @property
    def days_needed(self) -> int:
        """Means can do with fewer days than they would like."""
        return self._days_back if self.table.features == "study" else min(self._days_back, FEWEST_DAYS)

    def describe(self, history: History) -> Features:
        if self.table.features == "study":
            return study_features(history, self.table.market, (*self.markets, *self.series), self._days_back)
        return relative_features(history, self.table.market, self.markets, self.series, self._days_back)

    def load_libraries(self) -> None:
        require_xgboost()

    def learn(self, days: Sequence[Features], prices: Sequence[Floats], _: Fit) -> Trees | None:
        return fit(days, prices, self.table)

    def hindsight(self, history: History) -> str | None:
        years = self.table.train_years
        if years and max(years) >= date_of(history.ask.first_day).year:
            return f"is trained on {max(years)}, which is not over when it forecasts"
        return None

    def last_day_read(self, ask: Ask) -> int:
        return max([ask.last_day, *(_new_year(year + 1) - 1 for year in self.table.train_years)])

    def trainer(self, history: History) -> History | None:
        if not self.table.train_years:
            return super().trainer(history)
        day, after = history.ask.first_day, _new_year(max(self.table.train_years) + 1)
        then = Ask(history.ask.now, day, day).earlier(day - after, history.timeline)
        trainer = history.with_hindsight(then) if after > day else history.at(then)
        return trainer if self.known_days(trainer) >= FEWEST_DAYS else None

    def training_days(self, trainer: History) -> list[int]:
        if not self.table.train_years:
            return super().training_days(trainer)
        first, stop = trainer.timeline.first_day, trainer.timeline.last_day + 1
        years = sorted(set(self.table.train_years))
        return [day for year in years for day in range(max(_new_year(year), first), min(_new_year(year + 1), stop))]


def _new_year(year: int) -> int:
    return day_number(dt.date(year, 1, 1))
