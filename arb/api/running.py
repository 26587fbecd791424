"""Runs a spec, and reads results back."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from arb.api.arguments import PathName, SpecSource, by_name, open_document, prepare_quietly, warn
from arb.clock.backtest import run_backtest
from arb.dsl.document import Document
from arb.forecasts.plug_in import Forecaster
from arb.report.caveats import caveats_of, warnings
from arb.report.results import Results, load_results, results_of


def run(
    spec: SpecSource,
    *,
    set: Mapping[str, Any] | None = None,
    data_dir: PathName | None = None,
    prices: Mapping[str, object] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Results:
    """Run a spec, given as a path or as a dict of the same tables.

    `set` overrides dotted keys. `prices` holds pandas objects by the name of a market, reserve, series or file
    forecast, in place of their files. `forecasters` holds plug-ins by the name that a forecast gives as its `method`.
    `scheduler` is the address of a Dask scheduler, for an investment's scenarios and years.
    `progress` is told what is running, and the share of the work that was just done.
    """
    return run_document(open_document(spec, set, data_dir), prices, forecasters, threads, scheduler, progress)


def run_document(
    document: Document,
    prices: object = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Results:
    prepared, progress = prepare_quietly(document, prices, forecasters, threads), progress or (lambda what, share: None)
    terms, told = prepared.sources.spec.settings.investment, list(warnings(prepared))
    for warning in told:
        warn(warning)
    if scheduler is not None and not (terms and terms.needs_solves):
        warn("the scheduler is not used: it solves an investment's scenarios and years of ageing, and there are none")
    if terms:
        from arb.api.investing import run_investment

        results = run_investment(prepared, by_name(prices, document), forecasters or {}, scheduler, progress)
    else:
        results = results_of(run_backtest(prepared, progress))
    for warning in caveats_of(results.summary):
        if warning not in told:
            warn(warning)
    return results


def load(folder: PathName) -> Results:
    """Read a folder that `Results.save` or `arb run --out` wrote."""
    return load_results(Path(folder))
