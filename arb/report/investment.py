"""Adds the appraisal of each strategy's lives to a summary."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from arb.appraisal.assumptions import investment_assumptions
from arb.appraisal.caveats import investment_warnings
from arb.appraisal.investment import Appraisal
from arb.appraisal.life import Life, life_of
from arb.clock.backtest import Backtest
from arb.errors import Caveat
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
