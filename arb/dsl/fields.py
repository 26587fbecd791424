"""The kinds of value that a spec's keys take."""

import ast
import datetime as dt
import inspect
import keyword
import unicodedata
from collections.abc import Callable
from itertools import pairwise
from typing import Annotated, Any
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, GetJsonSchemaHandler
from pydantic_core import CoreSchema

from arb.dsl.times import DAY, microseconds, moment, seconds
from arb.errors import did_you_mean

LARGEST = 1e12


class Table(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def __get_pydantic_json_schema__(cls, core_schema: CoreSchema, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        """Each key's docstring is read only now. `use_attribute_docstrings` would add 0.15 s to every start."""
        schema = handler(core_schema)
        described = {key: text for table in reversed(cls.__mro__) for key, text in _docstrings(table).items()}
        for key, entry in handler.resolve_ref_schema(schema)["properties"].items():
            entry |= {"description": described[key]} if described.get(key) else {}
        return schema


def _docstrings(table: type) -> dict[str, str]:
    """Of the keys that this class itself declares."""
    (definition,) = ast.parse(inspect.getsource(table)).body if issubclass(table, Table) else [None]
    found = {}
    for statement, following in pairwise([*getattr(definition, "body", ()), None]):
        match statement, following:
            case ast.AnnAssign(target=ast.Name(key)), ast.Expr(ast.Constant(str(text))):
                found[key] = inspect.cleandoc(text)
            case ast.AnnAssign(target=ast.Name(key)), _:
                found[key] = ""
    return found


def checked_by(check: Callable[[Any], object]) -> AfterValidator:
    """A validator that keeps the value as it was written, once `check` has not raised."""

    def validate(value: Any) -> Any:
        check(value)
        return value

    return AfterValidator(validate)


def _positive_span(text: str) -> None:
    if seconds(text) == 0:
        raise ValueError("must be longer than zero; write it like '30min'")


def _horizon(text: str) -> None:
    if text != "all" and (seconds(text) % DAY or not seconds(text)):
        raise ValueError(f"'{text}' is not a whole number of days; write '1d', '7d' or 'all'")


def _day_start(text: str) -> None:
    if not moment(text).on_the_clock or not -DAY < moment(text).offset < DAY:
        raise ValueError(f"a day cannot start at '{text}'; write it like 'D 00:00' or 'D-1 23:00'")


def _zone(name: str) -> None:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError, TypeError, ImportError, RecursionError):
        zones = available_timezones()
        city = [zone for zone in sorted(zones) if zone.lower().endswith("/" + name.lower())]
        fix = did_you_mean(city[0] if city else name, zones)
        fix = fix if fix.startswith("did") else "use a name like 'Europe/London' or 'UTC'"
        raise ValueError(f"unknown time zone '{name}'; {fix}") from None


def parse_date(value: object) -> dt.date:
    if isinstance(value, str):
        try:
            value = dt.date.fromisoformat(value.strip())
        except ValueError:
            raise ValueError(f"'{value}' is not a date; write year-month-day, like 2024-01-31") from None
    if isinstance(value, dt.datetime) or not isinstance(value, dt.date):
        raise ValueError("must be a date, without a time of day; write it like 2024-01-31")
    if not 1971 <= value.year <= 2200:
        raise ValueError(f"the year {value.year} is out of range; use one from 1971 to 2200")
    return value


def _identifier(name: str) -> None:
    usable = name.isidentifier() and name == unicodedata.normalize("NFKC", name)
    if not usable or keyword.iskeyword(name) or name.startswith("_"):
        raise ValueError(f"'{name}' cannot stand in an expression; use letters, digits and _, starting with a letter")


def _label(name: str) -> None:
    if not name.strip() or len(name) > 200 or any(unicodedata.category(c) == "Cc" for c in name):
        raise ValueError("is not usable as a name; use 1 to 200 characters and no control characters")


def _listed(value: object) -> object:
    return [value] if isinstance(value, str) else value


Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Amount = Annotated[float, Field(ge=0, le=LARGEST)]
Size = Annotated[float, Field(ge=1e-6, le=1e7)]
Share = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(ge=0.01, le=1)]
Days = Annotated[int, Field(ge=1, le=3660)]
Span = Annotated[str, checked_by(seconds)]
ShortSpan = Annotated[str, checked_by(microseconds)]
PositiveSpan = Annotated[str, checked_by(_positive_span)]
Horizon = Annotated[str, checked_by(_horizon)]
Time = Annotated[str, checked_by(moment)]
Publication = Annotated[str, checked_by(lambda text: text == "always" or moment(text))]
DayStart = Annotated[str, checked_by(_day_start)]
Zone = Annotated[str, checked_by(_zone)]
Date = Annotated[dt.date, BeforeValidator(parse_date)]
Identifier = Annotated[str, checked_by(_identifier)]
Label = Annotated[str, checked_by(_label)]
Names = Annotated[list[str], BeforeValidator(_listed, json_schema_input_type=str | list[str])]
