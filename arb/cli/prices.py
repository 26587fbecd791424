"""`arb prices`: shows how files of prices, power or energy are read."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from arb.errors import Fault, SpecError, printable

if TYPE_CHECKING:
    from arb.reader.readings import Request

Column = Annotated[str | None, typer.Option(metavar="NAME", help="Column of values, or part of its name.")]
Where = Annotated[list[str] | None, typer.Option(metavar="COLUMN=VALUE", help="Keep only these rows.")]
DateOrder = Annotated[str | None, typer.Option(metavar="ORDER", help="day-first or month-first.")]
Decimal = Annotated[str | None, typer.Option(metavar="MARK", help="Decimal mark: '.' or ','.")]
Labels = Annotated[str | None, typer.Option(metavar="start|end", help="Which end of its interval a time is.")]
Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="Code page of a file that is not Unicode.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="Sheet of a workbook.")]
Time = Annotated[str | None, typer.Option(metavar="NAME", help="Column of times, where there are several.")]
Unit = Annotated[str | None, typer.Option(metavar="UNIT", help="Unit of values that state none, like p/kWh or kW.")]
RepeatedHour = Annotated[
    str | None, typer.Option(metavar="first|second", help="Which pass a repeated hour is, if it comes once.")
]
TableName = Annotated[str | None, typer.Option(metavar="NAME", help="Table within a file: its number, or its title.")]
Date = Annotated[
    str | None, typer.Option(metavar="YYYY-MM-DD", help="Day of a table without dates, or 'name' for the file's name.")
]
Year = Annotated[int | None, typer.Option(metavar="YYYY", help="Year to put the dates in, as for a typical year.")]
SkippedHour = Annotated[
    str | None, typer.Option(metavar="drop", help="Leave out values in the hour that the clock skips.")
]


def prices(
    context: typer.Context,
    files: Annotated[list[str], typer.Argument(help="CSV, Excel, Parquet, JSON or XML files, archives or globs.")],
    timezone: Annotated[str | None, typer.Option(help="Zone of times that state none, such as Europe/London.")] = None,
    column: Column = None,
    where: Where = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    labels: Labels = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    issued: Annotated[str | None, typer.Option(help="Column of a forecast's issue times.")] = None,
    time: Time = None,
    unit: Unit = None,
    repeated_hour: RepeatedHour = None,
    table: TableName = None,
    date: Date = None,
    quantity: Annotated[
        bool, typer.Option("--quantity", help="The values are power or energy: print them in MW.")
    ] = False,
    year: Year = None,
    skipped_hour: SkippedHour = None,
) -> None:
    """Print price or meter files as time and value in UTC, and say what was understood."""
    from arb.dsl.measures import MEGAWATTS
    from arb.reader import read
    from arb.reader.summary import as_csv, describe

    request = request_from(context.params, files)
    readings = read(replace(request, is_price=False, wanted=MEGAWATTS) if quantity else request)
    print(*map(printable, describe(readings)), sep="\n", file=sys.stderr)
    sys.stdout.writelines(as_csv(readings, quantity))


def request_from(options: Mapping[str, Any], files: Sequence[str] = ()) -> "Request":
    """From those of a command's options that say how to read a file."""
    from arb.reader.readings import Request

    given = {field.name: options[field.name] for field in fields(Request) if options.get(field.name) not in (None, ())}
    given["where"] = tuple(map(_condition, given.get("where", ())))
    return Request(tuple(files), **given)


def _condition(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise SpecError(Fault(f"'{text}' is not COLUMN=VALUE", "write it like --where Zone=FI", key="--where"))
    return name.strip(), value.strip()
