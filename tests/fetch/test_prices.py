"""What lands in the files."""

import re
import shlex
from datetime import datetime, timedelta
from pathlib import Path

import pytest
from typer.testing import CliRunner

from arb.cli.main import app


def at(text):
    return int(datetime.fromisoformat(text).timestamp())


def expected(first, count, minutes, volume=""):
    times = [datetime.fromisoformat(first) + timedelta(minutes=minutes * i) for i in range(count)]
    return [f"{time:%Y-%m-%dT%H:%M:%SZ},{float(f'{time:%m%d%H.%M}')}{volume}" for time in times]


@pytest.mark.parametrize(
    ("start", "end", "first", "hours"),
    [
        ("2025-09-10", "2025-09-10", "2025-09-09T22:00", 24),
        ("2025-11-10", "2025-11-10", "2025-11-09T23:00", 24),
        ("2025-10-26", "2025-10-26", "2025-10-25T22:00", 25),
        ("2025-03-30", "2025-03-30", "2025-03-29T23:00", 23),
        ("2025-10-20", "2025-11-09", "2025-10-19T22:00", 21 * 24 + 1),
    ],
)
def test_gb_covers_auction_days(fetch, services, lines, start, end, first, hours):
    services.neso_hours = range(at(first + "Z") - 86400, at(first + "Z") + 30 * 86400, 3600)
    outcome = fetch("gb", start, end)
    assert outcome.status == 0 and "warning" not in outcome.stderr
    assert lines("day_ahead.csv") == ["time,price", *expected(first, hours, 60)]
    assert lines("intraday.csv") == ["time,price,volume", *expected(first, 2 * hours, 30, ",500.5")]
    assert f"day_ahead.csv: {hours} of {hours} prices" in outcome.stdout
    assert "NESO: 1/1 requests" in outcome.stderr


def test_gb_credits_both_publishers(fetch, lines):
    fetch("GB", "2025-11-10", "2025-11-10")
    text = "\n".join(lines("ATTRIBUTION.txt"))
    assert "Supported by National Energy SO Open Data" in text
    assert re.search(r"Contains BMRS data © Elexon Limited copyright and database right 20\d\d", text)


def test_missing_prices_are_empty_and_named_but_a_traded_zero_is_a_price(fetch, services, lines):
    start = at("2025-11-09T23:00Z")
    services.elexon_rows = {start: (0, 0), start + 1800: None, start + 3600: (0, 12.5), start + 5400: (-4.68, 3)}
    outcome = fetch("gb", "2025-11-10", "2025-11-10")
    assert [line[11:] for line in lines("intraday.csv")[1:5]] == [
        "23:00:00Z,,0.0",
        "23:30:00Z,,",
        "00:00:00Z,0.0,12.5",
        "00:30:00Z,-4.68,3.0",
    ]
    assert outcome.status == 0
    assert "no price for 2 of 48 periods: 2 from 2025-11-09T23:00:00Z" in outcome.stderr


def test_days_before_nesos_window_are_named(fetch, lines):
    outcome = fetch("gb", "2025-09-01", "2025-09-02")
    assert "24 from 2025-08-31T22:00:00Z. NESO keeps a rolling five years" in outcome.stderr
    assert lines("day_ahead.csv")[24:26] == ["2025-09-01T21:00:00Z,", "2025-09-01T22:00:00Z,90122.0"]


def test_a_range_without_any_price_is_an_error(fetch, contents):
    outcome = fetch("DE-LU", "2017-01-01", "2017-01-02")
    assert outcome.status == 2 and "no prices from 2017-01-01 to 2017-01-02" in outcome.stderr
    assert contents() == {}


def test_a_zone_goes_from_hours_to_quarters(fetch, lines, contents):
    assert fetch("de-lu", "2025-09-30", "2025-10-01").status == 0
    rows = [*expected("2025-09-29T22:00", 24, 60), *expected("2025-09-30T22:00", 96, 15)]
    assert lines("day_ahead.csv") == ["time,price", *rows]
    assert set(contents()) == {"day_ahead.csv", "ATTRIBUTION.txt"}


def test_a_zones_gaps_keep_its_step_and_are_filled_later(fetch, services, lines):
    second_day = range(at("2025-10-01T22:00Z"), at("2025-10-02T22:00Z"), 900)
    services.charts_prices = {at("2025-10-01T10:15Z"): None} | dict.fromkeys(second_day, "absent")
    assert "no price for 97 of 288 periods" in fetch("DE-LU", "2025-10-01", "2025-10-03").stderr
    assert {"2025-10-01T10:15:00Z,", "2025-10-02T10:45:00Z,"} < set(lines("day_ahead.csv"))
    services.charts_prices = {}
    fetch("DE-LU", "2025-10-01", "2025-10-03")
    assert lines("day_ahead.csv")[1:] == expected("2025-09-30T22:00", 288, 15)


def test_years_are_fetched_one_by_one(fetch, services, lines):
    fetch("DE-LU", "2023-01-01", "2024-01-31")
    assert len(services.requests["charts"]) == 2
    assert lines("day_ahead.csv")[1:] == expected("2022-12-31T23:00", 396 * 24, 60)


@pytest.mark.parametrize(("zone", "licence"), [("DE-LU", "CC BY 4.0"), ("it-south", "For private use only.")])
def test_the_licence_is_the_one_in_the_reply(fetch, lines, zone, licence):
    outcome = fetch(zone, "2024-01-01", "2024-01-01")
    assert f"Licence: {licence}" in lines("ATTRIBUTION.txt")[-1]
    assert licence in outcome.stderr


def test_the_publishers_own_layouts(shared, fetch, services, lines):
    formats = shared / "formats"
    services.faults["neso"] = [None, (200, (formats / "neso_n2ex.csv").read_text())]
    services.faults["elexon"] = [(200, (formats / "elexon_insights.json").read_text())]
    assert fetch("gb", "2025-10-25", "2025-10-27").status == 0
    for name, case in ("day_ahead.csv", "neso_n2ex.csv"), ("intraday.csv", "elexon_insights.csv"):
        priced = [",".join(row[:2]) for line in lines(name) if (row := line.split(","))[1]]
        assert priced == (formats / "expected" / case).read_text().splitlines()


def test_real_intraday_prices_come_back_as_in_the_reference_file(shared, fetch, services, lines):
    header, *rows = (shared / "data/gb/intraday.csv").read_text().splitlines()
    rows = [row for row in rows if "2021-11-30T23" <= row < "2021-12-10T23"]
    cells = (row.split(",") for row in rows)
    services.elexon_rows = {at(time): (float(price or 0), float(volume)) for time, price, volume in cells}
    fetch("gb", "2021-12-01", "2021-12-10")
    assert any(",," in row for row in rows)
    assert lines("intraday.csv") == [header, *rows]


def test_the_commands_in_the_docs_run(tmp_path, monkeypatch):
    """In this process, where the pauses that NESO asks for take no time."""
    monkeypatch.chdir(tmp_path)
    page = (Path(__file__).parents[2] / "docs/fetch.md").read_text(encoding="utf-8")
    commands = re.findall(r"^arb (fetch .*)$", page, re.MULTILINE)
    assert commands
    printed = ""
    for command in commands:
        done = CliRunner().invoke(app, shlex.split(command), catch_exceptions=False)
        assert done.exit_code == 0 and "warning" not in done.stderr
        assert done.stdout in page
        printed += done.stdout
    for shown in re.findall(r"^```text\n(.*?)^```", page, re.DOTALL | re.MULTILINE):
        assert shown in printed
