"""Makes a spec's forecasts. Each question is answered once, however many strategies and other forecasts ask it."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.dsl import schema_forecast as schema
from arb.dsl.key_conflicts import Forecast
from arb.dsl.spec import Spec
from arb.errors import DataError
from arb.feeds.feed import Feed
from arb.feeds.loading import FeedSet
from arb.forecasts.building import Builder
from arb.forecasts.catalogue import catalogue_of, lineage
from arb.forecasts.derived import Derived
from arb.forecasts.history import Ask, History
from arb.forecasts.keys import Keys
from arb.forecasts.method import Gains, Method
from arb.forecasts.plug_in import Forecaster, PluggedIn
from arb.forecasts.pool import Pool, Progress, work_out
from arb.forecasts.store import Answer, Store

HIGHEST = 1e12  # what lies beyond is no price


def _unwatched(share: float) -> None:
    pass


@dataclass(frozen=True)
class _Built:
    """One forecast, ready to be asked."""

    method: Method
    feeds: Mapping[str, Feed]  # all that it can read
    ignores_publication: bool
    lineage: list[str]
    keys: Keys | None  # none if it builds on a plug-in, whose answers depend on what else it was asked


@dataclass
class Forecasts:
    spec: Spec
    data: FeedSet
    plug_ins: Mapping[str, Forecaster] = field(default_factory=dict)
    threads: int = 1
    store: Store | None = None
    pool: Pool = field(default_factory=Pool)  # the cases of a sweep share one
    made: dict[tuple[str, Ask], Floats] = field(default_factory=dict)
    _gains: dict[str, Gains] = field(default_factory=dict)
    _built: dict[str, _Built] = field(default_factory=dict)
    _ready: dict[tuple[str, Ask], bool] = field(default_factory=dict)

    @cached_property
    def catalogue(self) -> dict[str, Forecast]:
        return catalogue_of(self.spec, self.plug_ins)

    def method(self, name: str) -> Method:
        return self._forecast(name).method

    def predict(self, name: str, asks: Sequence[Ask], progress: Progress = _unwatched) -> list[Floats]:
        """One array for each question. A method sees time move forward only."""
        if new := [ask for ask in asks if (name, ask) not in self.made]:
            for each, questions in self._questions(name, new, skip_made=True).items():
                for ask, answer in self._answers(each, questions, progress if each == name else _unwatched).items():
                    self.made[each, ask] = answer.prices
                    self._gains.setdefault(each, {}).update(answer.gains)
        return [self.made[name, ask] for ask in asks]

    def answer(self, name: str, ask: Ask) -> Floats:
        """One that has been made."""
        return self.made[name, ask]

    def is_ready(self, name: str, ask: Ask) -> bool:
        if (name, ask) not in self._ready:
            method, history = self.method(name), self._history(name, ask)
            ready = ask.first_day >= self.data.timeline.first_day and method.is_ready(history)
            if ready and isinstance(method, Derived):
                ready = all(self.is_ready(base, method.first_question(history)) for base in method.bases)
            self._ready[name, ask] = ready
        return self._ready[name, ask]

    def hindsight(self, name: str, asks: Sequence[Ask]) -> str | None:
        """Why its answers may use what was published later, if they may."""
        reasons: dict[str, str | None] = {}
        for each, questions in self._questions(name, asks, skip_made=False).items():
            bases = schema.bases_of(self.catalogue[each].table)
            if self._forecast(each).ignores_publication:
                reasons[each] = "ignores when earlier days' prices were published"
            elif base := next(filter(reasons.get, bases), None):
                reasons[each] = f"builds on '{base}', which {reasons[base]}"
            else:
                own = (self.method(each).hindsight(self._history(each, ask)) for ask in questions)
                reasons[each] = next(filter(None, own), None)
        return reasons[name]

    def importance(self, name: str) -> dict[str, float]:
        """Each feature's share in the predictions so far."""
        shares = Counter[str]()
        for gains in self._gains.get(name, {}).values():
            total = sum(gains.values())
            shares.update({feature: gain / total for feature, gain in gains.items() if gain > 0})
        return {feature: round(share / shares.total(), 6) for feature, share in sorted(shares.items())}

    def require_finite(self, name: str, ask: Ask, values: Floats, times: Ints) -> None:
        if len(faulty := np.flatnonzero(~(np.abs(values) < HIGHEST))):
            calendar = self.data.timeline.calendar
            now, period = calendar.text(ask.now), calendar.text(times[faulty[0]])
            message = f"as of {now} it has no price for {period} ({calendar.zone})"
            fix = "a forecast must cover every period of the plan, and be issued before its stage decides"
            raise DataError(self.spec.forecasts[name].place.fault(message, fix))

    def _questions(self, name: str, asks: Sequence[Ask], skip_made: bool) -> dict[str, list[Ask]]:
        """What it takes to answer these, by forecast and in order of time. Bases come before what builds on them."""
        order = self._forecast(name).lineage
        wanted: dict[str, set[Ask]] = {each: set() for each in order} | {name: set(asks)}
        for each in reversed(order):
            if skip_made:
                wanted[each] = {ask for ask in wanted[each] if (each, ask) not in self.made}
            if isinstance(method := self.method(each), Derived):
                further = {question for ask in wanted[each] for question in method.questions(self._history(each, ask))}
                for base in method.bases:
                    wanted[base] |= further
        return {each: sorted(wanted[each]) for each in order}

    def _answers(self, name: str, asks: Sequence[Ask], progress: Progress) -> dict[Ask, Answer]:
        if not asks:
            return {}
        forecast = self._forecast(name)
        histories = [self._history(name, ask) for ask in asks]
        if forecast.keys is None:
            return work_out(forecast.method, histories, self.threads, progress)
        return self.pool.answers(forecast.keys, histories, self.store, self.threads, progress)

    def _history(self, name: str, ask: Ask) -> History:
        forecast = self._forecast(name)
        return History(self.data.timeline, forecast.feeds, ask, forecast.ignores_publication)

    @cached_property
    def _builder(self) -> Builder:
        return Builder(self.spec, self.data, self.catalogue, self.plug_ins, self)

    def _forecast(self, name: str) -> _Built:
        if name not in self._built:
            self._built[name] = self._build(name)
        return self._built[name]

    def _build(self, name: str) -> _Built:
        method, table, feeds = self._builder.build(name), self.catalogue[name].table, self._builder.feeds
        if not isinstance(method, PluggedIn):  # which need not say what it reads
            feeds = {each: feeds[each] for each in method.inputs}
        ignores_publication = isinstance(table, schema.Learned) and table.ignore_publication
        order = lineage(name, self.catalogue)
        keys = None
        if not any(isinstance(self.catalogue[each].table, schema.PlugIn) for each in order if each != name):
            bases = [own for base in schema.bases_of(table) if (own := self._forecast(base).keys)]
            keys = Keys(method, self.data.timeline, feeds, ignores_publication, bases)
        return _Built(method, feeds, ignores_publication, order, keys)
