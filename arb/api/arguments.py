"""From what a caller passes to a checked spec with its data."""

import copy
import datetime as dt
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from arb.clock.preparation import Prepared, gather_sources, set_up
from arb.dsl import library
from arb.dsl.document import Document, key_parts, read_document
from arb.dsl.fields import parse_date
from arb.dsl.spec import load_spec
from arb.errors import Caveat, Fault, SpecError, did_you_mean, printable, problem_and_fix
from arb.feeds.loading import load_data
from arb.forecasts.plug_in import Forecaster
from arb.report.caveats import warnings

PathName = str | PathLike[str]
SpecSource = PathName | Mapping[str, Any]
log = logging.getLogger("arb")


def open_document(spec: SpecSource, settings: Mapping[str, Any] | None, data_dir: PathName | None) -> Document:
    document = Document("spec", copy.deepcopy(dict(spec))) if isinstance(spec, Mapping) else read_document(Path(spec))
    if data_dir is not None:
        if not Path(data_dir).is_dir():
            raise SpecError(
                Fault("there is no such folder", "--data-dir names the folder of the spec's files", str(data_dir))
            )
        document = replace(document, folder=Path(data_dir))
    if not settings:
        return document
    # A built-in stage is copied with its markets' own names, so their roles must be known first.
    roles = {key: value for key, value in settings.items() if key_parts(key)[::2] == ["markets", "role"]}
    document = document.overriding(roles) if roles else document
    return library.with_built_ins(document, map(key_parts, settings)).overriding(settings)


def running(document: Document, strategy: str) -> Document:
    """A spec that runs the strategy stays as it is, so that the days are those of its run."""
    backtest, defined = (document.data.get(key, {}) for key in ("backtest", "strategies"))
    if not isinstance(backtest, dict) or not isinstance(defined, dict):
        return document  # loading it names that fault
    if strategy not in (known := [*library.strategy_names(), *defined]):
        raise SpecError(Fault(f"unknown strategy '{strategy}'", did_you_mean(str(strategy), known), document.name))
    listed = backtest.get("strategies", list(defined))
    is_listed = strategy in listed if isinstance(listed, list) else strategy == listed
    return document if is_listed else document.overriding({"backtest.strategies": [strategy]})


def as_date(date: dt.date | str) -> dt.date:
    with as_spec_error():
        return parse_date(date.date() if isinstance(date, dt.datetime) else date)


@contextmanager
def as_spec_error() -> Iterator[None]:
    """For an argument that is checked as a spec's key would be."""
    try:
        yield
    except ValueError as error:
        raise SpecError(Fault(*problem_and_fix(error))) from None


def by_name(prices: object, document: Document) -> Mapping[str, object]:
    """A bare Series or DataFrame is the price of the spec's only market."""
    if prices is None or isinstance(prices, Mapping):
        return prices or {}
    markets = document.data.get("markets")
    names = list(markets) if isinstance(markets, dict) else []
    if len(names) != 1:
        message = f"`prices` does not say whose they are, and the spec has {len(names)} markets"
        example = ", ".join(f'"{name}": …' for name in names or ["NAME"])
        raise SpecError(Fault(message, f"pass them by name, like prices={{{example}}}", document.name))
    return {names[0]: prices}


def prepare(
    document: Document,
    prices: object = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    threads: int | None = None,
) -> Prepared:
    prepared = prepare_quietly(document, prices, forecasters, threads)
    for warning in warnings(prepared):
        warn(warning)
    return prepared


def prepare_quietly(
    document: Document, prices: object, forecasters: Mapping[str, Forecaster] | None, threads: int | None
) -> Prepared:
    """For a caller that gives the warnings itself."""
    supplied = by_name(prices, document)
    spec = load_spec(document, supplied)
    return set_up(gather_sources(spec, load_data(spec, supplied), forecasters, threads))


def warn(warning: Caveat | str) -> None:
    log.warning("warning: %s", printable(str(warning)))
