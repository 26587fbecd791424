import pandas as pd
import pytest
from support import daily_profits, one_day, series, spec_of, synthetic_prices

import arb

DAY = "2024-01-14"
PRICES = synthetic_prices(17, start="2023-12-30")
BATTERY = {"power_mw": 100, "cycles_per_day": 1, "round_trip_efficiency": 0.9, "degradation_cost": 1}
GROSS = {"gross": "sum(buy + sell, over=market) <= 2 * e_max"}
FORECASTS = {"da": "da_mean", "id": "id_mean"}


def spec_for(strategies, battery=None, backtest=None, **tables):
    return spec_of(
        PRICES,
        strategies,
        battery=BATTERY | (battery or {}),
        backtest={"start": "2024-01-13", **(backtest or {})},
        **tables,
    )


def own(*stages):
    return {"own": {"stages": list(stages), "constraints": GROSS}}


def day_profit(spec):
    results = arb.run(spec, prices=PRICES, threads=1)
    name = next(iter(spec.get("strategies", [])), None) or spec["backtest"]["strategies"]
    profits = daily_profits(results)[name]
    return profits[profits.index.astype(str) == DAY].item(), results, name


def test_a_day_by_hand(explain):
    prices = {"da": one_day(10, 50, 20, 45, 30)}
    text = explain(spec_of(prices, battery={"power_mw": 100, "cycles_per_day": 1}), prices, day="2024-01-01")
    orders = [(row["product"], row["side"], row["MWh"], row["price"]) for row in text.table("Orders")]
    assert orders == [("00:00–01:00", "buy", "100.00", "10.00"), ("01:00–02:00", "sell", "100.00", "50.00")]
    assert text.profit == 4000
    assert text.worth("cycles", "settled profit") == text.worth("cycles", "stage 1 plan") == 100 * (45 - 20)
    # Power binds, but alone it is worth nothing: the store and the cycle limit bind too.
    assert text.worth("power", "settled profit", "net ≤ ") == 0
    assert text.table("What relaxing")[0]["relaxed by"] == "1 MWh"


def test_own_rules_bounds_and_equations_by_hand(explain):
    prices = {"da": one_day(10, 50, 20, 45, 30)}
    spec = spec_of(
        prices,
        battery={"power_mw": 100},
        variables={"bonus": {"dims": ["day"], "min": 0, "max": 40}},
        cash={"bonus": "3 * bonus"},
        constraints={"half": {"rule": "net == 50", "where": "hour == 0"}, "idle": "soc <= 500"},
    )
    text = explain(spec, prices, day="2024-01-01")
    assert text.worth("half", "settled profit") == 50 - 10
    assert text.worth("bonus.max", "settled profit") == 3
    assert "idle" in text.section("Binding rules")[-1]
    assert not {"idle", "balance", "netting"} & {row["rule"] for row in text.table("What relaxing")}


def test_one_more_cycle_is_worth_what_a_rerun_gains(explain):
    text = explain(spec_for("integrated"), PRICES, day=DAY)
    gain = day_profit(spec_for("integrated", {"cycles_per_day": 2}))[0] - day_profit(spec_for("integrated"))[0]
    assert gain > 100
    assert text.worth("cycles", "settled profit") == pytest.approx(gain, abs=0.006)
    gain = day_profit(spec_for("da_only", {"cycles_per_day": 2}))[0] - day_profit(spec_for("da_only"))[0]
    assert text.worth("cycles", "stage 1 plan") == pytest.approx(gain, abs=0.006)


CASES = {
    "forecast": (spec_for(own({"trade": "da", "prices": {"da": "da_mean"}})), True, "Plans on the forecast 'da_mean'"),
    "timing": (spec_for("online_da"), True, "when 'da_only' traded"),
    "rolling": (spec_for(own({"trade": "id", "prices": {"id": "id_mean"}, "every": "12h"})), True, "every 12h"),
    "curve": (
        spec_for(
            own(
                {"trade": "da", "prices": FORECASTS, "scenarios": {"count": 2}, "curve": {"da": 1}, "recourse": "id"},
                {"trade": "id", "prices": {"id": "id_mean"}},
            ),
            {"round_trip_efficiency": 1},
            {"start": DAY},
        ),
        True,
        "Bids a curve",
    ),
    "lookahead": (spec_for("da_only", {"soc_end": "free"}, {"lookahead": "12h"}), False, "2024-01-14 to 2024-01-15"),
    "budget": (spec_for("da_only", {"cycles_per_year": 250}), False, "yearly_cycles"),
    "rolling budget": (
        spec_for("da_only", constraints={"two_days": {"rule": "rolling_sum(stored, '48h') <= 130", "carry": True}}),
        False,
        "Σ[t in last 2d]",
    ),
    "long window": (spec_for("da_only", backtest={"horizon": "2d"}), True, "2024-01-13 to 2024-01-14"),
}


@pytest.mark.parametrize(("spec", "stands_alone", "phrase"), CASES.values(), ids=CASES)
def test_the_day_is_that_of_the_run(explain, spec, stands_alone, phrase):
    profit, results, name = day_profit(spec)
    text = explain(spec, PRICES, day=DAY)
    assert phrase in text
    assert text.profit == pytest.approx(profit, abs=0.006)
    schedule = results.schedule[results.schedule.strategy == name]
    times = pd.to_datetime(schedule.time, utc=True).dt
    moves = schedule[(times.strftime("%F") == DAY) & (schedule.net.abs() > 0.005)]
    shown = {row["period"][:5]: float(row["net"]) for row in text.table("Final schedule") if float(row["net"])}
    assert shown == pytest.approx(dict(zip(times.strftime("%H:%M")[moves.index], moves.net, strict=True)), abs=0.006)
    assert ("settled profit" in text.table("What relaxing")[0]) == stands_alone
    assert "no optimum" not in text
    assert "Subject to" in explain(spec, PRICES)


def test_a_carried_budget_is_relaxed_in_the_day_s_plan_only(explain):
    day = one_day(10, 50, 20, 45, 30)
    prices = {"da": pd.concat([day, day.shift(1, "D")])}
    text = explain(spec_of(prices, battery={"power_mw": 100, "cycles_per_year": 366}), prices, day="2024-01-02")
    assert text.worth("yearly_cycles", "stage 1 plan") == 100 * (45 - 20)


def test_a_repeated_hour_is_told_apart(explain):
    times = pd.date_range("2024-10-27", periods=25, freq="1h", tz="Europe/London")
    prices = {"da": pd.Series([30.0, 10, 50, *[30] * 22], times)}
    spec = spec_of(prices, battery={"cycles_per_day": 1}, backtest={"timezone": "Europe/London"})
    orders = explain(spec, prices, day="2024-10-27").table("Orders")
    assert [row["product"] for row in orders] == ["01:00+01–01:00+00", "01:00+00–02:00+00"]


def test_a_period_of_the_evening_before_has_its_own_date(explain):
    prices = {"da": series([30] * 23 + [10, 50] + [30] * 23)}
    backtest = {"day_start": "D-1 23:00", "start": "2024-01-02", "end": "2024-01-02"}
    spec = spec_of(prices, battery={"cycles_per_day": 1}, backtest=backtest)
    orders = explain(spec, prices, day="2024-01-02").table("Orders")
    assert [row["product"] for row in orders] == ["2024-01-01 23:00–00:00", "00:00–01:00"]
