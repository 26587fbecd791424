"""The results of a run, in memory and on disk."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from arb.backtest.run import Backtest
from arb.errors import DataError, Fault
from arb.report import tables
from arb.report.csv_text import csv_bytes, read_csv
from arb.report.folder import SUMMARY, read_index, read_listed, write_folder
from arb.report.summary import FORMAT, summarise
from arb.report.terminal import summary_text

if TYPE_CHECKING:
    import xarray as xr

TABLES = ("daily", "schedule", "orders")
FILES = (*(f"{name}.csv" for name in TABLES),)


class Results:
    """What `arb.run` returns and `arb.load` reads. Printing it gives the table of `arb run`."""

    def __init__(self, summary: dict[str, Any], loaders: Mapping[str, Callable[[], pd.DataFrame]]) -> None:
        self.summary = summary
        """The content of summary.json."""
        self._loaders = loaders

    @cached_property
    def daily(self) -> pd.DataFrame:
        """One row for each date, strategy and battery."""
        return self._loaders["daily"]()

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """One row for each period, strategy and battery."""
        return self._loaders["schedule"]()

    @cached_property
    def orders(self) -> pd.DataFrame:
        """What was submitted, and what cleared."""
        return self._loaders["orders"]()

    def to_xarray(self) -> "xr.Dataset":
        """The schedule by strategy, battery and time in UTC. `buy`, `sell` and `price` also go by market."""
        import xarray as xr

        table = self.schedule.assign(time=self.schedule["time"].dt.tz_convert(None))
        data = xr.Dataset.from_dataframe(table.set_index(["strategy", "battery", "time"]))
        data = data.assign_coords({dim: data[dim].to_numpy().astype(object) for dim in ("strategy", "battery")})
        markets = list(self.summary["spec"]["markets"])
        for key in ("buy", "sell", "price"):
            names = [f"{key}_{market}" for market in markets]
            stacked = data[names].to_dataarray("market").assign_coords(market=markets).transpose(..., "market")
            data = data.drop_vars(names).assign({key: stacked})
        hindsight = [self.summary["strategies"][name]["hindsight"] for name in data["strategy"].to_numpy()]
        return data.assign_coords(hindsight=("strategy", hindsight)).assign_attrs(timezone=self.summary["timezone"])

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the result folder, whole or not at all."""
        files = {f"{name}.csv": csv_bytes(getattr(self, name)) for name in TABLES}
        write_folder(Path(folder), self.summary, files)

    def __repr__(self) -> str:
        return summary_text(self.summary)


def results_of(backtest: Backtest) -> Results:
    makers = {"daily": tables.daily_table, "schedule": tables.schedule_table, "orders": tables.orders_table}
    return Results(summarise(backtest), {name: partial(make, backtest) for name, make in makers.items()})


def load_results(folder: Path) -> Results:
    index = read_index(folder / SUMMARY)
    if index is None:
        raise DataError(
            Fault(f"there is no {SUMMARY} of arb's here", "name a folder that `arb run --out` wrote", str(folder))
        )
    if index["format"] > FORMAT:
        message = f"these results are of format {index['format']}, and this arb reads format {FORMAT}"
        raise DataError(Fault(message, "install a newer arb", str(folder / SUMMARY)))
    texts, times = ("strategy", "battery", "market", "side"), ("time", "decided")
    contents = {name: read_listed(folder, index, f"{name}.csv") for name in TABLES}
    loaders = {name: partial(read_csv, content, texts, times, index["timezone"]) for name, content in contents.items()}
    return Results({key: value for key, value in index.items() if key != "files"}, loaders)
