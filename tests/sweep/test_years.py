"""From a backtest's days to a life's years: how often each amount falls due, and whose it is."""

import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mixtures import mixture
from support import one_day, run, series, spec_of

import arb

# A day has four periods of 6 h. The battery moves 6 MWh from the first to the third, which takes 1 MW off the peak.
DAY_PRICES, DAY_LOAD = [10, 20, 50, 20], [1, 1, 4, 1]
BATTERY = {"power_mw": 1, "duration_h": 6}
TRADING = 365 * 6 * (50 - 10)
ENERGY_BILL = 365 * 6 * np.dot(DAY_PRICES, DAY_LOAD)
ONE_YEAR = {"life_years": 1, "discount_rate": 0}


def peak_charge(name, period, rate):
    return {
        "variables": {name: {"dims": [period], "min": 0, "unit": "MW"}},
        "constraints": {name: f"grid <= {name} * step_h"},
        "cash": {name: f"-{rate} * {name}"},
    }


def fee(name, period, amount):
    variable = {"dims": [period], "min": 1, "max": 1}
    return {"variables": {name: variable}, "cash": {name: {"rule": f"-{amount} * {name}", "category": "fixed"}}}


# Each with what it costs in a year without the battery, and what the battery saves of that.
CHARGES = {
    "daily peak": (peak_charge("a", "day", 3), 365 * 3 * 4, 365 * 3),
    "weekly peak": (peak_charge("b", "week", 70), 3650 * 4, 3650),
    "monthly peak": (peak_charge("c", "month", 500), 12 * 500 * 4, 12 * 500),
    "yearly peak": (peak_charge("d", "year", 9000), 9000 * 4, 9000),
    "hourly fee": ({"cash": {"e": "-2 * step_h"}}, 8760 * 2, 0),
    "monthly fee": (fee("f", "month", 300), 12 * 300, 0),
    "yearly fee": (fee("g", "year", 1000), 1000, 0),
    "energy billed by month": ({"cash": {"h": "-5 * sum(grid, per=month)"}}, 365 * 5 * 6 * sum(DAY_LOAD), 0),
}


def site(start, days, investment, *charges):
    data = {name: series(day * days, "6h", start) for name, day in (("da", DAY_PRICES), ("demand", DAY_LOAD))}
    tables = {}
    for charge in charges:
        for table, entries in charge.items():
            tables[table] = tables.get(table, {}) | entries
    tables |= {"series": {"demand": {"published": "always"}}, "site": {"load": "demand"}}
    investment = {"credit": "whole"} | investment
    return run(data, battery=BATTERY, backtest={"horizon": "all"}, investment=investment, threads=1, **tables)


def figures(results):
    return results.summary["strategies"]["da_only"]["investment"]


def kinds(results):
    return {warning.kind for warning in results.warnings}


@settings(max_examples=8)
@given(
    start=st.dates(dt.date(2023, 1, 1), dt.date(2024, 12, 31)),
    names=st.sets(st.sampled_from(list(CHARGES)), min_size=3),
    fade=st.sampled_from([0, 0.05]),
    tolled=st.sampled_from([0, 0.5, 1]),
)
def test_a_month_and_a_year_of_equal_days_give_the_same_npv(start, names, fade, tolled):
    terms = {"life_years": 3, "discount_rate": 0.1, "fade_per_year": fade, "fixed_cost": 1000}
    terms["toll"] = {"per_mw_year": 50_000, "share": tolled}
    charges, costs, savings = zip(*(CHARGES[name] for name in sorted(names)), strict=True)
    years = np.arange(1, 4)
    added = ((1 - tolled) * TRADING + sum(savings)) * (1 - fade) ** (years - 1) + tolled * 50_000
    for days in (30, 365):
        found = figures(site(start, days, terms, *charges))
        assert found["npv_added"] == pytest.approx(added @ 1.1**-years - 1000)
        assert found["npv"] == pytest.approx((added - ENERGY_BILL - sum(costs)) @ 1.1**-years - 1000)


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 7, 8, 10, 20, 41])  # quick ones that span the features
def test_the_lines_of_any_mixture_add_up_to_its_profit(seed):
    """Whichever features meet, no money is lost or counted twice on its way into a line."""
    spec, data = mixture(seed)
    spec.setdefault("imbalance", {})  # so that every mixture has a schedule
    results = arb.run(spec | {"investment": ONE_YEAR}, prices={"imbalance": data["id"]} | data, threads=1)
    if "counts once" in " ".join(results.summary["assumptions"]):
        pytest.skip("not all of this mixture's money goes by the day")
    found = results.summary["strategies"]["mix"]
    npv, added = found["investment"]["npv"], found["profit"] - found["profit_without_battery"]
    assert npv == pytest.approx(found["profit"] * 365 / 3, abs=0.01)
    assert found["investment"].get("npv_added", npv) == pytest.approx(added * 365 / 3, abs=0.01)


