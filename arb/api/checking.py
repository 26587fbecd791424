"""Finds every error that needs no solve, and tests causality by experiment."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from arb.api.arguments import PathName, SpecSource, by_name, open_document, prepare
from arb.clock.preparation import Prepared
from arb.errors import Fault, SpecError
from arb.forecasts.plug_in import Forecaster

if TYPE_CHECKING:
    from arb.clock.scramble import Verdict


def check(
    spec: SpecSource,
    *,
    scramble: bool = False,
    set: Mapping[str, Any] | None = None,
    data_dir: PathName | None = None,
    prices: Mapping[str, object] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    threads: int | None = None,
) -> dict[str, list[str]]:
    """Raise what `run` would raise before solving. Returns each strategy's reasons for hindsight; none is causal.

    With `scramble`, it also raises if a strategy that is labelled causal reacts to noise in what was not yet published.
    """
    document = open_document(spec, set, data_dir)
    prepared = compiled(prepare(document, prices, forecasters, threads), by_name(prices, document), forecasters)
    if scramble:
        causal = [name for name, reasons in prepared.hindsight.items() if not reasons]
        require_no_leak(prepared, dict(verdicts(prepared, causal)))
    return dict(prepared.hindsight)


def compiled(
    prepared: Prepared,
    supplied: Mapping[str, object] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
) -> Prepared:
    if (terms := prepared.sources.spec.settings.investment) and terms.scenarios:
        from arb.api.investing import check_scenarios

        check_scenarios(prepared, supplied or {}, forecasters or {})
    spec = prepared.sources.spec
    # The built-in rules always compile, but a value function cannot follow them all.
    if spec.has_own_mathematics or any(strategy.bids_by_value for strategy in spec.strategies.values()):
        from arb.clock.dry_run import compile_all

        compile_all(prepared)
    return prepared


def verdicts(prepared: Prepared, names: list[str]) -> Iterator[tuple[str, "Verdict"]]:
    from arb.clock.scramble import scramble

    return ((name, scramble(prepared, prepared.sources.spec.strategies[name])) for name in names)


def require_no_leak(prepared: Prepared, found: Mapping[str, "Verdict"]) -> None:
    fix = "do not rely on its figures; look for a plug-in that reads the future, or report this as a bug in arb"
    faults = [
        Fault(f"'{name}' is labelled causal, but {verdict.leak}", fix, prepared.sources.spec.document.name)
        for name, verdict in found.items()
        if verdict.leak and not prepared.hindsight[name]
    ]
    if faults:
        raise SpecError(*faults)
