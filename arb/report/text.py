"""Tables and numbers as plain text."""

import shutil
import sys
import textwrap
from collections.abc import Sequence

from arb.errors import printable
from arb.report.text_table import table

__all__ = ["bullets", "label", "number", "paragraphs", "percent", "table"]


def number(value: float | None, decimals: int = 2) -> str:
    return "" if value is None else f"{round(value, decimals) + 0.0:,.{decimals}f}"


def percent(share: float | None) -> str:
    return "" if share is None else f"{share:.1%}"


def label(hindsight: bool) -> str:
    return "hindsight" if hindsight else "causal"


def bullets(title: str, items: Sequence[str]) -> str:
    """Wrapped for a terminal, and one to a line otherwise."""
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize
    wrapper = textwrap.TextWrapper(max(width, 40), "  - ", "    ", break_long_words=False, break_on_hyphens=False)
    return "\n".join([title, *(wrapper.fill(printable(item)) for item in items)]) if items else ""


def paragraphs(*parts: str) -> str:
    return "\n\n".join(part for part in parts if part)
