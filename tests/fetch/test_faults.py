"""Services that fail, replies that make no sense, and mistakes in the call."""

import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

DAY = ("2025-11-10", "2025-11-10")
NESO_HEADER = "Date,Delivery Period,Price\n"
ELEXON_ROW = {"startTime": "2025-11-10T00:00:00Z", "dataProvider": "APXMIDP", "price": 1, "volume": 1}
CHARTS = {"license_info": "CC BY 4.0", "unix_seconds": [1762732800], "price": [1], "unit": "EUR / MWh"}


def test_passing_faults_are_retried_with_back_off(fetch, services, waits, lines):
    services.faults["elexon"] = [(503, "down"), "drop", "cut", (429, "slow down", {"Retry-After": 45}), (502, "")]
    outcome = fetch("gb", *DAY)
    assert outcome.status == 0 and "answered HTTP 503; trying again in 1 s" in outcome.stderr
    assert waits == [1, 2, 4, 45, 16]
    assert len(lines("intraday.csv")) == 49


def test_nesos_data_store_is_never_asked_twice_in_half_a_minute(fetch, services, waits):
    services.faults["neso"] = [(503, ""), None, *[(503, "")] * 6]
    assert fetch("gb", *DAY).status == 0
    assert waits == [1, 30, 30, 30, 30, 30, 32]


def test_the_unit_may_be_spelt_out(fetch, services, lines):
    services.faults["charts"] = [(200, CHARTS | {"unit": "EUR / megawatt_hour"})]
    assert fetch("DE-LU", *DAY).status == 0
    assert "prices in EUR/MWh" in lines("ATTRIBUTION.txt")[-1]


def test_retry_after_may_be_a_date(fetch, services, waits):
    later = format_datetime(datetime.now(UTC) + timedelta(seconds=100), usegmt=True)
    services.faults["charts"] = [(429, "", {"Retry-After": later}), (429, "", {"Retry-After": "soon"})]
    assert fetch("DE-LU", *DAY).status == 0
    assert waits == [pytest.approx(90, abs=10), 2]


def test_a_silent_service_times_out_and_is_asked_again(fetch, services, waits, monkeypatch):
    monkeypatch.setattr("arb.fetch.web.TIMEOUT_S", 0.1)
    services.faults["charts"] = [lambda: time.sleep(0.3) or "drop"]
    outcome = fetch("DE-LU", *DAY)
    assert outcome.status == 0 and "timed out" in outcome.stderr


def test_a_redirect_is_followed(fetch, services, lines):
    services.faults["neso"] = [None, (302, "", {"Location": "/neso/datastore/dump/1a-2b"})]
    assert fetch("gb", *DAY).status == 0
    assert len(lines("day_ahead.csv")) == 25


def test_one_service_that_is_down_does_not_hold_up_the_other(fetch, services, contents):
    services.faults["neso"] = [(500, "")] * 7
    outcome = fetch("gb", *DAY)
    assert outcome.status == 2 and "gave up after 7 tries" in outcome.stderr
    assert set(contents()) == {"intraday.csv", "ATTRIBUTION.txt"}
    assert fetch("gb", *DAY).status == 0
    assert len(services.requests["elexon"]) == 1


@pytest.mark.parametrize(
    ("service", "replies", "message"),
    [
        ("neso", [(200, {"result": {"resources": []}})], "holds 0 N2EX files"),
        ("neso", [None, (200, NESO_HEADER + "2025-11-10,00:00 - 01:00,12")], "not a whole CSV file"),
        ("neso", [None, (200, NESO_HEADER + "2025-11-10,00:00 - 00:30,12\n")], "is not one hour"),
        ("neso", [None, (200, "Day,Hour,Price\n1,2,3\n")], "it has no 'Delivery Period'"),
        ("elexon", [(200, "<html>Sign in</html>")], "cannot read the reply"),
        ("elexon", [(403, "Blocked \x1b[2J")], "HTTP 403\n    Blocked \\x1b[2J"),
        ("elexon", [(200, {"data": [ELEXON_ROW, ELEXON_ROW | {"price": 2}]})], "two different rows"),
        ("elexon", [(200, {"data": [ELEXON_ROW | {"startTime": "2025-11-10T00:00"}]})], "has no offset"),
        ("elexon", [(200, {"data": [ELEXON_ROW | {"startTime": "2025-11-10T00:10Z"}]})], "30-minute period"),
        ("elexon", [(200, {"data": [ELEXON_ROW | {"price": float("inf")}]})], "is not a number"),
        ("charts", [(200, [])], "cannot read the reply"),
        ("charts", [(200, CHARTS | {"price": [1, 2]})], "1 times and 2 prices"),
        ("charts", [(200, CHARTS | {"unit": "ct / kWh"})], "not in a currency per MWh"),
        ("charts", [(429, "", {"Retry-After": 86400})], "asks for a wait of 86,400 s"),
    ],
)
def test_lasting_faults_are_errors_at_once(fetch, services, waits, contents, service, replies, message):
    services.faults[service] = list(replies)
    outcome = fetch("DE-LU" if service == "charts" else "gb", *DAY)
    assert outcome.status == 2 and message in outcome.stderr
    assert waits == []
    assert ("intraday.csv" if service == "elexon" else "day_ahead.csv") not in contents()


def test_an_oversized_reply_is_refused(fetch, monkeypatch):
    monkeypatch.setattr("arb.fetch.web.LARGEST_REPLY_MB", 0.001)
    assert "is larger than 0.001 MB" in fetch("DE-LU", *DAY).stderr


def test_a_services_text_cannot_drive_the_terminal(fetch, services, lines):
    services.faults["charts"] = [(200, CHARTS | {"license_info": "Free\x1b[2J\nto use", "deprecated": True})]
    outcome = fetch("DE-LU", *DAY)
    assert "Free\\x1b[2J to use" in outcome.stderr and "is retiring" in outcome.stderr
    assert lines("ATTRIBUTION.txt")[-1].endswith("Free\\x1b[2J to use")


def test_an_override_that_is_no_address_is_named(fetch, monkeypatch):
    monkeypatch.setenv("ARB_ENERGY_CHARTS_URL", "/no/scheme")
    outcome = fetch("DE-LU", *DAY)
    assert outcome.status == 2 and "set ARB_ENERGY_CHARTS_URL" in outcome.stderr


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (("gb", "10/11/2025", "2025-11-10"), "--start: '10/11/2025' is not a date"),
        (("gb", "2025-11-10", "2025-11-31"), "--end: '2025-11-31' is not a date"),
        (("gb", "2025-11-11", "2025-11-10"), "is after --end"),
        (("gb", "0001-01-01", "2025-11-10"), "choose a --start from 2000-01-01"),
        (("gb", "2025-11-10", "9999-12-31"), "has not been held"),
        (("DE LU", *DAY), "did you mean 'DE-LU'?"),
        (("DE", *DAY), "choose from DE-AT-LU, DE-LU"),
        (("uk", *DAY), "did you mean 'gb'?"),
        (("XY", *DAY), "choose gb, or one of AT, BE"),
    ],
)
def test_mistakes_in_the_call(fetch, call, message):
    outcome = fetch(*call)
    assert outcome.status == 2 and message in outcome.stderr