def test_years_in_order_from_the_middle_of_a_month_have_twelve_months():
    charges = (CHARGES[name][0] for name in ("monthly peak", "yearly peak"))
    flows = site("2025-07-17", 730, ONE_YEAR | {"life_years": 2}, *charges).cashflow
    assert flows["site_savings"][1:].tolist() == pytest.approx([12 * 500 + 9000] * 2)


def test_a_part_of_a_month_cannot_stand_for_a_tier():
    tier = {"cash": {"tier": "-5 * pos(sum(grid, per=month) - 1000)"}}
    assert "mixed_period" in kinds(site("2024-04-01", 10, ONE_YEAR, tier))
    assert "mixed_period" in kinds(site("2024-07-17", 31, ONE_YEAR, tier))  # two parts that add up to one month
    whole = site("2024-04-01", 30, ONE_YEAR, tier)
    assert "mixed_period" not in kinds(whole)
    assert figures(whole)["npv"] == pytest.approx(TRADING - ENERGY_BILL - 12 * 5 * (30 * 42 - 1000))


def test_a_tariff_s_charges_count_by_their_own_periods():
    def billed(days=3, **peak):
        data = {"demand": series(DAY_LOAD * days, "6h", "2024-06-29")}
        tariff = {"import_price": 10, "standing_per_day": 7, "standing_per_month": 100}
        tariff["peaks"] = {"top": {"price": 500, **peak}, "annual": {"price": 900, "per": "year"}}
        spec = spec_of(data, battery=BATTERY, backtest={"horizon": "all"}, series={"demand": {"published": "always"}})
        del spec["markets"]
        terms = ONE_YEAR | {"credit": "whole", "toll": {"per_mw_year": 0}}
        return arb.run(spec | {"site": {"load": "demand"}, "tariff": tariff, "investment": terms}, prices=data)

    results, peak_rate = billed(), 12 * 500 + 900
    year = results.cashflow.iloc[1]
    assert year["fixed_cash"] == pytest.approx(-365 * 7 - 12 * 100)
    assert year["site_revenue"] == pytest.approx(-365 * 6 * 10 * sum(DAY_LOAD) - 4 * peak_rate)
    assert figures(results)["npv_added"] == pytest.approx(peak_rate)
    assert not kinds(results) & {"ratchet_restarts", "seasonal_term", "mixed_period"}
    assert "ratchet_restarts" in kinds(billed(ratchet={"share": 0.8}))
    assert "seasonal_term" in kinds(billed(where="month >= 6"))


def test_a_floor_and_a_curve_leave_the_sites_savings_alone():
    terms = ONE_YEAR | {"credit": "added", "revenue_curve": [0.5], "floor": {"per_mw_year": 45_000}}
    assert figures(site("2024-01-01", 3, terms, CHARGES["monthly peak"][0]))["npv"] == pytest.approx(45_000 + 6000)


