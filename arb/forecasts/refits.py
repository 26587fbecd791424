"""When a method that learns is refitted, and on which days."""

import warnings
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import KW_ONLY, dataclass, field
from itertools import chain
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from arb.arrays.axis import Floats
from arb.dsl.schema_forecast import Trained
from arb.forecasts.history import Ask, History
from arb.forecasts.method import Gains, Method

FEWEST_DAYS = 7  # to train on, after those that the features need
Features = TypeVar("Features")
_Told = TypeVar("_Told", contravariant=True)


class Model(Protocol[_Told]):
    @property
    def gains(self) -> dict[str, float]:
        """By feature, the squared error that it removed in training, if the model can tell."""

    def predict(self, days: Sequence[_Told]) -> list[Floats]: ...


class Fit(NamedTuple):
    """Names one model."""

    refit: Ask
    ahead: int  # days after the first of a question
    without: tuple[str, ...]  # the inputs that it must do without


@dataclass(frozen=True)
class Refitted(Method, Generic[Features]):
    """A model learns from past days as they looked at the same time on the clock as the question it answers.

    Which model answers depends on the date and the data alone, never on the other days of a run.
    """

    table: Trained
    markets: tuple[str, ...]  # the other ones
    series: tuple[str, ...]  # and reserves: all that is not an energy price
    _: KW_ONLY
    described: dict[Ask, Features] = field(default_factory=dict, compare=False)  # like methods may share it
    _known: dict[Ask, int] = field(default_factory=dict, compare=False)
    _models: dict[Fit, Model[Features] | None] = field(default_factory=dict, compare=False)
    _prepared: dict[Ask, list[tuple[History, Fit | None]]] = field(default_factory=dict, compare=False)  # see `_days`
    _predicted: dict[tuple[Ask, Fit | None], Floats] = field(default_factory=dict, compare=False)  # of those days

    days_ahead = 2  # later days of a long plan share this one's model, since as little is known about them

    @abstractmethod
    def describe(self, history: History) -> Features:
        """Of one day."""

    @abstractmethod
    def learn(self, days: Sequence[Features], prices: Sequence[Floats], fit: Fit) -> Model[Features] | None:
        """None if there is nothing to learn from. It may run on any thread."""

    def missing(self, features: Features) -> tuple[str, ...]:
        return ()

    def prices_of(self, trainer: History, days: Sequence[int]) -> Sequence[Floats]:
        """What `learn` is given of each day."""
        timeline, known = trainer.timeline, trainer.values(self.table.market, slice(0, len(trainer.timeline)))
        return [known[timeline.start_of(day) : timeline.start_of(day + 1)].copy() for day in days]

    def by_period(self, values: Floats, history: History) -> Floats:
        """From what a model predicts."""
        return values

    @property
    def days_needed(self) -> int:
        """By the features."""
        return FEWEST_DAYS

    @property
    def inputs(self) -> tuple[str, ...]:
        return (self.table.market, *self.markets, *self.series)

    def last_day_read(self, ask: Ask) -> int:
        """No data of a later day can sway the answer."""
        return ask.last_day

    def is_ready(self, history: History) -> bool:
        has_lags = not np.isnan(history.recent(self.table.market, self.days_needed)).any()
        return has_lags and self.trainer(history) is not None

    def prepare(self, histories: Sequence[History], threads: int, progress: Callable[[float], None]) -> None:
        self._prepared.clear()
        self._predicted.clear()
        self._prepared.update({history.ask: list(self._days(history)) for history in histories})
        self._fit({fit: each for each in histories for _, fit in self._prepared[each.ask] if fit}, threads, progress)
        by_model = defaultdict[Fit, list[History]](list)
        for day, fit in chain.from_iterable(self._prepared.values()):
            if fit:
                by_model[fit].append(day)
        for fit, days in by_model.items():  # one call for all, since a call costs XGBoost more than a day does
            if model := self._models[fit]:
                for day, values in zip(days, model.predict([self._of(day) for day in days]), strict=True):
                    self._predicted[day.ask, fit] = self.by_period(values, day)

    def _fit(self, wanted: dict[Fit, History], threads: int, progress: Callable[[float], None]) -> None:
        from threadpoolctl import threadpool_limits

        # All features come first: Python code beside the fits would keep them waiting for the interpreter.
        lessons = {fit: self._lessons(wanted[fit], fit) for fit in sorted(wanted.keys() - self._models.keys())}
        if not lessons:
            return
        self.load_libraries()
        pool = ThreadPoolExecutor(threads, "solver")
        # One model to a thread: sums split among threads could come out otherwise on another machine.
        with threadpool_limits(1), warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="sklearn")  # the count of rounds is capped on purpose
            try:
                for fit, model in zip(
                    lessons, pool.map(lambda fit: self.learn(*lessons[fit], fit), lessons), strict=True
                ):
                    self._models[fit] = model
                    progress(1 / len(lessons))
            finally:
                pool.shutdown(wait=False, cancel_futures=True)

    def load_libraries(self) -> None:
        """Only one that is loaded can be held to one thread."""

    def predict(self, history: History) -> Floats:
        parts = [
            self._predicted[day.ask, fit]
            if fit and self._models[fit]
            else np.full(len(day.timeline.time[day.periods]), np.nan)
            for day, fit in self._prepared[history.ask]
        ]
        return history.or_known(self.table.market, np.concatenate(parts))

    def gains(self, history: History) -> Gains:
        models = {repr(fit): self._models[fit] for _, fit in self._prepared[history.ask] if fit}
        return {name: model.gains for name, model in models.items() if model and model.gains}

    def trainer(self, history: History) -> History | None:
        """The history at the latest refit, or None if it holds too little to learn from."""
        day, interval = history.ask.first_day, self.table.refit_days
        while interval:  # while the history is short, it grows too fast to wait for a whole interval
            trainer = history.at(Ask(history.ask.now, day, day).earlier(day % interval, history.timeline))
            if self.known_days(trainer) >= max(FEWEST_DAYS, min(interval, self.table.train_days / 2)):
                return trainer
            interval //= 2
        return None

    def training_days(self, trainer: History) -> list[int]:
        timeline, refit = trainer.timeline, trainer.ask.first_day
        return list(range(max(refit - self.table.train_days, timeline.first_day), min(refit, timeline.last_day + 1)))

    def known_days(self, trainer: History) -> int:
        """The training days that have a known price, and enough such days before them for their features."""
        if trainer.ask not in self._known:
            known = ~np.isnan(trainer.values(self.table.market, slice(0, trainer.periods.start)))
            usable = np.unique(trainer.timeline.day[: len(known)][known])[self.days_needed + 1 :]
            self._known[trainer.ask] = int(np.isin(usable, self.training_days(trainer)).sum())
        return self._known[trainer.ask]

    def _days(self, history: History) -> Iterator[tuple[History, Fit | None]]:
        """Each day of the question, and the model that answers for it."""
        ask, trainer = history.ask, self.trainer(history)
        for ahead, day in enumerate(range(ask.first_day, ask.last_day + 1)):
            own = history.at(Ask(ask.now, day, day))
            yield own, Fit(trainer.ask, min(ahead, self.days_ahead), self.missing(self._of(own))) if trainer else None

    def _of(self, history: History) -> Features:
        if history.ask not in self.described:
            self.described[history.ask] = self.describe(history)
        return self.described[history.ask]

    def _lessons(self, history: History, fit: Fit) -> tuple[list[Features], Sequence[Floats]]:
        trainer = self.trainer(history)
        assert trainer
        ask, days = trainer.ask, self.training_days(trainer)
        times = ask.times_before(ask.first_day + fit.ahead - np.array(days), trainer.timeline)
        past = [self._of(trainer.at(Ask(now, day, day))) for now, day in zip(times, days, strict=True)]
        return past, self.prices_of(trainer, days)
