"""Tariffs, against a bill that is worked out from schedule.csv alone."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import profit, series

import arb

ZONE = "Asia/Kolkata"  # its hours start at half past those of UTC


def site_spec(tariff, zone="UTC", load=None, battery=None, backtest=None, **tables):
    return {
        "backtest": {"timezone": zone, "strategies": ["da_only"], **(backtest or {})},
        "batteries": {"main": {"power_mw": 1, "duration_h": 2, **(battery or {})}},
        "series": {"demand": load or {}},
        "site": {"load": "demand"},
        "tariff": tariff,
    } | tables


def bill_from(schedule, tariff):
    """By month and item. It uses only the time and the meter's reading."""
    meter = schedule[schedule["battery"] == "(site)"]
    time = pd.DatetimeIndex(pd.to_datetime(meter["time"].str[:19]))
    grid, month = pd.Series(meter["grid"].to_numpy(), time), time.strftime("%Y-%m")
    bought, sold, evening = grid.clip(lower=0), (-grid).clip(lower=0), (time.hour >= 16) & (time.hour < 19)
    in_band = evening & ("time_of_use" in tariff)
    bill = {
        "import": (tariff["import_price"] * bought * ~in_band).groupby(month).sum(),
        "export": (-tariff["export_price"] * sold).groupby(month).sum(),
        "standing_per_day": tariff["standing_per_day"] * pd.Series(time.day).groupby(month).nunique(),
        "standing_per_month": tariff["standing_per_month"] + 0 * bought.groupby(month).sum(),
    }
    for name, band in tariff.get("time_of_use", {}).items():
        bill[f"import_{name}"] = (band["import_price"] * bought * in_band).groupby(month).sum()
    for name, tier in tariff.get("tiers", {}).items():
        bill[f"tier_{name}"] = tier["surcharge"] * (bought.groupby(month).sum() - tier["above_mwh"]).clip(lower=0)
    for name, peak in tariff.get("peaks", {}).items():
        interval = pd.Timedelta(peak.get("interval", "15min"))
        power = (bought * (evening if "where" in peak else 1)).resample(interval).sum() * (
            pd.Timedelta("1h") / interval
        )
        highest = power.groupby(power.index.strftime("%Y-%m")).max()
        ratchet = peak.get("ratchet", {"share": 0, "earlier_mw": 0})
        earlier = highest.cummax().shift(fill_value=0).clip(lower=ratchet["earlier_mw"])
        bill[f"peak_{name}"] = peak["price"] * np.maximum(highest, ratchet["share"] * earlier).clip(
            lower=peak["min_mw"]
        )
    return pd.DataFrame(bill)


EVENING = "16 <= hour < 19"
PEAKS = st.fixed_dictionaries(
    {"price": st.sampled_from([300, 9000]), "min_mw": st.sampled_from([0, 1.5])},
    optional={
        "interval": st.sampled_from(["15min", "30min", "1h"]),
        "where": st.just(EVENING),
        "ratchet": st.fixed_dictionaries({"share": st.just(0.9), "earlier_mw": st.sampled_from([0, 3])}),
    },
)
TARIFFS = st.fixed_dictionaries(
    {
        "import_price": st.sampled_from([90, 150]),
        "export_price": st.sampled_from([0, 40]),
        "standing_per_day": st.sampled_from([0, 7]),
        "standing_per_month": st.sampled_from([0, 110]),
        "peaks": st.dictionaries(st.sampled_from(["demand", "network"]), PEAKS, min_size=1, max_size=2),
    },
    optional={
        "time_of_use": st.just({"evening": {"where": EVENING, "import_price": 260}}),
        "tiers": st.sampled_from([{"high": {"above_mwh": 12, "surcharge": s}} for s in (30, -20)]),
    },
)


@settings(max_examples=8)
@given(TARIFFS, st.sampled_from([{}, {"horizon": "all"}, {"lookahead": "6h"}]), st.integers(0, 9), st.booleans())
def test_the_bill_is_the_one_that_follows_from_the_schedule(tmp_path_factory, tariff, backtest, seed, is_causal):
    random, folder = np.random.default_rng(seed), tmp_path_factory.mktemp("bill")
    scale = np.repeat([2, 1.5, 0.6], 96)  # the ratchet binds in February
    load = series((scale * random.uniform(0.1, 1, 3 * 96)).round(2), "15min", "2024-01-30", ZONE)
    sun = series(np.tile([0, 0, 1.2, 0], 3).repeat(6), "1h", "2024-01-30", ZONE)
    known = {"published": "always"} if is_causal else {}
    spec = site_spec(tariff, ZONE, known, {"round_trip_efficiency": 0.9}, backtest)
    spec["series"]["sun"], spec["site"]["generation"] = known, "sun"
    results = arb.run(spec, prices={"demand": load, "sun": sun}, threads=1)
    results.save(folder)
    expected = bill_from(pd.read_csv(folder / "schedule.csv"), tariff)
    stated = pd.read_csv(folder / "bill.csv").pivot_table(index="month", columns="item", values="with_battery")
    assert set(stated) <= set(expected)
    np.testing.assert_allclose(stated.reindex(columns=expected.columns, fill_value=0), expected, atol=0.02)
    assert profit(results) == pytest.approx(-expected.sum().sum(), abs=0.05)

    idle = pd.DataFrame({"time": load.index.astype(str), "battery": "(site)"})
    idle["grid"] = (load - sun.reindex(load.index).ffill()).to_numpy() / 4
    alone = results.bill.pivot_table(index="month", columns="item", values="without_battery")
    np.testing.assert_allclose(
        alone.reindex(columns=expected.columns, fill_value=0), bill_from(idle, tariff), atol=0.02
    )


