"""Runs a spec that has an investment. Its scenarios and ageing take further solves."""

from collections.abc import Mapping
from functools import cache as once

from arb.api.arguments import warn
from arb.clock.backtest import run_backtest
from arb.clock.preparation import Prepared
from arb.errors import ArbError
from arb.forecasts.plug_in import Forecaster
from arb.report.results import Results, results_of
from arb.sweeps.cluster import Cluster
from arb.sweeps.lives import Tally, at_once, solve_lives
from arb.sweeps.local import local_workers
from arb.sweeps.run import Entry, Progress, Solving
from arb.sweeps.scenarios import in_scenario, scenario_specs
from arb.sweeps.shared import Shared
from arb.sweeps.solved import Solved
from arb.sweeps.store import Store, user_folder


def run_investment(
    prepared: Prepared,
    supplied: Mapping[str, object],
    forecasters: Mapping[str, Forecaster],
    scheduler: str | None,
    progress: Progress,
) -> Results:
    spec, threads = prepared.sources.spec, prepared.sources.threads
    shared, tally = check_scenarios(prepared, supplied, forecasters), Tally(progress, [spec])
    is_local = scheduler is None or not at_once(spec)
    with local_workers(at_once(spec), threads) if is_local else Cluster(str(scheduler)) as workers:
        backtest = run_backtest(prepared, tally.of_backtests)
        case = Entry((), spec, outcome=Solved.of(backtest))
        solve_lives([case], supplied, Solving(shared, Store(user_folder(), once(warn)), workers), tally)
    if isinstance(case.outcome, ArbError):
        raise case.outcome
    return results_of(backtest, case.lives)


def check_scenarios(
    prepared: Prepared, supplied: Mapping[str, object], forecasters: Mapping[str, Forecaster]
) -> Shared:
    """Raise any fault in a scenario's keys or data, before anything is solved. Returns what was read."""
    spec, shared = prepared.sources.spec, Shared(supplied, forecasters, prepared.sources.threads)
    for name, own in scenario_specs(spec, supplied).items():
        try:
            if own.document is not spec.document:
                shared.set_up(own)
        except ArbError as error:
            raise in_scenario(error, spec, name) from None
    return shared
