"""Lays out a table as plain text that fits a terminal. Nothing is left out, and no number is broken."""

import re
import textwrap
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from rich.cells import cell_len

from arb.errors import printable

WIDTH = 100
_GAP = "  "
_NARROWEST_PROSE = 28
_HEADING_BREAKS = ("", " ", " _")  # each is tried if the one before is not enough
_KNOWLEDGE = "knowledge"  # the heading of the hindsight labels, which stand beside every figure


@dataclass(frozen=True)
class _Column:
    heading: str
    cells: Sequence[str]
    is_left: bool
    is_last: bool
    is_repeated: bool
    width: int

    def least_width(self, heading_breaks: str) -> int:
        """With its sentences wrapped, and its heading broken after each of these characters."""
        width = max(map(cell_len, self.cells), default=0)
        if self.is_left and width > _NARROWEST_PROSE:
            # At the end of a line, a long word such as a path can stick out without moving any other column.
            words = () if self.is_last else (word for cell in self.cells for word in cell.split(" "))
            width = max([_NARROWEST_PROSE, *map(cell_len, words)])
        pieces = re.split(f"(?<=[{heading_breaks}])", self.heading) if heading_breaks else [self.heading]
        return max(width, *(cell_len(piece.rstrip()) for piece in pieces))

    def lines(self, text: str) -> list[str]:
        if cell_len(text) <= self.width:
            return [text]
        return textwrap.wrap(text, self.width, break_long_words=False, break_on_hyphens=False)

    def heading_lines(self) -> list[str]:
        return [line for each in self.lines(self.heading) for line in self._broken_at_underscores(each)]

    def _broken_at_underscores(self, word: str) -> list[str]:
        end = word.rfind("_", 0, self.width) + 1
        return [word[:end], *self._broken_at_underscores(word[end:])] if end and len(word) > self.width else [word]

    def padded(self, text: str) -> str:
        space = " " * (self.width - cell_len(text))
        return text + space if self.is_left else space + text


def table(
    header: Sequence[str], rows: Sequence[Sequence[str]], align: str, repeated: Collection[int] = (), width: int = WIDTH
) -> str:
    """`align` has an l or an r for each column.

    If the table is too wide, its sentences wrap, and then its headings. If that is not enough, it is split into parts.
    Each part has the `repeated` columns: by default the names that the rows start with, and the hindsight labels.
    """
    names = range(max(len(align) - len(align.lstrip("l")), 1) if "r" in align else 1)
    repeated = repeated or [*names, *(n for n, heading in enumerate(header) if heading == _KNOWLEDGE)]
    columns = []
    for n, texts in enumerate(zip(header, *rows, strict=True)):
        heading, *cells = shown = list(map(printable, texts))
        is_last, widest = n == len(header) - 1, max(map(cell_len, shown))
        columns.append(_Column(heading, cells, align[n] == "l", is_last, n in repeated, widest))
    return "\n\n".join("\n".join(_lines(_fitted(part, width))) for part in _parts(columns, width))


def _width(columns: Sequence[_Column]) -> int:
    return sum(column.width for column in columns) + len(_GAP) * (len(columns) - 1)


def _parts(columns: Sequence[_Column], width: int) -> list[list[_Column]]:
    narrowest = [replace(column, width=column.least_width(_HEADING_BREAKS[-1])) for column in columns]
    repeated = [n for n, column in enumerate(columns) if column.is_repeated]
    if _width([narrowest[n] for n in repeated]) >= width:  # so long a name leaves no room in any part
        return [list(columns)]
    groups: list[list[int]] = [[]]
    for n in (n for n in range(len(columns)) if n not in repeated):
        if groups[-1] and _width([narrowest[each] for each in (*repeated, *groups[-1], n)]) > width:
            groups.append([])
        groups[-1].append(n)
    return [[columns[n] for n in sorted((*repeated, *group))] for group in groups]


def _fitted(columns: Sequence[_Column], width: int) -> list[_Column]:
    """Narrows the columns that gain the most by it, and no further than needed."""
    fitted = list(columns)
    for breaks in _HEADING_BREAKS:
        spare = [column.width - column.least_width(breaks) for column in fitted]
        for n in sorted(range(len(fitted)), key=lambda n: -spare[n]):
            if (excess := _width(fitted) - width) > 0 and spare[n] > 0:
                fitted[n] = replace(fitted[n], width=fitted[n].width - min(excess, spare[n]))
    return fitted


def _lines(columns: Sequence[_Column]) -> Iterator[str]:
    headings = [column.heading_lines() for column in columns]
    height = max(map(len, headings))
    blocks: list[Sequence[list[str]]]
    blocks = [[[""] * (height - len(lines)) + lines for lines in headings], [["-" * each.width] for each in columns]]
    blocks += zip(*([column.lines(cell) for cell in column.cells] for column in columns), strict=True)
    for block in blocks:
        for line in zip_longest(*block, fillvalue=""):
            yield _GAP.join(map(_Column.padded, columns, line)).rstrip()
