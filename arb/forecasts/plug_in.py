"""Users' own forecasters: objects passed to `arb.run`, or entry points of installed packages."""

import copy
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np
from numpy.typing import ArrayLike

from arb.arrays.axis import Floats
from arb.dsl.document import Place
from arb.dsl.key_conflicts import Forecast
from arb.dsl.schema_forecast import ENTRY_POINTS, METHODS, PlugIn
from arb.errors import SpecError, did_you_mean
from arb.forecasts.history import History
from arb.forecasts.method import Method

if TYPE_CHECKING:
    import pandas as pd


class Forecaster(Protocol):
    """A forecaster of your own.

    It may also have `history_days`, how many days of its market's prices it needs, and `inputs`, the names of the
    markets and series that it reads.
    """

    def forecast(self, history: History, market: str, times: "pd.DatetimeIndex") -> ArrayLike:
        """The market's price for the period that starts at each of `times`."""


@dataclass(frozen=True)
class PluggedIn(Method):
    name: str
    table: PlugIn
    place: Place = field(compare=False)
    make: Callable[[], Forecaster] = field(compare=False)  # the table's `method` names it, in one run or sweep
    forecaster: Forecaster = field(compare=False)

    @property
    def inputs(self) -> tuple[str, ...]:
        return tuple(getattr(self.forecaster, "inputs", [self.table.market]))

    def predict(self, history: History) -> Floats:
        times, place = history.times(history.timeline.time[history.periods]), self.place
        try:
            prices = np.array(self.forecaster.forecast(history, self.table.market, times), dtype=float)
        except Exception as error:
            message = f"the forecaster failed at {history.now}: {type(error).__name__}: {error}"
            raise SpecError(place.fault(message, "mend the plug-in, or its options")) from error
        if prices.shape != (len(times),):
            message = f"the forecaster gave an array of shape {prices.shape} for {len(times)} periods"
            raise SpecError(place.fault(message, "return one price for each of `times`"))
        return prices

    def is_ready(self, history: History) -> bool:
        days = getattr(self.forecaster, "history_days", 0)
        return not days or not np.isnan(history.recent(self.table.market, days)).any()

    def restarted(self) -> "PluggedIn":
        return replace(self, forecaster=self.make())


def plug_in(forecast: Forecast, objects: Mapping[str, Forecaster], known_inputs: Collection[str]) -> PluggedIn:
    from importlib.metadata import entry_points

    table, place = forecast.table, forecast.place
    assert isinstance(table, PlugIn)
    options = table.model_extra or {}
    installed = entry_points(group=ENTRY_POINTS)
    if table.method not in {*objects, *installed.names}:
        fix = did_you_mean(table.method, [*METHODS, *objects, *installed.names])
        raise SpecError(place.at("method").fault(f"unknown method '{table.method}'", fix, table.method))
    if table.method in objects and options:
        fix = "a forecaster that is passed as an object takes no options; set them on the object"
        raise SpecError(place.at(next(iter(options))).fault(f"unknown key '{next(iter(options))}'", fix))
    try:
        given = table.method in objects
        make = (
            partial(copy.deepcopy, objects[table.method])
            if given
            else partial(installed[table.method].load(), **options)
        )
        method = PluggedIn(forecast.name, table, place, make, make())
        unknown = [str(name) for name in method.inputs if name not in known_inputs]
    except Exception as error:
        message = f"cannot set up '{table.method}': {type(error).__name__}: {error}"
        raise SpecError(place.fault(message, "mend the plug-in, or its options")) from error
    if unknown:
        message = f"'{table.method}' reads the unknown input '{unknown[0]}'"
        raise SpecError(place.at("method").fault(message, did_you_mean(unknown[0], known_inputs)))
    return method
