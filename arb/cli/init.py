"""`arb init` and `arb schema`."""

import os
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from arb.cli.prices import (
    Column,
    Date,
    DateOrder,
    Decimal,
    Encoding,
    Labels,
    RepeatedHour,
    Sheet,
    SkippedHour,
    TableName,
    Time,
    Unit,
    Where,
    Year,
    request_from,
)
from arb.errors import Fault, SpecError, printable

if TYPE_CHECKING:
    from arb.starter.project import Outline


def init(
    context: typer.Context,
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write the project.")] = Path(),
    template: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Start from one kind of job: solar, load or real-time."),
    ] = None,
    day_ahead: Annotated[
        list[str] | None, typer.Option(metavar="FILE", help="Your day-ahead prices: a file or glob. Repeatable.")
    ] = None,
    intraday: Annotated[list[str] | None, typer.Option(metavar="FILE", help="Your intraday prices, likewise.")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="TZ", help="Zone of the delivery days, and of times that state none.")
    ] = None,
    column: Column = None,
    where: Where = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    labels: Labels = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    time: Time = None,
    unit: Unit = None,
    repeated_hour: RepeatedHour = None,
    table: TableName = None,
    date: Date = None,
    year: Year = None,
    skipped_hour: SkippedHour = None,
) -> None:
    """Write a starter project: from a template, on synthetic prices, on your own, or on those fetched into DIR."""
    from arb.starter.project import synthetic_outline, write_project

    options = {name for name, value in context.params.items() if value and name != "folder"}
    if template is not None:
        _from_template(folder, template, options - {"template"})
        return
    if paths := {market: files for market, files in (("da", day_ahead), ("id", intraday)) if files}:
        from arb.starter.own_prices import own_outline

        outline = own_outline(paths, request_from(context.params))
    elif options <= {"timezone"} and (found := _fetched(folder, timezone)):
        outline = found
    elif options:
        raise SpecError(Fault("these options describe your price files", "name one with --day-ahead or --intraday"))
    else:
        outline = synthetic_outline()
    _tell_written(write_project(folder, outline))
    if outline.reserves and not outline.is_stack:
        print(
            "No listed strategy sells the reserves: `stack` needs both energy markets, and over three weeks of prices."
        )
    _tell_next(folder)


def _from_template(folder: Path, name: str, other_options: set[str]) -> None:
    from arb.starter.project import write_files
    from arb.starter.template import template

    if other_options:
        flags = ", ".join(sorted(f"--{option.replace('_', '-')}" for option in other_options))
        fix = "write the template alone, and then name your files in its spec.toml"
        raise SpecError(Fault(f"a template brings its own synthetic data, so it takes no {flags}", fix))
    _tell_written(write_files(folder, *template(name)))
    _tell_next(folder)


def _tell_written(paths: list[Path]) -> None:
    for path in paths:
        print(printable(f"wrote {path}"))


def _tell_next(folder: Path) -> None:
    from arb.starter.project import SPEC

    print(printable(f"Next: arb run {shlex.quote(str(folder / SPEC))} --out out"))


def _fetched(folder: Path, timezone: str | None) -> "Outline | None":
    if not os.path.isfile(folder / "ATTRIBUTION.txt"):  # noqa: PTH113 (spares the heavy imports, and never raises)
        return None
    from arb.starter.fetched import fetched_outline

    return fetched_outline(folder, timezone)


def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    from arb.starter.json_schema import schema_text

    print(schema_text(), end="")
