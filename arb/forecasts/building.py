"""Turns a forecast's table into its method. Whatever a method needs of the rest of the spec is handed to it here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from arb.arrays.axis import Ints
from arb.dsl import schema_forecast as schema
from arb.dsl.document import Place
from arb.dsl.key_conflicts import Forecast
from arb.dsl.spec import Spec
from arb.dsl.times import date_of, seconds
from arb.errors import DataError, SpecError
from arb.feeds.coverage import whole_days
from arb.feeds.feed import Feed
from arb.feeds.loading import FeedSet, forecast_key
from arb.forecasts import simple
from arb.forecasts.blend import Blend
from arb.forecasts.boosted import Boosted
from arb.forecasts.day_features import DayFeatures
from arb.forecasts.derived import Bases, Corrected, Derived, Spread
from arb.forecasts.history import Ask
from arb.forecasts.method import Method
from arb.forecasts.plug_in import Forecaster, plug_in
from arb.forecasts.public_holidays import holidays_in
from arb.forecasts.whole_day import WholeDay


@dataclass(frozen=True)
class Builder:
    spec: Spec
    data: FeedSet
    catalogue: Mapping[str, Forecast]
    plug_ins: Mapping[str, Forecaster]
    bases: Bases
    _described: dict[object, dict[Ask, DayFeatures]] = field(default_factory=dict)

    @cached_property
    def feeds(self) -> dict[str, Feed]:
        """Markets and reserves go by their names, and so do the series at the top of the spec."""
        series = {str(s.place.key[1]): key for key, s in self.spec.series.items() if s.place.key[0] == "series"}
        keys = series | {market: market for market in self.spec.settings.traded}
        return {name: self.data.feeds[key] for name, key in keys.items()}

    def build(self, name: str) -> Method:
        forecast = self.catalogue[name]
        match table := forecast.table.model_copy(update={"description": ""}):  # rewording must not refit
            case schema.Mean():
                return simple.Mean(table.market, table.days)
            case schema.XGBoost():
                self._require_years(table, forecast.place)
                return Boosted(table, *self._inputs(table))
            case schema.Lear() | schema.Neural():
                return self._whole_day(table, forecast.place)
            case schema.Spread() | schema.Corrected() | schema.Ensemble():
                return self._derived(table)
            case schema.Actual():
                return simple.Actual(self.feeds[table.market])
            case schema.File():
                dated = table.published is not None or self.data.origins[forecast_key(name)].has_issue_times
                return simple.FromFile(self.data.feeds[forecast_key(name)], dated)
            case schema.PlugIn():
                return plug_in(forecast, self.plug_ins, self.feeds)

    def _require_years(self, table: schema.XGBoost, place: Place) -> None:
        first, last = (date_of(day) for day in whole_days(self.data, table.market))
        for year in table.train_years:
            if not first.year <= year <= last.year:
                message = f"the prices of '{table.market}' run from {first} to {last}, and lack {year}"
                raise DataError(place.at("train_years").fault(message, "add that year's prices, or remove it"))

    def _inputs(self, table: schema.Informed) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """Those that are prices of the same kind as its own, and the others."""
        settings = self.spec.settings
        firm = [name for name in settings.markets if name not in settings.on_call]  # the others only settle orders
        series = [name for name in self.feeds if name not in settings.traded]
        inputs = schema.inputs_of(table, firm, series)
        alike = tuple(name for name in inputs if name in settings.markets and table.market in settings.markets)
        return alike, tuple(name for name in inputs if name not in alike)

    def _whole_day(self, table: schema.Lear | schema.Neural, place: Place) -> WholeDay:
        try:
            holidays = holidays_in(table.holidays, self.data.timeline.calendar.zone)
        except ValueError as error:
            fix = 'give an ISO country code, or a region, such as "DE" or "US-TX"'
            raise SpecError(place.at("holidays").fault(str(error), fix)) from None
        inputs = self._inputs(table)
        features = self._described.setdefault((table.market, inputs, table.holidays, table.ignore_publication), {})
        return WholeDay(table, *inputs, holidays, described=features)

    def _derived(self, table: schema.Spread | schema.Corrected | schema.Ensemble) -> Derived:
        names = tuple(schema.bases_of(table))
        base_market = self.catalogue[names[0]].table.market
        if base_market not in self.spec.settings.traded:  # only a built-in forecast gets this far
            message = f"the forecast '{names[0]}' is of a market named '{base_market}'"
            raise SpecError(self.spec.document.at("markets").fault(message, f"add [markets.{base_market}]"))
        base_inputs = tuple(feed for name in names for feed in self.bases.method(name).inputs)
        common = table.market, names, base_inputs, self.bases
        match table:
            case schema.Ensemble():
                return Blend(*common, table.days)
            case schema.Spread():
                return Spread(*common, base_market, table.days, table.weight)
            case schema.Corrected():
                return Corrected(*common, seconds(table.half_life), table.weight, self._base_times(table))

    def _base_times(self, table: schema.Corrected) -> Ints:
        """By day: when the auction that it waits for publishes, if that is earlier, and the first gate."""
        days, traded = self.data.timeline.day_offsets[:-1], self.spec.settings.traded
        gate = early = np.minimum.reduceat(self.data.gates[table.market], days)
        if table.after in traded and traded[table.after].published != "always":
            published = np.maximum.reduceat(self.data.feeds[table.after].due_at, days)
            early = np.minimum(gate, published)
        return np.column_stack([early, gate])
