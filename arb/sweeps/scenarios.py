"""The spec of each scenario of an investment."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from arb.appraisal.curves import unknown_markets
from arb.dsl import library
from arb.dsl.document import Place
from arb.dsl.spec import Spec, load_spec
from arb.errors import ArbError, Fault, SpecError
from arb.sweeps.changes import KeyPath, as_settings, changes_in, key_text, lies_in
from arb.sweeps.misspelt import unread

_SHARED = (("investment", "scenarios"), ("sweep",), ("backtest", "strategies"), ("backtest", "currency"))


def scenario_specs(spec: Spec, supplied: Collection[str]) -> dict[str, Spec]:
    """By name. Without scenarios there is one, which has no name."""
    terms = spec.settings.investment
    if terms and (faults := list(unknown_markets(spec.settings, spec.document.at("investment", "revenue_curve")))):
        raise SpecError(*faults)
    if not terms or not terms.scenarios:
        return {"": spec}
    return {name: _scenario(spec, name, supplied) for name in terms.scenarios}


def _scenario(spec: Spec, name: str, supplied: Collection[str]) -> Spec:
    terms, place = spec.settings.investment, spec.document.at("investment", "scenarios", name, "set")
    assert terms
    scenario, found = terms.scenarios[name], spec
    changes = changes_in(scenario.set, spec.document)
    if faults := [fault for path in changes for fault in _faults(path, supplied, place)]:
        raise SpecError(*faults)
    if changes:
        try:
            document = library.with_built_ins(spec.document, changes)
            found = load_spec(document.overriding(as_settings(changes.items())), supplied)
        except ArbError as error:
            raise in_scenario(error, spec, name) from None
    if faults := [place.fault(*problem) for path in changes for problem in unread(path, [found])]:
        raise SpecError(*faults)
    if found.listed != spec.listed:
        raise SpecError(place.fault("changes which strategies run", "define strategies and benchmarks in the spec"))
    if scenario.revenue_curve and any(lies_in(path, ("investment", "revenue_curve")) for path in changes):
        raise SpecError(place.fault("the scenario's revenue_curve is given twice", "keep one of the two"))
    return _with_own_curve(found, name)


def _with_own_curve(spec: Spec, name: str) -> Spec:
    terms = spec.settings.investment
    assert terms
    own = terms.model_copy(update={"revenue_curve": terms.scenarios[name].revenue_curve or terms.revenue_curve})
    settings = spec.settings.model_copy(update={"investment": own})
    if faults := list(unknown_markets(settings, spec.document.at("investment", "scenarios", name, "revenue_curve"))):
        raise SpecError(*faults)
    return replace(spec, settings=settings)


def own_keys(spec: Spec, name: str) -> list[KeyPath]:
    """Those that the scenario sets. Without a name there are none."""
    assert spec.settings.investment
    if not (scenario := spec.settings.investment.scenarios.get(name)):
        return []
    curve = [("investment", "revenue_curve")] if scenario.revenue_curve else []
    return [*changes_in(scenario.set, spec.document), *curve]


def _faults(path: KeyPath, supplied: Collection[str], place: Place) -> Iterator[Fault]:
    def touches(*keys: KeyPath) -> bool:
        return any(lies_in(path, key) or lies_in(key, path) for key in keys)

    if touches(*_SHARED):
        yield place.fault(f"{key_text(path)} is the same in all scenarios", "vary it with `arb sweep`")
    for name in supplied:
        files = [("markets", name, "prices"), ("reserves", name, "prices"), (name, "prices")]
        if touches(*files, *((table, name, key) for table in ("series", "forecasts") for key in ("path", "column"))):
            yield place.fault(
                f"the data that was passed for '{name}' would hide this file", "name a file in the spec too"
            )


def in_scenario(error: ArbError, spec: Spec, name: str) -> ArbError:
    """The error with where it arose. A key that the scenario set is shown where the scenario stands."""
    place = spec.document.at("investment", "scenarios", name, "set")

    def located(fault: Fault) -> Fault:
        moved = replace(fault, file=place.file, line=place.line) if name and fault.file == "--set" else fault
        return replace(moved, message=f"in the scenario '{name}': {fault.message}") if name else moved

    return type(error)(*map(located, error.faults))
