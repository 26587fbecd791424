"""A kill, a full disk and two commands at once lose nothing and double nothing."""

import json
import signal
import sqlite3
import subprocess
import sys
import time
from contextlib import closing

import pytest
from desks import GATE, LATER, dump, plain_desk, trades
from support import series

import arb

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and limits on files")

# The command, with something done to its connection. A cache of one page makes SQLite write as it goes.
TAMPERED = """
import os, resource, signal, sqlite3, sys, time
from pathlib import Path
from arb.cli.main import main

connect, how = sqlite3.connect, sys.argv.pop(1)

def watch(statement):
    if how == "kill" and statement == "COMMIT":
        os.kill(os.getpid(), signal.SIGKILL)
    if how == "meet" and statement.startswith("BEGIN"):
        Path(f"ready_{os.getpid()}").touch()
        while not Path("go").exists():
            time.sleep(0.01)

def tampered(*arguments, **options):
    connection = connect(*arguments, **options)
    connection.execute("PRAGMA cache_size = 1")
    connection.set_trace_callback(watch)
    if how == "fill":
        resource.setrlimit(resource.RLIMIT_FSIZE, (os.path.getsize("desk.db") + 8192,) * 2)
    return connection

sqlite3.connect = tampered
main()
"""
RECORD = ("record", "--fills", "fills.csv", "--meter", "meter.csv", "--now", LATER)


def start(folder, how, verb, *options):
    line = [sys.executable, "-c", TAMPERED, how, "desk", verb, "spec.toml", "--journal", "desk.db", "--json", *options]
    return subprocess.Popen(line, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


@pytest.fixture
def desk(tmp_path):
    trades((3, "buy", 10, 12), (18, "sell", 6, 150)).to_csv(tmp_path / "fills.csv", index=False)
    series([0] * 2880, "1min", "2024-01-10").rename("export_mw").rename_axis("time").to_csv(tmp_path / "meter.csv")
    return plain_desk(tmp_path)


@pytest.mark.parametrize(("how", "status"), [("kill", -signal.SIGKILL), ("fill", 2)])
def test_a_command_that_is_cut_short_leaves_the_journal_as_it_was(desk, tmp_path, how, status):
    desk.bid(now=GATE)
    before, size = dump(desk.journal), desk.journal.stat().st_size
    with start(tmp_path, how, *RECORD) as process:
        _, errors = process.communicate()
    assert process.returncode == status
    if how == "kill":  # half of it is on the disk
        assert desk.journal.stat().st_size > size
        assert (tmp_path / "desk.db-journal").exists()
    else:
        assert "desk.db: cannot use the journal" in errors
    assert len(desk.status(now=GATE)["awaiting"]) == 2
    assert dump(desk.journal) == before
    outcome = desk.record(fills=tmp_path / "fills.csv", meter=tmp_path / "meter.csv", now=LATER)
    assert (outcome["fills"], outcome["readings"]) == (2, 2880)


def test_a_first_command_that_is_killed_leaves_a_journal_that_can_begin(desk, tmp_path):
    with start(tmp_path, "kill", "bid", "--now", GATE) as process:
        printed, _ = process.communicate()
    assert (process.returncode, printed) == (-signal.SIGKILL, "")  # no order is shown that the journal lacks
    assert [*desk.bid(now=GATE)["id"]] == ["arb-1-1", "arb-1-2"]


def at_once(folder, *command):
    processes = [start(folder, "meet", *command) for _ in range(2)]
    while len(list(folder.glob("ready_*"))) < 2 and all(process.poll() is None for process in processes):
        time.sleep(0.01)
    (folder / "go").touch()
    printed = [process.communicate() for process in processes]
    assert [process.returncode for process in processes] == [0, 0], printed
    return [json.loads(output) for output, _ in printed]


def test_two_bids_at_once_make_one_journal_and_one_decision(desk, tmp_path):
    one, other = at_once(tmp_path, "bid", "--now", GATE)
    assert one["orders"] == other["orders"]
    assert {one["new"], other["new"]} == {True, False}
    assert sum(line.startswith('INSERT INTO "orders"') for line in dump(desk.journal)) == 2


def test_two_records_at_once_append_once(desk, tmp_path):
    desk.bid(now=GATE)
    assert sorted(outcome["fills"] for outcome in at_once(tmp_path, *RECORD)) == [0, 2]
    assert desk.reconcile("2024-01-11", now=LATER)["realised"] == 780


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("PRAGMA user_version = 2", "is of format 2"),
        ("PRAGMA application_id = 0", "is not a journal"),
        (None, "is not a journal"),
    ],
)
def test_another_file_is_left_alone(desk, change, message):
    if change:
        desk.status(now=GATE)
        with closing(sqlite3.connect(desk.journal)) as connection:
            connection.execute(change)
    else:
        desk.journal.write_text("time,price\n" * 100)
    before = desk.journal.read_bytes()
    with pytest.raises(arb.DataError, match=message):
        desk.bid(now=GATE)
    assert desk.journal.read_bytes() == before
