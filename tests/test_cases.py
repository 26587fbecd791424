"""The small specs of the reference data's `cases` folder, through the installed command."""

import io
import json
import tomllib

import pandas as pd
import pytest
from support import SHARED, command

RUN_GROUPS = ("site_money", "clock", "sites", "reserves", "investment", "engine", "book", "lives", "stack")
BID_GROUPS = ("bid", "engine_bid", "desk_bid")
CASES = tomllib.loads(path.read_text()) if (path := SHARED / "cases/cases.toml").exists() else {}


def cases_of(groups):
    """Without the folder there is one case, which the fixture `shared` skips or fails."""
    return [name for name, case in CASES.items() if case["group"] in groups] or [None]


def run_case(shared, name, subcommand, flag):
    case = CASES[name]
    folder = shared / "cases" / case.get("folder", name)
    done = command(subcommand, "spec.toml", *case.get("args", []), flag, cwd=folder)
    assert done.returncode == (2 if case.get("refused") else 0), done.stderr
    assert "Traceback" not in done.stderr
    return case, done


@pytest.mark.parametrize("name", cases_of(RUN_GROUPS))
def test_a_run(shared, name):
    case, done = run_case(shared, name, "run", "--json")
    if case.get("refused"):
        return
    summary = json.loads(done.stdout)
    strategies, within = summary["strategies"], case.get("within", 0.02)
    for strategy in summary["spec"]["backtest"]["strategies"] or summary["spec"]["strategies"]:
        figures = strategies[strategy]
        found = figures | {"causal": not figures["hindsight"]} | figures.get("investment", {})
        for key in case.keys() & {"profit", "cycles", "causal", "npv", "npv_added"}:
            assert found[key] == pytest.approx(case[key], abs=within), key
        for term, amount in case.get("cash", {}).items():
            assert figures["cash"][term] == pytest.approx(amount, abs=within)
        assert figures["profit"] >= case.get("at_least", -float("inf")) - within
    assert case.get("warns", "") in " ".join(summary["warnings"])


@pytest.mark.parametrize("name", cases_of(BID_GROUPS))
def test_a_bid(shared, name):
    case, done = run_case(shared, name, "bid", "--csv")
    if case.get("refused"):
        return
    bids = pd.read_csv(io.StringIO(done.stdout))
    assert len(bids) or case.keys() & {"most_mw", "warns"}
    if "first" in case:
        assert (bids["side"][0], bids["mw"][0]) == (case["first"][0], pytest.approx(case["first"][1]))
    for side, most in case.get("most_mw", {}).items():
        assert (bids.loc[bids["side"] == side, "mw"] <= most * (1 + 1e-9)).all()
    if "market" in case:
        assert {*bids["market"]} == {case["market"]}
    assert case.get("warns", "") in done.stderr


@pytest.mark.parametrize("name", cases_of(["desk"]))
def test_a_desk(shared, name, tmp_path):
    case, folder = CASES[name], shared / "cases" / name

    def desk(verb, *options):
        done = command("desk", verb, "spec.toml", "--journal", tmp_path / "desk.db", *options, "--json", cwd=folder)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout)

    day = desk("bid", "--now", "2024-01-10T12:00Z")["date"]
    assert [desk("record", "--fills", "fills.csv")["fills"] for _ in range(2)] == [2, 0]
    found = desk("reconcile", "--date", day)
    assert (found["planned"], found["realised"]) == pytest.approx((case["planned"], case["realised"]), abs=0.02)
    assert {part: amount for part, amount in found["gap"].items() if amount} == pytest.approx(case["gap"], abs=0.02)
