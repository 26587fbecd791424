"""Solves what an investment case needs beyond its backtest: each scenario, and each year of an ageing battery.

A year goes to the workers as soon as its capacity is known. So scenarios, strategies and cases run side by side, and
the years of one life do too where cycles make no difference to ageing.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

from arb.appraisal.ageing import health_of
from arb.appraisal.life import Earnings, Life, Year
from arb.arrays.axis import Floats
from arb.dsl.spec import Spec
from arb.errors import ArbError, Caveat, DataError, SpecError
from arb.report.caveats import caveats_of
from arb.report.investment import Lives, life_of, require_usable
from arb.report.summary import Json
from arb.sweeps.job import EARNINGS, failure
from arb.sweeps.run import Entry, Progress, Solving
from arb.sweeps.scenarios import aged_spec, in_scenario, scenario_specs

_LEAST_HEALTH = 0.01


def further_solves(spec: Spec) -> int:
    """At most, beyond the backtest."""
    if not (terms := spec.settings.investment) or not terms.needs_solves:
        return 0
    return max(len(terms.scenarios), 1) * (1 + len(spec.listed) * terms.life_years * bool(terms.ageing))


def at_once(spec: Spec) -> int:
    """How many of those can run side by side."""
    terms = spec.settings.investment
    if terms and terms.ageing and terms.ageing.goes_by_cycles:
        return max(len(terms.scenarios), 1) * len(spec.listed)
    return further_solves(spec)


def split_progress(progress: Progress, specs: Sequence[Spec]) -> tuple[Progress, Callable[[], None]]:
    """One to tell of the backtests, and one to call for each further solve."""
    further = sum(map(further_solves, specs))
    whole, done = further + sum(len(spec.listed) for spec in specs), iter(range(1, further + 1))

    def count() -> None:
        if number := next(done, 0):
            progress(f"{number} of {further} scenarios and years", 1 / whole)

    return lambda what, share: progress(what, share * (1 - further / whole)), count


def solve_lives(
    entries: Sequence[Entry], supplied: Collection[str], solving: Solving, count: Callable[[], None]
) -> None:
    """Give each solved entry that has [investment] its lives, or else the error in place of its outcome."""
    studies = [
        _Study(entry, entry.spec, entry.outcome, solving, count)
        for entry in entries
        if entry.spec and entry.spec.settings.investment and isinstance(entry.outcome, dict)
    ]
    for study in studies:
        study.begin(supplied)
    solving.finish()
    for study in studies:
        study.conclude()


@dataclass
class _Course:
    """One strategy in one scenario. `life` has the years that are solved, up to the first that is not."""

    spec: Spec
    strategy: str
    life: Life
    as_new: tuple[Year, ...]
    wanted: int = 0  # years
    solved: dict[int, Year] = field(default_factory=dict)
    warnings: dict[int, list[Caveat]] = field(default_factory=dict)


@dataclass
class _Study:
    """One investment case on its way."""

    case: Entry
    spec: Spec
    backtest: Json
    solving: Solving
    count: Callable[[], None]
    scenarios: dict[str, Entry] = field(default_factory=dict)
    courses: dict[tuple[str, str], _Course] = field(default_factory=dict)  # by scenario and strategy

    def begin(self, supplied: Collection[str]) -> None:
        for name, spec in scenario_specs(self.spec, supplied).items():
            is_same = spec.document is self.spec.document
            self.scenarios[name] = Entry((), spec, outcome=self.backtest if is_same else None)
            self._want(self.scenarios[name], name, "", partial(self._begin_lives, name, spec))

    def conclude(self) -> None:
        if isinstance(self.case.outcome, ArbError):
            return
        runs = {name: entry.outcome for name, entry in self.scenarios.items() if isinstance(entry.outcome, dict)}
        lives = {name: [self.courses[scenario, name].life for scenario in runs] for name in self.spec.listed}
        warnings = [text for scenario, run in runs.items() for text in self._warnings(scenario, run)]
        self.case.lives = Lives(lives, {name: run for name, run in runs.items() if name}, warnings)

    def _want(self, entry: Entry, scenario: str, when: str, take: Callable[[Json], None]) -> None:
        def then() -> None:
            self.count()
            if isinstance(self.case.outcome, ArbError):
                return
            if not isinstance(entry.outcome, dict):
                assert entry.outcome
                self.case.outcome = in_scenario(entry.outcome, self.spec, scenario, when)
                return
            try:
                take(entry.outcome)
            except ArbError as error:
                self.case.outcome = in_scenario(failure(error), self.spec, scenario)

        self.solving.want(entry, then)

    def _begin_lives(self, scenario: str, spec: Spec, run: Json) -> None:
        terms = spec.settings.investment
        assert terms
        if len({run["currency"], self.backtest["currency"]} - {None}) > 1:
            message = f"the prices are in {run['currency']}, and the spec's in {self.backtest['currency']}"
            raise DataError(self.spec.document.at("investment", "scenarios", scenario).fault(message, "convert them"))
        weight = terms.scenarios[scenario].weight if scenario else 1
        for strategy, packed in run[EARNINGS].items():
            life = replace(life_of(spec, strategy, Earnings.unpacked(packed)), scenario=scenario, weight=weight)
            course = self.courses[scenario, strategy] = _Course(spec, strategy, life, life.years)
            if terms.ageing:
                course.life = replace(life, years=())
                self._want_years(course)

    def _want_years(self, course: _Course) -> None:
        """Those whose capacity has become known."""
        for health in health_of(course.life).capacity[course.wanted :]:
            course.wanted += 1
            when = f"in year {course.wanted}, at {health.min():.1%} of capacity"
            take = partial(self._add_year, course, course.wanted)
            self._want(self._year(course, course.wanted, health), course.life.scenario, when, take)

    def _year(self, course: _Course, number: int, health: Floats) -> Entry:
        year = course.as_new[number - 1]
        if health.min() < _LEAST_HEALTH:
            message = f"'{course.strategy}' has used up a battery's cells before year {number}"
            fix = "add a replacement, shorten life_years, or check the rates: 0.02 is 2%"
            raise SpecError(self.spec.document.at("investment", "ageing").fault(message, fix))
        if (health == 1).all():
            return Entry((), outcome={EARNINGS: {course.strategy: year.earnings.packed()}, "warnings": []})
        return Entry((), aged_spec(course.spec, course.strategy, year, course.life.rated * health))

    def _add_year(self, course: _Course, number: int, run: Json) -> None:
        earnings = Earnings.unpacked(run[EARNINGS][course.strategy])
        require_usable(course.spec, course.strategy, earnings)
        course.solved[number] = replace(course.as_new[number - 1], earnings=earnings)
        course.warnings[number] = [each for each in caveats_of(run) if each.strategy == course.strategy]
        while year := course.solved.pop(len(course.life.years) + 1, None):
            course.life = replace(course.life, years=(*course.life.years, year))
        self._want_years(course)

    def _warnings(self, scenario: str, run: Json) -> Iterator[Caveat]:
        """What the backtest has not told. A smaller battery that breaks a rule does so every year, so once will do."""
        where, own = f"in the scenario '{scenario}', " * bool(scenario), caveats_of(run)
        yield from (
            replace(each, message=where + each.message) for each in own if each not in caveats_of(self.backtest)
        )
        told = {each.topic for each in own}
        for strategy in self.spec.listed:
            for number, of_year in sorted(self.courses[scenario, strategy].warnings.items()):
                new = (each for each in of_year if each.topic not in told)
                yield from (replace(each, message=f"{where}first in year {number}: {each}") for each in new)
                told.update(each.topic for each in of_year)
