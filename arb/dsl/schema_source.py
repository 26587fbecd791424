"""Where a time series comes from."""

import re
from os import PathLike, fspath
from typing import Annotated, Literal, TypeVar

from pydantic import (
    BeforeValidator,
    Discriminator,
    Field,
    Tag,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
)

from arb.dsl import fields as f
from arb.dsl.document import BACKSLASH_FIX
from arb.dsl.fields import Table


def _zone_or_offset(name: object, check_zone: ValidatorFunctionWrapHandler) -> object:
    is_offset = isinstance(name, str) and re.fullmatch(r"UTC[-+](0?\d|1[0-4])(:?(00|30|45))?", name)
    return name if is_offset else check_zone(name)


def _day_or_name(value: object) -> object:
    return value if value == "name" else f.parse_date(value).isoformat()


_ZoneOrOffset = Annotated[f.Zone, WrapValidator(_zone_or_offset)]


class Source(Table):
    """Where a time series is, and how to read it where the file leaves that open."""

    path: Annotated[f.Names, Field(min_length=1)] = []
    """A path or glob, or a list of them. It may be left out for a pandas object."""
    column: str | None = None
    """The column of values."""
    timezone: _ZoneOrOffset | None = None
    """The zone of times that state none: a name, or a fixed offset such as UTC+1."""
    where: dict[str, str | int] = {}
    """Keeps the rows in which each of these columns has its value."""
    date_order: Literal["day-first", "month-first"] | None = None
    """How to read a date such as 01/02/2024."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    labels: Literal["start", "end"] | None = None
    """Whether a time is its interval's start or end."""
    encoding: str | None = None
    """The text encoding."""
    sheet: str | None = None
    """The sheet of a workbook."""
    issued: str | None = None
    """The column that says when each row was issued."""
    time: str | None = None
    """The column of times, where there are several."""
    unit: str | None = None
    """The unit of a file that states none, such as p/kWh for a price or a fee, or kW or kWh for a load."""
    repeated_hour: Literal["first", "second"] | None = None
    """Which pass a repeated hour is, if the file has it only once."""
    table: str | int | None = None
    """The table within a file: its number, or words of its title."""
    date: Annotated[str, BeforeValidator(_day_or_name, json_schema_input_type=str)] | None = None
    """The day of a table that has no dates, or "name" for the date in each file's name."""
    year: Annotated[int, Field(ge=1970, le=2100)] | None = None
    """The year to put the file's dates in, as for a typical year."""
    skipped_hour: Literal["drop"] | None = None
    """Leaves out the values at times that the file's clock skips in spring."""

    @field_validator("path")
    @classmethod
    def _without_escapes(cls, paths: list[str]) -> list[str]:
        if any(re.search(r"[\b\t\n\f\r]", path) for path in paths):
            raise ValueError(f"a backslash in double quotes turns \\n or \\t into another character; {BACKSLASH_FIX}")
        return paths


def path_as_table(value: object) -> object:
    value = fspath(value) if isinstance(value, PathLike) else value
    return {"path": value} if isinstance(value, str | list) else value


def _as_paths(value: object) -> object:
    value = [value] if isinstance(value, str | PathLike) else value
    return (
        [fspath(each) if isinstance(each, PathLike) else each for each in value] if isinstance(value, list) else value
    )


Paths = Annotated[list[str], Field(min_length=1), BeforeValidator(_as_paths, json_schema_input_type=str | list[str])]
Files = Annotated[Source, BeforeValidator(path_as_table, json_schema_input_type=str | list[str] | Source)]


def _kind_of_prices(value: object) -> str:
    return "<number>" if isinstance(value, int | float) and not isinstance(value, bool) else "<files>"


FilesOrNumber = Annotated[
    Annotated[f.Number, Tag("<number>")] | Annotated[Files, Tag("<files>")], Discriminator(_kind_of_prices)
]


def _kind_of_profile(value: object) -> str:
    if isinstance(value, str) and value.isidentifier():
        return "<name>"
    is_quantity = (
        isinstance(value, str)
        and re.fullmatch(r"[-+]?[\d.,]+ ?[A-Za-z%/£$€]*", value)
        and not re.search(r"\.[a-z]", value)
    )
    return "<number>" if isinstance(value, int | float) or is_quantity else "<files>"


_Kind = TypeVar("_Kind")
# A number of this kind, the name of a series or definition, or a file.
Profile = Annotated[
    Annotated[_Kind, Tag("<number>")] | Annotated[str, Tag("<name>")] | Annotated[Files, Tag("<files>")],
    Discriminator(_kind_of_profile),
]
