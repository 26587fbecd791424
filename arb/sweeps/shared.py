"""Prepares the cases' prices and forecasts, each once however many cases need it."""

import pickle
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

from arb import reader
from arb.arrays.axis import Floats
from arb.clock.backtest import clock_of
from arb.clock.preparation import Prepared, set_up
from arb.dsl.schema_forecast import File, Mean, PlugIn, Trained
from arb.dsl.spec import Spec
from arb.feeds.loading import FeedSet, load_data
from arb.fingerprint import fingerprint, libraries, this_arb
from arb.forecasts.history import Ask
from arb.forecasts.method import Method
from arb.forecasts.plug_in import Forecaster
from arb.forecasts.service import Forecasts
from arb.forecasts.store import user_store
from arb.sweeps.job import Case, Job
from arb.view.sources import Progress, Sources, unwatched

# Listed by what does not count, so that a key which the language gains is safe until it is added here.
_NOT_DATA = {"strategies", "currency", "horizon", "lookahead", "skip_gaps", "fee", "synthetic"}
_NOT_QUESTIONS = {"batteries", "site", "solver", "params", "constraints", "cash", "penalties"}
_SELF_CONTAINED = Mean | Trained | PlugIn  # a forecast that builds on another shares that one


@dataclass(frozen=True)
class _Prices:
    data: FeedSet
    mark: str

    @cached_property
    def packed(self) -> bytes:
        return pickle.dumps(self.data)


class Shared:
    def __init__(self, supplied: Mapping[str, object], plug_ins: Mapping[str, Forecaster], threads: int) -> None:
        self._supplied, self._plug_ins, self._threads = supplied, plug_ins, threads
        self._read = cache(reader.read)
        self._by_recipe: dict[str, _Prices] = {}
        self._by_content: dict[str, _Prices] = {}
        self._services: dict[str, Forecasts] = {}
        self._answers: dict[str, tuple[str, bytes]] = {}

    def key(self, spec: Spec) -> str:
        """Equal for cases with equal results.

        A plug-in can depend on anything, a file of weights say, so it is known by the forecasts that it makes.
        """
        settings, prices = spec.settings.model_dump(exclude_unset=True, mode="json"), self._prices(spec)
        entries = Forecasts(spec, prices.data, self._plug_ins).entries
        plugged = any(isinstance(forecast.table, PlugIn) for forecast in entries.values())
        forecasts = self._forecasts(self.set_up(spec))[0] if plugged else None
        return fingerprint(this_arb(), libraries(), settings, prices.mark, forecasts)

    def job(self, spec: Spec) -> Job:
        prepared = self.set_up(spec)
        case = Case(spec, prepared.coverage, prepared.hindsight)
        return Job(pickle.dumps(case), self._prices(spec).packed, self._forecasts(prepared)[1])

    def _prices(self, spec: Spec) -> _Prices:
        files = {name: f.table for name, f in spec.forecasts.items() if isinstance(f.table, File)}
        series = {key: series.table for key, series in spec.series.items()}
        groups = ({"": spec.settings.backtest}, {name: t for name, (t, _) in spec.priced.items()}, series, files)
        recipe = fingerprint([{n: t.model_dump(exclude=_NOT_DATA) for n, t in group.items()} for group in groups])
        if recipe not in self._by_recipe:
            data = load_data(spec, self._supplied, read_files=self._read)
            mark = fingerprint(data)  # other dates, for one, mostly come to the same data
            self._by_recipe[recipe] = self._by_content.setdefault(mark, _Prices(data, mark))
        return self._by_recipe[recipe]

    def set_up(self, spec: Spec) -> Prepared:
        prices = self._prices(spec)
        forecasts = _Pooled(spec, prices.data, self._plug_ins, self._threads, mark=prices.mark, pool=self._services)
        return set_up(Sources(spec, prices.data, forecasts, self._threads))

    def _forecasts(self, prepared: Prepared) -> tuple[str, bytes]:
        """The fingerprint and the pickle of every forecast that the case will ask for."""
        sources, spec = prepared.sources, prepared.sources.spec
        settings = spec.settings.model_dump(exclude=_NOT_QUESTIONS, exclude_unset=True, mode="json")
        asking = fingerprint(self._prices(spec).mark, settings, spec.listed, prepared.coverage.days)
        if asking not in self._answers:
            for name in spec.listed:
                for view in clock_of(prepared, spec.strategies[name]).trading:
                    view.ask_all(view.events)
            self._answers[asking] = fingerprint(sources.forecasts.made), pickle.dumps(sources.forecasts.made)
        return self._answers[asking]


@dataclass
class _Pooled(Forecasts):
    """One case's forecasts. Those that cost time come from a service for all cases with that forecast and data."""

    mark: str = ""
    pool: dict[str, Forecasts] = field(default_factory=dict)

    def method(self, name: str) -> Method:
        return self._service(name).method(name) if name in self._marks else super().method(name)

    def predict(self, name: str, asks: Sequence[Ask], progress: Progress = unwatched) -> list[Floats]:
        if name not in self._marks:
            return super().predict(name, asks, progress)
        if new := sorted({ask for ask in asks if (name, ask) not in self.made}):
            # A plug-in may remember earlier questions, so only the very same series of them is shared.
            series = new if isinstance(self.entries[name].table, PlugIn) else []
            made = self._service(name, series).predict(name, new)
            self.made.update({(name, ask): values for ask, values in zip(new, made, strict=True)})
        return [self.made[name, ask] for ask in asks]

    def _service(self, name: str, series: Sequence[Ask] = ()) -> Forecasts:
        key = self._marks[name] + fingerprint(series) if series else self._marks[name]
        if key not in self.pool:
            self.pool[key] = Forecasts(self.spec, self.data, self.plug_ins, self.threads, user_store())
        return self.pool[key]

    @cached_property
    def _marks(self) -> dict[str, str]:
        markets = list(self.spec.settings.markets)
        return {
            name: fingerprint(self.mark, markets, name, forecast.table.model_dump(mode="json"))
            for name, forecast in self.entries.items()
            if isinstance(forecast.table, _SELF_CONTAINED)
        }
