"""KEY=VALUE from the command line, and the misspelt names in it that the schema would take for new entries."""

import difflib
import re
from collections.abc import Iterator
from typing import Any

from arb.dsl.document import DOTTED, Document, parse_document
from arb.errors import Fault, SpecError, did_you_mean

_NAMED = ("batteries", "markets", "reserves", "forecasts", "strategies", "series", "variables")


def parse_value(text: str) -> Any:
    """A TOML value from the command line. A shell strips quotes, so bare text is a string."""
    try:
        return parse_document(f"value = {text}", "--set").data["value"]
    except SpecError:
        text = text.strip()
        if text.startswith("[") and text.endswith("]") and not re.search(r"""["'\[{]""", text[1:]):
            return [parse_value(item) for item in text[1:-1].split(",")]
        if text.startswith(("[", "{", '"', "'")):
            fix = "close each quote and bracket, and put the whole KEY=VALUE in single quotes"
            raise SpecError(Fault(f"{text} is not a TOML value", fix, "--set")) from None
        return text


def split_setting(setting: str, flag: str = "--set") -> tuple[str, str]:
    """The dotted key and the value's text in KEY=VALUE."""
    if match := re.fullmatch(rf"\s*({DOTTED})\s*=(.*)", setting, re.DOTALL):
        return match[1], match[2]
    raise SpecError(Fault(f"'{setting}' is not KEY=VALUE", f"write {flag} batteries.main.power_mw=50", flag))


def unknown_entries(document: Document) -> Iterator[Fault]:
    """For a spec that is not valid: `batteries.mian.power_mw` makes a second battery, which lacks its other keys."""
    for table, name in dict.fromkeys(document.added):
        entries = document.data[str(table)]
        is_named = table in _NAMED and isinstance(entries, dict)
        written = [entry for entry in entries if (table, entry) not in document.added] if is_named else []
        if written and (table == "batteries" or difflib.get_close_matches(str(name), written)):
            yield document.at(table, name).fault(f"[{table}] has no '{name}'", did_you_mean(str(name), written))
