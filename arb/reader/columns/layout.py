"""Decides what each column of a table is for."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from arb.reader.advice import Advice, ask, option
from arb.reader.cells.numbers import is_number
from arb.reader.cells.period_numbers import counts_through_days, is_period, numbers_hours
from arb.reader.cells.slots import slot_groups
from arb.reader.cells.spellings import has_offset, is_clock, is_date, is_date_number, is_past_midnight
from arb.reader.columns.value_column import names_price, value_column
from arb.reader.known import Publisher, listed, plain, publisher_of, says
from arb.reader.readings import Request
from arb.reader.tables.table import Table
from arb.reader.zones import is_zone, stated_zone

_NAME_TIME = f"name the column that starts each interval with {option('time', 'NAME')}"


@dataclass(frozen=True)
class Arrangement:
    """Columns by their index."""

    publisher: Publisher
    time: int  # a date, with or without a time
    issued: int | None = None
    clock: int | None = None
    end: int | None = None
    period: int | None = None
    first_period: int | None = None  # where `period` is the last of a range of them
    part: int | None = None  # the interval within a numbered hour
    flag: int | None = None
    zone: int | None = None
    values: tuple[int, ...] = ()  # several if a row holds a whole day
    others: tuple[int, ...] = ()
    witnesses: tuple[int, ...] = ()  # every column that says something of the time of day


def lay_out(table: Table, request: Request) -> Arrangement:
    chosen = table.find(request.time, "time") if request.time else None
    asked = [p for p, name in enumerate(table.names) if request.column and plain(name) == plain(request.column)]
    every = [place for place in range(table.width) if place not in (*asked, *table.tags)]
    dates = date_columns(table, every, chosen)
    issued = table.find(request.issued, "issued") if request.issued else None
    issued = next((p for p in _named(table, dates, "issued") if p != chosen), None) if issued is None else issued
    free = [place for place in every if place not in dates and place != issued]
    dates = [p for p in dates if p == chosen or (p != issued and not says(table.names[p], "bookkeeping"))]
    dates = [p for p in dates if p == chosen or not says(table.names[p], "incidental")] or dates
    if not dates:
        raise table.grid.error(f"no column of delivery times among {listed(table.names)}", ask(_NAME_TIME))
    publisher = publisher_of(table.names, [*table.context, *table.titles])
    timed = [place for place in dates if any(map(is_past_midnight, table.sample[place]))]
    timed = timed if request.is_price else _with_other_edge(table, timed, dates)
    groups = {} if timed else slot_groups(table.names)
    free = [place for place in free if not any(place in places for places in groups.values())]
    if slots := _slots(table, groups, request):
        time, _ = _start_and_end(table, dates, chosen)
        return Arrangement(publisher, time, issued, values=slots, others=tuple(free))
    zones = [place for place in free if table.sample[place] and all(map(is_zone, table.sample[place]))]
    zones += [place for place in _named(table, free, "zone") if table.sample[place]]
    clocks = [p for p in free if p not in zones and _holds_clocks(table, p, p == chosen)]
    periods = _holding(table, [p for p in free if p == chosen or says(table.names[p], "hour", "period")], is_period)
    periods = [place for place in periods if place == chosen or not (names_price(table, place) or place in clocks)]
    if chosen is not None and chosen not in dates + clocks + periods:
        raise table.grid.error(f"the column '{table.names[chosen]}' holds no times", ask(_NAME_TIME))
    if not (timed or clocks or periods or groups):
        periods = _counting(table, [place for place in free if place not in zones], dates[0])
    flags = [place for place in _named(table, free, "flag") if place not in clocks + periods]
    layout = _time_columns(table, Arrangement(publisher, dates[0], issued), dates, timed, clocks, periods, chosen)
    unused = [place for place in periods if place not in (layout.period, layout.part)]
    others = tuple([place for place in free if place not in clocks + periods + flags + zones] or unused)
    value = value_column(table, layout.time, others, publisher, request)
    if value in (layout.time, issued):
        raise table.grid.error(f"the column '{table.names[value]}' holds times", "choose a column of numbers")
    layout = replace(layout, flag=next(iter(flags), None), zone=next(iter(zones), None))
    return replace(layout, values=(value,), others=others, witnesses=(*timed, *clocks, *periods))


def _named(table: Table, places: Iterable[int], *roles: str) -> list[int]:
    return [place for place in places if says(table.names[place], *roles)]


def _with_other_edge(table: Table, timed: list[int], dates: list[int]) -> list[int]:
    """Events may all start at midnight and end within a day, or the other way round."""
    starts, ends = _named(table, dates, "start"), _named(table, dates, "end")
    edges = sorted({*starts, *ends})
    is_pair = len(starts) == len(ends) == 1 and all(":" in cell for place in edges for cell in table.sample[place])
    return edges if is_pair and len(timed) == 1 and timed[0] in edges else timed


def _holding(table: Table, places: Iterable[int], test: Callable[[str], bool]) -> list[int]:
    return [place for place in places if 2 * sum(map(test, table.sample[place])) > len(table.sample[place])]


def date_columns(table: Table, places: list[int], chosen: int | None) -> list[int]:
    dates = _holding(table, places, is_date)
    # A number such as 35000 may be a day or a demand, so it needs a name, or the first column, to count as a date.
    numeric = _holding(table, places, is_date_number)
    named = _named(table, numeric, "issued") + ([] if dates else _named(table, numeric, "time", "start", "end"))
    named += [p for p in numeric if p == chosen or ("utc" in plain(table.names[p]) and len(table.sample[p][0]) > 9)]
    return sorted({*dates, *named}) or [place for place in numeric if place == 0]


def _holds_clocks(table: Table, place: int, is_chosen: bool) -> bool:
    """Four digits are a clock time only if some begin with 0, or lack it."""
    cells = table.sample[place]
    is_named = is_chosen or (says(table.names[place], "time", "hour") and not names_price(table, place))
    if is_named and all(re.fullmatch(r"[0-2]?\d[0-5][05]", cell) for cell in cells):
        return any(cell[0] == "0" or len(cell) == 3 for cell in cells) and any(len(cell) == 4 for cell in cells)
    return bool(_holding(table, [place], is_clock))


def _slots(table: Table, groups: dict[str, tuple[int, ...]], request: Request) -> tuple[int, ...]:
    """The columns that make up a day. `column` may name some of them, or a row, or else one other column."""
    if request.column and groups:
        named = [places for name, places in groups.items() if plain(name) == plain(request.column)]
        if named or table.fitting(request.column):
            return named[0] if named else ()
    if len(groups) > 1:
        advice = Advice("choose one, such as", "column", tuple(filter(None, groups)))
        raise table.grid.error(f"each row holds the days of several series: {listed(groups)}", advice)
    return next(iter(groups.values()), ())


def _counting(table: Table, places: list[int], date: int) -> list[int]:
    """A column that counts through each day gives its periods, whatever it is called."""
    numeric = [p for p in places if any(is_number(cell) or is_period(cell) for cell in table.sample[p])]
    whole = [place for place in _holding(table, numeric, is_period) if not names_price(table, place)]
    found = [
        place for place in whole if len(numeric) > 1 and counts_through_days(table.column(place), table.column(date))
    ]
    return found[-1:]  # a row number comes before the period, and in a file of one day they may look alike


def _time_columns(
    table: Table,
    layout: Arrangement,
    dates: list[int],
    timed: list[int],
    clocks: list[int],
    periods: list[int],
    chosen: int | None,
) -> Arrangement:
    if timed and chosen in (None, *timed):
        time, end = _start_and_end(table, timed, chosen)
        ends = [place for place in _named(table, clocks, "end") if _is_utc(table, place) == _is_utc(table, time)]
        return replace(layout, time=time, end=next(iter(ends), None) if end is None else end)
    time, _ = _start_and_end(table, [place for place in dates if place not in timed] or dates, chosen)
    if clocks and chosen not in periods:
        local = [place for place in clocks if place == chosen or _is_utc(table, time) or not _is_utc(table, place)]
        clock, end = _start_and_end(table, local or clocks, chosen)  # a clock in UTC may be of another date
        return replace(layout, time=time, clock=clock, end=end)
    periods = sorted(periods, key=lambda place: (place != chosen, not numbers_hours(table.names[place])))
    starts, ends = _named(table, periods, "start"), _named(table, periods, "end")
    if starts and ends and starts[0] != ends[0]:
        return replace(layout, time=time, period=ends[0], first_period=starts[0])
    if len(periods) > 1 and any(
        int(re.findall(r"\d+", cell)[0]) > 12 for cell in filter(is_period, table.sample[periods[1]])
    ):
        # It counts through the day, so the hour adds nothing; or through the month, and adds nothing itself.
        date, hour, count = (table.column(place).cells.tolist() for place in (time, *periods[:2]))
        is_finer = len(set(zip(date, count, strict=True))) > 1.5 * len(set(zip(date, hour, strict=True)))
        is_daily = is_finer or counts_through_days(table.column(periods[1]), table.column(time))
        periods = periods[1:] if is_daily and chosen != periods[0] else periods[:1]
    period, part, *_ = [*periods, None, None]
    return replace(layout, time=time, period=period, part=part)


def _is_utc(table: Table, place: int) -> bool:
    zone = stated_zone(table.headings[place])
    return zone is not None and str(zone[0]) == "UTC"


class _Rank(NamedTuple):
    """How well a column says when a row starts, most telling first."""

    is_not_end: bool
    is_named: bool
    has_offsets: bool
    is_utc: bool
    names_zone: bool
    is_start: bool


def _rank(table: Table, place: int) -> _Rank:
    name, has_offsets = table.names[place], any(map(has_offset, table.sample[place]))
    is_start, names_zone = says(name, "start"), bool(stated_zone(table.headings[place]))
    is_named = is_start or says(name, "time")
    return _Rank(is_start or not says(name, "end"), is_named, has_offsets, _is_utc(table, place), names_zone, is_start)


def _start_and_end(table: Table, places: list[int], chosen: int | None) -> tuple[int, int | None]:
    """The column that says best when a row starts, and its partner that says when it ends."""
    ranks = {place: _rank(table, place) for place in places}
    best, *rest = sorted(places, key=lambda place: (place == chosen, ranks[place]), reverse=True)
    rank = ranks[best]
    ends = [place for place in rest if not ranks[place].is_not_end]
    firm_ends = [place for place in ends if ranks[place].is_utc or ranks[place].has_offsets]
    if firm_ends and best != chosen and not (rank.is_start or rank.has_offsets or rank.names_zone):
        return firm_ends[0], None  # it says both which end and which zone, and the other says neither
    rivals = [place for place in rest if ranks[place] == rank and not _are_same_times(table, place, best)]
    if rivals and best != chosen and not (rank.has_offsets and rank.is_start):
        pairs = [(a, b) for a, b in ((best, rivals[0]), (rivals[0], best)) if _ends_at_next(table, a, b)]
        if len(pairs) == 1 and table.names[best].startswith("column "):
            return pairs[0]
        otherwise = f"{'or ' * len(pairs)}{_NAME_TIME}, and one of issue times with {option('issued', 'NAME')}"
        advice = Advice("if the later is the end, give", "time", tuple(table.name_of(a) for a, _ in pairs), otherwise)
        raise table.grid.error(
            f"two columns may give the time: {listed(table.names[p] for p in (best, rivals[0]))}", advice
        )
    ends = [place for place in ends if ranks[place].is_utc == rank.is_utc]
    return best, ends[0] if ends and rank.is_not_end else None


def _are_same_times(table: Table, one: int, other: int) -> bool:
    with suppress(ValueError):
        return len({tuple(map(datetime.fromisoformat, table.sample[place])) for place in (one, other)}) == 1
    return table.sample[one] == table.sample[other]


def _ends_at_next(table: Table, start: int, end: int) -> bool:
    """Whether each row's time in `end` is later than its own in `start`, and is where another row starts."""
    starts, ends = (table.column(place, table.lines[:500]).cells.tolist() for place in (start, end))
    if 2 * len(set(starts) & set(ends)) < len(set(starts)):
        return False
    return 2 * sum(first < last for first, last in zip(starts, ends, strict=True)) > len(starts)
