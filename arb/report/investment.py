"""From each strategy's earnings to its lives, and from their appraisal to results."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from arb.appraisal.assumptions import investment_assumptions
from arb.appraisal.caveats import investment_warnings
from arb.appraisal.earnings import Earnings
from arb.appraisal.investment import Appraisal
from arb.appraisal.life import Life, years_of
from arb.clock.backtest import Backtest
from arb.dsl.spec import Spec
from arb.dsl.times import date_of
from arb.errors import Caveat, DataError, SpecError
from arb.report.caveats import caveats_of, stored
from arb.report.earnings import earnings_of
from arb.report.stored_lives import stored_lives
from arb.report.summary import Json


@dataclass(frozen=True)
class Lives:
    """Every year of an investment case, solved."""

    by_strategy: Mapping[str, Sequence[Life]]
    runs: Mapping[str, Json] = field(default_factory=dict)  # each scenario's backtest, as in summary.json
    warnings: Sequence[Caveat] = ()  # of the scenarios and years
    own_keys: Mapping[str, Sequence[Sequence[str]]] = field(default_factory=dict)  # that each scenario sets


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
    if terms.credit == "added" and not earnings.knows_added:
        message = f"the profit of '{strategy}' without its batteries is unknown, and so is what they add"
        raise SpecError(place.at("credit").fault(message, "run without this key to see why"))
    needs_cycles = terms.ageing and (terms.ageing.per_cycle or terms.ageing.warranty or terms.ageing.cycles_per_year)
    if needs_cycles and np.isnan(earnings.cycles).any():
        raise SpecError(place.at("ageing").fault(f"'{strategy}' counts no cycles", "keep `cycles` in [outputs]"))


def lives_as_new(backtest: Backtest) -> Lives:
    """From the backtest alone, where nothing further can be solved."""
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
            "cashflow": appraisal.columns(appraisal.expected),
        }
        if in_detail:
            cases[name] |= appraisal.details() | {"lives": stored_lives(appraisal, lives.own_keys)}
        assumptions += investment_assumptions(appraisal)
        warnings += investment_warnings(name, appraisal)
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