SPIKE = np.where(np.arange(24) == 18, 3.0, 1.0)
DEMAND = {"import_price": 100, "peaks": {"demand": {"price": 1000}}}


def kinds(results):
    return {each.kind for each in results.warnings}


def test_a_tariff_needs_no_market():
    results = arb.run(site_spec(DEMAND), prices={"demand": series(SPIKE)})
    figures = results.summary["strategies"]["da_only"]
    assert (figures["profit"], figures["profit_without_battery"]) == pytest.approx((-2600 - 2000, -2600 - 3000))
    assert "peak_demand         3,000.00      2,000.00  1,000.00" in repr(results)
    assert [each.message for each in results.warnings] == [
        "'peak_demand' is charged for a whole month, but the backtest has only 1 of its 31 days, from 2024-01-01"
    ]


def test_a_tariff_comes_on_top_of_a_market():
    spec = site_spec({"import_price": 10}, markets={"da": {}}, battery={"availability": 0})
    assert profit(arb.run(spec, prices={"demand": series(SPIKE), "da": series([50] * 24)})) == -26 * 60


def test_an_unforeseen_peak_is_shaved_as_it_comes():
    spec = site_spec(DEMAND, load={"assume": 1}, battery={"soc_start": 0.5, "degradation_cost": 200})
    results = arb.run(spec, prices={"demand": series(SPIKE)})
    assert not results.summary["strategies"]["da_only"]["hindsight"]
    assert results.bill.set_index("item")["saving"]["peak_demand"] == pytest.approx(1000)
    assert arb.check(spec, prices={"demand": series(SPIKE)}, scramble=True) == {"da_only": []}


def test_a_price_may_be_a_file_in_cents_per_kwh(tmp_path):
    rows = "".join(f"2024-01-01T{hour:02}:00Z,{30 if hour == 18 else 10}\n" for hour in range(24))
    (tmp_path / "price.csv").write_text("time,price (ct/kWh)\n" + rows)
    spec = site_spec({"import_price": str(tmp_path / "price.csv")})
    assert profit(arb.run(spec, prices={"demand": series(SPIKE)})) == pytest.approx(-(23 * 100 + 3 * 300 - 200))


def test_the_first_of_two_overlapping_bands_counts():
    bands = {"red": {"where": "hour == 18", "import_price": 300}, "amber": {"where": "hour >= 12", "import_price": 200}}
    spec = site_spec({"import_price": 100, "time_of_use": bands}, battery={"availability": 0})
    bill = arb.run(spec, prices={"demand": series(SPIKE)}).bill.set_index("item")["with_battery"]
    assert bill.to_dict() == {"import_red": 900, "import_amber": 2200, "import": 1200}


def test_windows_that_cut_a_month_are_named_where_the_days_differ():
    data = {"demand": series([*SPIKE, *2 * SPIKE])}
    assert "billing_period_cut" in kinds(arb.run(site_spec(DEMAND), prices=data))
    assert "billing_period_cut" not in kinds(arb.run(site_spec(DEMAND, backtest={"horizon": "all"}), prices=data))
    assert "billing_period_cut" not in kinds(arb.run(site_spec(DEMAND), prices={"demand": series(np.tile(SPIKE, 2))}))
    tiers = {"tiers": {"high": {"above_mwh": 30, "surcharge": 5}}}
    assert kinds(arb.run(site_spec(tiers), prices=data)) == {"billing_period_cut"}


def test_a_meter_that_is_finer_than_the_load_gets_a_warning():
    tariff = {"peaks": {"demand": {"price": 1000, "interval": "15min"}}}
    assert "coarse_series" in kinds(arb.run(site_spec(tariff), prices={"demand": series(SPIKE)}))
    assert "coarse_series" not in kinds(arb.run(site_spec(tariff), prices={"demand": series(SPIKE.repeat(4), "15min")}))


@pytest.mark.parametrize(
    ("tariff", "said"),
    [
        ({"time_of_use": {"red": {"where": "hour > 3"}}}, "has no price"),
        ({"time_of_use": {"red": {"where": "huor > 3", "import_price": 1}}}, "did you mean 'hour'"),
        ({"time_of_use": {"red": {"where": "hour", "import_price": 1}}}, "tariff.time_of_use.red.where"),
        ({"peaks": {"demand": {"price": 1, "where": "soc > 1"}}}, "tariff.peaks.demand.where"),
        ({"peaks": {"demand": {"price": 1, "interval": "20min"}}}, "15min"),
    ],
)
def test_a_fault_names_the_place_in_the_spec(tariff, said):
    with pytest.raises(arb.SpecError, match=said) as raised:
        arb.run(site_spec(tariff), prices={"demand": series(SPIKE)})
    assert "built-in" not in str(raised.value)


def test_a_band_that_never_holds_gets_a_warning():
    tariff = {"time_of_use": {"summer": {"where": "month == 7", "import_price": 1}}}
    (warning,) = arb.run(site_spec(tariff), prices={"demand": series(SPIKE)}).warnings
    assert "holds in no period" in warning.message
