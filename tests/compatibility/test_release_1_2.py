"""What release 1.2.0 added to format 1. Its reports are left out, since `arb report` rebuilds them."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

import arb
from arb.cli.main import app

FOLDER = Path(__file__).with_name("release_1_2")
STORED = json.loads((FOLDER / "results/summary.json").read_text())
TABLES = ("daily", "schedule", "orders", "fills", "bill", "cashflow")


def test_the_spec_gives_the_same_bill_and_loses_no_column(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    results = arb.run(FOLDER / "spec.toml", threads=1)
    found, stored = results.summary["strategies"]["desk"], STORED["strategies"]["desk"]
    assert found["profit"] == pytest.approx(stored["profit"], rel=0.01)  # a stage may have several optima
    assert found["bill"]["2024-03"].keys() == stored["bill"]["2024-03"].keys()
    assert [
        name for name in TABLES if set(pd.read_csv(FOLDER / f"results/{name}.csv")) - set(getattr(results, name))
    ] == []
    assert arb.check(STORED["spec"], data_dir=FOLDER) == {"desk": []}


@pytest.mark.parametrize("name", TABLES)
def test_a_stored_table_opens_whole(name):
    numbers = pd.read_csv(FOLDER / f"results/{name}.csv").select_dtypes("number").dropna(axis=1, how="all")
    opened = getattr(arb.load(FOLDER / "results"), name)
    assert len(numbers)
    pd.testing.assert_frame_equal(opened[numbers.columns].astype(float), numbers.astype(float))


def test_the_warnings_and_the_sweep_open():
    assert [each.message for each in arb.load(FOLDER / "results").warnings] == STORED["warnings"]
    stored = pd.read_csv(FOLDER / "sweep/sweep.csv")
    assert arb.Sweep.load(FOLDER / "sweep").table["npv"].tolist() == pytest.approx(stored["npv"].tolist())


def test_the_report_and_the_workbook_are_rebuilt(tmp_path):
    folder = shutil.copytree(FOLDER / "results", tmp_path / "results")
    (folder / "investment.xlsx").unlink()
    assert CliRunner().invoke(app, ["report", str(folder)], catch_exceptions=False).exit_code == 0
    assert "peak_network" in (folder / "report.html").read_text("utf-8")
    assert (folder / "investment.xlsx").exists()
