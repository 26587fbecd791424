"""The methods that adjust another forecast by the latest prices. They train nothing, so they are cheap to repeat."""

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.forecasts.history import Ask, History
from arb.forecasts.method import Method

_FEWEST_SPREADS = 7


class Bases(Protocol):
    """The other forecasts, by name."""

    def method(self, name: str) -> Method: ...

    def is_ready(self, name: str, ask: Ask) -> bool: ...

    def answer(self, name: str, ask: Ask) -> Floats: ...


@dataclass(frozen=True)
class Derived(Method):
    market: str
    bases: tuple[str, ...]
    base_inputs: tuple[str, ...]
    others: Bases = field(compare=False)  # in which its bases have answered its `questions`
    _questions: dict[Ask, list[Ask]] = field(default_factory=dict, kw_only=True, compare=False)

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([self.market, *self.base_inputs]))

    @abstractmethod
    def find_questions(self, history: History) -> list[Ask]:
        """What it asks of each base, never later than `history.now`."""

    def questions(self, history: History) -> list[Ask]:
        if history.ask not in self._questions:
            self._questions[history.ask] = self.find_questions(history)
        return self._questions[history.ask]

    def first_question(self, history: History) -> Ask:
        """If the bases can answer this one, they can answer the others."""
        return self.questions(history)[0]

    def base_prices(self, history: History) -> Floats:
        """For a method with one base, whose answers cover its periods in order."""
        return np.concatenate([self.others.answer(self.bases[0], ask) for ask in self.questions(history)])


@dataclass(frozen=True)
class Spread(Derived):
    other: str  # the base's market
    days: int
    weight: float

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys([*super().inputs, self.other]))

    def find_questions(self, history: History) -> list[Ask]:
        return [history.ask]

    def predict(self, history: History) -> Floats:
        spreads = history.recent(self.market, self.days, less=self.other)
        count = (~np.isnan(spreads)).sum(axis=1)
        usual = np.nansum(spreads, axis=1) / np.where(count, count, np.nan)
        return np.asarray(history.or_known(self.other, self.base_prices(history)) + self.weight * usual)

    def is_ready(self, history: History) -> bool:
        return not np.isnan(history.recent(self.market, min(self.days, _FEWEST_SPREADS), less=self.other)).any()


@dataclass(frozen=True)
class Corrected(Derived):
    half_life: int
    weight: float
    made_at: Ints  # when the base is made: by day of the timeline, and by time of which the latest so far counts

    def find_questions(self, history: History) -> list[Ask]:
        ask, since = history.ask, history.timeline.first_day
        by_day = self.made_at[ask.first_day - since : ask.last_day - since + 1].tolist()
        times = [max((time for time in own if time <= ask.now), default=min(own)) for own in by_day]
        begun = [Ask(time, day, day) for day, time in enumerate(times, ask.first_day) if time <= ask.now]
        return [*begun[:-1], Ask(begun[-1].now, begun[-1].first_day, ask.last_day)] if begun else [ask]

    def predict(self, history: History) -> Floats:
        prices = self.base_prices(history)
        errors = history.values(self.market, history.periods) - prices
        positions = np.arange(len(prices))
        latest = np.maximum.accumulate(np.where(np.isnan(errors), -1, positions))
        fading = self.weight * 0.5 ** ((positions - latest) * history.timeline.step / self.half_life)
        return np.asarray(prices + np.where(latest >= 0, errors[latest] * fading, 0))

    def is_ready(self, history: History) -> bool:
        return True