@pytest.mark.parametrize(("category", "npv"), [("trading", 30_000), ("fixed", 30_000 - 365), ("wear", 30_000 - 365)])
def test_a_toll_takes_a_term_by_its_category(category, npv):
    cash = {"levy": {"rule": "-1 * actual_charge", "category": category}}
    results = run({"da": one_day(0, 100)}, cash=cash, investment=ONE_YEAR | {"toll": {"per_mw_year": 30_000}})
    assert figures(results)["npv"] == pytest.approx(npv)
    assert "merchant revenue of 100% of the batteries" in " ".join(results.summary["assumptions"])


def test_each_market_and_service_may_have_its_own_curve():
    def revenue(curve):
        results = run(
            {"da": one_day(0, 100), "fcr": one_day(2)},
            {"both": {"stages": [{"trade": ["da", "fcr"]}]}},
            reserves={"fcr": {"direction": "down", "energy_h": 0}},
            investment=ONE_YEAR | {"life_years": 2, "revenue_curve": curve},
        )
        return results.cashflow["merchant_revenue"][1:].tolist(), results.summary["strategies"]["both"]["markets"]

    found, daily = revenue({"all reserves": [1, 0.5], "others": [0.9]})
    assert daily["fcr"] > 0
    assert found == pytest.approx([365 * (0.9 * daily["da"] + share * daily["fcr"]) for share in (1, 0.5)])
    with pytest.raises(arb.SpecError, match=r"(?s)no market or reserve 'fcrr'.*fcr"):
        revenue({"fcrr": [1]})


@pytest.mark.parametrize("ageing", [False, {"per_year": 0.1}])
@pytest.mark.parametrize("days", [1, 5])
def test_the_energy_held_at_the_start_is_sold_once(days, ageing):
    results = run(
        {"da": series([50] * 24 * days)},
        battery={"duration_h": 4, "soc_start": 1, "soc_end": "free"},
        backtest={"lookahead": "0h"},
        investment=ONE_YEAR | {"life_years": 3, "ageing": ageing},
        threads=1,
    )
    assert results.cashflow["net_cash"].tolist() == pytest.approx([0, 200, 0, 0])


def test_a_cycle_budget_follows_the_age_of_the_cells():
    terms = {"life_years": 3, "ageing": {"cycles_per_year": [365, 182.5]}, "replacement": {"year": 2}}
    results = run({"da": series([0, 100] * 10, "12h", "2025-01-01")}, investment=ONE_YEAR | terms, threads=1)
    assert results.cashflow["cycles"][1:].tolist() == pytest.approx([365, 182.5, 365])


def test_scenarios_and_sweeps_change_the_terms_and_switch_contracts_off():
    prices, terms = {"da": one_day(0, 100)}, ONE_YEAR | {"toll": {"per_mw_year": 30_000}}
    scenarios = {"tolled": {}, "merchant": {"set": {"investment.toll": False, "investment.fixed_cost": 500}}}
    results = run(prices, investment=terms | {"scenarios": scenarios}, threads=1)
    npvs = {name: own["npv"] for name, own in results.summary["investment"]["da_only"]["scenarios"].items()}
    assert npvs == {"tolled": 30_000, "merchant": 36_000}
    vary = {"investment.toll": [False, {"per_mw_year": 40_000}]}
    table = arb.sweep(spec_of(prices, investment=terms), vary=vary, prices=prices, threads=1).table
    assert table["npv"].tolist() == [36_500, 40_000]


def test_a_second_irr_and_a_lost_payback_are_told():
    def told(**terms):
        results = run({"da": one_day(0, 0)}, investment={"life_years": 2, "discount_rate": 0, **terms})
        return {warning.kind: warning.message for warning in results.warnings}

    items = {"in": {"amount": 230, "last_year": 1}, "out": {"amount": -132, "first_year": 2}}
    found = told(fixed_cost=100, items=items)
    assert "10.0% and 20.0%" in found["several_irrs"]
    assert "again at the end of year 2" in found["payback_lost"]
    assert told(fixed_cost=100, items={"in": items["in"]}) == {}
