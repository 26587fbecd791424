"""The method `ensemble`: a mean of forecasts, in which those that have lately erred less count for more."""

from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Floats
from arb.forecasts.derived import Derived
from arb.forecasts.history import Ask, History

_FEWEST_DAYS = 5  # of errors. With fewer, the members count alike
_SHARPNESS = 4  # a weight goes with the error to minus this power: like members count alike, and a poor one hardly


@dataclass(frozen=True)
class Blend(Derived):
    days: int

    def find_questions(self, history: History) -> list[Ask]:
        """The question itself, and then the same for single days before, as far back as all members can answer."""
        ask, questions = history.ask, [history.ask]
        for back, now in enumerate(ask.times_before(np.arange(1, self.days + 1), history.timeline), 1):
            then = Ask(now, ask.first_day - back, ask.first_day - back)
            if all(self.others.is_ready(member, then) for member in self.bases):
                questions.append(then)
        return questions

    def first_question(self, history: History) -> Ask:
        return history.ask

    def predict(self, history: History) -> Floats:
        ask, *past = self.questions(history)
        prices = np.array([self.others.answer(member, ask) for member in self.bases])
        weights = self._weights(history, past)[:, None] * ~np.isnan(prices)
        total = weights.sum(axis=0)
        blended = (weights * np.nan_to_num(prices)).sum(axis=0) / np.where(total > 0, total, np.nan)
        return history.or_known(self.market, blended)

    def is_ready(self, history: History) -> bool:
        return True

    def _weights(self, history: History, past: list[Ask]) -> Floats:
        if len(past) < _FEWEST_DAYS:
            return np.ones(len(self.bases))
        actual = np.concatenate([history.values(self.market, then.periods(history.timeline)) for then in past])
        forecast = [np.concatenate([self.others.answer(member, then) for then in past]) for member in self.bases]
        errors = np.array(forecast) - actual
        totals = np.abs(errors[:, ~np.isnan(errors).any(axis=0)]).sum(axis=1) + 1e-9
        return np.asarray((totals.min() / totals) ** _SHARPNESS)
