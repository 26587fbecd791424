"""Judges a spec's forecasts, each by a strategy that trades its market on it alone."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import pandas as pd

from arb.api.arguments import prepare_quietly, warn
from arb.appraisal.diebold_mariano import p_value
from arb.clock.backtest import run_backtest
from arb.dsl.document import Document
from arb.dsl.idle import idle_parts, untraded_markets
from arb.dsl.spec import Spec, load_spec
from arb.errors import Fault, SpecError, did_you_mean
from arb.report.caveats import warnings
from arb.report.results import Results, results_of
from arb.report.summary import Json


@dataclass(frozen=True)
class _Contest:
    """The forecasts of one market that are made at the same times."""

    market: str
    at: str | None
    every: str | None

    def strategy(self, forecast: str, ceiling: str) -> Json:
        times = {key: value for key, value in (("at", self.at), ("every", self.every)) if value}
        return {"benchmark": ceiling, "stages": [{"trade": [self.market], "prices": {self.market: forecast}, **times}]}


def judge(
    document: Document, names: Sequence[str], threads: int | None, progress: Callable[[str, float], None]
) -> Json:
    spec = load_spec(document, ())
    contests = _contests(spec, names)
    forecasts, strategies, entrants = dict(document.data.get("forecasts", {})), dict[str, Json](), {}
    for contest, own in contests.items():
        naive, ceiling = _free(f"naive_{contest.market}", spec), _free(f"perfect_{contest.market}", spec)
        forecasts[naive] = {"market": contest.market, "method": "mean", "days": 1}
        strategies[ceiling] = {"stages": [{"trade": [contest.market]}]}
        entrants[contest] = {name: _free(f"on_{name}", spec, *strategies) for name in (*own, naive)}
        strategies |= {trader: contest.strategy(name, ceiling) for name, trader in entrants[contest].items()}
    data = {"forecasts": forecasts, "strategies": document.data.get("strategies", {}) | strategies}
    data["backtest"] = document.data["backtest"] | {"strategies": list(strategies)}
    # Sold alone, a reserve could not buy back what is called, and so would earn nothing on any forecast.
    data["reserves"] = {name: table | {"utilisation": 0} for name, table in document.data.get("reserves", {}).items()}
    prepared = prepare_quietly(replace(document, data={**document.data, **data}), None, None, threads)
    contest_spec = prepared.sources.spec
    # The user's own strategies may use what the contest leaves idle.
    idle_here_only = {*idle_parts(contest_spec), *untraded_markets(contest_spec)} - {*idle_parts(spec)}
    for warning in warnings(prepared):
        if warning.message not in idle_here_only:
            warn(warning)
    backtest = run_backtest(prepared, progress)
    for warning in backtest.warnings:
        warn(warning)
    results = results_of(backtest)
    setting = {key: results.summary[key] for key in ("currency", "synthetic", "notices", "start", "end", "days")}
    return setting | {"markets": [_judged(contest, traders, results) for contest, traders in entrants.items()]}


def _contests(spec: Spec, names: Sequence[str]) -> dict[_Contest, list[str]]:
    """A forecast is made when the first stage that plans on it decides, or else at its market's first gate."""
    uses = [
        (name, market, stage.table)
        for strategy in spec.listed
        for stage in spec.strategies[strategy].stages
        for market, name in (*stage.table.prices.items(), *stage.table.limit_forecasts.items())
    ]
    contests: dict[_Contest, list[str]] = {}
    for name in dict.fromkeys(names or [*spec.settings.forecasts, *(name for name, _, _ in uses)]):
        if name not in spec.forecasts:
            raise SpecError(Fault(f"unknown forecast '{name}'", did_you_mean(name, spec.forecasts), spec.document.name))
        market = spec.forecasts[name].table.market
        times = ((t.at, t.every) for used, traded, t in uses if (used, traded) == (name, market) and market in t.trade)
        contests.setdefault(_Contest(market, *next(times, (None, None))), []).append(name)
    if not contests:
        fix = "add a table [forecasts.NAME], or name a built-in one, as in --forecast da_ensemble"
        raise SpecError(Fault("has no forecast", fix, spec.document.name))
    return contests


def _free(name: str, spec: Spec, *taken: str) -> str:
    while name in {*spec.forecasts, *spec.settings.strategies, *taken}:
        name += "_"
    return name


def _judged(contest: _Contest, traders: dict[str, str], results: Results) -> Json:
    figures, market, schedule = results.summary["strategies"], contest.market, results.schedule
    errors = (schedule[f"forecast_{market}"] - schedule[f"price_{market}"]).abs()
    by_day = errors.groupby([schedule["strategy"], schedule["date"]], observed=True).mean()
    losses = pd.DataFrame({name: by_day[trader] for name, trader in traders.items()}).dropna()
    *_, naive = traders

    def forecasts() -> Iterator[Json]:
        for name, trader in traders.items():
            accuracy: Json = next(iter(figures[trader]["forecasts"]), {})
            yield {"name": name, "naive": name == naive} | {
                **{key: accuracy.get(key) for key in ("mae", "rmse", "rank_correlation")},
                **{key: figures[trader][key] for key in ("profit", "capture_rate", "hindsight")},
            }

    def test(one: str, other: str) -> Json:
        better, worse = sorted((one, other), key=lambda name: losses[name].mean())
        return {"better": better, "worse": worse, "p": p_value(losses[one].to_numpy(), losses[other].to_numpy())}

    return {
        "market": market,
        "at": contest.at,
        "every": contest.every,
        "perfect_profit": figures[figures[traders[naive]]["benchmark"]]["profit"],
        "forecasts": list(forecasts()),
        "tests": [test(*pair) for pair in combinations(traders, 2)],
    }
