"""The `[forecasts]` table: one set of options for each method."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Discriminator, Tag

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


METHODS = ("mean", "actual", "file")


def _method(value: object) -> str:
    method = value.get("method") if isinstance(value, dict) else getattr(value, "method", None)
    return f"<{method}>" if method in METHODS else "<plug-in>"


AnyForecast = Annotated[
    Annotated[Mean, Tag("<mean>")]
    | Annotated[Actual, Tag("<actual>")]
    | Annotated[File, Tag("<file>")]
    | Annotated[PlugIn, Tag("<plug-in>")],
    Discriminator(_method),
]
