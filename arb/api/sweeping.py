"""Runs a spec for every combination of some keys' values."""

from collections.abc import Callable, Iterable, Mapping
from functools import cache as once
from pathlib import Path
from typing import Any

from arb.api.arguments import PathName, SpecSource, by_name, open_document, warn
from arb.clock.preparation import thread_count
from arb.dsl.document import Document
from arb.forecasts.plug_in import Forecaster
from arb.sweeps.cluster import Cluster
from arb.sweeps.grid import make_grid
from arb.sweeps.index import case_list, make_index
from arb.sweeps.lives import Tally, at_once, solve_lives
from arb.sweeps.local import local_workers
from arb.sweeps.results import Sweep
from arb.sweeps.run import Solving, plan, require_some_sound, solve_all, unsolved
from arb.sweeps.shared import Shared
from arb.sweeps.store import Store, user_folder
from arb.sweeps.table import column_types, sweep_table


def sweep(
    spec: SpecSource,
    *,
    vary: Mapping[str, Iterable[Any]] | None = None,
    set: Mapping[str, Any] | None = None,
    data_dir: PathName | None = None,
    prices: Mapping[str, object] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    cache: PathName | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Sweep:
    """Run a spec for every combination of the values in `vary` and in its `[sweep]` table.

    `scheduler` is the address of a Dask scheduler. `cache` is the folder that keeps finished cases, by default the
    user's. The other options are those of `run`. A failed case raises nothing: it is logged, and its rows have an
    `error`. A fault of the spec or the data that leaves no case to run is raised.
    """
    return sweep_document(
        open_document(spec, set, data_dir), vary, prices, forecasters, threads, scheduler, cache, progress
    )


def sweep_document(
    document: Document,
    vary: Mapping[str, Iterable[Any]] | None = None,
    prices: object = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    cache: PathName | None = None,
    progress: Callable[[str, float], None] | None = None,
) -> Sweep:
    grid, threads, supplied = make_grid(document, vary or {}), thread_count(threads), by_name(prices, document)
    shared = Shared(supplied, forecasters or {}, threads)
    store = Store(user_folder() if cache is None else Path(cache), once(warn))
    entries = plan(grid, supplied, shared, store)
    specs = [entry.spec for entry in entries if entry.spec]
    tally = Tally(progress or (lambda what, share: None), specs)
    width = max(unsolved(entries), sum(map(at_once, specs)))
    with local_workers(width, threads) if scheduler is None else Cluster(scheduler) as workers:
        solving = Solving(shared, store, workers)
        solve_all(entries, solving, tally.of_backtests)
        solve_lives(entries, supplied, solving, tally)
    require_some_sound(grid, entries)
    index, cashflow = make_index(grid, entries)
    for warning in index["warnings"]:
        warn(warning)
    if failed := [case["case"] for case in index["cases"] if case["error"]]:
        warn(f"{case_list(failed)} failed, of {len(entries)} in all")
    return Sweep(index | {"columns": column_types(index)}, sweep_table(index), cashflow)
