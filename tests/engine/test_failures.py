"""Models without an optimum, and the audit."""

import numpy as np
import pytest
from support import one_day, profit, run, series, synthetic_prices

import arb
from arb.solver.highs import Answer, Highs
from arb.solver.solve import BlockSolver

PRICES = synthetic_prices(4)


def failure(*arguments, **tables):
    with pytest.raises(arb.SolveError) as caught:
        run(*arguments, **tables)
    assert caught.value.exit_status == 3
    return str(caught.value)


@pytest.mark.parametrize("backtest", [{}, {"horizon": "all"}, {"lookahead": "2h"}])
@pytest.mark.parametrize("relax", [True, False])
def test_an_infeasible_day_names_its_date_stage_and_rules(backtest, relax):
    rules = {
        "empty": {"rule": "soc <= 0", "where": "weekday == 2 and hour == 11"},
        "full": {"rule": "soc >= 1", "where": "weekday == 2 and hour == 11.5"},
        "harmless": "soc <= 5",
    }
    text = failure(PRICES, "id_only", constraints=rules, backtest=backtest, solver={"relax": relax})
    assert "stage 1 of 'id_only' is infeasible on 2024-01-03 by 11:30" in text
    assert "the rules in conflict are power, balance, empty, full" in text


def test_a_rule_without_any_decision_is_not_dropped():
    assert "the rule never cannot hold" in failure(PRICES, constraints={"never": "0 * soc >= 1"})
    assert "the rule never cannot hold" in failure(PRICES, constraints={"never": "buy.id >= 0.1"})
    with pytest.raises(arb.DataError, match="the data breaks this rule on 2024-01-04: 3 < 3 is false"):
        run(PRICES, constraints={"never": "weekday < 3"})


def test_availability_in_per_cent_is_refused():
    with pytest.raises(arb.DataError, match=r"(?s)on 2024-01-01 at 01:00: 95 <= 1 is false.*0\.9 is 90%"):
        run({"da": one_day(10, 50), "up": one_day(1, 95)}, series={"up": {}}, battery={"availability": "up"})


def test_a_conflict_that_only_the_binaries_show():
    rules = {"wash": {"rule": "min(buy.da, sell.da) >= 0.1", "where": "hour == 3"}}
    assert "wash" in failure(PRICES, constraints=rules)
    whole = {"variables": {"n": {"integer": True, "min": 0, "max": 5}}, "constraints": {"half": "2 * n + 0 * soc == 1"}}
    assert "half" in failure(PRICES, **whole)


@pytest.mark.parametrize("relax", [True, False])
def test_an_unbounded_model_names_the_missing_limit(relax):
    both = {"both": {"stages": [{"trade": ["da", "id"]}]}}
    assert "gross_volume" in failure(PRICES, both, solver={"relax": relax})
    gift = {"variables": {"gift": {"min": 0}}, "cash": {"gift": "gift"}, "solver": {"relax": relax}}
    assert "unbounded on 2024-01-01: nothing limits gift" in failure(PRICES, **gift)


def test_a_time_limit_keeps_the_best_plan_and_states_its_gap():
    prices = {"da": series(np.random.default_rng(0).normal(-50, 10, 96 * 3).round(2), "15min")}
    tables = {"battery": {"round_trip_efficiency": 0.8, "duration_h": 0.37}, "backtest": {"horizon": "all"}}
    near = profit(run(prices, solver={"gap": 0.2}, **tables))
    results = run(prices, solver={"time_limit": "3s", "relax": False}, **tables)
    (warning,) = results.warnings
    gap = results.summary["strategies"]["da_only"]["gap"]
    assert (warning.kind, gap > 0) == ("time_limit", True)
    assert "reached the time limit on 2024-01-01, and kept its best plan" in warning.message
    assert gap == 1 or profit(results) * (1 + gap) >= near


def test_a_time_limit_without_any_plan_is_an_error(monkeypatch):
    monkeypatch.setattr(Highs, "solve", lambda *arguments, **options: Answer("out of time"))
    text = failure({"da": one_day(10, 50)}, solver={"time_limit": "1s"})
    assert "reached the time limit on 2024-01-01 without" in text


def test_a_plan_that_the_final_schedule_cannot_keep_stops_the_run():
    strategy = {"hopeful": {"stages": [{"trade": ["da"], "params": {"availability": 1}}]}}
    text = failure({"da": one_day(10, 50)}, strategy, battery={"availability": 0.5})
    assert "the final schedule of 'hopeful' breaks the rule 'power' on 2024-01-01" in text


@pytest.mark.parametrize(
    ("family", "rule"),
    [
        ("soc", "balance"),
        ("buy", "netting"),
        ("buy sell", "no stage both buys and sells a product"),
        ("n", "n is whole"),
    ],
)
def test_the_audit_catches_a_wrong_solution(monkeypatch, family, rule):
    solve = BlockSolver.solve

    def spoilt(solver, *arguments):
        failed = solve(solver, *arguments)
        for columns in solver.program.columns:
            solver.values[columns.start] += 0.001 * (columns.name in family.split())
        return failed

    monkeypatch.setattr(BlockSolver, "solve", spoilt)
    with pytest.raises(arb.AuditError, match=f"breaks '{rule}' on 2024-01-01 at 00:00"):
        run({"da": one_day(50, 10, 50)}, battery={"degradation_cost": 1}, variables={"n": {"binary": True}})
