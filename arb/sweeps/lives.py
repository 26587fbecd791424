"""Solves what an investment case needs beyond its backtest: each scenario, and each year of an ageing battery.

A life is a fold over its years, written as a generator: it yields the specs that it needs next, and is sent their
results. The sweep's executor runs all lives side by side, and solves equal specs once.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from arb.appraisal.ageing import Fleet, next_year
from arb.appraisal.life import Life, Year, life_of, require_usable
from arb.arrays.axis import Floats
from arb.dsl.spec import Spec
from arb.errors import ArbError, Caveat, DataError, SpecError
from arb.report.caveats import caveats_of
from arb.report.investment import Lives
from arb.sweeps.changes import KeyPath
from arb.sweeps.folds import Fold, Request, Steps
from arb.sweeps.run import Entry, Progress, Solving
from arb.sweeps.scenarios import in_scenario, own_keys, scenario_specs
from arb.sweeps.solved import Solved
from arb.sweeps.years import aged_spec, starting_at

_LEAST_CAPACITY = 0.01


@dataclass(frozen=True)
class _Lived:
    """One strategy in one scenario."""

    life: Life
    backtest: Solved  # the scenario's
    warnings: tuple[tuple[int, Caveat], ...] = ()  # of the further solves, each with its year


def further_solves(spec: Spec) -> int:
    """How many steps its scenarios and years are expected to take."""
    if not (terms := spec.settings.investment) or not terms.needs_solves:
        return 0
    return max(len(terms.scenarios), 1) * len(spec.listed) * (1 + terms.life_years * bool(terms.ageing))


def at_once(spec: Spec) -> int:
    """How many solves can run side by side."""
    if not (terms := spec.settings.investment) or not terms.needs_solves:
        return 0
    scenarios = max(len(terms.scenarios), 1)
    if not terms.ageing:
        return scenarios
    return scenarios * len(spec.listed) * (1 if terms.ageing.goes_by_cycles else terms.life_years)


class Tally:
    """Shares the progress of a run between its backtests and the further solves."""

    def __init__(self, progress: Progress, specs: Sequence[Spec]) -> None:
        self._progress, self._done = progress, 0
        self._further = sum(map(further_solves, specs))
        self._whole = self._further + sum(len(spec.listed) for spec in specs)

    def of_backtests(self, what: str, share: float) -> None:
        self._progress(what, share * (1 - self._further / self._whole))

    def count(self, solves: int = 1) -> None:
        if solves := min(solves, self._further - self._done):
            self._done += solves
            self._progress(f"{self._done} of {self._further} scenarios and years", solves / self._whole)

    def finish(self) -> None:
        self.count(self._further)


def solve_lives(entries: Sequence[Entry], supplied: Collection[str], solving: Solving, tally: Tally) -> None:
    """Give each solved entry that has [investment] its lives, or else the error in place of its outcome."""
    studies = []
    for entry in entries:
        if (case := entry.spec) and case.settings.investment and isinstance(backtest := entry.outcome, Solved):
            folds = {
                (scenario, strategy): Fold(_live(case, backtest, scenario, spec, strategy), solving, tally.count)
                for scenario, spec in scenario_specs(case, supplied).items()
                for strategy in case.listed
            }
            studies.append((entry, case, backtest, folds))
    solving.finish()
    tally.finish()
    for entry, case, backtest, folds in studies:
        ends = {key: fold.result for key, fold in folds.items()}
        errors = (in_scenario(end, case, name) for (name, _), end in ends.items() if isinstance(end, ArbError))
        if error := next(errors, None):
            entry.outcome = error
        else:
            entry.lives = _gathered(case, backtest, {key: end for key, end in ends.items() if isinstance(end, _Lived)})


def _live(case: Spec, backtest: Solved, scenario: str, spec: Spec, strategy: str) -> Steps[_Lived]:
    run = backtest
    if any(key[0] != "investment" for key in own_keys(case, scenario)):
        (run,) = yield [Request(spec)]
    if len({run.summary["currency"], backtest.summary["currency"]} - {None}) > 1:
        message = f"the prices are in {run.summary['currency']}, and the spec's in {backtest.summary['currency']}"
        raise DataError(case.document.at("investment", "scenarios", scenario).fault(message, "convert them"))
    lived = _Lived(life_of(spec, strategy, run.earnings[strategy]), run)

    if lived.life.repeats_start_energy:
        spec = starting_at(spec, strategy, lived.life.backtest.closing_levels)
        (steady,) = yield [Request(spec, "starting from the level at which the backtest ends")]
        life = replace(life_of(spec, strategy, steady.earnings[strategy]), from_soc_start=lived.life.backtest)
        lived = _Lived(life, run, _warnings_of(steady, strategy, year=1))

    if lived.life.terms.ageing:
        lived = yield from _age(spec, strategy, lived)
    weight = lived.life.terms.scenarios[scenario].weight if scenario else 1
    return replace(lived, life=replace(lived.life, scenario=scenario, weight=weight))


def _age(spec: Spec, strategy: str, as_new: _Lived) -> Steps[_Lived]:
    """The life again, with each year solved on the cells that the years before it have left."""
    life, warnings = as_new.life, as_new.warnings
    fleet, levels, years = Fleet.new(len(life.rated)), life.start_levels, list[Year]()
    while len(years) < life.terms.life_years:
        fleets = dict(_foreseeable(spec, strategy, life, fleet, len(years) + 1))
        requests = {number: _request(spec, strategy, life, number, fleets[number], levels) for number in fleets}
        wanted = {number: request for number, request in requests.items() if request}
        runs = dict(zip(wanted, (yield list(wanted.values())), strict=True))
        for number in fleets:
            year = life.years[number - 1]
            if run := runs.get(number):
                require_usable(spec, strategy, run.earnings[strategy])
                year = replace(year, earnings=run.earnings[strategy])
                warnings += _warnings_of(run, strategy, number)
            years.append(year)
            fleet, _ = next_year(fleet, life.terms, number, year.cycles)
            levels = year.earnings.levels[-1] if life.is_one_plan else levels
    return replace(as_new, life=replace(life, years=tuple(years)), warnings=warnings)


def _foreseeable(spec: Spec, strategy: str, life: Life, fleet: Fleet, first: int) -> Iterator[tuple[int, Fleet]]:
    """This year's cells, and those of all later years if nothing that is still to be solved bears on them."""
    assert life.terms.ageing
    waits = life.terms.ageing.goes_by_cycles or life.is_one_plan
    for number in range(first, (first if waits else life.terms.life_years) + 1):
        _require_cells(spec, strategy, life, fleet, number)
        yield number, fleet
        fleet, _ = next_year(fleet, life.terms, number, np.zeros(len(life.rated)))


