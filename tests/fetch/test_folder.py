"""A folder loses nothing: not to a further range, another zone, a failure or a kill."""

import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest


def test_ranges_add_up_in_any_order(fetch, contents, out):
    fetch("gb", "2025-10-20", "2025-11-05")
    at_once = contents()
    out.rename(out.with_name("at_once"))
    for start, end in ("2025-11-01", "2025-11-05"), ("2025-10-20", "2025-10-22"), ("2025-10-22", "2025-11-02"):
        assert fetch("gb", start, end).status == 0
    assert contents() == at_once


def test_days_that_are_held_are_not_asked_for(fetch, services):
    fetch("gb", "2025-11-01", "2025-11-02")
    services.requests = {"neso": [], "elexon": []}
    assert fetch("gb", "2025-11-01", "2025-11-02").status == 0
    assert services.requests == {"neso": [], "elexon": []}


def test_prices_outlive_the_services_window_and_its_revisions(fetch, services, lines):
    fetch("gb", "2025-09-02", "2025-09-03")
    fetch("gb", "2025-09-05", "2025-09-05")
    before = {name: set(lines(name)) for name in ("day_ahead.csv", "intraday.csv")}
    services.neso_hours = services.neso_hours[48:]
    services.markup = 1
    outcome = fetch("gb", "2025-09-01", "2025-09-06")
    assert all(held < set(lines(name)) for name, held in before.items())
    assert "NESO now gives another price for 24 of the periods held" in outcome.stderr


def test_a_users_notes_and_files_stay(fetch, out, lines):
    fetch("DE-LU", "2024-01-01", "2024-01-01")
    (out / "spec.toml").write_text("mine")
    with (out / "ATTRIBUTION.txt").open("a") as attribution:
        attribution.write("A note of my own\n")
    before = lines("ATTRIBUTION.txt")
    fetch("DE-LU", "2024-01-02", "2024-01-02")
    assert (lines("ATTRIBUTION.txt"), lines("spec.toml")) == (before, ["mine"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda out: (out / "ATTRIBUTION.txt").unlink(), "day_ahead.csv: arb fetch did not write this file"),
        (lambda out: (out / "intraday.csv").write_text("time;price\n"), "intraday.csv:1: cannot add to this file"),
        (lambda out: (out / "intraday.csv").write_bytes(b"\xff\xfe"), "intraday.csv: cannot read: it is not UTF-8"),
        (
            lambda out: (out / "day_ahead.csv").write_text("time,price\n2025-01-01T00:00Z,1\n2025-01-01T01:00,2\n"),
            "day_ahead.csv:3: cannot add to this file: the time '2025-01-01T01:00' has no offset",
        ),
    ],
)
def test_files_from_elsewhere_are_left_alone(fetch, out, contents, change, message):
    fetch("gb", "2025-11-01", "2025-11-01")
    change(out)
    before = contents()
    outcome = fetch("gb", "2025-11-02", "2025-11-02")
    assert outcome.status == 2 and message in outcome.stderr
    assert contents() == before


def test_zones_are_not_mixed(fetch, contents):
    fetch("DE-LU", "2025-11-01", "2025-11-01")
    before = contents()
    outcome = fetch("gb", "2025-11-02", "2025-11-02")
    assert outcome.status == 2 and "holds prices for DE-LU, not GB" in outcome.stderr
    assert contents() == before


def test_a_file_in_the_folders_place_is_an_error(fetch, out):
    out.write_text("mine")
    outcome = fetch("gb", "2025-11-01", "2025-11-01")
    assert outcome.status == 2 and "cannot write" in outcome.stderr
    assert out.read_text() == "mine"


def test_a_full_disk_leaves_the_files_whole(fetch, contents, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    fetch("gb", "2025-11-01", "2025-11-01")
    before = contents()
    monkeypatch.setattr(os, "fsync", full)
    outcome = fetch("gb", "2025-11-02", "2025-11-02")
    assert outcome.status == 2 and "No space left on device" in outcome.stderr
    assert contents() == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot lock a folder")
def test_a_running_fetch_keeps_others_out_and_resumes_after_a_kill(fetch, services, out, lines):
    stalled, released = threading.Event(), threading.Event()

    def stall():
        stalled.set()
        released.wait(20)
        return "drop"

    services.faults["elexon"] = [None, stall]
    command = ["fetch", "gb", "--start", "2025-11-01", "--end", "2025-11-18", "--out", out]
    with subprocess.Popen([Path(sys.executable).with_name("arb"), *command], stderr=subprocess.DEVNULL) as process:
        try:
            assert stalled.wait(20)
            assert "another arb fetch is writing" in fetch("gb", "2025-11-20", "2025-11-20").stderr
        finally:
            process.kill()
            released.set()
    assert len(lines("intraday.csv")) == 1 + 6 * 48
    services.requests = {"neso": [], "elexon": []}
    assert fetch("gb", "2025-11-01", "2025-11-18").status == 0
    assert [query["from"] for query in services.requests["elexon"]] == ["2025-11-06T23:00:00Z", "2025-11-12T23:00:00Z"]
    assert len(lines("intraday.csv")) == 1 + 18 * 48
