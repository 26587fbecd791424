"""The week of docs/desk.md prints what the page shows, and its cron lines run."""

import re
import shlex
import shutil
import sqlite3
from contextlib import closing

from support import ROOT
from typer.testing import CliRunner

from arb.cli.main import app


def blocks(page, kind):
    return re.findall(rf"^```{kind}\n(.*?)^```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL | re.MULTILINE)


def run(line):
    done = CliRunner().invoke(app, shlex.split(line)[1:], catch_exceptions=False)
    assert done.exit_code == 0, line
    return done.stdout


def test_the_week(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    printed = "".join(run(line) for block in blocks("desk.md", "sh") for line in block.splitlines())
    assert [shown for shown in blocks("desk.md", "text") if shown not in printed] == []

    monkeypatch.chdir("examples/desk")
    shutil.copy(tmp_path / "out/desk.db", "desk.db")
    for folder, name in (("fills", "auction_tuesday.csv"), ("meter", "meter_monday.csv")):
        (tmp_path / "examples/desk" / folder).mkdir()
        shutil.copy(name, folder)
    (cron,) = blocks("desk.md", "cron")
    jobs = re.findall(r"^(\d+) (\S+) \* \* \* +(arb [^>\n]+)", cron, re.MULTILINE)
    said = [run(f"{line} --now 2024-04-16T{hour.replace('*', '15'):0>2}:{minute}") for minute, hour, line in jobs]
    expected = ('"new": true', '"new": true', "Nothing new", "Reconciliation of 'desk' for 2024-04-15")
    assert all(text in output for text, output in zip(expected, said, strict=True))
    with closing(sqlite3.connect("desk.db")) as journal:
        assert journal.execute(*blocks("journal.md", "sql")).fetchone() == (
            "2024-04-15 07:00:00",
            "da",
            "sell",
            30,
            84.71,
        )
