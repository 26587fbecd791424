"""Prepares the cases' prices and forecasts, each once however many cases need it.

Work is shared only under a key of all that it was handed. A file is known by the request that reads it, prices by the
spec that loads them and then by their content, and a forecast by its own key.
"""

import pickle
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

from arb import reader
from arb.clock.backtest import clock_of
from arb.clock.preparation import Prepared, set_up
from arb.dsl.idle import idle_parts, untraded_markets
from arb.dsl.schema_forecast import PlugIn
from arb.dsl.spec import Spec
from arb.feeds.loading import FeedSet, load_data
from arb.fingerprint import fingerprint, libraries, this_arb
from arb.forecasts.catalogue import catalogue_of
from arb.forecasts.plug_in import Forecaster
from arb.forecasts.pool import Pool
from arb.forecasts.service import Forecasts
from arb.forecasts.store import user_store
from arb.sweeps.job import Case, Job, Made
from arb.view.sources import Sources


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
        self._prices_by_spec: dict[str, _Prices] = {}
        self._prices_by_content: dict[str, _Prices] = {}
        self._store, self._pool = user_store(), Pool()
        self._packed_forecasts: dict[bytes, bytes] = {}  # each stands for itself, so that equal ones are held once

    def key(self, spec: Spec) -> str:
        """Equal only for cases with equal results.

        A plug-in can depend on anything, a file of weights say, so it is known by the forecasts that it makes.
        """
        forecasts = catalogue_of(spec, self._plug_ins).values()
        has_plug_in = any(isinstance(forecast.table, PlugIn) for forecast in forecasts)
        made = _all_forecasts(self.set_up(spec)) if has_plug_in else None
        warnings = [*idle_parts(spec), *untraded_markets(spec)]  # they name lines, which the settings do not hold
        return fingerprint(this_arb(), libraries(), _mark_of(spec), self._prices(spec).mark, made, warnings)

    def job(self, spec: Spec) -> Job:
        prepared = self.set_up(spec)
        case = Case(spec, prepared.coverage, prepared.hindsight)
        forecasts = pickle.dumps(_all_forecasts(prepared))
        forecasts = self._packed_forecasts.setdefault(forecasts, forecasts)
        return Job(pickle.dumps(case), self._prices(spec).packed, forecasts)

    def set_up(self, spec: Spec) -> Prepared:
        data = self._prices(spec).data
        forecasts = Forecasts(spec, data, self._plug_ins, self._threads, self._store, self._pool)
        return set_up(Sources(spec, data, forecasts, self._threads))

    def _prices(self, spec: Spec) -> _Prices:
        spec = _without_batteries(spec)
        series = {key: entry.table for key, entry in spec.series.items()}  # a battery's profiles are among them
        if (mark := fingerprint(_mark_of(spec), series)) not in self._prices_by_spec:
            data = load_data(spec, self._supplied, read_files=self._read)
            prices = _Prices(data, fingerprint(data))
            self._prices_by_spec[mark] = self._prices_by_content.setdefault(prices.mark, prices)
        return self._prices_by_spec[mark]


def _without_batteries(spec: Spec) -> Spec:
    """So that cases of other sizes load their prices once. If loading came to need a battery, it would fail."""
    return replace(spec, settings=spec.settings.model_copy(update={"batteries": None}))


def _mark_of(spec: Spec) -> str:
    """All of its settings. A preset's value is only a default, and does not always act like the same value written."""
    from_presets = {name: list(use.filled) for name, use in spec.presets.items()}
    return fingerprint(spec.settings.model_dump(exclude_unset=True), from_presets, spec.listed)


def _all_forecasts(prepared: Prepared) -> Made:
    """Every answer that the case will ask for."""
    spec = prepared.sources.spec
    for name in spec.listed:
        for view in clock_of(prepared, spec.strategies[name]).trading:
            view.ask_all(view.events)
    return prepared.sources.forecasts.made
