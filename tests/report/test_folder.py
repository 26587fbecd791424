"""The result folder: it reads back, stays whole, and harms nothing of the user's."""

import csv
import errno
import json
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pandas as pd
import pytest
from support import command, run, spec_of, synthetic_prices, write_prices

import arb
from arb.report.csv_text import csv_bytes
from arb.report.folder import write_folder
from arb.report.page import sweep_page
from arb.report.rebuild import rebuild_report

NAMES = ["daily.csv", "fills.csv", "orders.csv", "report.html", "schedule.csv", "summary.json"]

# Copies one folder's results to another, and is killed at the n-th call of os.fsync or os.replace.
KILLED_WRITER = """
import itertools, json, os, signal, sys
from pathlib import Path
from arb.report.folder import write_folder

source, target, name, fatal = Path(sys.argv[1]), Path(sys.argv[2]), sys.argv[3], int(sys.argv[4])
real, calls = getattr(os, name), itertools.count(1)
setattr(os, name, lambda *given: os.kill(os.getpid(), signal.SIGKILL) if next(calls) == fatal else real(*given))
summary = json.loads((source / "summary.json").read_text())
names = summary.pop("files").keys() - {"summary.json"}
write_folder(target, summary, {name: (source / name).read_bytes() for name in sorted(names)})
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def assert_same(loaded, results):
    assert loaded.summary == json.loads(json.dumps(results.summary, default=str))
    for table in ("daily", "schedule", "orders"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(results, table), check_exact=True)


@pytest.fixture
def folder(small, tmp_path):
    small.save(tmp_path / "out")
    return tmp_path / "out"


@pytest.fixture(scope="module")
def later():
    return run(synthetic_prices(3, seed=1))


@pytest.mark.parametrize("name", ["plain", "portfolio"])
def test_results_and_their_report_come_back_from_the_folder(name, request, tmp_path):
    results = request.getfixturevalue(name)
    results.save(tmp_path)
    written = contents(tmp_path)
    assert list(written) == sorted(["cashflow.csv", "investment.xlsx"] * ("investment" in results.summary) + NAMES)
    (tmp_path / "report.html").unlink()
    assert_same(arb.load(tmp_path), results)
    rebuild_report(tmp_path)
    assert contents(tmp_path) == written


def test_outputs_named_like_other_columns_and_no_orders_come_back(tmp_path):
    outputs = {"stage": "soc + 0.5", "market": "soc", "decided": "soc", "side": "sum(soc, per=day)", "date": "soc"}
    results = run(synthetic_prices(1), battery={"degradation_cost": 1000}, outputs=outputs)
    results.save(tmp_path)
    assert results.orders.empty
    assert_same(arb.load(tmp_path), results)


def test_names_stay_text_in_the_files_the_terminal_and_a_notebook(tmp_path):
    names = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "'quoted", 'a,"b"', "NA", "007", "<script>", "[red]x", "\u202eabc"]
    results = run(
        {"=da": synthetic_prices(1)["da"]},
        {"=cmd|x": {"description": "\x1b[2J", "stages": [{"trade": ["=da"]}]}},
        batteries={name: {"power_mw": 1, "duration_h": 1} for name in names},
        backtest={"currency": "\x1b[31m"},
    )
    results.save(tmp_path)
    assert_same(arb.load(tmp_path), results)
    for path in tmp_path.glob("*.csv"):
        header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
        texts = [row[n] for row in rows for n, name in enumerate(header) if name in ("strategy", "battery", "market")]
        assert "'=1+1" in texts
        assert not [cell for cell in (*header, *texts) if cell.lstrip()[0] in "=+-@"]
    assert all(name in repr(results) for name in names[:-1])
    assert not {"\x1b", "\u202e"} & set(repr(results) + results._repr_html_())
    assert "<script>" not in results._repr_html_()


def test_the_command_rebuilds_a_report_or_says_why_not(folder, tmp_path):
    written = contents(folder)
    (folder / "report.html").write_bytes(written["report.html"][:1000])
    done = command("report", folder)
    assert (done.returncode, done.stdout, done.stderr) == (0, f"{folder / 'report.html'}\n", "")
    assert contents(folder) == written
    with pytest.raises(arb.DataError, match=r"nowhere: there is no summary\.json"):
        rebuild_report(tmp_path / "nowhere")


def test_a_sweeps_report_comes_back_from_its_folder(tmp_path):
    write_prices(tmp_path / "da.csv", synthetic_prices(2)["da"])
    varied = {"batteries.main.duration_h": [0.5, 2], "batteries.main.degradation_on": ["physical", "contracted"]}
    spec = spec_of(["da"], markets={"da": {"prices": "da.csv"}}, sweep=varied)
    arb.sweep(spec, data_dir=tmp_path, cache=tmp_path / "cases", threads=1).save(tmp_path / "out")
    written = (tmp_path / "out" / "report.html").read_bytes()
    (tmp_path / "out" / "report.html").unlink()
    assert rebuild_report(tmp_path / "out").read_bytes() == written


def test_a_report_is_added_to_a_sweep_that_has_none_but_not_over_the_users(tmp_path):
    figures = {"profit": [1.5, 2.0], "profit_per_mw_year": 3.0, "cycles": 1.0, "capture_rate": None}
    table = pd.DataFrame({"a.b": [-1.0, 0.5], "c": True, "strategy": "=s", **figures, "hindsight": False, "error": ""})
    table["case"] = ["one", "other"]
    index = {"format": 1, "currency": "EUR", "synthetic": False, "assumptions": [], "keys": ["a.b", "c"]}
    write_folder(tmp_path, index, {"sweep.csv": csv_bytes(table)}, "sweep.json")
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(arb.DataError, match=r"report\.html: arb did not write this file"):
        rebuild_report(tmp_path)
    (tmp_path / "report.html").rename(tmp_path / "mine.html")
    assert rebuild_report(tmp_path).read_bytes() == sweep_page(index, table).encode()
    write_folder(tmp_path, index, {"report.html": b"now it is arb's own"}, "sweep.json")


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("summary.json", lambda text: text[:200], "damaged"),
        ("summary.json", lambda text: "[]", "damaged"),
        ("summary.json", lambda text: text.replace('"hindsight": true', '"hindsight": false'), "not the file"),
        ("summary.json", lambda text: text.replace('"timezone"', '"zone"'), "not the file"),
        ("summary.json", lambda text: text.replace('"format": 1', '"format": 2', 1), "format 2"),
        ("daily.csv", lambda text: text + "2024-01-03,da_only,main,1,1,0,0,1\n", "not the file"),
        ("schedule.csv", lambda text: "", "not the file"),
        ("orders.csv", None, "cannot read"),
    ],
)
def test_a_damaged_or_edited_folder_is_refused_and_left_alone(folder, name, change, message):
    path = folder / name
    path.write_text(change(path.read_text())) if change else path.unlink()
    before = contents(folder)
    for read in (arb.load, rebuild_report):
        with pytest.raises(arb.DataError, match=f"{name}: .*{message}"):
            read(folder)
    assert contents(folder) == before


def test_windows_line_ends_are_no_edit(folder, small):
    for path in folder.iterdir():
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert_same(arb.load(folder), small)
    small.save(folder)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("beside_results", [False, True])
def test_a_file_of_the_users_is_never_replaced(name, beside_results, small, later, tmp_path):
    if beside_results:
        small.save(tmp_path)
    (tmp_path / name).write_text('{"format": 1, "files": {}}')
    before = contents(tmp_path)
    with pytest.raises(arb.DataError, match=f"{name}: .*will not replace it"):
        later.save(tmp_path)
    assert contents(tmp_path) == before


def test_saving_again_replaces_the_results_and_nothing_else(folder, later):
    mine = {"notes.txt": b"a", ".daily.csv.mine.part": b"b", ".other.0123abcd.part": b"c"}
    for name, content in mine.items():
        (folder / name).write_bytes(content)
    later.save(folder)
    assert_same(arb.load(folder), later)
    assert {name: content for name, content in contents(folder).items() if name not in NAMES} == mine


@pytest.mark.parametrize("room_for", [0, 1, 4])
def test_a_full_disk_leaves_earlier_results_whole(folder, later, monkeypatch, room_for):
    before, written = contents(folder), []

    def fsync(descriptor):
        written.append(descriptor)
        if len(written) > room_for:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(arb.DataError, match="No space left"):
        later.save(folder)
    with pytest.raises(arb.DataError, match="No space left"):
        rebuild_report(folder)
    assert contents(folder) == before


def test_a_read_only_folder_is_left_whole(folder, later, monkeypatch):
    before = contents(folder)
    folder.chmod(0o555)
    if os.access(folder, os.W_OK):  # root may write anywhere
        monkeypatch.setattr(os, "access", lambda path, mode: False)
    for write in (later.save, rebuild_report):
        with pytest.raises(arb.DataError, match="read-only"):
            write(folder)
    assert contents(folder) == before


@pytest.mark.skipif(sys.platform == "win32", reason="there is no SIGKILL")
@pytest.mark.parametrize(
    ("call", "fatal", "committed"),
    [("fsync", 3, False), ("replace", 1, False), ("replace", 2, True), ("replace", 5, True)],
)
def test_a_kill_leaves_the_old_results_or_the_new(folder, small, later, tmp_path, call, fatal, committed):
    later.save(tmp_path / "new")
    writer = subprocess.run(
        [sys.executable, "-c", KILLED_WRITER, tmp_path / "new", folder, call, str(fatal)], check=False
    )
    assert writer.returncode == -signal.SIGKILL
    assert list(contents(folder)) != NAMES
    assert_same(arb.load(folder), later if committed else small)
    rebuild_report(folder) if fatal == 2 else later.save(folder)
    assert list(contents(folder)) == NAMES
    assert_same(arb.load(folder), later)


def test_a_file_that_another_program_holds_loses_nothing(folder, later, monkeypatch):
    replace = os.replace

    def refuse_one(source, target):
        if Path(target).name == "schedule.csv":
            raise PermissionError(errno.EACCES, "Permission denied")
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse_one)
    with pytest.raises(arb.DataError, match="close any program"):
        later.save(folder)
    assert_same(arb.load(folder), later)


@pytest.mark.skipif(sys.platform == "win32", reason="there is no lock")
def test_writers_to_one_folder_take_turns(tmp_path):
    def write(number):
        write_folder(tmp_path, {"format": 1, "number": number}, dict.fromkeys("abc", str(number).encode()))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(write, range(12)))
    found = contents(tmp_path)
    number = json.loads(found.pop("summary.json"))["number"]
    assert found == dict.fromkeys("abc", str(number).encode())
