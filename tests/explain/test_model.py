import re
import shutil
import subprocess

import highspy
import pandas as pd
import pytest
from support import ROOT, command, one_day, profit, series, spec_of, synthetic_prices

import arb
from arb.api.arguments import open_document
from arb.api.compiling import stage_program, subjects
from arb.explain.export import write_model

PRICES = synthetic_prices(2)
NEGATIVE = {"da": series([100, 50, 200, -100, 0, 200, 100, -100, *[0] * 16])}
LOSSY = {"power_mw": 2, "duration_h": 2, "round_trip_efficiency": 0.9}


def optimum(model):
    model.solve(solver_name="highs", mip_rel_gap=1e-9, output_flag=False)
    assert model.termination_condition == "optimal"
    return model.objective.value


def export(path, spec, prices, stage=None, day=None):
    (subject,) = subjects(open_document(spec, None, None), None, day, prices)
    write_model(stage_program(subject, stage), path, subject, stage or 1)
    return path


def solve_file(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", 1e-9)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def test_linopy_finds_the_same_optimum_with_the_constant():
    spec = spec_of(PRICES, "sequential", battery={"cycles_per_day": 2, "degradation_cost": 2})
    model = arb.compile(spec, "sequential", 2, prices=PRICES)
    printed = [repr(model), repr(model.objective), repr(model.constraints), repr(model.variables)]
    printed += [repr(part[name]) for part in (model.constraints, model.variables) for name in part]
    assert "soc[2024-01-01 00:00:00, main]" in "\n".join(printed)
    assert optimum(model) == pytest.approx(profit(arb.run(spec, prices=PRICES)), abs=1e-4)


@pytest.mark.parametrize("suffix", [".lp", ".mps"])
def test_the_file_is_the_literal_milp(tmp_path, suffix):
    """Without its binaries the battery would burn energy at the negative prices, and earn more."""
    names = {"inflow ≤ 1": "soc <= 9", "inflow ≥ 1": "soc <= 8", "1st": "power_mw >= 1"}
    spec = spec_of(NEGATIVE, battery=LOSSY, constraints=names, cash={"rent": "-2 * step_h"})
    path = export(tmp_path / f"model{suffix}", spec, NEGATIVE)
    assert solve_file(path) == pytest.approx(profit(arb.run(spec, prices=NEGATIVE)), abs=1e-4)
    assert "buy(20240101T0300Z,main,da)" in path.read_text()


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
def test_glpk_agrees(tmp_path):
    spec = spec_of(PRICES, "integrated", battery={"cycles_per_day": 2}, backtest={"end": "2024-01-01"})
    path = export(tmp_path / "model.lp", spec, PRICES, 2)
    subprocess.run(
        ["glpsol", "--lp", path, "-o", tmp_path / "answer", "--tmlim", "20"], check=True, capture_output=True
    )
    found = float(re.search(r"= (\S+) \(MAX", (tmp_path / "answer").read_text())[1])
    assert found == pytest.approx(profit(arb.run(spec, prices=PRICES)), abs=1e-3)


def test_a_window_starts_from_what_the_last_one_left(tmp_path):
    prices = {"da": pd.concat([one_day(*[50] * 23, 10), one_day(90, 50).shift(1, "D")])}
    spec = spec_of(prices, battery={"degradation_cost": 1}, backtest={"lookahead": "1d"})
    assert solve_file(export(tmp_path / "day.lp", spec, prices, day="2024-01-02")) == pytest.approx(89)
    model = arb.compile(spec, prices=prices, day="2024-01-02")
    assert "soc" in repr(model.constraints["balance"])
    assert optimum(model) == pytest.approx(89)
    with pytest.raises(arb.SpecError, match="builds on the one before"):
        arb.compile(spec, prices=prices)


def test_a_false_rule_that_the_stage_cannot_sway_stays_false(tmp_path):
    spec = spec_of(PRICES, "da_only", constraints={"untraded": "buy.id >= 0.1"})
    assert solve_file(export(tmp_path / "model.lp", spec, PRICES)) is None
    model = arb.compile(spec, prices=PRICES)
    model.solve(solver_name="highs", output_flag=False)
    assert model.termination_condition == "infeasible"


@pytest.mark.parametrize(
    ("strategy", "stage", "message"),
    [(None, 1, "several strategies"), ("integrated", None, "several stages"), ("da_only", 0, "has no stage 0")],
)
def test_the_choice_must_be_clear(strategy, stage, message):
    with pytest.raises(arb.SpecError, match=message):
        arb.compile(spec_of(PRICES, ["da_only", "integrated"]), strategy, stage, prices=PRICES)


def test_only_an_export_is_replaced(tmp_path):
    spec, mine = spec_of(NEGATIVE), tmp_path / "mine.lp"
    mine.write_text("\\ my own model\n")
    (tmp_path / "folder.lp").mkdir()
    for path in (mine, tmp_path / "folder.lp", mine / "below.lp", tmp_path / "model.txt"):
        with pytest.raises(arb.ArbError, match=path.name):
            export(path, spec, NEGATIVE)
    assert mine.read_text() == "\\ my own model\n"
    first = solve_file(export(tmp_path / "model.lp", spec, NEGATIVE))
    assert solve_file(export(tmp_path / "model.lp", spec_of(NEGATIVE, battery={"power_mw": 2}), NEGATIVE)) == 2 * first
    assert {path.name for path in tmp_path.iterdir()} == {"mine.lp", "folder.lp", "model.lp"}


def test_the_command_exports_a_day(tmp_path):
    spec, path = ROOT / "examples/quickstart/spec.toml", tmp_path / "new" / "day.mps"
    done = command("explain", spec, "--strategy", "da_only", "--day", "2024-03-31", "--export", path)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    day = {"backtest.start": "2024-03-31", "backtest.end": "2024-03-31", "backtest.strategies": ["da_only"]}
    assert solve_file(path) == pytest.approx(profit(arb.run(spec, set=day)), abs=0.006)
    assert "synthetic" in path.read_text()
