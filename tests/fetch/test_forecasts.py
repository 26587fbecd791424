"""Forecasts: which issues land in the files, how the reader takes them, and that they never cost the prices."""

import tomllib
from datetime import datetime

import pytest

from arb.reader import read
from arb.reader.readings import Request

DAY = ("2025-11-10", "2025-11-10")
NDF, SQL, CHARTS = "datasets/NDF/stream", "api/3/action/datastore_search_sql", "public_power_forecast"
RECORD = {"startTime": "2025-11-10T12:00:00Z", "publishTime": "2025-11-09T08:00:00Z", "boundary": "N", "demand": 1}


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


@pytest.fixture
def fetch(fetch):
    return lambda *call, forecasts=True: fetch(*call, forecasts=forecasts)


@pytest.fixture
def issues(lines):
    """A period's issues in a file, as the day and time of each."""
    return lambda name, start: [
        line[29:37] for line in lines(f"{name}_forecast.csv") if line.startswith(f"{start}:00Z,")
    ]


def printed_series(outcome):
    return tomllib.loads(outcome.stdout[outcome.stdout.index("[series]") :])["series"]


def test_gb_keeps_the_latest_issue_at_each_gate_in_winter(fetch, issues, lines, out):
    outcome = fetch("gb", *DAY)
    assert outcome.status == 0 and "warning" not in outcome.stderr
    assert issues("demand", "2025-11-10T13:30") == ["09T07:46", "09T09:16", "09T09:46", "09T21:46"]
    assert issues("wind", "2025-11-10T13:00") == ["08T07:30", "09T07:30", "09T09:30", "09T22:30"]
    assert issues("solar", "2025-11-10T13:30") == issues("solar", "2025-11-09T23:00") == ["08T09:12", "09T09:12"]
    assert issues("evening_solar", "2025-11-10T13:30") == ["09T16:45"]
    assert "demand_forecast.csv: 48 of 48 forecasts for 2025-11-10 to 2025-11-10, 48 issued by" in outcome.stdout
    assert "evening_solar_forecast.csv: 48 of 48 forecasts for 2025-11-10 to 2025-11-10, 2 issued by" in outcome.stdout

    factors = {"demand": 1, "wind": 1, "solar": 1, "embedded_wind": 2}
    factors |= {"evening_onshore": 1, "evening_offshore": 2, "evening_solar": 4}
    series = printed_series(outcome)
    assert set(series) == set(factors)
    for name, entry in series.items():
        readings = read(Request((entry["path"],), out, is_price=False))
        assert set(readings.length) == {3600 if name == "wind" else 1800}
        for start, issued, value in zip(readings.start, readings.issued, readings.value, strict=True):
            day = (issued - at("2025-10-31T00:00Z")) // 86400
            own = day * 10_000 + issued // 3600 % 24 * 100 + issued // 60 % 60 + (start // 3600 % 24) / 100
            assert value == pytest.approx(factors[name] * (own + start // 60 % 60 / 10_000), abs=1e-6)
        credit = "National Energy SO Open Data" if name in ("solar", "embedded_wind") else "Contains BMRS data ©"
        assert any(line.startswith(entry["path"]) and credit in line for line in lines("ATTRIBUTION.txt"))


def test_the_gates_follow_the_uk_clock_across_its_change(fetch, issues):
    outcome = fetch("gb", "2025-10-26", "2025-10-27")
    assert outcome.stdout.count("98 of 98 forecasts") == 6
    assert issues("demand", "2025-10-26T13:30") == ["25T07:46", "25T08:46", "25T21:46"]
    assert issues("solar", "2025-10-26T13:30") == ["24T08:12", "25T08:12"]
    assert issues("solar", "2025-10-27T13:30") == ["25T08:12", "26T09:12"]


def test_nesos_new_system_is_read_as_utc_which_is_the_later_reading(fetch, services, issues):
    services.neso_hours = range(at("2026-07-01T00:00Z"), at("2026-07-03T00:00Z"), 3600)
    fetch("gb", "2026-07-02", "2026-07-02")
    assert issues("solar", "2026-07-02T12:00") == ["30T08:12", "01T08:12", "01T09:12"]


def test_new_years_day_needs_several_archives_which_are_asked_slowly(fetch, services, issues, waits):
    services.neso_hours = range(at("2026-01-01T00:00Z"), at("2026-01-03T00:00Z"), 3600)
    fetch("gb", "2026-01-02", "2026-01-02")
    assert issues("embedded_wind", "2026-01-02T12:00") == ["31T09:12", "01T09:12"]
    assert sum(waits) == 90  # the prices' dump, and then three archives


def test_late_issues_keep_their_time_and_missing_days_stay_missing(fetch, services, issues):
    def is_out(start, issued):
        is_late = start >= at("2025-11-10T23:00Z") and issued < at("2025-11-10T10:00Z")
        return not is_late and not at("2025-11-09T23:00Z") <= start < at("2025-11-10T23:00Z")

    services.is_out = is_out
    outcome = fetch("gb", "2025-11-09", "2025-11-11")
    assert "demand_forecast.csv: no forecast for 48 of 144 periods: 48 from 2025-11-09T23:00:00Z" in outcome.stderr
    assert "demand_forecast.csv: 96 of 144 forecasts for 2025-11-09 to 2025-11-11, 48 issued by" in outcome.stdout
    assert issues("demand", "2025-11-10T12:00") == []
    assert issues("demand", "2025-11-11T12:00") == ["10T10:16", "10T21:46"]


def test_a_folder_of_prices_gains_forecasts_and_a_day_fetched_early_its_later_issues(fetch, services, contents, issues):
    fetch("gb", *DAY, forecasts=False)
    before = contents()
    services.is_out = lambda _, issued: issued < at("2025-11-09T06:00Z")
    fetch("gb", *DAY)
    assert issues("wind", "2025-11-10T13:00") == ["08T07:30", "09T04:30"]
    services.is_out, services.markup = (lambda *_: True), 1
    assert "Elexon now gives another forecast for 24 of the periods held" in fetch("gb", *DAY).stderr
    assert issues("wind", "2025-11-10T13:00") == ["08T07:30", "09T04:30", "09T07:30", "09T09:30", "09T22:30"]
    assert issues("solar", "2025-11-10T13:00") == ["08T09:12", "09T09:12"]
    assert all(contents()[name].startswith(content) for name, content in before.items())
    services.requests = {"neso": [], "elexon": []}
    assert fetch("gb", *DAY).status == 0
    assert services.requests == {"neso": [], "elexon": []}


def test_a_users_own_or_damaged_forecast_file_is_left_alone(fetch, out, contents):
    fetch("gb", *DAY, forecasts=False)
    (out / "demand_forecast.csv").write_text("time,issued,demand\n")
    assert "demand_forecast.csv: arb fetch did not write this file" in fetch("gb", *DAY).stderr
    (out / "wind_forecast.csv").write_text("time,issued,wind\n2025-11-10T00:00Z,,1\n")
    before = contents()
    outcome = fetch("gb", *DAY)
    assert outcome.status == 0 and "wind_forecast.csv:2: cannot add to this file" in outcome.stderr
    assert contents() == before and before["demand_forecast.csv"] == b"time,issued,demand\n"


@pytest.mark.parametrize(
    ("path", "reply", "message"),
    [
        (NDF, (200, {"data": []}), "not a list of records"),
        (NDF, (200, [RECORD | {"publishTime": "2025-11-09T08:00"}]), "has no offset"),
        (NDF, (200, [RECORD, RECORD | {"demand": 2}]), "two values for a period, first for 2025-11-10T12:00:00Z"),
        (SQL, (200, {"result": {"records": [], "records_truncated": True}}), "fetch a month at a time"),
        (CHARTS, (200, {"forecast_type": "current"}), "not the day-ahead one"),
        (CHARTS, (503, ""), "gave up after 7 tries"),
    ],
)
def test_a_failing_forecast_is_a_warning_and_costs_no_prices(fetch, services, contents, waits, path, reply, message):
    services.broken[path] = reply
    services.is_out = lambda start, _: start % 86400 == 0
    outcome = fetch("DE-LU" if path == CHARTS else "gb", *DAY)
    name = "solar_forecast.csv" if path == SQL else "demand_forecast.csv"
    assert outcome.status == 0 and f"warning: {name}: " in outcome.stderr and message in outcome.stderr
    assert f"{name}: not fetched in full" in outcome.stdout
    assert name not in contents() and "day_ahead.csv" in contents()
    assert path == CHARTS or "wind_forecast.csv" in contents()
    assert len(waits) <= 6


def test_a_zone_gets_its_countrys_forecasts_without_invented_issue_times(fetch, services, lines, out):
    services.is_out = lambda start, _: start != at("2025-11-10T01:00Z")
    outcome = fetch("it-south", *DAY)
    assert outcome.status == 0 and "wind_offshore_forecast.csv: Energy-Charts: no forecasts from" in outcome.stderr
    assert lines("solar_forecast.csv")[:4] == [
        "time,solar",
        "2025-11-09T23:00:00Z,887384.0",
        "2025-11-10T00:00:00Z,888000.0",
        "2025-11-10T01:00:00Z,",
    ]
    series = printed_series(outcome)
    deadlines = {"demand": "D-1 10:00", "wind_onshore": "D-1 18:00", "solar": "D-1 18:00"}
    assert {name: entry["published"] for name, entry in series.items()} == deadlines
    for entry in series.values():
        readings = read(Request((entry["path"],), out, is_price=False))
        assert readings.issued is None and set(readings.length) == {3600}
    assert "the whole country IT" in lines("ATTRIBUTION.txt")[-1] and "CC BY 4.0" in lines("ATTRIBUTION.txt")[-1]
