"""Lists the tables of one file, across its members, sheets and sections, and chooses those of the series."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

from arb.errors import DataError
from arb.reader.advice import Advice, option
from arb.reader.cells.grid import Grid
from arb.reader.cells.numbers import is_number
from arb.reader.cells.slots import name_and_slot, slot_groups
from arb.reader.cells.spellings import is_date, is_date_number, month_named
from arb.reader.cells.units import is_quantity, mentions_money, unit_of
from arb.reader.columns.layout import date_columns
from arb.reader.known import listed, plain, publisher_of, says, squashed, words
from arb.reader.readings import Caution, Request
from arb.reader.tables.joins import with_parts_joined
from arb.reader.tables.reshape import reshaped
from arb.reader.tables.sections import sections
from arb.reader.tables.table import NoTable, Table, find_table

_LONGEST_CONTEXT = 30  # lines


def tables_in(grids: Iterable[Grid], request: Request, notes: list[str]) -> list[Table]:
    tables, failures = list[Table](), list[tuple[Grid, DataError]]()
    for grid in grids:
        context: list[list[str]] = []
        for section in (parts := sections(grid)):
            try:
                table = find_table(reshaped(with_parts_joined(section, request), context, request, notes))
                tables.append(_labelled(table, context, len(parts) > 1))
                above = table.preamble if len(table.lines) > 2 else _first_rows(section)
            except DataError as error:
                failures.append((section, error))
                above = _first_rows(section)
            context = [*context, *above][:_LONGEST_CONTEXT]
    if not tables:
        raise max(failures, key=lambda pair: (not isinstance(pair[1], NoTable), len(pair[0].widths)))[1]
    headers = {tuple(table.names) for table in tables}
    longest = max(len(table.lines) for table in tables)
    for section, failure in failures:
        rows, is_long = _first_rows(section), 2 * len(section.filled_lines()) > max(longest, _LONGEST_CONTEXT)
        may_matter = any(tuple(row) in headers for row in rows[:-1]) or (is_long and not isinstance(failure, NoTable))
        if may_matter and not request.table:
            raise failure  # it may be the series, or a part of it
        if rows:
            note = f"left out {section.place(0)}: {failure.faults[0].message}"
            notes.append(Caution(note) if may_matter or is_long else note)
    return [replace(table, number=number) for number, table in enumerate(tables, 1)]


def _first_rows(grid: Grid) -> list[list[str]]:
    return [row for line in grid.filled_lines()[:_LONGEST_CONTEXT] if any(row := grid.row(line))]


def _labelled(table: Table, context: list[list[str]], is_one_of_several: bool) -> Table:
    tags = [table.names[place] for place in table.tags if len(table.names[place]) > 1]
    own = (tags or table.titles[-1:]) if is_one_of_several else []
    label = " ".join(" ".join([table.grid.label, *own]).split())
    return replace(table, label=label, context=[" ".join(row).strip() for row in context])


def choose(tables: list[Table], request: Request, notes: list[str]) -> list[Table]:
    """Tables with the same columns and the same kind of title are parts of one series, as monthly sheets are."""
    chosen = _asked_for(tables, request.table) if request.table else tables
    groups: dict[object, list[Table]] = {}
    for table in chosen:
        groups.setdefault(None if len(chosen) == 1 or "*" in (request.table or "") else _kind(table), []).append(table)
    kinds = list(groups.values())
    for test in _tests(request, max(len(table.lines) for table in chosen)) if len(kinds) > 1 else ():
        kinds = [kind for kind in kinds if any(map(test, kind))] or kinds
    if len(kinds) > 1:
        names = tuple(name_for(kind, tables) for kind in kinds)
        shown = (_described(kind[0]) for kind in kinds)
        joining = f"if they are all parts of one series, give {option('table', 'PATTERN')}, in which * is any text"
        raise tables[0].grid.error(
            f"holds several tables: {listed(shown)}", Advice("choose one, such as", "table", names, joining)
        )
    if len(tables) > 1:
        read = {table.number for table in kinds[0]}
        left = [_name(table) for table in tables if table.number not in read]
        notes.append(
            f"read the table(s) {listed(map(_name, kinds[0]))}" + (f", and not {listed(left)}" if left else "")
        )
    if len({_subject(table.label) for table in kinds[0]} - {()}) > 1 and not request.table:
        fix = f"if they are of different series, choose one with {option('table', 'NAME')}"
        notes.append(Caution(f"the tables {listed(map(_name, kinds[0]))} are joined as one series; {fix}"))
    return kinds[0]


def _subject(label: str) -> tuple[str, ...]:
    """What a title says besides when: the same for 'DE Jan' and 'DE Feb 2024', but not for 'FR Feb'."""
    parts = re.findall(r"[^\W\d_]+", words(label))
    return tuple(part for part in parts if len(part) < 3 or not month_named(part))


def _described(table: Table) -> str:
    return f"{table.number}: {table.label or ', '.join(table.names[:6])}"


def _name(table: Table) -> str:
    return table.label or str(table.number)


def name_for(wanted: Sequence[Table], tables: Sequence[Table]) -> str:
    """A value of the `table` option that picks these. If none does, it picks the first."""
    others = {table.number for table in tables} - {table.number for table in wanted}
    shared = set.intersection(*(set(_words(table.label)) for table in wanted))
    name = wanted[0].label if len(wanted) == 1 else " ".join(w for w in _words(wanted[0].label) if w in shared)
    picked = {table.number for table in _matching(tables, name)} if name else set()
    return name if picked and not picked & others and len(name) < 80 else str(wanted[0].number)


def _words(label: str) -> list[str]:
    return words(label).split()


def _matching(tables: Sequence[Table], name: str) -> list[Table]:
    if "*" in name:
        return [table for table in tables if fnmatchcase(plain(table.label), plain(name))]
    return (
        [table for table in tables if plain(table.label) == plain(name)]
        or [table for table in tables if str(table.number) == name]
        or [table for table in tables if set() < set(_words(name)) <= set(_words(table.label))]
    )


def _asked_for(tables: list[Table], name: str) -> list[Table]:
    if found := _matching(tables, name):
        return found
    names = listed(map(_described, tables))
    raise tables[0].grid.error(f"no table '{name}'", f"give a number or words of a title from {names}")


def _kind(table: Table) -> object:
    slots = {place for places in slot_groups(table.names).values() for place in places}
    names = {name_and_slot(name)[0] if place in slots else squashed(name) for place, name in enumerate(table.names)}
    roles = [says(table.label, role) for role in ("summary", "forecast")]
    return frozenset(names), _holds_quantities(table), unit_of(table.label).currency, *roles


def _tests(request: Request, longest: int) -> list[Callable[[Table], bool]]:
    """What tells the table of the series from the others, most telling first."""
    asked = [name for name in (request.column, request.time, *(name for name, _ in request.where)) if name]
    return [
        lambda table: bool(date_columns(table, list(range(table.width)), None)),
        lambda table: all(map(table.fitting, asked)),
        lambda table: not request.is_price or bool(publisher_of(table.names).column),
        lambda table: not request.is_price or not _holds_quantities(table),
        lambda table: not _sums_up(table) or len(table.lines) == longest,
        lambda table: len(table.lines) > 1 or bool(slot_groups(table.names)) or says(" ".join(table.names), "price"),
    ]


def _sums_up(table: Table) -> bool:
    labels = (cells for cells in table.sample if cells and not any(map(is_number, cells)))
    return says(table.label, "summary") or any(all(says(cell, "summary") for cell in cells) for cells in labels)


def _holds_quantities(table: Table) -> bool:
    numeric = [
        heading
        for place, (heading, cells) in enumerate(zip(table.headings, table.sample, strict=True))
        if any(map(is_number, cells))
        and place not in table.tags
        and not any(is_date(cell) or (is_date_number(cell) and says(heading, "time")) for cell in cells)
        and not says(heading, "hour", "period")
    ]
    if says(table.label, "price") or mentions_money(table.label) or any(says(name, "price") for name in numeric):
        return False
    return says(table.label, "quantity") or (bool(numeric) and all(map(is_quantity, numeric)))
