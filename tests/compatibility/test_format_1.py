"""What release 1.0.0 ran and stored. Its reports are left out, since `arb report` rebuilds them."""

import inspect
import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
import typer
from support import command, profit

import arb
from arb.cli.main import app

FOLDER = Path(__file__).with_name("format_1")
STORED = json.loads((FOLDER / "results/summary.json").read_text())


@pytest.mark.parametrize("spec", [FOLDER / "spec.toml", STORED["spec"]], ids=["as written", "as resolved"])
def test_the_spec_earns_the_same_and_loses_no_key_or_column(spec):
    results = arb.run(spec, data_dir=FOLDER)
    for name, figures in STORED["strategies"].items():
        assert profit(results, name) == pytest.approx(figures["profit"], abs=0.01)
        found = results.summary["strategies"][name]["investment"]
        assert {key: found[key] for key in figures["investment"]} == pytest.approx(figures["investment"], rel=1e-5)
        assert figures.keys() <= results.summary["strategies"][name].keys()
    assert STORED.keys() - {"files"} <= results.summary.keys()
    for table in ("daily", "schedule", "orders"):
        assert set(pd.read_csv(FOLDER / f"results/{table}.csv")) <= set(getattr(results, table))


def test_the_results_open_whole():
    results = arb.load(FOLDER / "results")
    assert results.summary["strategies"] == STORED["strategies"]
    for table in ("daily", "schedule", "orders"):
        numbers = pd.read_csv(FOLDER / f"results/{table}.csv").select_dtypes("number")
        pd.testing.assert_frame_equal(getattr(results, table)[numbers.columns], numbers, check_dtype=False)
    assert str(results.schedule["time"].max()) == "2024-03-31 23:00:00+01:00"


def test_the_sweep_opens_whole():
    stored = pd.read_csv(FOLDER / "sweep/sweep.csv")
    table = arb.Sweep.load(FOLDER / "sweep").table
    assert set(stored) <= set(table)
    assert table["profit"].tolist() == pytest.approx(stored["profit"].tolist())


@pytest.mark.parametrize("name", ["results", "sweep"])
def test_the_report_is_rebuilt(tmp_path, name):
    shutil.copytree(FOLDER / name, tmp_path / name)
    assert command("report", tmp_path / name).returncode == 0
    assert {"results": "1,361.85", "sweep": "1,362"}[name] in (tmp_path / name / "report.html").read_text("utf-8")


def public_interface():
    functions = {name: getattr(arb, name) for name in arb.__all__}
    return {
        "python": {
            name: list(inspect.signature(f).parameters) if inspect.isfunction(f) else []
            for name, f in functions.items()
        },
        "commands": {
            name: [flag for parameter in each.params for flag in parameter.opts if flag.startswith("--")]
            for name, each in typer.main.get_command(app).commands.items()
        },
    }


@pytest.mark.parametrize("release", ["format_1", "release_1_1", "release_1_2"])
def test_no_function_argument_command_or_flag_has_gone(release):
    now = public_interface()
    for kind, entries in json.loads((FOLDER.with_name(release) / "interface.json").read_text()).items():
        for name, options in entries.items():
            assert set(options) <= set(now[kind][name]), name
