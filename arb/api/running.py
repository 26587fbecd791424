"""Runs a spec, and reads results back."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from arb.api.arguments import PathName, SpecSource, open_document, prepare, warn
from arb.clock.backtest import run_backtest
from arb.forecasts.plug_in import Forecaster
from arb.report.results import Results, load_results, results_of
from arb.report.summary import outcome_warnings


def run(
    spec: SpecSource,
    *,
    set: Mapping[str, Any] | None = None,
    data_dir: PathName | None = None,
    prices: Mapping[str, object] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    threads: int | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Results:
    """Run a spec, given as a path or as a dict of the same tables.

    `set` overrides dotted keys. `prices` holds pandas objects by the name of a market, reserve, series or file
    forecast, in place of their files. `forecasters` holds plug-ins by the name that a forecast gives as its `method`.
    `progress` is told what is running, and the share of the work that was just done.
    """
    prepared = prepare(open_document(spec, set, data_dir), prices, forecasters, threads)
    backtest = run_backtest(prepared, progress or (lambda strategy, share: None))
    for warning in outcome_warnings(backtest):
        warn(warning)
    return results_of(backtest)


def load(folder: PathName) -> Results:
    """Read a folder that `Results.save` or `arb run --out` wrote."""
    return load_results(Path(folder))
