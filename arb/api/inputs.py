"""From what a caller passes to a checked spec with its data."""

import copy
import logging
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from arb.backtest.setup import Setup, make_world, set_up
from arb.dsl.document import Document, key_parts, read_document
from arb.dsl.library import with_built_ins
from arb.dsl.spec import load_spec
from arb.errors import Fault, SpecError, printable
from arb.forecasts.plug_in import Forecaster
from arb.prices.data import load_data
from arb.report.assumptions import warnings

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
    return with_built_ins(document, map(key_parts, settings)).overriding(settings) if settings else document


def prepare(
    document: Document,
    prices: Mapping[str, object] | None = None,
    forecasters: Mapping[str, Forecaster] | None = None,
    threads: int | None = None,
) -> Setup:
    if threads is not None and threads < 1:
        raise SpecError(Fault(f"cannot run on {threads} threads", "give 1 or more"))
    spec = load_spec(document, prices or ())
    setup = set_up(make_world(spec, load_data(spec, prices), forecasters, threads))
    for warning in warnings(setup):
        warn(warning)
    return setup


def warn(message: str) -> None:
    log.warning("warning: %s", printable(message))
