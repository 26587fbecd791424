"""The methods that learn nothing: the n-day mean, a user's file, and the actual price."""

from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Floats
from arb.feeds.feed import Feed
from arb.forecasts.history import History
from arb.forecasts.method import Method


@dataclass(frozen=True)
class Mean(Method):
    market: str
    days: int

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.market,)

    def predict(self, history: History) -> Floats:
        return np.asarray(history.recent(self.market, self.days).mean(axis=1))

    def is_ready(self, history: History) -> bool:
        return not np.isnan(self.predict(history)).any()


@dataclass(frozen=True)
class FromFile(Method):
    feed: Feed
    dated: bool  # whether the file or the spec says when its values were issued

    def predict(self, history: History) -> Floats:
        return self.feed.as_of(history.ask.now, history.periods.start, history.periods.stop)

    def is_ready(self, history: History) -> bool:
        return not np.isnan(self.predict(history)).all()

    def hindsight(self, history: History) -> str | None:
        return (
            None
            if self.dated
            else "has no issue times, so nothing shows that it was known; add them, or set `published`"
        )


@dataclass(frozen=True)
class Actual(Method):
    feed: Feed

    def predict(self, history: History) -> Floats:
        return self.feed.value[history.periods]

    def is_ready(self, history: History) -> bool:
        return not np.isnan(self.predict(history)).all()

    def hindsight(self, history: History) -> str | None:
        known = (self.feed.known_at[history.periods] <= history.ask.now).all()
        return None if known else "is the actual price, which is published later"
