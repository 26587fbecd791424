"""The templates, from a wheel that is installed outside the checkout."""

import json
import os
import re
import subprocess
import sys

import pytest
from support import ROOT, command

import arb

SHORT = {"solar": "2024-01-03", "load": "2024-01-03", "real-time": "2024-03-01"}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Runs a program in a folder, with only the wheel's own files for arb."""
    home = tmp_path_factory.mktemp("wheel")

    def run(*arguments, cwd):
        variables = os.environ | {"PYTHONPATH": str(home / "site"), "XDG_CACHE_HOME": str(home / "cache")}
        done = subprocess.run(arguments, cwd=cwd, env=variables, capture_output=True, text=True, check=False)
        assert done.returncode == 0, done.stderr
        return done

    run(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", home, cwd=ROOT)
    options = "--no-deps", "--no-index", "--no-compile", "--target", "site"
    run(sys.executable, "-m", "pip", "install", *options, *home.glob("*.whl"), cwd=home)
    assert str(home / "site") in run(sys.executable, "-c", "import arb; print(arb.__file__)", cwd=home).stdout
    return lambda *arguments, cwd: run(home / "site/bin/arb", *arguments, cwd=cwd)


@pytest.mark.parametrize("name", SHORT)
def test_a_template_runs_as_it_is_and_with_its_options(name, installed, tmp_path):
    installed("init", "--template", name, cwd=tmp_path)
    done = installed("run", "spec.toml", "--out", "out", cwd=tmp_path)
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert summary["synthetic"]
    assert summary["warnings"] == []
    assert max(len(line) for line in done.stdout.splitlines() if "  " in line.strip()) <= 100
    first = next(iter(summary["strategies"].values()))
    assert first["profit"] > first["profit_without_battery"]
    assert first["hindsight"] == (name == "load")

    spec = tmp_path / "spec.toml"
    spec.write_text(re.sub(r"^# ", "", spec.read_text(), flags=re.MULTILINE))
    changed = arb.run(spec, set={"backtest.end": SHORT[name]}, threads=1).summary["spec"]
    assert changed | {"backtest": None} != summary["spec"] | {"backtest": None}


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--template", "sollar"], "did you mean 'solar'"), (["--template", "load", "--timezone", "UTC"], "--timezone")],
)
def test_a_wrong_option_writes_nothing(options, message, tmp_path):
    done = command("init", "demo", *options, cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert message in done.stderr
