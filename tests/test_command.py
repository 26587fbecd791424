"""`arb run` and `arb check`, as a user calls them."""

import json
import os
import runpy
import signal
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from support import ROOT, command, one_day, series, write_prices

from arb.cli.options import parsed

SPEC = """\
backtest = { timezone = "UTC", currency = "EUR", strategies = ["da_only"] }
batteries.main = { power_mw = 1000, duration_h = 1 }
markets.da.prices = "prices.csv"
"""


@pytest.fixture
def project(tmp_path):
    (tmp_path / "spec.toml").write_text(SPEC)
    write_prices(tmp_path / "prices.csv", one_day(10, np.nan, 50))
    return tmp_path


def test_results_go_to_standard_output_and_warnings_to_standard_error(project):
    done = command("run", "spec.toml", cwd=project)
    assert done.stdout.splitlines()[2].split() == ["da_only", "40,000.00", "14,600", "1.0", "hindsight"]
    assert "profit (EUR)" in done.stdout
    assert "1000 MW, 1000 MWh, lossless" in done.stdout
    assert done.stderr.startswith("warning: in the price of 'da', a gap was filled")


def test_json_is_the_summary_that_is_written(project, tmp_path_factory):
    other = tmp_path_factory.mktemp("other")
    write_prices(other / "prices.csv", one_day(10, 30))
    options = ["--json", "--data-dir", other, "--set", "batteries.main.power_mw=2", "--threads", 1, "--out", "out"]
    summary = json.loads(command("run", "spec.toml", *options, cwd=project).stdout)
    assert (summary["format"], summary["currency"], summary["strategies"]["da_only"]["profit"]) == (1, "EUR", 40)
    assert summary["spec"]["batteries"]["main"]["power_mw"] == 2
    assert summary == json.loads((project / "out/summary.json").read_text())


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (["check", "absent.toml"], 2, "absent.toml: cannot read the spec"),
        (["check", "spec.toml", "--set", "power"], 2, "is not KEY=VALUE"),
        (["check", "spec.toml", "--data-dir", "nowhere"], 2, "no such folder"),
        (["run", "spec.toml", "--set", "constraints.full=soc >= 2000"], 3, "infeasible on 2024-01-01"),
    ],
)
def test_exit_statuses(project, arguments, status, message):
    done = command(*arguments, cwd=project)
    assert (done.returncode, done.stdout) == (status, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr


def test_check_says_why_and_loads_no_solver(project):
    done = command(
        "check",
        "spec.toml",
        "--set",
        "constraints.low=soc <= 5",
        cwd=project,
        env=os.environ | {"PYTHONPROFILEIMPORTTIME": "1"},
    )
    assert "da_only: hindsight\n  - stage 1 plans on the price of 'da'" in done.stdout
    assert " pydantic\n" in done.stderr
    assert not any(f" {heavy}\n" in done.stderr for heavy in ("linopy", "highspy", "pandas"))


def test_values_of_set():
    settings = ["a=1", 'b="1"', "c=D-1 23:00", "d=[x, y]", "e={ f = true }", '"g.h".i = x == 1']
    assert parsed(settings) == {
        "a": 1,
        "b": "1",
        "c": "D-1 23:00",
        "d": ["x", "y"],
        "e": {"f": True},
        '"g.h".i': "x == 1",
    }


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="needs /proc to see the solver start")
def test_ctrl_c_ends_a_solve_that_would_take_hours(project):
    write_prices(project / "prices.csv", series(np.random.default_rng(0).normal(-50, 10, 96 * 60).round(2), "15min"))
    hard = ["batteries.main.round_trip_efficiency=0.8", "batteries.main.duration_h=0.37", "backtest.horizon=all"]
    arguments = ["run", "spec.toml", "--out", "out", *(f"--set={setting}" for setting in hard)]
    with subprocess.Popen(
        [Path(sys.executable).with_name("arb"), *arguments], cwd=project, stderr=subprocess.PIPE
    ) as process:
        try:
            while int(Path(f"/proc/{process.pid}/stat").read_text().split()[13]) < 4 * os.sysconf("SC_CLK_TCK"):
                assert process.poll() is None
                time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130
    assert b"Traceback" not in errors
    assert not (project / "out").exists()


@pytest.mark.parametrize(("kind", "cases"), [("spec", 150), ("expression", 25)])
def test_a_short_fuzz(tmp_path, kind, cases):
    fuzz = runpy.run_path(str(ROOT / "benchmarks/fuzz_specs.py"))["fuzz"]
    assert set(Counter(fuzz(kind, 0, range(cases), tmp_path))) == {"ran", "refused"}


def test_factors_of_very_different_size_end_in_a_clear_error(tmp_path):
    fuzz = runpy.run_path(str(ROOT / "benchmarks/fuzz_specs.py"))["fuzz"]
    assert list(fuzz("expression", 2, [717], tmp_path)) == ["refused"]  # pos(…) <= 1e9 * buy
