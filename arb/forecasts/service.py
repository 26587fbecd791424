"""Makes a spec's forecasts. Each question is answered once, however many strategies ask it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.dsl import schema_forecast as schema
from arb.dsl.document import Place
from arb.dsl.spec import Spec
from arb.dsl.times import date_of, seconds
from arb.errors import DataError, SpecError
from arb.feeds.coverage import whole_days
from arb.feeds.feed import Feed
from arb.feeds.loading import FeedSet, forecast_key
from arb.forecasts import simple
from arb.forecasts.boosted import Boosted
from arb.forecasts.derived import Corrected, Derived, Spread
from arb.forecasts.history import Ask, History
from arb.forecasts.method import Method
from arb.forecasts.plug_in import Forecaster, plug_in


@dataclass
class Forecasts:
    spec: Spec
    data: FeedSet
    plug_ins: Mapping[str, Forecaster] = field(default_factory=dict)
    threads: int = 1
    made: dict[tuple[str, Ask], Floats] = field(default_factory=dict)
    _methods: dict[str, Method] = field(default_factory=dict)

    def method(self, name: str) -> Method:
        if name not in self._methods:
            self._methods[name] = self._build(name)
        return self._methods[name]

    def _build(self, name: str) -> Method:
        forecast, feeds = self.spec.forecasts[name], self.data.feeds
        match table := forecast.table:
            case schema.Mean():
                return simple.Mean(table.market, table.days)
            case schema.XGBoost():
                return self._boost(table, forecast.place)
            case schema.Spread() | schema.Corrected():
                return self._derive(table)
            case schema.Actual():
                return simple.Actual(feeds[table.market])
            case schema.File():
                dated = table.published is not None or self.data.origins[forecast_key(name)].has_issue_times
                return simple.FromFile(feeds[forecast_key(name)], dated)
            case schema.PlugIn():
                return plug_in(forecast, self.plug_ins, self._feeds)

    def _boost(self, table: schema.XGBoost, place: Place) -> Boosted:
        first, last = (date_of(day) for day in whole_days(self.data, table.market))
        for year in table.train_years:
            if not first.year <= year <= last.year:
                message = f"the prices of '{table.market}' run from {first} to {last}, and lack {year}"
                raise DataError(place.at("train_years").fault(message, "add that year's prices, or remove it"))
        markets = self.spec.settings.markets
        inputs = [name for name in (markets if table.inputs is None else table.inputs) if name != table.market]
        alike = tuple(name for name in inputs if name in markets and table.market in markets)
        return Boosted(table, alike, tuple(name for name in inputs if name not in alike))

    def _derive(self, table: schema.Spread | schema.Corrected) -> Derived:
        other = self.spec.forecasts[table.base].table.market
        if other not in self.spec.settings.traded:  # only a built-in forecast gets this far
            message = f"the forecast '{table.base}' is of a market named '{other}'"
            raise SpecError(self.spec.document.at("markets").fault(message, f"add [markets.{other}]"))
        shared = table.market, table.base, self.method(table.base).inputs, lambda ask: self.made[table.base, ask]
        if isinstance(table, schema.Spread):
            return Spread(*shared, other, table.days, table.weight)
        first_gates = np.minimum.reduceat(self.data.gates[table.market], self.data.timeline.day_offsets[:-1])
        return Corrected(*shared, seconds(table.half_life), first_gates)

    def _asked_of_base(self, name: str, asks: Sequence[Ask]) -> tuple[str, list[Ask]] | None:
        if not isinstance(method := self.method(name), Derived):
            return None
        return method.base, sorted({question for ask in asks for question in method.questions(self.history(name, ask))})

    @cached_property
    def _feeds(self) -> dict[str, Feed]:
        """Markets and reserves go by their names, and so do the series at the top of the spec."""
        series = {str(s.place.key[1]): key for key, s in self.spec.series.items() if s.place.key[0] == "series"}
        keys = series | {market: market for market in self.spec.settings.traded}
        return {name: self.data.feeds[key] for name, key in keys.items()}

    def history(self, name: str, ask: Ask) -> History:
        return History(self.data.timeline, self._feeds, ask, self._ignores_publication(name))

    def _ignores_publication(self, name: str) -> bool:
        table = self.spec.forecasts[name].table
        return isinstance(table, schema.Learned) and table.ignore_publication

    def is_ready(self, name: str, ask: Ask) -> bool:
        if ask.first_day < self.data.timeline.first_day or not self.method(name).is_ready(self.history(name, ask)):
            return False
        base = self._asked_of_base(name, [ask])
        return base is None or self.is_ready(base[0], base[1][0])

    def hindsight(self, name: str, asks: Sequence[Ask]) -> str | None:
        if self._ignores_publication(name):
            return "ignores when earlier days' prices were published"
        if (base := self._asked_of_base(name, asks)) and (reason := self.hindsight(*base)):
            return f"builds on '{base[0]}', which {reason}"
        method = self.method(name)
        return next(filter(None, (method.hindsight(self.history(name, ask)) for ask in asks)), None)

    def predict(
        self, name: str, asks: Sequence[Ask], progress: Callable[[float], None] = lambda share: None
    ) -> list[Floats]:
        """One array for each question. A method sees time move forward only."""
        new = sorted({ask for ask in asks if (name, ask) not in self.made})
        if base := self._asked_of_base(name, new):
            self.predict(*base)
        method = self.method(name).restarted() if new else self.method(name)
        for ask in new:
            self.made[name, ask] = method.predict(self.history(name, ask))
            progress(1 / len(new))
        return [self.made[name, ask] for ask in asks]

    def require_finite(self, name: str, ask: Ask, values: Floats, times: Ints) -> None:
        if len(faulty := np.flatnonzero(~(np.abs(values) < 1e12))):
            calendar = self.data.timeline.calendar
            now, period = calendar.text(ask.now), calendar.text(times[faulty[0]])
            message = f"as of {now} it has no price for {period} ({calendar.zone})"
            fix = "a forecast must cover every period of the plan, and be issued before its stage decides"
            raise DataError(self.spec.forecasts[name].place.fault(message, fix))
