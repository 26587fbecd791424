"""Adds a range of auction days to a folder. It asks only for days that lack a value, which is how it resumes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta
from itertools import groupby
from pathlib import Path
from typing import Protocol

from arb.errors import DataError, Fault, SpecError
from arb.fetch import elexon, elexon_forecasts, elexon_system, energy_charts, neso, neso_embedded, neso_response
from arb.fetch.folder import Folder
from arb.fetch.issues import auction_day, gate
from arb.fetch.series import AUCTION_CLOCK, UNDATED, Series, Table, day_end, day_start, stamp
from arb.fetch.web import Web, connect
from arb.version import __version__

EARLIEST_DAY = date(2000, 1, 1)
_GAPS_NAMED = 3


class Listener(Protocol):
    def progress(self, service: str, done: int, total: int) -> None: ...

    def warn(self, message: str) -> None: ...

    def report(self, fault: Fault) -> None: ...


@dataclass(frozen=True)
class Fetched:
    """How much of the range a file now holds."""

    series: Series
    periods: int
    values: int
    by_gate: int | None  # with issue times: the periods that had a value at GB's first day-ahead gate


@dataclass(frozen=True)
class Updated:
    files: tuple[Fetched, ...]
    failed: tuple[Series, ...]  # never the energy markets: without their prices, a fetch is an error
    credits: tuple[str, ...]


def fetch_zone(
    zone: str,
    first: date,
    last: date,
    out: Path,
    listener: Listener,
    *,
    with_forecasts: bool,
    with_balancing: bool,
    with_reserves: bool = False,
) -> Updated:
    """Fetch the auction days from `first` to `last`, inclusive. The prices are on disk before any forecast is asked."""
    zone = "GB" if zone.upper() == "GB" else energy_charts.spelling(zone)
    if with_reserves and zone != "GB":
        raise SpecError(Fault(f"only GB's reserve prices can be fetched, not those of {zone}", "leave out --reserves"))
    days = _days(first, last)
    folder = Folder(out, zone)
    with connect(f"bess-arb/{__version__}", listener.warn) as web, folder.locked():
        prices, balancing, reserves, forecasts = _offered(web, zone)
        further = balancing * with_balancing + reserves * with_reserves + forecasts * with_forecasts
        folder.check_owner([series.file for series in prices])
        held = [folder.read(series) for series in prices]
        fetched: list[Fetched] = []
        faults: list[Fault] = []
        for series, rows in zip(prices, held, strict=True):
            try:
                fetched.append(_update(folder, series, rows, days, listener))
            except DataError as error:  # one service that is down does not hold up the other
                faults += error.faults
        failed = []
        # With no prices at all the network is likely down, and every further file would wait for it in turn.
        for series in further if fetched else ():
            try:
                folder.check_credited(series)
                fetched.append(_update(folder, series, folder.read(series), days, listener))
            except DataError as error:
                failed.append(series)
                for fault in error.faults:
                    listener.report(replace(fault, file=fault.file or series.file, level="warning"))
        if faults:
            raise DataError(*faults)
        return Updated(tuple(fetched), tuple(failed), tuple(folder.credits()))


def _offered(web: Web, zone: str) -> tuple[list[Series], list[Series], list[Series], list[Series]]:
    """A zone's energy prices, what it has of balancing and of further reserves, and its forecasts."""
    if zone != "GB":
        return [energy_charts.day_ahead(web, zone)], [], [], energy_charts.forecasts(web, zone)
    response, reserve = neso_response.auction_results(web)
    forecasts = elexon_forecasts.forecasts(web) + neso_embedded.forecasts(web)
    return [neso.day_ahead(web), elexon.intraday(web)], [response, *elexon_system.system(web)], [reserve], forecasts


def _days(first: date, last: date) -> list[date]:
    tomorrow = datetime.now(AUCTION_CLOCK).date() + timedelta(days=1)
    if first > last:
        raise SpecError(Fault(f"--start {first} is after --end {last}", "swap them; both days are included"))
    if first < EARLIEST_DAY:
        raise SpecError(Fault(f"no service has prices for {first}", f"choose a --start from {EARLIEST_DAY} on"))
    if last > tomorrow:
        raise SpecError(Fault(f"the auction for {last} has not been held", f"choose an --end up to {tomorrow}"))
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]


