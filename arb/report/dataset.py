"""The schedule as a labelled Dataset."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from arb.report.tables import BY_MARKET, BY_SERVICE

if TYPE_CHECKING:
    import xarray as xr


def dataset_of(schedule: pd.DataFrame, summary: Mapping[str, Any]) -> "xr.Dataset":
    """The table holds a labelled variable as one column for each market or service of the spec."""
    import xarray as xr

    table = schedule.assign(time=schedule["time"].dt.tz_convert(None))
    data = xr.Dataset.from_dataframe(table.set_index(["strategy", "battery", "time"]))
    data = data.assign_coords({dim: data[dim].to_numpy().astype(object) for dim in ("strategy", "battery")})
    markets, services = list(summary["spec"]["markets"]), list(summary["spec"]["reserves"])
    labelled = {}
    for dim, labels, variables in (("market", markets, BY_MARKET), ("service", services, BY_SERVICE)):
        for variable in variables if labels else ():
            columns = data[[variable.column(label) for label in labels]]
            labelled[variable.name] = columns.to_dataarray(dim).assign_coords({dim: labels}).transpose(..., dim)
    # A service's columns stay as they are too, since programs read them so.
    data = data.drop_vars([variable.column(market) for variable in BY_MARKET for market in markets])
    dims = ("market", "service") if services else ("market",)
    data = data.rename({name: f"output_{name}" for name in (*labelled, *dims) if name in data})
    hindsight = [summary["strategies"][name]["hindsight"] for name in data["strategy"].to_numpy()]
    data = data.assign(labelled).assign_coords(hindsight=("strategy", hindsight))
    return data.assign_attrs(timezone=summary["timezone"])
