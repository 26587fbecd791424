"""The `[forecasts]` table: one set of options for each method."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Discriminator, Field, Tag

from arb.dsl import fields as f
from arb.dsl.schema_setting import Source
from arb.dsl.schema_strategy import Described


class Forecast(Described):
    market: str
    """The market or reserve whose price it forecasts."""


class Learned(Forecast):
    ignore_publication: bool = False
    """Treat every earlier delivery day as known in full. That is hindsight."""


class Mean(Learned):
    """The mean of the latest known prices at each time of day."""

    method: Literal["mean"]
    days: f.Days = 7
    """How many of them."""


class XGBoost(Learned):
    """Gradient-boosted trees, refitted as time goes by on what was known."""

    method: Literal["xgboost"]
    inputs: f.Names | None = None
    """The other markets, reserves and series that it reads. By default all other markets."""
    features: Literal["relative", "study"] = "relative"
    """Deviations from the usual price in units of recent volatility, or the study's plain past prices."""
    days: Annotated[int, Field(ge=3, le=366)] | None = None
    """How many past days the features are made of. By default 28, or 10 for the study's."""
    train_days: Annotated[int, Field(ge=14, le=3660)] = 365
    """It learns from at most this many days before each refit."""
    refit_days: f.Days = 56
    """The days between refits, counted from 1970. While the history is shorter than this, it refits more often."""
    train_years: list[Annotated[int, Field(ge=1971, le=2200)]] = []
    """Fit once, on these calendar years. That is hindsight until the last of them is over."""
    trees: Annotated[int, Field(ge=1, le=10_000)] = 100
    """The number of boosting rounds."""
    max_depth: Annotated[int, Field(ge=1, le=16)] = 3
    """The depth of each tree."""
    learning_rate: Annotated[float, Field(gt=0, le=1)] = 0.1
    """The weight of each tree."""
    subsample: Annotated[float, Field(ge=0.01, le=1)] = 1
    """The share of the training periods that is drawn for each tree."""
    early_stopping: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """Hold out the latest fifth of the training periods, and stop after this many rounds without a gain on it."""
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """Of the random draws."""


class Derived(Forecast):
    base: str
    """The forecast that it adjusts."""


class Spread(Derived):
    """Another market's forecast, or its price once published, plus the recent spread between the two markets."""

    method: Literal["spread"]
    days: f.Days = 28
    """The spread is the mean of at most this many days, at each time of day."""
    weight: f.Share = 1
    """The share of that spread which is expected to last."""


class Corrected(Derived):
    """A forecast as of the day's first gate, plus its latest known error, which fades."""

    method: Literal["corrected"]
    half_life: f.PositiveSpan = "3h"
    """The time in which the error is expected to halve."""


class Actual(Forecast):
    """The actual price: a forecast without error, for comparison."""

    method: Literal["actual"]


class File(Forecast, Source):
    """A forecast of your own, from a file."""

    method: Literal["file"]
    path: f.Names = []
    """A path or glob, or a list of them."""
    published: f.Publication | None = None
    """When a value was issued, if the file does not say. With neither, the forecast is hindsight."""


class PlugIn(Learned):
    """A forecaster of your own. It is handed every further key."""

    model_config = ConfigDict(extra="allow")
    method: str
    """The plug-in's name."""


METHODS = ("mean", "xgboost", "spread", "corrected", "actual", "file")


def _method(value: object) -> str:
    method = value.get("method") if isinstance(value, dict) else getattr(value, "method", None)
    return f"<{method}>" if method in METHODS else "<plug-in>"


AnyForecast = Annotated[
    Annotated[Mean, Tag("<mean>")]
    | Annotated[XGBoost, Tag("<xgboost>")]
    | Annotated[Spread, Tag("<spread>")]
    | Annotated[Corrected, Tag("<corrected>")]
    | Annotated[Actual, Tag("<actual>")]
    | Annotated[File, Tag("<file>")]
    | Annotated[PlugIn, Tag("<plug-in>")],
    Discriminator(_method),
]


def bases_of(table: AnyForecast) -> list[str]:
    """The forecasts that it builds on."""
    return [table.base] if isinstance(table, Derived) else []
