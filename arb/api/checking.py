"""Finds every error that needs no solve."""

from collections.abc import Mapping
from typing import Any

from arb.api.arguments import PathName, SpecSource, open_document, prepare
from arb.forecasts.plug_in import Forecaster


def check(
    spec: SpecSource,
    *,
    set: Mapping[str, Any] | None = None,
    data_dir: PathName | None = None,
    prices: Mapping[str, object] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
) -> dict[str, list[str]]:
    """Raise what `run` would raise before solving. Returns each strategy's reasons for hindsight; none is causal."""
    prepared = prepare(open_document(spec, set, data_dir), prices, forecasters)
    if prepared.sources.spec.has_own_mathematics:  # the built-in rules always compile
        from arb.clock.dry_run import compile_all

        compile_all(prepared)
    return dict(prepared.hindsight)
