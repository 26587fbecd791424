"""From a backtest to the earnings that an investment is appraised on, and from the appraisal to results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from arb.appraisal.basis import investment_assumptions, investment_warnings
from arb.appraisal.investment import Appraisal, columns_of
from arb.appraisal.life import Earnings, Life, years_of
from arb.arrays.axis import Floats
from arb.clock.backtest import Backtest
from arb.dsl.spec import Spec
from arb.dsl.times import date_of
from arb.errors import Caveat, DataError, SpecError
from arb.report.caveats import caveats_of, stored
from arb.report.summary import Json
from arb.settlement.settle import Settlement


@dataclass(frozen=True)
class Lives:
    """Every year of an investment case, solved."""

    by_strategy: Mapping[str, Sequence[Life]]
    runs: Mapping[str, Json] = field(default_factory=dict)  # each scenario's backtest, as in summary.json
    warnings: Sequence[Caveat] = ()  # of the scenarios and years


def earnings_of(backtest: Backtest) -> dict[str, Earnings]:
    axis, coverage = backtest.frame.axis, backtest.prepared.coverage
    starts, span = axis.groups("day").first, np.append(coverage.days, coverage.skipped)

    def daily(settlement: Settlement | None, wear_terms: list[str]) -> Floats:
        if settlement is None:
            return np.full((len(starts), 2), np.nan)
        terms = [booked.amounts.sum(axis=1) for name, booked in settlement.cash.items() if name in wear_terms]
        wear = sum(terms, np.zeros(len(axis)))
        return np.add.reduceat(np.column_stack([settlement.profit.sum(axis=1) - wear, wear]), starts)

    earnings = {}
    for name, outcome in backtest.outcomes.items():
        counted = outcome.outputs.get("cycles")
        cycles = counted.amounts[:, :-1] if counted else np.full(outcome.capacity.shape, np.nan)
        wear = [term for term, rule in outcome.strategy.scope.cash.items() if rule.meaning.category == "wear"]
        amounts = daily(outcome.settlement, wear), daily(backtest.without_battery[name].settlement, wear)
        edges = int(span.min()), int(span.max())
        earnings[name] = Earnings(*edges, axis.day[starts], *amounts, np.add.reduceat(cycles, starts))
    return earnings


def life_of(spec: Spec, strategy: str, earnings: Earnings) -> Life:
    """With batteries that stay as new."""
    terms, place = spec.settings.investment, spec.document.at("investment")
    assert terms
    life = Life(spec.settings, earnings, years_of(earnings, terms.life_years))
    for year in life.years:
        if not len(year.earnings.days):
            message = f"every day of the year from {date_of(year.earnings.first)} was skipped"
            raise DataError(place.at("life_years").fault(message, "add that year's prices"))
    require_usable(spec, strategy, earnings)
    return life


def require_usable(spec: Spec, strategy: str, earnings: Earnings) -> None:
    terms, place = spec.settings.investment, spec.document.at("investment")
    assert terms
    if terms.credit == "added" and np.isnan(earnings.alone).any():
        message = f"the profit of '{strategy}' without its batteries is unknown, and so is what they add"
        raise SpecError(place.at("credit").fault(message, "run without this key to see why"))
    if terms.ageing and (terms.ageing.per_cycle or terms.ageing.warranty) and np.isnan(earnings.cycles).any():
        raise SpecError(place.at("ageing").fault(f"'{strategy}' counts no cycles", "keep `cycles` in [outputs]"))


def lives_as_new(backtest: Backtest) -> Lives:
    """Without scenarios or ageing, the backtest is all that is needed."""
    spec = backtest.prepared.sources.spec
    return Lives({name: [life_of(spec, name, earnings)] for name, earnings in earnings_of(backtest).items()})


def appraised(summary: Json, lives: Lives, *, in_detail: bool) -> Json:
    """The summary with its investment case."""
    strategies, cases = dict(summary["strategies"]), {}
    assumptions, warnings = list[str](), [*caveats_of(summary), *lives.warnings]
    for name, own in lives.by_strategy.items():
        appraisal = Appraisal(own)
        figures = appraisal.figures()
        if not strategies[name]["hindsight"] and any(r["strategies"][name]["hindsight"] for r in lives.runs.values()):
            figures["hindsight"] = True
            message = f"a scenario gives '{name}' hindsight, so its investment case has hindsight too"
            warnings.append(Caveat("scenario_hindsight", message, name))
        strategies[name] = strategies[name] | {"investment": figures}
        cases[name] = {
            "hindsight": figures.get("hindsight", strategies[name]["hindsight"]),
            "cashflow": columns_of(appraisal.expected),
            **(appraisal.details() if in_detail else {}),
        }
        assumptions += investment_assumptions(appraisal)
        warnings += (Caveat("investment", message) for message in investment_warnings(name, appraisal))
    runs = [summary, *lives.runs.values()]
    return summary | {
        "synthetic": any(run["synthetic"] for run in runs),
        "notices": list(dict.fromkeys(notice for run in runs for notice in run["notices"])),
        "assumptions": [*summary["assumptions"], *dict.fromkeys(assumptions)],
        **stored(warnings),
        "strategies": strategies,
        "investment": cases,
        **({"scenario_inputs": {name: run["inputs"] for name, run in lives.runs.items()}} if lives.runs else {}),
    }