def _update(folder: Folder, series: Series, rows: Table, days: list[date], listener: Listener) -> Fetched:
    """Bring `rows` and their file up to date. Each reply is on disk before the next request."""
    lacking = [day for day in days if not _is_complete(series, rows, day)]
    requests = _requests(lacking, series.days_per_request)
    unsaved = False
    label = series.service if series.noun == "price" else f"{series.service} {series.columns[0]}"
    for done, request in enumerate(requests):
        listener.progress(label, done, len(requests))
        start, end = day_start(request[0]), day_end(request[-1])
        batch = series.download(start, end)
        if batch.warning:
            listener.warn(f"{series.file}: {batch.warning}")
        fresh = {at: row for at, row in batch.rows.items() if start <= at < end}
        if revised := _merge(series, rows, fresh, request):
            listener.warn(
                f"{series.file}: {series.service} now gives another {series.noun} for {len(revised):,} of the periods "
                f"held, from {stamp(revised[0])}; the held ones stay, so fetch into a new folder to get the new ones"
            )
        unsaved = not any(_has_value(series, fresh, at) for at in fresh)
        if not unsaved:
            folder.write(series, rows, batch.credit)
    if requests:
        listener.progress(label, len(requests), len(requests))

    periods = list(_periods(series, rows, days))
    values = sum(_has_value(series, rows, start) for start in periods)
    if not values:
        raise DataError(Fault(f"no {series.noun}s from {days[0]} to {days[-1]}", series.coverage, key=series.service))
    if unsaved:
        folder.write(series, rows, credit="")
    if values < len(periods):
        missing = f"{len(periods) - values:,} of {len(periods):,} periods"
        listener.warn(
            f"{series.file}: no {series.noun} for {missing}: {_gaps(series, rows, periods)}. {series.coverage}"
        )
    by_gate = sum(min(rows[at]) <= gate(auction_day(at)) for at in periods if at in rows) if series.is_dated else None
    return Fetched(series, len(periods), values, by_gate)


def _has_value(series: Series, rows: Table, start: int) -> bool:
    return any(value is not None for row in rows.get(start, {}).values() for value in series.values(row))


def _is_complete(series: Series, rows: Table, day: date) -> bool:
    """Every period has a value and, if the day was fetched ahead of time, its later issues have been added."""
    periods = list(_periods(series, rows, [day]))
    if not all(_has_value(series, rows, start) for start in periods):
        return False
    newest = max(max(rows[start]) for start in periods)
    return series.last_issue_h is None or newest >= day_start(day) - series.last_issue_h * 3600


def _periods(series: Series, rows: Table, days: Sequence[date]) -> Iterator[int]:
    """Every period's start. A day takes the longest step that fits its rows; one with none, that of the day before."""
    if series.block_h:
        hours = range(0, 24, series.block_h)
        yield from (int(datetime.combine(day, time(hour), AUCTION_CLOCK).timestamp()) for day in days for hour in hours)
        return
    step = series.steps[0]
    for day in days:
        start, end = day_start(day), day_end(day)
        if starts := [at for at in range(start, end, series.steps[-1]) if at in rows]:
            step = next(length for length in series.steps if all(at % length == 0 for at in starts))
        yield from range(start, end, step)


def _requests(days: list[date], limit: int | None) -> list[list[date]]:
    """Group days so that no request spans more than `limit` of them."""
    requests: list[list[date]] = []
    for day in days:
        if requests and (limit is None or (day - requests[-1][0]).days < limit):
            requests[-1].append(day)
        else:
            requests.append([day])
    return requests


def _merge(series: Series, rows: Table, fresh: Table, days: list[date]) -> list[int]:
    """Add to `rows`. A held value stays: return where `fresh` differs.

    A period left over gets a blank row, except in a file with issue times, where a row needs one.
    """
    blank = (None,) * len(series.columns)
    for start in list(_periods(series, rows, days)):
        if rows.get(start) == {UNDATED: blank}:  # its step was a guess, which the reply may correct
            del rows[start]
    revised = set()
    for start, issues in fresh.items():
        for issued, row in issues.items():
            held = rows.setdefault(start, {}).setdefault(issued, row)
            pairs = list(zip(series.values(held), series.values(row), strict=True))
            if any(old is not None and new not in (None, old) for old, new in pairs):
                revised.add(start)
            if series.by_service:
                rows[start][issued] = tuple(new if old is None else old for old, new in pairs)
            elif held[0] is None and row != blank:
                rows[start][issued] = row
    for start in [] if series.is_dated else list(_periods(series, rows, days)):
        rows.setdefault(start, {UNDATED: blank})
    return sorted(revised)


def _gaps(series: Series, rows: Table, periods: list[int]) -> str:
    """Name the longest runs of periods without a value."""
    runs = [list(run) for held, run in groupby(periods, lambda start: _has_value(series, rows, start)) if not held]
    longest = sorted(sorted(runs, key=len, reverse=True)[:_GAPS_NAMED])
    named = ", ".join(f"{len(run):,} from {stamp(run[0])}" for run in longest)
    return named + (f" (the longest of {len(runs):,} gaps)" if len(runs) > _GAPS_NAMED else "")
