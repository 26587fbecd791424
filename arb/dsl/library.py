"""The package's own TOML: the battery model, and the built-in strategies and forecasts."""

from dataclasses import replace
from functools import cache
from importlib.resources import files

from arb.dsl.document import Document, parse_document
from arb.dsl.schema import BuiltIn


def _read(*path: str) -> Document:
    text = files("arb").joinpath("strategies", *path).read_text(encoding="utf-8")
    return replace(parse_document(text, "/".join(("built-in", *path))), built_in=True)


@cache
def model_file(name: str) -> Document:
    """`battery`, or one of the parts that extend it."""
    return _read("battery.toml") if name == "battery" else _read("parts", f"{name}.toml")


@cache
def forecast_file() -> Document:
    return _read("parts", "forecasts.toml")


@cache
def strategy_names() -> tuple[str, ...]:
    entries = files("arb").joinpath("strategies").iterdir()
    stems = {entry.name.removesuffix(".toml") for entry in entries if entry.name.endswith(".toml")}
    return tuple(sorted(stems - {"battery"}))


@cache
def strategy_file(name: str) -> Document:
    return _read(f"{name}.toml")


def tables(document: Document) -> BuiltIn:
    return BuiltIn.model_validate(document.data)
