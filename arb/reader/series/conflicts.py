"""Explains two rows that disagree, and finds what would tell their series apart."""

from collections.abc import Sequence

import numpy as np

from arb.arrays.axis import Flags, Ints
from arb.dsl.times import HOUR
from arb.errors import DataError
from arb.reader.advice import Advice, ask, option, refusal
from arb.reader.cells.measures import measure_in
from arb.reader.cells.numbers import is_number
from arb.reader.cells.period_numbers import is_period
from arb.reader.cells.spellings import is_date
from arb.reader.columns.records import Records
from arb.reader.columns.series_rows import PARTS_OF_A_DAY, are_parts_of_a_day, choice_of
from arb.reader.known import listed, plain, says, words
from arb.reader.tables.catalogue import name_for
from arb.reader.tables.table import Table
from arb.reader.zones import iso

_REMOVE = "remove one of the two rows"


def origin(files: Sequence[Records], row: int) -> tuple[Records, int]:
    """The table and line of a row of the joined tables."""
    for records in files:
        if row < len(records.value):
            break
        row -= len(records.value)
    return records, int(records.time.lines[row])


def conflict(files: Sequence[Records], start: Ints, rows: tuple[int, int]) -> DataError:
    (records, line), (other, other_line) = (origin(files, row) for row in rows)
    table, layout = records.table, records.layout
    cells = zip(table.grid.row(line), other.table.grid.row(other_line), table.names, strict=False)
    differing = [place for place, (one, two, _) in enumerate(cells) if plain(one) != plain(two)]
    differing = [place for place in differing if place not in (*layout.values, layout.time, layout.end)]
    has_clock = bool(records.slots or layout.witnesses or records.stamps.clock.max() > 0)
    zone = f"if the clock repeats that hour, name its zone with {option('timezone', 'ZONE')}"
    advice = (
        _by_table(files, start, records, other)
        or _by_rows(files, start, records, [place for place in differing if place in layout.others], has_clock)
        or _by_time(records, [place for place in differing if is_date(table.grid.row(line)[place])])
        or (f"{_REMOVE}; {zone}" if has_clock else ask(f"{PARTS_OF_A_DAY}; if not, {_REMOVE}"))
    )
    first = table.grid.fault(line, f"two rows disagree about {iso(start[rows[1]])}: this one", "")
    return refusal(advice, first, other.table.grid.fault(other_line, "and this one", ""))


def _keeps_most(start: Ints, kept: Flags) -> bool:
    hours = start // HOUR
    return 4 * len(np.unique(hours[kept])) >= 3 * len(np.unique(hours))


def _by_table(files: Sequence[Records], start: Ints, one: Records, other: Records) -> Advice | None:
    if one.table.number == other.table.number:
        return None
    tables, sizes, names = [records.table for records in files], [len(records.value) for records in files], []
    for own, rival in ((one.table, other.table), (other.table, one.table)):
        # 'DE January' is told from 'FR January' by 'DE', which also picks 'DE February'.
        marks = set(words(own.label).split()) - set(words(rival.label).split())
        wanted = [table is own or bool(marks and marks <= set(words(table.label).split())) for table in tables]
        if _keeps_most(start, np.repeat(wanted, sizes)):
            names.append(
                name_for([table for table, is_wanted in zip(tables, wanted, strict=True) if is_wanted], tables)
            )
    lead = f"the tables {listed(table.label or str(table.number) for table in tables)} overlap; choose one, such as"
    return Advice(lead, "table", tuple(names), f"or {_REMOVE}") if names else None


def _by_rows(files: Sequence[Records], start: Ints, one: Records, places: list[int], has_clock: bool) -> Advice | None:
    labels = [place for place in places if not _holds_values(one.table, place)]
    for place in sorted(labels, key=lambda place: any(map(is_number, one.table.sample[place]))):
        name = one.table.names[place]
        if any(records.table.names[place : place + 1] != [name] for records in files):
            continue
        cells = np.concatenate([records.column(place).cells for records in files])
        values, codes, counts = np.unique(cells, return_inverse=True, return_counts=True)
        texts = [bytes(value).decode(errors="replace").strip() for value in values]
        # One part of each day or hour would pass for all of it.
        is_numbered = len(texts) > 2 and all(map(is_period, texts)) and not says(name, "identity", "series")
        if is_numbered or says(name, "hour", "period") or (not has_clock and not _are_daily_series(name, texts)):
            continue
        likely = sorted(range(len(texts)), key=lambda code: (not says(texts[code], "price"), -counts[code]))[:4]
        if full := [texts[code] for code in likely if _keeps_most(start, codes == code)]:
            advice = choice_of(one.table.name_of(place), full, f"or {_REMOVE}")
            lead = f"the column '{name}' holds {listed(texts)}; {advice.lead}"
            return Advice(lead, advice.key, advice.values, advice.otherwise)
    return None


def _holds_values(table: Table, place: int) -> bool:
    """A volume or a price may differ between two series by chance, so it never tells them apart."""
    name, numbers = table.names[place], list(filter(is_number, table.sample[place]))
    if not numbers or says(name, "identity", "series"):
        return False
    is_amount = says(name, "quantity", "price", "component") or measure_in(table.headings[place]) is not None
    return is_amount or not all(map(str.isdigit, numbers))


def _are_daily_series(name: str, texts: list[str]) -> bool:
    has_digits = any(letter.isdigit() for text in texts for letter in text)
    return not are_parts_of_a_day(texts) and not says(name, "product") and not has_digits


def _by_time(records: Records, places: list[int]) -> Advice | None:
    table = records.table
    for place in places:
        if 2 * len(np.unique(records.column(place).cells)) <= len(records.value):
            lead = "if they are forecasts issued at different times, give"
            return Advice(lead, "issued", (table.name_of(place),), f"or {_REMOVE}")
    names = tuple(table.name_of(place) for place in places if place in records.layout.witnesses)
    return Advice("another column tells them apart: give", "time", names, f"or {_REMOVE}") if names else None
