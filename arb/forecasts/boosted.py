"""Gradient-boosted trees, refitted as time goes by."""

import datetime as dt
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from arb.arrays.axis import Floats
from arb.dsl.schema_forecast import XGBoost
from arb.dsl.times import date_of, day_number
from arb.forecasts.features import Features, relative_features, study_features
from arb.forecasts.history import Ask, History
from arb.forecasts.method import Method
from arb.forecasts.trees import Trees, fit

FEWEST_DAYS = 7  # to train on, after those that the features need
_DAYS_AHEAD = 2  # later days of a long plan share this one's model, since as little is known about them


@dataclass(frozen=True)
class Boosted(Method):
    """A model learns from past days as they looked at the same time on the clock as the question it answers.

    Which model answers depends on the date and the data alone, never on the other days of a run.
    """

    table: XGBoost
    markets: tuple[str, ...]  # the other ones
    series: tuple[str, ...]  # and reserves: all that is not an energy price
    _features: dict[Ask, Features] = field(default_factory=dict)
    _known: dict[Ask, int] = field(default_factory=dict)
    _models: dict[tuple[Ask, int], Trees | None] = field(default_factory=dict)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.table.market, *self.markets, *self.series)

    @property
    def _days(self) -> int:
        return self.table.days or (10 if self.table.features == "study" else 28)

    @property
    def _days_needed(self) -> int:
        """By the features. Means can do with fewer days than they would like."""
        return self._days if self.table.features == "study" else min(self._days, FEWEST_DAYS)

    def predict(self, history: History) -> Floats:
        ask, parts = history.ask, []
        trainer = self._trainer(history)
        for day in range(ask.first_day, ask.last_day + 1):
            features = self._features_of(history.at(Ask(ask.now, day, day)))
            model = trainer and self._model(trainer, min(day - ask.first_day, _DAYS_AHEAD))
            parts.append(model.predict(features) if model else np.full(len(features.centre), np.nan))
        return history.or_known(self.table.market, np.concatenate(parts))

    def is_ready(self, history: History) -> bool:
        has_lags = not np.isnan(history.recent(self.table.market, self._days_needed)).any()
        return has_lags and self._trainer(history) is not None

    def hindsight(self, history: History) -> str | None:
        years = self.table.train_years
        if years and max(years) >= date_of(history.ask.first_day).year:
            return f"is trained on {max(years)}, which is not over when it forecasts"
        return None

    def importance(self) -> dict[str, float]:
        gains = Counter[str]()
        for model in filter(None, self._models.values()):
            total = sum(model.gains.values())
            gains.update({name: gain / total for name, gain in model.gains.items() if gain > 0})
        return {name: round(gain / gains.total(), 6) for name, gain in sorted(gains.items())}

    def _trainer(self, history: History) -> History | None:
        """The history at the latest refit, or None if it holds too little to learn from."""
        table, timeline, day = self.table, history.timeline, history.ask.first_day
        ask = Ask(history.ask.now, day, day)
        if table.train_years:
            after = _new_year(max(table.train_years) + 1)
            then = ask.earlier(day - after, timeline)
            trainer = history.with_hindsight(then) if after > day else history.at(then)
            return trainer if self._known_days(trainer) >= FEWEST_DAYS else None
        interval = table.refit_days
        while interval:  # while the history is short, it grows too fast to wait for a whole interval
            trainer = history.at(ask.earlier(day % interval, timeline))
            if self._known_days(trainer) >= max(FEWEST_DAYS, min(interval, table.train_days / 2)):
                return trainer
            interval //= 2
        return None

    def _training_days(self, trainer: History) -> list[int]:
        table, timeline, refit = self.table, trainer.timeline, trainer.ask.first_day
        spans = [(_new_year(year), _new_year(year + 1)) for year in sorted(set(table.train_years))]
        return [
            day
            for first, stop in spans or [(refit - table.train_days, refit)]
            for day in range(max(first, timeline.first_day), min(stop, timeline.last_day + 1))
        ]

    def _known_days(self, trainer: History) -> int:
        """The training days that have a known price, and enough such days before them for their features."""
        if trainer.ask not in self._known:
            known = ~np.isnan(trainer.values(self.table.market, slice(0, trainer.periods.start)))
            usable = np.unique(trainer.timeline.day[: len(known)][known])[self._days_needed + 1 :]
            self._known[trainer.ask] = int(np.isin(usable, self._training_days(trainer)).sum())
        return self._known[trainer.ask]

    def _features_of(self, history: History) -> Features:
        if history.ask not in self._features:
            market = self.table.market
            self._features[history.ask] = (
                study_features(history, market, (*self.markets, *self.series), self._days)
                if self.table.features == "study"
                else relative_features(history, market, self.markets, self.series, self._days)
            )
        return self._features[history.ask]

    def _model(self, trainer: History, ahead: int) -> Trees | None:
        ask = trainer.ask
        if (ask, ahead) not in self._models:
            days = self._training_days(trainer)
            times = ask.times_before(ask.first_day + ahead - np.array(days), trainer.timeline)
            past = [trainer.at(Ask(now, day, day)) for now, day in zip(times, days, strict=True)]
            prices = [trainer.values(self.table.market, then.periods) for then in past]
            self._models[ask, ahead] = fit([self._features_of(then) for then in past], prices, self.table)
        return self._models[ask, ahead]


def _new_year(year: int) -> int:
    return day_number(dt.date(year, 1, 1))
