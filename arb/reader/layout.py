"""Decides what each column of a table is for."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

from arb.reader.known import Publisher, listed, option, plain, publisher_of, says, squashed
from arb.reader.numbers import is_missing, is_number
from arb.reader.periods import is_period, numbers_hours
from arb.reader.readings import Request
from arb.reader.stamps import has_offset, is_clock, is_date, is_date_number, is_past_midnight
from arb.reader.table import Table
from arb.reader.units import mentions_money
from arb.reader.zones import is_zone, stated_zone


@dataclass(frozen=True)
class Layout:
    """Columns by their index."""

    publisher: Publisher
    time: int  # a date, with or without a time
    issued: int | None = None
    clock: int | None = None
    end: int | None = None
    period: int | None = None
    part: int | None = None  # the interval within a numbered hour
    flag: int | None = None
    zone: int | None = None
    values: tuple[int, ...] = ()  # several if a row holds a whole day
    others: tuple[int, ...] = ()


def lay_out(table: Table, request: Request) -> Layout:
    def named(places: Iterable[int], *roles: str) -> list[int]:
        return [place for place in places if says(table.names[place], *roles)]

    every = [place for place in range(table.width) if not _is_asked_for(table, place, request)]
    dates = _holding(table, every, is_date)
    # A number such as 35000 may be a day or a demand, so it needs a name, or the first column, to count as a date.
    numeric = _holding(table, every, is_date_number)
    dates += named(numeric, "issued") + ([] if dates else named(numeric, "time", "start", "end"))
    dates = sorted(set(dates)) or [place for place in numeric if place == 0]
    issued = table.find(request.issued) if request.issued else next(iter(named(dates, "issued")), None)
    free = [place for place in every if place not in dates and place != issued]
    dates = [place for place in dates if place != issued and not says(table.names[place], "bookkeeping")]
    if not dates:
        raise table.grid.error(f"no column of delivery times among {listed(table.names)}", "name that column 'time'")
    slots = _day_columns(table, dates)
    free = [place for place in free if place not in slots]
    if slots and not request.column:
        time, _ = _start_and_end(table, dates)
        return Layout(publisher_of(table.names), time, issued, values=slots, others=tuple(free))
    clocks = _holding(table, free, is_clock)
    periods = [
        place for place in _holding(table, named(free, "hour", "period"), is_period) if not _names_price(table, place)
    ]
    flags = [place for place in named(free, "flag") if place not in clocks + periods]
    zones = [place for place in free if table.sample[place] and all(map(is_zone, table.sample[place]))]
    zones += [place for place in named(free, "zone") if table.sample[place]]
    layout = _time_columns(table, dates, [place for place in clocks if place not in zones], periods)
    unused = [place for place in periods if place not in (layout.period, layout.part)]
    others = tuple([place for place in free if place not in clocks + periods + flags + zones] or unused)
    layout = replace(layout, issued=issued, flag=next(iter(flags), None), zone=next(iter(zones), None), others=others)
    return replace(layout, values=(_value_column(table, layout, request),))


def _is_asked_for(table: Table, place: int, request: Request) -> bool:
    return request.column is not None and plain(table.names[place]) == plain(request.column)


def _holding(table: Table, places: Iterable[int], test: Callable[[str], bool]) -> list[int]:
    return [place for place in places if 2 * sum(map(test, table.sample[place])) > len(table.sample[place])]


def _names_price(table: Table, place: int) -> bool:
    return says(table.names[place], "price") or mentions_money(table.headings[place])


def _time_columns(table: Table, dates: list[int], clocks: list[int], periods: list[int]) -> Layout:
    publisher = publisher_of(table.names)
    if timed := [place for place in dates if any(map(is_past_midnight, table.sample[place]))]:
        time, end = _start_and_end(table, timed)
        ends = [place for place in clocks if says(table.names[place], "end")]
        return Layout(publisher, time, end=next(iter(ends), None) if end is None else end)
    time, _ = _start_and_end(table, dates)
    if clocks:
        clock, end = _start_and_end(table, clocks)
        return Layout(publisher, time, clock=clock, end=end)
    periods = sorted(periods, key=lambda place: not numbers_hours(table.names[place]))
    if len(periods) > 1 and any(
        int(re.findall(r"\d+", cell)[0]) > 12 for cell in filter(is_period, table.sample[periods[1]])
    ):
        periods = periods[1:]  # it counts through the day, so the hour adds nothing
    period, part, *_ = [*periods, None, None]
    return Layout(publisher, time, period=period, part=part)


class _Rank(NamedTuple):
    """How well a column says when a row starts, most telling first."""

    is_not_end: bool
    is_named: bool
    has_offsets: bool
    is_utc: bool
    names_zone: bool
    is_start: bool


def _rank(table: Table, place: int) -> _Rank:
    name, zone = table.names[place], stated_zone(table.headings[place])
    is_start, is_utc = says(name, "start"), zone is not None and str(zone[0]) == "UTC"
    has_offsets = any(map(has_offset, table.sample[place]))
    return _Rank(
        is_start or not says(name, "end"), is_start or says(name, "time"), has_offsets, is_utc, bool(zone), is_start
    )


def _start_and_end(table: Table, places: list[int]) -> tuple[int, int | None]:
    """The column that says best when a row starts, and its partner that says when it ends."""
    ranks = {place: _rank(table, place) for place in places}
    best, *rest = sorted(places, key=ranks.__getitem__, reverse=True)
    rank = ranks[best]
    rivals = [place for place in rest if ranks[place] == rank and table.sample[place] != table.sample[best]]
    if rivals and not (rank.has_offsets and rank.is_start):
        both = listed([table.names[best], table.names[rivals[0]]])
        fix = f"name the one that starts each interval 'start'; for issue times, {option('issued', table.names[best])}"
        raise table.grid.error(f"two columns may give the time: {both}", fix)
    ends = [place for place in rest if not ranks[place].is_not_end and ranks[place].is_utc == rank.is_utc]
    return best, ends[0] if ends and rank.is_not_end else None


def _day_columns(table: Table, dates: list[int]) -> tuple[int, ...]:
    """The columns of a table with one row per day, which are headed by their times."""
    for test, fewest in ((is_clock, 6), (is_period, 23)):
        places = tuple(place for place in range(table.width) if test(table.names[place]))
        if len(places) >= fewest and not any(is_past_midnight(cell) for date in dates for cell in table.sample[date]):
            return places
    return ()


def _value_column(table: Table, layout: Layout, request: Request) -> int:
    if name := request.column or (layout.publisher.column if request.is_price else None):
        place = table.find(name)
        if place in (layout.time, layout.issued):
            raise table.grid.error(f"the column '{table.names[place]}' holds times", "choose a column of numbers")
        return place
    names, others = table.names, layout.others
    numeric = [place for place in others if any(map(is_number, table.sample[place]))]
    possible = [place for place in others if place in numeric or all(map(is_missing, table.sample[place]))]
    numeric = [place for place in numeric if place > layout.time or not names[place].startswith("column ")] or numeric
    if request.is_price:
        tiers = [
            [place for place in others if squashed(names[place]) == "price"],
            [place for place in possible if _names_price(table, place)],
            [place for place in numeric if not says(names[place], "quantity")],
        ]
    else:
        tiers = [[place for place in others if squashed(names[place]) == "value"], numeric]
    if len(others) == 1 and not says(names[others[0]], "quantity"):
        return others[0]
    found = next((tier for tier in tiers if tier), [])
    if len(found) > 1:
        found = [place for place in found if place in numeric or not _is_empty(table, place)] or found
    if len(found) == 1:
        return found[0]
    choices = [names[place] for place in found or numeric or others]
    message = (
        f"several columns may hold the values: {listed(choices)}"
        if found
        else f"no column of values among {listed(names)}"
    )
    raise table.grid.error(message, f"choose one, such as {option('column', choices[0])}" if choices else "add one")


def _is_empty(table: Table, place: int) -> bool:
    return not any(is_number(shape.text) for shape in table.column(place).shapes())
