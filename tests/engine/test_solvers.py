"""Other solvers, and a caller's own use of HiGHS."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import highspy
import linopy
import numpy as np
import pytest
from support import one_day, run, series

import arb

# linopy leaves a pipe of CBC and GLPK open.
pytestmark = pytest.mark.filterwarnings("ignore:unclosed file:ResourceWarning")


@pytest.fixture(params=["cbc", "glpk"])
def name(request):
    if not shutil.which(program := {"glpk": "glpsol"}.get(request.param, request.param)):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{program} is not installed")
    return request.param


@pytest.fixture
def calls(monkeypatch):
    """The solver and the options of each call to linopy."""
    made, solve = [], linopy.Model.solve
    monkeypatch.setattr(linopy.Model, "solve", lambda m, name, **k: made.append((name, k)) or solve(m, name, **k))
    return made


def test_only_blocks_that_need_branching_go_to_the_named_solver(name, calls, capfd, caplog):
    """An hour fills the battery, so on the first day it is paid for two charges, and pays to empty in between."""
    prices = {"da": series([-90, -100, -80, *[0] * 21, 10, 50, *[40] * 22])}
    results = run(prices, battery={"charge_efficiency": 0.5, "duration_h": 0.5}, solver={"name": name})
    assert results.daily["profit"].tolist() == pytest.approx([90 - 50 + 80, 25 - 10], abs=1e-6)
    assert [solver for solver, _ in calls] == [name]
    assert (capfd.readouterr(), caplog.text) == (("", ""), "")


def test_the_named_solver_keeps_the_gap_and_the_time_limit(name, calls):
    """Proving this optimum takes either solver minutes."""
    prices = {"da": series(np.random.default_rng(0).normal(-50, 10, 3 * 96).round(2), "15min")}
    tables = {"battery": {"round_trip_efficiency": 0.8, "duration_h": 0.37}, "backtest": {"horizon": "all"}}
    solver = {"name": name, "relax": False}
    try:
        said = run(prices, solver=solver | {"time_limit": "1s"}, **tables).warnings[0].message
    except arb.SolveError as error:  # on a slow machine it has no plan by then
        said = str(error)
    assert "reached the time limit" in said
    near = run({"da": series(prices["da"].iloc[:24])}, solver=solver | {"gap": 0.25}, **tables)
    assert near.summary["strategies"]["da_only"]["gap"] == 0.25
    assert calls[-1][1][{"cbc": "ratioGap", "glpk": "mipgap"}[name]] == 0.2  # of the bound, which is 0.25 of the plan


@pytest.mark.parametrize("name", ["glpk"], indirect=True)
def test_a_day_that_the_named_solver_finds_infeasible_is_diagnosed(name):
    whole = {key: {"integer": True, "min": 0, "max": 5} for key in "nk"}
    with pytest.raises(arb.SolveError, match="the rule half cannot hold"):
        run({"da": one_day(1)}, variables=whole, constraints={"half": "2 * n + 2 * k == 1"}, solver={"name": name})


@pytest.mark.parametrize("name", ["cbc"], indirect=True)
def test_lots_without_a_gap_stay_with_highs_and_say_so(name, calls):
    results = run({"da": one_day(1, 9)}, markets={"da": {"lot_mw": 0.6}}, solver={"name": name, "relax": False})
    assert "`name` has no effect on a stage that trades 'da'" in results.summary["warnings"][0]
    assert not calls


def test_a_solver_that_is_unknown_missing_or_broken_is_named(monkeypatch):
    prices, tables = {"da": one_day(1, 2)}, {"solver": {"name": "gurobi", "relax": False}}
    with pytest.raises(arb.SpecError, match=r"(?s)solver.name: 'gurobbi' is not allowed.*'gurobi'"):
        run(prices, solver={"name": "gurobbi"})
    monkeypatch.setattr(linopy, "available_solvers", ["highs"])
    with pytest.raises(arb.SpecError, match=r"(?s)solver.name: the solver 'gurobi' is not installed.*gurobipy"):
        run(prices, **tables)

    def unlicensed(*arguments, **options):
        raise RuntimeError("License expired")

    monkeypatch.setattr(linopy, "available_solvers", ["gurobi"])
    monkeypatch.setattr(linopy.Model, "solve", unlicensed)
    with pytest.raises(arb.SolveError, match="the solver 'gurobi' failed: License expired"):
        run(prices, **tables)


def own_solve():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 3)
    highs.maximize(highs.addVariable(0, 7))
    assert highs.getObjectiveValue() == 7


def diagnosis():
    with pytest.raises(arb.SolveError, match="the rules in conflict are power, balance, full"):
        run({"da": one_day(10, 50)}, battery={"duration_h": 2}, constraints={"full": "soc >= 2"})


@pytest.mark.parametrize("steps", [(own_solve, diagnosis), (diagnosis, own_solve)])
def test_a_diagnosis_and_the_callers_thread_count_leave_each_other_alone(steps):
    with ThreadPoolExecutor(1) as caller:  # a thread on which HiGHS has not yet run
        for step in steps:
            caller.submit(step).result()
