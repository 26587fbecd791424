"""Headings and entries as plain text, in which a user's words cannot drive a terminal."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from arb.errors import printable
from arb.report.text_table import WIDTH, table


@dataclass(frozen=True)
class Entry:
    """A named formula, with where it came from and remarks below it."""

    name: str
    formula: str
    source: str = ""
    remarks: tuple[str, ...] = ()


def underlined(title: str, line: str) -> str:
    return f"{printable(title)}\n{line * min(len(title), 100)}"


def section(title: str, lines: Iterable[str]) -> str:
    body = [f"  {printable(line)}".rstrip() for line in lines]
    return "\n".join([printable(title), *body]) if body else ""


def entry_lines(entries: Sequence[Entry]) -> list[str]:
    width = min(max((len(entry.name) for entry in entries), default=0), 24)
    lines = []
    for entry in entries:
        lines.append(f"{entry.name:<{width}}  {entry.formula}")
        *others, last = [" ".join(remark.split()) for remark in entry.remarks if remark] or [""]
        notes = [*others, f"{last} [{entry.source}]".strip() if entry.source else last]
        lines += [f"{'':<{width}}    {note}" for note in notes if note]
    return lines


def table_lines(columns: Sequence[tuple[str, str]], rows: Sequence[Sequence[str]]) -> list[str]:
    """`columns` are headers with an l or r for their side. One that is empty throughout is left out."""
    used = [n for n in range(len(columns)) if any(row[n] for row in rows)]
    if not used:
        return []
    header, align = zip(*(columns[n] for n in used), strict=True)
    cells = [[row[n] for n in used] for row in rows]
    return table(header, cells, "".join(align), width=WIDTH - 2).split("\n")  # a section indents it
