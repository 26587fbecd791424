"""The package's own TOML: the battery model, and the built-in strategies and forecasts."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cache
from importlib.resources import files

from arb.dsl.document import Document, parse_document
from arb.dsl.roles import Roles, cast, roles_in
from arb.dsl.schema import BuiltIn, Ranks


def _read(*path: str, roles: Roles = ()) -> Document:
    text = files("arb").joinpath("strategies", *path).read_text(encoding="utf-8")
    document = parse_document(text, "/".join(("built-in", *path)))
    return replace(document, data=cast(document.data, roles), built_in=True)


@cache
def model_file(name: str) -> Document:
    """`battery`, or one of the parts that extend it."""
    return _read("battery.toml") if name == "battery" else _read("parts", f"{name}.toml")


@cache
def forecast_file(roles: Roles = ()) -> Document:
    return _read("parts", "forecasts.toml", roles=roles)


@cache
def strategy_names() -> tuple[str, ...]:
    entries = files("arb").joinpath("strategies").iterdir()
    stems = {entry.name.removesuffix(".toml") for entry in entries if entry.name.endswith(".toml")}
    return tuple(sorted(stems - {"battery"}))


@cache
def strategy_file(name: str, roles: Roles = ()) -> Document:
    return _read(f"{name}.toml", roles=roles)


def with_built_ins(document: Document, keys: Iterable[Sequence[str]]) -> Document:
    """To change one key of a built-in forecast or stage, the spec takes a copy of the whole."""
    data, roles = dict(document.data), roles_in(document.data)
    for table, name, key, *_ in (key for key in keys if len(key) >= 3):
        is_stage = table == "strategies" and key == "stages" and name in strategy_names()
        if (table == "forecasts" or is_stage) and isinstance(own := data.get(table, {}), dict):
            entries = (strategy_file(name, roles) if is_stage else forecast_file(roles)).data[table]
            if name in entries and name not in own:
                copied = {"stages": entries[name]["stages"], "extends": name} if is_stage else entries[name]
                data[table] = own | {name: copy.deepcopy(copied)}
    return replace(document, data=data)


@cache
def ranks() -> Ranks:
    stated = tables(model_file("recovery")).ranks
    assert stated
    return stated


def tables(document: Document) -> BuiltIn:
    return BuiltIn.model_validate(document.data)
