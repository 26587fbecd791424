"""Adds a range of auction days to a folder. It asks only for days that lack a price, which is how it resumes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import groupby
from pathlib import Path
from typing import Protocol

from arb.errors import DataError, Fault, SpecError
from arb.fetch import elexon, energy_charts, neso
from arb.fetch.folder import Folder
from arb.fetch.series import AUCTION_CLOCK, Row, Series, day_end, day_start, stamp
from arb.fetch.web import connect
from arb.version import __version__

EARLIEST_DAY = date(2000, 1, 1)
_GAPS_NAMED = 3


class Listener(Protocol):
    def progress(self, service: str, done: int, total: int) -> None: ...

    def warn(self, message: str) -> None: ...


@dataclass(frozen=True)
class Fetched:
    """How much of the range a file now holds."""

    path: Path
    periods: int
    prices: int


def fetch_prices(zone: str, first: date, last: date, out: Path, listener: Listener) -> tuple[list[Fetched], list[str]]:
    """Fetch the auction days from `first` to `last`, inclusive. Return each file's state, and the credits."""
    zone = "GB" if zone.upper() == "GB" else energy_charts.spelling(zone)
    days = _days(first, last)
    folder = Folder(out, zone)
    with connect(f"bess-arb/{__version__}", listener.warn) as web, folder.locked():
        wanted = [neso.day_ahead(web), elexon.intraday(web)] if zone == "GB" else [energy_charts.day_ahead(web, zone)]
        folder.check_owner([series.file for series in wanted])
        held = [folder.read(series) for series in wanted]
        fetched: list[Fetched] = []
        faults: list[Fault] = []
        for series, rows in zip(wanted, held, strict=True):
            try:
                fetched.append(_update(folder, series, rows, days, listener))
            except DataError as error:  # one service that is down does not hold up the other
                faults += error.faults
        if faults:
            raise DataError(*faults)
        return fetched, folder.credits()


def _days(first: date, last: date) -> list[date]:
    tomorrow = datetime.now(AUCTION_CLOCK).date() + timedelta(days=1)
    if first > last:
        raise SpecError(Fault(f"--start {first} is after --end {last}", "swap them; both days are included"))
    if first < EARLIEST_DAY:
        raise SpecError(Fault(f"no service has prices for {first}", f"choose a --start from {EARLIEST_DAY} on"))
    if last > tomorrow:
        raise SpecError(Fault(f"the auction for {last} has not been held", f"choose an --end up to {tomorrow}"))
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]


def _update(folder: Folder, series: Series, rows: dict[int, Row], days: list[date], listener: Listener) -> Fetched:
    """Bring `rows` and their file up to date. Each reply is on disk before the next request."""
    lacking = [day for day in days if not all(_has_price(rows, start) for start in _periods(series, rows, [day]))]
    requests = _requests(lacking, series.days_per_request)
    unsaved = False
    for done, request in enumerate(requests):
        listener.progress(series.service, done, len(requests))
        start, end = day_start(request[0]), day_end(request[-1])
        batch = series.download(start, end)
        if batch.warning:
            listener.warn(batch.warning)
        fresh = {at: row for at, row in batch.rows.items() if start <= at < end}
        if revised := _merge(series, rows, fresh, request):
            listener.warn(
                f"{series.file}: {series.service} now gives another price for {len(revised):,} of the periods held, "
                f"from {stamp(revised[0])}; the held prices stay, so fetch into a new folder to get the new ones"
            )
        unsaved = not any(_has_price(fresh, at) for at in fresh)
        if not unsaved:
            folder.write(series, rows, batch.credit)
    if requests:
        listener.progress(series.service, len(requests), len(requests))

    periods = list(_periods(series, rows, days))
    prices = sum(_has_price(rows, start) for start in periods)
    if not prices:
        raise DataError(Fault(f"no prices from {days[0]} to {days[-1]}", series.coverage, key=series.service))
    if unsaved:
        folder.write(series, rows, credit="")
    if prices < len(periods):
        missing = f"{len(periods) - prices:,} of {len(periods):,} periods"
        listener.warn(f"{series.file}: no price for {missing}: {_gaps(rows, periods)}. {series.coverage}")
    return Fetched(folder.path / series.file, len(periods), prices)


def _has_price(rows: dict[int, Row], start: int) -> bool:
    return start in rows and rows[start][0] is not None


def _periods(series: Series, rows: dict[int, Row], days: Sequence[date]) -> Iterator[int]:
    """Every period's start. A day takes the longest step that fits its rows; one with none, that of the day before."""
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


def _merge(series: Series, rows: dict[int, Row], fresh: dict[int, Row], days: list[date]) -> list[int]:
    """Add to `rows`, with a blank row for each period left over. A held price stays: return where `fresh` differs."""
    blank = (None,) * len(series.columns)
    for start in list(_periods(series, rows, days)):
        if rows.get(start) == blank:  # its step was a guess, which the reply may correct
            del rows[start]
    revised = []
    for start, row in sorted(fresh.items()):
        if not _has_price(rows, start):
            rows[start] = row if row != blank else rows.get(start, blank)
        elif row[0] not in (None, rows[start][0]):
            revised.append(start)
    for start in list(_periods(series, rows, days)):
        rows.setdefault(start, blank)
    return revised


def _gaps(rows: dict[int, Row], periods: list[int]) -> str:
    """Name the longest runs of periods without a price."""
    runs = [list(run) for priced, run in groupby(periods, lambda start: _has_price(rows, start)) if not priced]
    longest = sorted(sorted(runs, key=len, reverse=True)[:_GAPS_NAMED])
    named = ", ".join(f"{len(run):,} from {stamp(run[0])}" for run in longest)
    return named + (f" (the longest of {len(runs):,} gaps)" if len(runs) > _GAPS_NAMED else "")