def _require_cells(spec: Spec, strategy: str, life: Life, fleet: Fleet, year: int) -> None:
    assert life.terms.ageing
    place = spec.document.at("investment", "ageing")
    if fleet.capacity.min() < _LEAST_CAPACITY:
        message = f"'{strategy}' has used up a battery's cells before year {year}"
        raise SpecError(place.fault(message, "add a replacement, shorten life_years, or check the rates: 0.02 is 2%"))
    if any(len(column.capacity) < fleet.age.max() for column in life.terms.ageing.warranty):
        message = f"the cells of '{strategy}' outlast the warranty table, and have no capacity for year {year}"
        raise SpecError(place.at("warranty").fault(message, "extend its capacity list, or raise the `below`"))


def _request(spec: Spec, strategy: str, life: Life, number: int, fleet: Fleet, levels: Floats) -> Request | None:
    """None for a year that the backtest has solved already."""
    assert life.terms.ageing
    budget = fleet.budget(life.terms.ageing)
    if (fleet.capacity == 1).all() and budget is None:
        return None
    aged = aged_spec(starting_at(spec, strategy, levels), life.years[number - 1], life.rated * fleet.capacity, budget)
    return Request(aged, f"in year {number}, at {fleet.capacity.min():.1%} of capacity")


def _warnings_of(run: Solved, strategy: str, year: int) -> tuple[tuple[int, Caveat], ...]:
    return tuple((year, each) for each in caveats_of(run.summary) if each.strategy == strategy)


def _gathered(case: Spec, backtest: Solved, lived: dict[tuple[str, str], _Lived]) -> Lives:
    """`lived` goes by scenario and strategy."""
    by_strategy: dict[str, list[Life]] = {}
    for (_, strategy), each in lived.items():
        by_strategy.setdefault(strategy, []).append(each.life)
    runs = {scenario: each.backtest.summary for (scenario, _), each in lived.items() if scenario}
    warnings = [caveat for each in lived.values() for caveat in _news(each, backtest)]
    keys = {scenario: own_keys(case, scenario) for scenario in runs}
    return Lives(by_strategy, runs, [*warnings, *_set_by_all(case, list(keys.values()))], keys)


def _set_by_all(case: Spec, keys_by_scenario: Sequence[Sequence[KeyPath]]) -> Iterator[Caveat]:
    for key in case.document.data["investment"] if keys_by_scenario else ():
        if all(("investment", key) in keys for keys in keys_by_scenario):
            message = f"investment.{key} has no effect, since every scenario has its own"
            yield Caveat("no_effect", message, subject=f"investment.{key}")


def _news(lived: _Lived, backtest: Solved) -> Iterator[Caveat]:
    """What the backtest has not told. A smaller battery that breaks a rule does so every year, so once will do."""
    where = f"in the scenario '{lived.life.scenario}', " * bool(lived.life.scenario)
    known, own = caveats_of(backtest.summary), caveats_of(lived.backtest.summary)
    yield from (replace(each, message=where + each.message) for each in own if each not in known)
    told = {each.topic for each in own}
    for year, each in lived.warnings:
        if each.topic not in told:
            told.add(each.topic)
            yield replace(each, message=f"{where}first in year {year}: {each}")
