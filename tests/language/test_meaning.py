"""What the tables of the language mean."""

import pytest
from support import one_day, profit, run, series, spec_of

import arb

PRICES = {"da": one_day(10, 50, 20, 90, 30)}  # two cycles earn 40 and 70; the best single one 80
ONE_CYCLE = {"cycles_per_day": 1}


def strategy(*stages, **tables):
    return {"s": {"stages": [{"trade": ["da"], **stage} for stage in stages or [{}]], **tables}}


def test_the_innermost_name_wins():
    rule = {"constraints": {"cap": "soc <= most"}, "params": {"most": 0.8}}
    assert profit(run(PRICES, strategy(), **rule)) == 88
    assert profit(run(PRICES, strategy(params={"most": 0.5}), **rule)) == 55
    assert profit(run(PRICES, strategy({"params": {"most": 0.1}}, params={"most": 0.5}), **rule)) == 11


@pytest.mark.parametrize("level", ["spec", "strategy", "stage"])
def test_false_removes_an_entry(level):
    off = {"constraints": {"cycles": False}}
    strategies = strategy(off if level == "stage" else {}, **off if level == "strategy" else {})
    assert profit(run(PRICES, strategies, battery=ONE_CYCLE, **off if level == "spec" else {})) == 110


def test_a_stages_own_rule_binds_that_stage_only():
    first = {"constraints": {"idle": "net == 0"}}
    assert profit(run(PRICES, strategy(first))) == 0
    assert profit(run(PRICES, strategy(first, {}))) == 110


def test_extends_merges_tables_and_replaces_stages():
    strategies = strategy(constraints={"cap": "soc <= 0.5", "late": {"rule": "net <= 0", "where": "hour < 2"}})
    strategies["t"] = {"extends": "s", "constraints": {"cap": False}}
    strategies["u"] = {"extends": "t", "stages": [{"trade": ["da"], "constraints": {"cap": "soc <= 0.1"}}]}
    results = run(PRICES, strategies)
    assert [profit(results, name) for name in "stu"] == [35, 70, 7]


def test_a_users_strategy_amends_or_replaces_the_built_in_of_its_name():
    assert profit(run(PRICES, {"da_only": {"constraints": {"cap": "soc <= 0.5"}}})) == 55
    assert profit(run(PRICES, {"integrated": {"stages": [{"trade": ["da"]}]}})) == 110


def test_a_rule_at_the_top_replaces_a_built_in_strategys():
    prices = {"da": one_day(10), "id": one_day(11)}
    half = {"gross_volume": "sum(buy + sell, over=market) <= e_max"}
    assert profit(run(prices, "simultaneous", constraints=half, battery={"cycles_per_day": 0})) == 12


@pytest.mark.parametrize("name", ["stored", "remaining", "hour", "price", "step_h", "profit", "retention", "buy"])
def test_a_users_name_does_not_disturb_the_built_in_rules(name):
    assert profit(run(PRICES, battery=ONE_CYCLE, params={name: 0.5}, constraints={"cap": f"soc <= {name}"})) == 55


def test_the_batterys_public_names_can_be_redefined():
    assert profit(run(PRICES, let={"capacity": "0.5 * capacity_mwh"})) == 55


def test_a_penalty_steers_but_is_no_part_of_the_profit():
    assert profit(run(PRICES, penalties={"shy": "45 * actual_charge"})) == 80
    assert profit(run(PRICES, cash={"toll": "-45 * actual_charge"})) == 35


def test_a_stages_own_cash_term_is_settled():
    results = run(PRICES, strategy({"params": {"rate": 45}, "cash": {"toll": "-rate * actual_charge"}}))
    assert results.summary["strategies"]["s"]["cash"]["toll"] == -45


def test_each_stages_cash_is_settled_on_its_own_names():
    first, second = ({"params": {"rate": rate}, "cash": {f"fee_{rate}": "-rate * step_h"}} for rate in (1, 5))
    cash = run(PRICES, strategy(first, second)).summary["strategies"]["s"]["cash"]
    assert (cash["fee_1"], cash["fee_5"]) == (-24, -120)
    with pytest.raises(arb.SpecError, match="an earlier stage has another cash term named 'fee_1'"):
        run(PRICES, strategy(first, second | {"cash": first["cash"]}))


@pytest.mark.parametrize("restated", [{}, {"storage": "0 <= soc <= top"}])
def test_a_rule_that_the_last_stage_overrides_still_binds_delivery(restated):
    prices = {"da": one_day(10, 50, 30), "cut": one_day(5, 40, 0), "imbalance": one_day(200)}
    stage = {"limit": {"da": "cut"}, "params": {"top": 1}, "constraints": restated}
    tables = {"forecasts": {"cut": {"market": "da", "method": "file"}}, "imbalance": {}}
    assert (
        profit(run(prices, strategy(stage), battery={"soc_end": "free", "degradation_cost": 1}, **tables)) == 50 - 200
    )


