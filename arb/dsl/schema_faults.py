"""Validates a document against the schema, and words what is wrong."""

import copy
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from arb.dsl.document import Document, Key
from arb.dsl.schema import FORMAT, Settings
from arb.dsl.schema_strategy import Series
from arb.errors import Fault, SpecError, did_you_mean, problem_and_fix

# Stand-ins for required keys, so that the rest of a faulty spec can still be checked. Never used in a run.
_STAND_INS: dict[str, Any] = {
    "backtest": {"timezone": "UTC"},
    "timezone": "UTC",
    "power_mw": 1,
    "direction": "up",
    "value": 0,
    "method": "actual",
}
_EXAMPLES = {
    "backtest": '[backtest] with timezone = "Europe/London"',
    "timezone": 'timezone = "Europe/London"',
    "batteries": "[batteries.main] with power_mw and duration_h",
    "markets": '[markets.da] with prices = "prices.csv"',
    "power_mw": "power_mw = 50",
    "direction": 'direction = "up" or "down"',
    "method": 'method = "mean", "xgboost" or "file"',
}
_SIZES = {
    **dict.fromkeys(("capacity_mwh", "duration_h"), 'write capacity = "capacity_mwh * health" in [let]'),
    "power_mw": "give `availability` a series",
}
_EXPECTED = {
    "float_type": ("a number", "write it without quotes or a unit"),
    "int_type": ("a whole number", "write it without quotes or a decimal point"),
    "string_type": ("text", 'put it in "quotes"'),
    "bool_type": ("true or false", "write it in lower case, without quotes"),
    "list_type": ("a list", "put it in [brackets]; stages stand under [[double.brackets]]"),
    "dict_type": ("a table", "write it as { key = value } or under a [header]"),
    "model_type": ("a table", "write it as { key = value } or under a [header.with_a_name]"),
    "finite_number": ("a finite number", "leave the key out for no limit"),
}


def validate(document: Document) -> tuple[Settings, list[Fault], list[Key]]:
    """The settings, their faults, and the faulty keys, which the settings leave out."""
    version = document.data.get("format", FORMAT)
    if isinstance(version, int) and version > FORMAT:
        message = f"this spec is of format {version}, and this arb reads format {FORMAT}"
        raise SpecError(document.at("format").fault(message, "install a newer arb"))
    data, faults, faulty = document.data, dict[Key, Fault](), list[Key]()
    for attempt in range(5):
        try:
            return Settings.model_validate(data), list(faults.values()), faulty
        except ValidationError as invalid:
            errors = [(_key(error, data), error) for error in invalid.errors()]
        for key, error in errors if attempt == 0 else ():
            faults.setdefault(key, _fault(document, key, error))
        for key, fault in list(faults.items()):  # a misspelt key is not also missing
            meant = f"did you mean '{key[-1]}'?"
            if fault.message == "is missing" and any(k[:-1] == key[:-1] and f.fix == meant for k, f in faults.items()):
                del faults[key]
        faulty += [key for key, _ in errors]
        data = copy.deepcopy(data)
        for key, error in reversed(errors):
            _leave_out(data, key, error["type"] == "missing")
    raise SpecError(*faults.values())


def _key(error: ErrorDetails, data: Any) -> Key:
    """The part of the error's location that the user wrote, or should have."""
    key: list[str | int] = []
    for part in error["loc"]:
        if (isinstance(data, dict) and part in data) or (isinstance(data, list) and part in range(len(data))):
            data = data[part]  # type: ignore[index]
            key.append(part)
    return (*key, error["loc"][-1]) if error["type"] == "missing" else tuple(key)


def _leave_out(data: Any, key: Key, missing: bool) -> None:
    if missing and key[-1] not in _STAND_INS:
        key, missing = key[:-1], False
    try:
        for part in key[:-1]:
            data = data[part]
        if missing:
            data[key[-1]] = _STAND_INS[str(key[-1])]
        else:
            del data[key[-1]]
    except (LookupError, TypeError):
        pass  # an earlier fault took its table away


def _fault(document: Document, key: Key, error: ErrorDetails) -> Fault:
    place, kind, name = document.at(*key), error["type"], str(key[-1]) if key else ""
    if kind == "extra_forbidden":
        fix = did_you_mean(name, _keys_beside(error["loc"]))
        if name in Series.model_fields and "<files>" in error["loc"] and key[-2] != "prices":
            fix = f'only a named series has it: move the file to [series.NAME], and write {key[-2]} = "NAME" here'
        return place.fault(f"unknown key '{name}'", fix, name)
    if kind == "missing" or (kind == "too_short" and name in _EXAMPLES):
        return place.fault("is missing", f"add {_EXAMPLES.get(name, f'{name} = …')}")
    if kind == "value_error":
        return place.fault(*problem_and_fix(error["ctx"]["error"]))
    found = repr(error["input"])[:60].replace("True", "true").replace("False", "false")
    if kind in _EXPECTED:
        expected, fix = _EXPECTED[kind]
        if name in _SIZES and isinstance(error["input"], str) and error["input"].isidentifier():
            fix = f"give the rated size here; to vary it, {_SIZES[name]}"
        return place.fault(f"must be {expected}, not {found}", fix)
    demand = error["msg"].removeprefix("Input ").removeprefix("List ")
    share = " (a share: 0.9 is 90%)" if error.get("ctx", {}).get("le") == 1 else ""
    return place.fault(f"{found} is not allowed", f"it {demand}{share}")


def _keys_beside(location: tuple[str | int, ...]) -> list[str]:
    """The keys of the table that holds the last part of a location."""
    table: type[BaseModel] = Settings
    annotation: Any = None
    parts = iter(location[:-1])
    for part in parts:
        if str(part) in table.model_fields:
            annotation = table.model_fields[str(part)].annotation
            if getattr(annotation, "__origin__", None) is dict:
                next(parts, None)  # the entry's own name
        tables = list(_tables(annotation))
        named = [t for t in tables if f"<{t.__name__.lower()}>" == part]
        table = (named or tables or [table])[0]
    return list(table.model_fields)


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)
