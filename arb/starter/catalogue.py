"""The built-in strategies, forecasts and battery, as a list and as TOML that can be pasted into a spec."""

from importlib.resources import files

from arb.dsl import library
from arb.dsl.document import Document, Key
from arb.dsl.scope import RULE_TABLES
from arb.errors import Fault, SpecError, did_you_mean

BATTERY = "battery"
_BATTERY_NOTE = """\
# The battery. Every stage of every strategy starts from these tables; paste those that you want to change.
# Entries that are commented out are in force too. Reserves, imbalance or timing replace them, and a pasted
# copy would undo that.
"""


def strategies() -> dict[str, str]:
    """Each one's description, by name."""
    tables = {name: library.tables(library.strategy_file(name)) for name in library.strategy_names()}
    return {name: table.strategies[name].description for name, table in tables.items()}


def forecasts() -> dict[str, str]:
    return {name: table.description for name, table in library.tables(library.forecast_file()).forecasts.items()}


def part_names() -> list[str]:
    """The files that join the battery where a spec calls for them."""
    names = {entry.name for entry in files("arb").joinpath("strategies", "parts").iterdir()}
    return sorted(name.removesuffix(".toml") for name in names - {"forecasts.toml"} if name.endswith(".toml"))


def toml_of(name: str) -> str:
    if name == BATTERY:
        return _battery()
    if name in library.strategy_names():
        return library.strategy_file(name).text
    if name in forecasts():
        file = library.forecast_file()
        return "".join(file.text.splitlines(keepends=True)[_lines_of(file, ("forecasts", name))]).rstrip() + "\n"
    fix = did_you_mean(name, [BATTERY, *library.strategy_names(), *forecasts()])
    raise SpecError(Fault(f"nothing built in is named '{name}'", fix))


def _battery() -> str:
    file = library.model_file(BATTERY)
    lines = file.text.splitlines(keepends=True)
    parts = [library.model_file(name).data for name in part_names()]
    replaced = {(table, name) for part in parts for table in ("let", *RULE_TABLES) for name in part.get(table, {})}
    meanings = {
        (table, name) for table in RULE_TABLES for name, entry in file.data[table].items() if _lacks_rule(entry)
    }
    for key in (replaced | meanings) & file.lines.keys():
        span = _lines_of(file, key)
        lines[span] = [f"# {line}" if line.strip() else line for line in lines[span]]
    # A key without a table would join whichever table it is pasted under.
    lines[_lines_of(file, ("description",))] = [_BATTERY_NOTE]
    return "".join(lines)


def _lacks_rule(entry: object) -> bool:
    return isinstance(entry, dict) and "rule" not in entry


def _lines_of(file: Document, key: Key) -> slice:
    """From a key's line to the next that belongs to another key."""
    first = file.lines[key]
    later = (line for other, line in file.lines.items() if line > first and other[: len(key)] != key)
    return slice(first - 1, min(later, default=len(file.text.splitlines()) + 1) - 1)