def test_a_key_that_cannot_be_redefined_is_pointed_out():
    results = run(PRICES, params={"round_trip_efficiency": 0.5})
    assert profit(results) == 110
    assert "defining 'round_trip_efficiency' does not change the battery" in results.summary["warnings"][0]


def test_a_loose_m_is_refused():
    with pytest.raises(arb.SpecError, match="over a million times"):
        run(PRICES, variables={"on": {"binary": True}}, constraints={"gate": "actual_charge <= 1e9 * on"})


def test_cash_by_the_hour_by_the_day_and_in_places():
    cash = {"rent": "-2 * step_h", "standing": "-3 + 0 * weekday", "bonus": {"rule": "5 * soc", "where": "hour == 2"}}
    found = run(PRICES, cash=cash).summary["strategies"]["da_only"]["cash"]
    assert (found["rent"], found["standing"], found["bonus"]) == (-48, -3, 5)


def test_a_binary_gives_a_minimum_volume():
    tables = {"variables": {"on": {"binary": True}}, "constraints": {"block": "0.6 * on <= actual_charge <= on"}}
    assert profit(run(PRICES, battery={"cycles_per_day": 1.1}, **tables)) == 80


def test_a_variable_without_time_has_one_value_a_window():
    tables = {"variables": {"peak": {"dims": ["battery"]}}, "constraints": {"peak": "net <= peak"}}
    # The best is to spread one charge over the three hours before the dearest.
    assert profit(run(PRICES, cash={"demand": "-100 * peak"}, **tables)) == pytest.approx(90 - (10 + 50 + 20 + 100) / 3)


def test_a_reward_for_an_absolute_value_is_exact():
    rules = {"closed": {"rule": "net == 0", "where": "hour >= 2"}}
    assert profit(run({"da": one_day(0)}, cash={"mileage": "3 * abs(net)"}, constraints=rules)) == 6


def test_a_reward_for_charging_is_paid_only_for_charging():
    """Relaxed, the model would take the reward and stay idle."""
    rules = {"closed": {"rule": "net == 0", "where": "hour >= 2"}}
    tables = {"cash": {"reward": "3 * actual_charge"}, "constraints": rules, "battery": ONE_CYCLE}
    assert profit(run({"da": one_day(10, 9)}, **tables)) == 3 - 1


def test_an_absolute_value_bounds_its_own_argument():
    tables = {"variables": {"v": {}}, "constraints": {"box": "abs(v) <= 2"}, "cash": {"gain": "v"}}
    assert profit(run({"da": one_day(0)}, **tables)) == 48


def test_the_resolved_spec_runs_again():
    tables = {"params": {"p": 1}, "constraints": {"cycles": False}, "backtest": {"start": "2024-01-01"}}
    first = run(PRICES, strategy(params={"p": False}), battery=ONE_CYCLE, **tables)
    assert arb.run(first.summary["spec"], prices=PRICES).summary == first.summary


def test_set_reaches_into_built_in_forecasts_and_stages():
    prices = {"da": series([*[10, 50] * 12, *[20, 90] * 12])}
    spec = spec_of(prices, "da_only", battery=ONE_CYCLE, backtest={"start": "2024-01-02"})
    settings = {"forecasts.da_mean.days": 1, "strategies.da_only.stages.1.prices.da": "da_mean"}
    figures = arb.run(spec, prices=prices, set=settings).summary["strategies"]["da_only"]
    assert (figures["profit"], figures["hindsight"], figures["forecasts"][0]["mae"]) == (70, False, 25)


def test_any_names_for_markets_and_batteries():
    batteries = {"unit 1": {"power_mw": 1, "duration_h": 1}, "b": {"power_mw": 1, "duration_h": 1}}
    rules = {"one": "buy['day-ahead']['unit 1'] <= 0.5", "other": "soc.b <= 0.1"}
    strategies = {"s": {"stages": [{"trade": "day-ahead"}]}}
    assert (
        profit(run({"day-ahead": PRICES["da"]}, strategies, batteries=batteries, constraints=rules)) == (90 - 15) + 11
    )


@pytest.mark.parametrize(
    ("where", "earned"),
    [
        ("hour in [0]", 70),
        ("hour not in [0, 1]", 80),
        ("not hour < 9 or hour == 2", 80),
        ("0 <= hour < 3 and month == 1", 0),
    ],
)
def test_conditions(where, earned):
    assert profit(run(PRICES, constraints={"idle": {"rule": "net <= 0", "where": where}})) == earned
