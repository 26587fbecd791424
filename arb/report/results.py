"""The results of a run, in memory and on disk."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from arb.clock.backtest import Backtest
from arb.errors import Caveat
from arb.report import tables
from arb.report.bill import BILL, bill_table, is_billed
from arb.report.cashflow import BY_SCENARIO, CASHFLOW, WORKBOOK, cashflow_files, cashflow_parts, joined
from arb.report.caveats import caveats_of
from arb.report.csv_text import csv_bytes, read_csv
from arb.report.dataset import dataset_of
from arb.report.folder import REPORT, SUMMARY, open_index, read_listed, without_files, write_folder
from arb.report.older_fills import fills_from
from arb.report.summary import FORMAT, summarise
from arb.report.terminal import summary_text

if TYPE_CHECKING:
    import xarray as xr
    from plotly.graph_objects import Figure

    from arb.report.investment import Lives

Loader = Callable[[], pd.DataFrame]


class Tables(NamedTuple):
    """Each is made or read only when it is wanted."""

    daily: Loader
    schedule: Loader
    orders: Loader
    fills: Loader


TABLES = Tables._fields


class Results:
    """What `arb.run` returns and `arb.load` reads. Printing it gives the table of `arb run`."""

    def __init__(self, summary: dict[str, Any], loaders: Tables) -> None:
        self.summary = summary
        """The content of summary.json."""
        self._loaders = loaders

    @cached_property
    def daily(self) -> pd.DataFrame:
        """One row for each date, strategy and battery."""
        return self._loaders.daily()

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """One row for each period, strategy and battery."""
        return self._loaders.schedule()

    @cached_property
    def orders(self) -> pd.DataFrame:
        """What was submitted, and what cleared."""
        return self._loaders.orders()

    @cached_property
    def fills(self) -> pd.DataFrame:
        """What was traded, each fill with its own volume and price."""
        return self._loaders.fills()

    @cached_property
    def cashflow(self) -> pd.DataFrame | None:
        """One row for each strategy and year of the investment. None without one."""
        return joined(cashflow_parts(self.summary.get("investment", {})))

    @cached_property
    def bill(self) -> pd.DataFrame | None:
        """A site's bill by strategy, month and item, with and without the battery. None without a load or tariff."""
        return bill_table(self.summary)

    @property
    def warnings(self) -> tuple[Caveat, ...]:
        """Each with its `kind`, its `message`, and the `strategy` and `subject` that it is about."""
        return tuple(caveats_of(self.summary))

    def to_xarray(self) -> "xr.Dataset":
        """The schedule by strategy, battery and time in UTC. Volumes and prices also go by market or service."""
        return dataset_of(self.schedule, self.summary)

    def figures(self) -> dict[str, "Figure"]:
        """The report's charts as plotly figures, by name."""
        from arb.report.page import Run, run_figures

        return run_figures(Run(self.summary, self.daily, self.schedule, self.orders))

    def save(self, folder: str | PathLike[str]) -> None:
        """Write the result folder, whole or not at all."""
        files = {f"{name}.csv": csv_bytes(getattr(self, name)) for name in TABLES}
        files |= {} if self.bill is None else {BILL: csv_bytes(self.bill)}
        write_folder(Path(folder), self.summary, files | cashflow_files(self.summary) | {REPORT: report_of(self)})

    def __repr__(self) -> str:
        return summary_text(self.summary)

    def _repr_html_(self) -> str:
        from arb.report.page import notebook_display

        return notebook_display(self.summary)


def file_names(spec: Mapping[str, Any]) -> list[str]:
    """What a run of these tables writes, beside the summary."""
    terms = spec.get("investment")
    cash = [CASHFLOW, WORKBOOK, *[BY_SCENARIO] * ("scenarios" in terms)] if isinstance(terms, dict) else []
    return [*(f"{name}.csv" for name in TABLES), *cash, *[BILL] * is_billed(spec), REPORT]


def results_of(backtest: Backtest, lives: "Lives | None" = None) -> Results:
    summary = summarise(backtest)
    if lives:
        from arb.report.investment import appraised

        summary = appraised(summary, lives, in_detail=True)
    makers = tables.daily_table, tables.schedule_table, tables.orders_table, tables.fills_table
    return Results(summary, Tables(*(partial(make, backtest) for make in makers)))


def load_results(folder: Path) -> Results:
    return read_results(folder, open_index(folder / SUMMARY, FORMAT))


def read_results(folder: Path, index: Mapping[str, Any]) -> Results:
    def loader(name: str, texts: tuple[str, ...], times: tuple[str, ...], counts: tuple[str, ...] = ()) -> Loader:
        content = read_listed(folder, index, f"{name}.csv")
        return partial(read_csv, content, ("strategy", "battery", *texts), times, index["timezone"], counts)

    daily, schedule = loader("daily", (), ()), loader("schedule", (), ("time",))
    orders = loader("orders", ("market", "side"), ("time", "decided"), ("stage",))
    if "fills.csv" in index["files"]:
        fills = loader("fills", ("market", "side"), ("time", *["decided"] * _has_book(index)), ("stage",))
    else:
        fills = partial(_older_fills, orders, schedule, index["spec"])
    return Results(without_files(index), Tables(daily, schedule, orders, fills))


def _older_fills(orders: Loader, schedule: Loader, spec: Mapping[str, Any]) -> pd.DataFrame:
    return fills_from(orders(), schedule(), spec)


def report_of(results: Results) -> bytes:
    from arb.report.page import Run, run_page

    fills = results.fills if _has_book(results.summary) else None
    return run_page(Run(results.summary, results.daily, results.schedule, results.orders, fills)).encode()


def _has_book(summary: Mapping[str, Any]) -> bool:
    return any(market.get("book") for market in summary["spec"]["markets"].values())
