"""Chooses the column of values, and asks wherever the hint is weak."""

import re
from collections import Counter
from statistics import median

import numpy as np

from arb.dsl.measures import Measure
from arb.errors import DataError
from arb.reader.advice import Advice, ask, option
from arb.reader.cells.grid import shape_of
from arb.reader.cells.measures import measure_in
from arb.reader.cells.numbers import is_missing, is_number
from arb.reader.cells.units import is_quantity, mentions_money, unit_of
from arb.reader.known import Publisher, listed, says, squashed
from arb.reader.readings import Request
from arb.reader.tables.table import Table

AS_QUANTITY = "power and energy are read with `arb prices --quantity`, or in a spec as a site's load or generation"


def names_price(table: Table, place: int) -> bool:
    return says(table.names[place], "price") or mentions_money(table.headings[place])


def names_rows(table: Table, publisher: Publisher, request: Request) -> bool:
    """Where a meter's channels are rows of one table, `column` may name one of them."""
    return bool(request.column and publisher.series and not table.fitting(request.column))


def value_column(table: Table, time: int, others: tuple[int, ...], publisher: Publisher, request: Request) -> int:
    asked = None if names_rows(table, publisher, request) else request.column
    if name := asked or (publisher.column if request.is_price else publisher.quantity):
        return table.find(name, "column", [p for p in range(table.width) if p != time and _has_numbers(table, p)])
    names = table.names
    if len(others) == 1 and not says(names[others[0]], "quantity", "identity"):
        return others[0]
    numeric = [place for place in others if _has_numbers(table, place)]
    possible = [place for place in others if place in numeric or all(map(is_missing, table.sample[place]))]
    numeric = [place for place in numeric if place > time or not names[place].startswith("column ")] or numeric
    exact = [place for place in others if squashed(names[place]) == ("price" if request.is_price else "value")]
    hinted = [place for place in possible if request.is_price and names_price(table, place)]
    rest = [place for place in numeric if not request.is_price or not says(names[place], "quantity", "identity")]
    found = exact or hinted or rest
    if len(found) > 1:
        found = [place for place in found if place in numeric or not _is_empty(table, place)] or found
    if len(found) > 1 and request.wanted:
        found = [place for place in found if _may_measure(table, place, request.wanted)] or found
    if len(found) == 1 and hinted and not exact:
        found = sorted({*found, *(place for place in rest if _is_rival(table, place, found[0]))})
    if found and all(_are_equal(table, found[0], place) for place in found[1:]):
        return found[0]
    raise _undecided(table, found, numeric, request)


def _may_measure(table: Table, place: int, wanted: Measure) -> bool:
    if measure := measure_in(table.headings[place]):
        return measure.converts_to(wanted)
    if wanted.kind not in ("power", "energy"):
        return not says(table.names[place], "identity")
    return not says(table.names[place], "identity", "beside_quantity") and not names_price(table, place)


def _has_numbers(table: Table, place: int) -> bool:
    return any(map(is_number, table.sample[place]))


def _is_empty(table: Table, place: int) -> bool:
    return not any(is_number(shape.text) for shape in table.column(place).shapes())


def _are_equal(table: Table, one: int, other: int) -> bool:
    """Whether the choice between two columns makes no difference."""
    if table.sample[one] != table.sample[other] or unit_of(table.headings[one]) != unit_of(table.headings[other]):
        return False
    return np.array_equal(table.column(one).cells, table.column(other).cells)


def _is_rival(table: Table, place: int, hinted: int) -> bool:
    """Whether a column without a hint may be a price as well.

    A lone currency, as in the area 'Kr.sand', rules nothing out, and nor does the price of gas. A clear name rules
    out numbers of another size.
    """
    if is_quantity(table.headings[place]) or says(table.names[place], "component"):
        return False
    is_clear = says(table.names[hinted], "price") or unit_of(table.headings[hinted]).is_stated
    if not is_clear or says(table.names[hinted], "other_goods"):
        return True
    own, other = _size(table.sample[place]), _size(table.sample[hinted])
    return other / 3 <= own <= other * 3


def _size(cells: list[str]) -> float:
    numbers = [re.findall(r"\d+(?:[.,]\d+)?", cell)[0] for cell in cells if is_number(cell)]
    return median([float(number.replace(",", ".")) for number in numbers] or [0])


def _undecided(table: Table, found: list[int], numeric: list[int], request: Request) -> DataError:
    names, naming = table.names, f"name it with {option('column', 'NAME')}"
    if not found:
        naming += f"; {AS_QUANTITY}" if request.is_price else ""
        return table.grid.error(f"no column of values among {listed(names)}", ask(naming) if numeric else "add one")
    message = f"several columns may hold the values: {listed(names[place] for place in found)}"
    numbered = Counter(shape_of(names[place]) for place in found if "0" in shape_of(names[place]))
    if max(numbered.values(), default=0) > 5 and len(set(map(len, numbered))) < 4:
        # One of them may be a single hour of each day, which would then pass for the whole day.
        return table.grid.error(message, ask(f"if they are times of day, head them like 00:00; if not, {naming}"))
    likely = sorted(_likely_prices(table, found) if request.is_price else found, key=lambda p: _unlikeliness(table, p))
    if not likely:
        return table.grid.error(message, ask(f"none looks like a price; if one is, {naming}; {AS_QUANTITY}"))
    return table.grid.error(message, Advice("choose one, such as", "column", tuple(map(table.name_of, likely))))


def _likely_prices(table: Table, found: list[int]) -> list[int]:
    """Those that may be suggested: the ones that name a price of power, or else those that name nothing else."""
    of_power = [place for place in found if not says(table.names[place], "other_goods")]
    named = [place for place in of_power if names_price(table, place) and not _is_amount(table, place)]
    return named or [p for p in of_power if not _is_amount(table, p) and not says(table.names[p], "component")]


def _is_amount(table: Table, place: int) -> bool:
    measure = measure_in(table.headings[place])
    if not measure or measure.kind == "price" or says(table.names[place], "price"):
        return False
    return measure.kind != "other" or not mentions_money(table.headings[place])


def _unlikeliness(table: Table, place: int) -> tuple[bool, ...]:
    """So that the example in a message is no half-empty column, no other good's price and no code."""
    cells = list(filter(is_number, table.sample[place]))
    name, is_half_empty = table.names[place], 2 * len(cells) <= table.sampled
    is_other = says(name, "other_goods", "forecast", "outflow") or (
        says(name, "component") and names_price(table, place)
    )
    return is_half_empty, is_other, len(set(cells)) < 2, not says(name, "main_price"), all(map(str.isdigit, cells))
