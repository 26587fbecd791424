"""NESO's forecasts of solar and of the wind that it does not meter, from the yearly archives of its data portal."""

import json
import re
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, time, timedelta
from functools import cache, partial
from typing import Any

from arb.fetch.issues import DAYS_AHEAD, GB_CLOCK, SECOND_GATE, Issue, auction_day, thinned
from arb.fetch.neso import DATASTORE, LICENCE, NESO, resources
from arb.fetch.series import Batch, Series, forecast, number
from arb.fetch.web import Web

_DATA_SET = "embedded-wind-and-solar-forecasts"
_FIELDS = {"solar": "EMBEDDED_SOLAR_FORECAST", "embedded_wind": "EMBEDDED_WIND_FORECAST"}
_STEP = 1800
_DAYS_PER_REQUEST = 61  # at some 380 rows a day, within the 32,000 at which the portal cuts a reply
_MORNING = (time(7), SECOND_GATE)  # on either clock, this holds the hourly issues before both gates
_NEW_SYSTEM = datetime(2026, 6, 12, 11)  # from which another system issues the forecasts
_LAST_ISSUE_H = 16
_COVERAGE = "NESO's archives start in 2019, and may lack the latest days"
_CREDIT = f"Forecasts of embedded generation in MW, from NESO's data portal. {LICENCE}"


def forecasts(web: Web) -> list[Series]:
    # One reply serves both files.
    download = cache(partial(_download, web, cache(partial(resources, web, _DATA_SET))))
    return [
        forecast(name, NESO.name, (_STEP,), _DAYS_PER_REQUEST, download, _COVERAGE, last_issue_h=_LAST_ISSUE_H)
        for name in _FIELDS
    ]


def _download(web: Web, files: Callable[[], list[dict[str, Any]]], start: int, end: int) -> dict[str, Batch]:
    # An auction day's first hour belongs to the settlement day before it.
    first, last = auction_day(start) - timedelta(days=1), auction_day(end - 1)
    years = range((auction_day(start) - timedelta(days=DAYS_AHEAD)).year, last.year + 1)
    with NESO.reading_reply():
        archives = [file["id"] for file in files() if any(f"Archive {year}" in file["name"] for year in years)]
        records = [record for archive in archives for record in _query(web, archive, first, last)]
        return {name: thinned(_issues(records, field), _STEP, _CREDIT) for name, field in _FIELDS.items()}


def _query(web: Web, archive: str, first: date, last: date) -> list[dict[str, Any]]:
    if not re.fullmatch(r"[\w-]+", archive):
        raise ValueError(f"'{archive}' is not the id of a file")
    columns = ", ".join(f'"{name}"' for name in ("SETTLEMENT_DATE", "SETTLEMENT_PERIOD", *_FIELDS.values()))
    day, issued = '"SETTLEMENT_DATE"::timestamp::date', '"Forecast_Datetime"::timestamp'
    sql = (
        f'SELECT {columns}, "Forecast_Datetime" FROM "{archive}" '
        f"WHERE {day} BETWEEN '{first}' AND '{last}' "
        f"AND {issued}::time BETWEEN '{_MORNING[0]}' AND '{_MORNING[1]}' "
        f"AND {day} <= ({issued}::date + {DAYS_AHEAD})"
    )
    result = json.loads(web.get(DATASTORE, "/api/3/action/datastore_search_sql", {"sql": sql}))["result"]
    if result.get("records_truncated"):
        raise NESO.error(f"the forecasts from {first} to {last} exceed one reply", "fetch a month at a time")
    return list(result["records"])


def _issues(records: list[dict[str, Any]], field: str) -> Iterator[Issue]:
    for record in records:
        day = datetime.fromisoformat(record["SETTLEMENT_DATE"]).date()  # a few rows have their period's time in it
        start = _midnight(day) + (int(record["SETTLEMENT_PERIOD"]) - 1) * _STEP
        if _midnight(day) <= start < _midnight(day + timedelta(days=1)):  # a few have a period that their day lacks
            yield start, _issued(record["Forecast_Datetime"]), number(record[field])


def _issued(text: str) -> int:
    """The old system wrote London's clock, even before a Z. The new one's is unknown: UTC is the later reading."""
    written = datetime.fromisoformat(text)
    clock_time = written.replace(tzinfo=None)
    if written.utcoffset():
        return int(written.timestamp())
    return int(clock_time.replace(tzinfo=GB_CLOCK if clock_time < _NEW_SYSTEM else UTC).timestamp())


def _midnight(day: date) -> int:
    return int(datetime.combine(day, time(), GB_CLOCK).timestamp())
