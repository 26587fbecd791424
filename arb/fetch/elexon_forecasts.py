"""NESO's forecasts of wind, solar and demand as Elexon's Insights API publishes them, with every issue's time."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cache, partial

from arb.fetch.elexon import ELEXON, licence
from arb.fetch.issues import GB_CLOCK, oldest_issue, thinned
from arb.fetch.series import Batch, Series, forecast, number, seconds, stamp
from arb.fetch.web import Web

_HOUR = 3600
_DAYS_PER_REQUEST = 14  # streams have no limit, but NDF takes up to 1 MB a day
_LAST_ISSUE_H = 8  # each data set has an issue in the evening before a day


@dataclass(frozen=True)
class _DataSet:
    code: str
    content: str
    field: str
    step: int
    forecasts: Mapping[str, Mapping[str, str]]  # each forecast's name, and the fields that mark its records
    is_stamped_early: bool = False  # in winter, an hour before the time at which it is said to be issued

    def issued(self, stamped: str) -> int:
        """The later of the stamp and the documented time, so that nothing is known too early."""
        at = seconds(stamped)
        return at + _HOUR if self.is_stamped_early and not datetime.fromtimestamp(at, GB_CLOCK).dst() else at


_EVENING_TYPES = {"evening_onshore": "Wind Onshore", "evening_offshore": "Wind Offshore", "evening_solar": "Solar"}
_DATA_SETS = (
    _DataSet("NDF", "National Demand", "demand", 1800, {"demand": {"boundary": "N"}}),
    _DataSet("WINDFOR", "metered wind", "generation", _HOUR, {"wind": {}}, is_stamped_early=True),
    _DataSet(
        "DGWS",
        "wind and solar for the day ahead",
        "quantity",
        1800,
        {name: {"processType": "Day ahead", "psrType": kind} for name, kind in _EVENING_TYPES.items()},
    ),
)


def forecasts(web: Web) -> list[Series]:
    return [series for data_set in _DATA_SETS for series in _series(web, data_set)]


def _series(web: Web, data_set: _DataSet) -> list[Series]:
    download = cache(partial(_download, web, data_set))  # one reply serves all of a data set's files
    coverage = f"Elexon's archive of {data_set.code} has gaps, and holds a day once its forecast is issued"
    return [
        forecast(name, ELEXON.name, (data_set.step,), _DAYS_PER_REQUEST, download, coverage, last_issue_h=_LAST_ISSUE_H)
        for name in data_set.forecasts
    ]


def _download(web: Web, data_set: _DataSet, start: int, end: int) -> dict[str, Batch]:
    # Only the data sets hold every issue, and only their streams take any range.
    query = {"publishDateTimeFrom": stamp(oldest_issue(start)), "publishDateTimeTo": stamp(end)}
    credit = f"Forecasts of {data_set.content} in MW, data set {data_set.code} of Elexon's Insights API. {licence()}"
    batches = {}
    with ELEXON.reading_reply():
        records = json.loads(web.get(ELEXON, f"/datasets/{data_set.code}/stream", query))
        if not isinstance(records, list):
            raise TypeError("it is not a list of records")
        for name, marks in data_set.forecasts.items():
            issues = (
                (seconds(record["startTime"]), data_set.issued(record["publishTime"]), number(record[data_set.field]))
                for record in records
                if all(record[field] == mark for field, mark in marks.items())
            )
            batches[name] = thinned(issues, data_set.step, credit)
    return batches
