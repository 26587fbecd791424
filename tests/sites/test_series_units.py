"""The units and steps of series. Unless a test says otherwise, a day costs 10 at 02:00, 90 at 18:00, and else 50."""

import numpy as np
import pandas as pd
import pytest
import test_cases
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, profit, run, series, spec_of

import arb

HOUR = np.arange(24)
DAY = np.select([HOUR == 2, HOUR == 18], [10.0, 90], 50)
PRICES = {"da": series(DAY)}
RUNS = ["kw_generation", "fee_in_ct_per_kwh", "fine_load_averaged", "limit_short_dip", "limit_events"]
IN_MW = 80 - 0.5 * DAY.sum()  # with a load of 0.5 MW


@pytest.mark.parametrize("name", RUNS)
def test_a_shared_case(shared, name):
    test_cases.test_a_run(shared, name)


def flat(value, name=None, step="1h"):
    return series([value] * (pd.Timedelta("1D") // pd.Timedelta(step)), step).rename(name)


def warnings(results):
    return " ".join(results.summary["warnings"])


def with_load(values, table=None, **tables):
    return run(PRICES | {"x": values}, series={"x": table or {}}, **{"site": {"load": "x"}} | tables)


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.sampled_from([15, 30, 60, 120]), st.integers(0, 10**6), st.sampled_from(["file", "series", "unit"]))
def test_a_load_in_mw_kw_or_kwh_gives_one_result(tmp_path_factory, minutes, seed, way):
    mw = series(np.random.default_rng(seed).integers(0, 2000, 1440 // minutes) / 1000, f"{minutes}min")
    folder, found = tmp_path_factory.mktemp("load"), []
    for unit, size in {"MW": 1, "kW": 1000, "kWh": 1000 * minutes / 60}.items():
        (mw * size).rename("load" if way == "unit" else f"load ({unit})").rename_axis("time").to_csv(folder / "x.csv")
        named = {"series": {"x": {"path": "x.csv"} | ({"unit": unit} if way == "unit" else {})}}
        site = {"load": "x.csv" if way == "file" else "x", "import_limit_mw": 2.25}
        results = arb.run(spec_of(PRICES, site=site, **{} if way == "file" else named), prices=PRICES, data_dir=folder)
        cost = results.summary["strategies"]["da_only"]["cash"]["load"]
        assert cost == pytest.approx(-(np.repeat(mw.to_numpy(), minutes) * np.repeat(DAY, 60)).sum() / 60, abs=0.01)
        assert warnings(results) == ""
        found.append(profit(results))
    assert found == pytest.approx([found[0]] * 3)


@pytest.mark.parametrize(
    ("table", "key", "number", "value", "unit"),
    [
        ("markets", "fee", 12, 1.2, "ct/kWh"),
        ("markets", "fee", 12, 0.012, "EUR/kWh"),
        ("battery", "degradation_cost", 12, 1.2, "p/kWh"),
        ("battery", "availability", 0.25, 25, "%"),
        ("battery", "round_trip_efficiency", 0.81, 81, "%"),
        ("battery", "discharge_mw", 0.25, 250_000, "W"),
        ("site", "generation", 0.25, 0.25, "MWh"),
        ("site", "grid_limit_mw", 0.25, 250, "kW"),
    ],
)
def test_each_way_to_state_a_unit_gives_what_the_number_would(table, key, number, value, unit):
    def result(setting, data=(), **tables):
        own = {"da": {key: setting}} if table == "markets" else {key: setting}
        results = run(PRICES | dict(data), **{table: own}, **tables)
        assert warnings(results) == ""
        return profit(results)

    def direct(values, **keys):
        own = {"da": {key: keys}} if table == "markets" else {key: keys}
        return profit(arb.run(spec_of(PRICES, **{table: own}), prices=PRICES | {key: values}))

    headed, bare = flat(value, f"x [{unit}]"), flat(value)
    found = [
        direct(headed),
        direct(bare, unit=unit),
        result("x", {"x": headed}, series={"x": {}}),
        result("x", {"x": bare}, series={"x": {"unit": unit}}),
        result("x", {"x": bare}, series={"x": {"file_unit": unit}}),
    ]
    assert found == pytest.approx([result(number)] * 5)
    assert found[0] != pytest.approx(80)


def test_the_assumptions_say_how_each_series_was_read():
    data = PRICES | {"x": flat(125, "kWh", "15min"), "sun": flat(0.1)}
    results = run(data, series={"x": {}, "sun": {}}, site={"load": "x", "generation": "sun"})
    said = " ".join(results.summary["assumptions"])
    assert "'x' from the column 'kWh': times in UTC, values in MW, converted from 'kWh' per row" in said
    assert "'sun' from the column 'value': times in UTC, values taken as MW, since no unit is stated" in said


@pytest.mark.parametrize(
    ("tables", "heading"),
    [
        ({"site": {"load": "x"}}, "EUR/MWh"),
        ({"site": {"generation": "x"}}, "GHI (W/m2)"),
        ({"markets": {"da": {"fee": "x"}}}, "kWh"),
        ({"battery": {"availability": "x"}}, "available (MW)"),
    ],
)
def test_a_unit_that_cannot_be_converted_is_refused(tables, heading):
    with pytest.raises(arb.DataError, match="cannot be converted"):
        run(PRICES | {"x": flat(1, heading)}, series={"x": {}}, **tables)


@pytest.mark.parametrize("table", [{}, {"unit": "MW"}])
@pytest.mark.parametrize(
    ("heading", "value", "scaled"),
    [
        ("kW", 500, "x / 1000"),
        ("kW", 500, "mega * x"),
        ("kW", 100, "(x + x) * 2.5 / 1000"),
        ("kWh", 125, "x * 0.004"),
        ("kWh", 125, "x / (1000 * quarter)"),
    ],
)
def test_what_a_spec_scales_by_hand_is_not_converted_twice(table, heading, value, scaled):
    tables = {"let": {"mw": scaled}, "params": {"mega": 0.001, "quarter": 0.25}, "site": {"load": "mw"}}
    results = with_load(flat(value, heading, "15min"), table, **tables)
    assert profit(results) == pytest.approx(IN_MW)
    assert ("stay as written" in warnings(results)) == bool(table)


def test_a_key_that_the_spec_defines_anew_is_not_converted_twice():
    results = with_load(flat(500, "kW"), site={"generation": "x"}, let={"generation": "x / 1000"})
    assert profit(results) == pytest.approx(80 + 0.5 * DAY.sum())


def test_a_series_that_is_both_a_key_and_scaled_by_hand_is_refused():
    with pytest.raises(arb.DataError, match="converts it again"):
        with_load(flat(500, "kW"), outputs={"mw": "x / 1000"})


def test_a_sum_of_series_takes_the_unit_of_its_key():
    data = PRICES | {"a": flat(200, "kW"), "b": flat(150, "kWh", "30min")}
    assert profit(run(data, series={"a": {}, "b": {}}, let={"c": "a + b"}, site={"load": "c"})) == pytest.approx(IN_MW)


def test_a_series_with_a_unit_has_it_in_expressions():
    results = with_load(flat(0.5, "MW"), {"unit": "kW"}, outputs={"seen": "x"})
    assert (profit(results), results.schedule["seen"].max()) == (pytest.approx(IN_MW), 500)


@pytest.mark.parametrize(
    ("table", "said", "mw"),
    [
        ({}, "stays so", 0.5),
        ({"unit": "1"}, "stay as written", 0.5),
        ({"unit": "MW"}, "before the spec multiplies", 0.0005),
        ({"unit": "1", "file_unit": "1"}, "", 0.5),
        ({"unit": "kW"}, "", 0.5),
    ],
)
def test_the_output_of_one_kw_times_a_size(table, said, mw):
    results = with_load(flat(0.25, "kW"), table, let={"mw": "x * size"}, params={"size": 2}, site={"load": "mw"})
    assert profit(results) == pytest.approx(80 - mw * DAY.sum(), abs=0.01)
    assert said in warnings(results) and bool(said) == bool(warnings(results))


def test_a_file_s_unit_that_an_expression_overlooks_gets_a_warning():
    data, levy = PRICES | {"x": flat(1, "levy (ct/kWh)")}, {"levy": "-x * buy"}
    assert 'set unit = "money/MWh" to convert it' in warnings(run(data, series={"x": {}}, cash=levy))
    assert profit(run(data, series={"x": {"unit": "money/MWh"}}, cash=levy)) == pytest.approx(70)
    results = with_load(flat(500), {"unit": "kW"}, let={"less": "0.9 * x"}, site={"load": "less"})
    assert "stays in kW within an expression" in warnings(results)


def test_a_fee_in_a_bare_currency_is_per_mwh_and_one_in_bare_cents_is_refused():
    tables = {"series": {"x": {}}, "markets": {"da": {"fee": "x"}}}
    assert profit(run(PRICES | {"x": flat(5, "fee (EUR)")}, **tables)) == pytest.approx(70)
    with pytest.raises(arb.DataError, match="cannot be converted"):
        run(PRICES | {"x": flat(5, "fee_pence")}, **tables)


def test_what_to_assume_in_the_file_s_unit_gets_a_warning():
    data, tables = PRICES | {"x": flat(500, "kW"), "imbalance": flat(70)}, {"site": {"load": "x"}, "imbalance": {}}
    assert "`assume` counts in MW" in warnings(run(data, series={"x": {"assume": 400}}, **tables))
    assert warnings(run(data, series={"x": {"assume": 0.4}}, **tables)) == ""


@pytest.mark.parametrize(
    ("values", "table", "site", "warns"),
    [
        (flat(500), {}, {}, True),
        (flat(50), {}, {}, False),
        (flat(50), {}, {"export_limit_mw": 0.1}, True),
        (flat(500), {}, {"grid_limit_mw": 600}, False),
        (flat(500), {"unit": "MW"}, {}, False),
        (flat(500, "MW"), {}, {}, False),
    ],
)
def test_a_huge_load_without_a_unit_gets_a_warning(values, table, site, warns):
    assert ("states no unit" in warnings(with_load(values, table, site={"load": "x"} | site))) == warns


def test_only_series_that_are_read_set_the_step():
    data = PRICES | {"x": flat(0.5, step="30min"), "unread": flat(1, step="5min")}
    assert run(data, series={"x": {}, "unread": {}}, site={"load": "x"}).schedule["time"].nunique() == 48


@pytest.mark.parametrize("key", ["load", "generation", "export_limit_mw"])
def test_a_step_that_averages_gets_a_warning(key):
    steady, tables = flat(1, step="15min"), {"site": {key: "x"}, "backtest": {"step": "1h"}}
    assert warnings(with_load(steady, **tables)) == ""
    steady.iloc[41] = 3
    assert 'in 1 period(s), first at 2024-01-01 10:15; set [backtest] step = "15min"' in warnings(
        with_load(steady, **tables)
    )


def events(*rows, **columns):
    times = [[f"2024-01-01T{clock}Z" for clock in row[:2]] for row in rows]
    return pd.DataFrame(times, columns=["start", "end"]).assign(value=[row[2] for row in rows], **columns)


def test_a_limit_may_list_only_its_events():
    bans = events(("09:00", "10:30", 0), ("11:00", "18:20", 0.25))
    with pytest.raises(arb.DataError, match="`otherwise`"):
        with_load(bans, site={"export_limit_mw": "x"})
    results = with_load(bans, {"otherwise": 1}, site={"export_limit_mw": "x"})
    # An hourly product delivers evenly, so the ban's last 20 minutes hold for all of the dear hour.
    assert (len(results.schedule), profit(results)) == (144, pytest.approx(0.25 * 80 + 0.75 * 40))
    assert warnings(results) == ""


def test_an_event_at_an_odd_minute_is_averaged_over_five_with_a_warning():
    results = with_load(events(("09:07", "10:00", 0)), {"otherwise": 1}, site={"export_limit_mw": "x"})
    assert len(results.schedule) == 288
    assert "first at 2024-01-01 09:07" in warnings(results)


def test_a_later_notice_replaces_an_earlier_one():
    notices = events(("12:00", "20:00", 0), ("17:00", "20:00", 0.5), issued=["2023-12-30T10:00Z", "2023-12-30T11:00Z"])
    results = with_load(notices, {"assume": 1}, site={}, battery={"availability": "x"})
    assert profit(results) == pytest.approx(0.5 * 80 + 0.5 * 40)
    assert "At all times for which it has no row, the series 'x' is 1." in results.summary["assumptions"]


def test_a_forecast_s_lost_day_is_never_filled_in_silence():
    hours = series(np.tile(DAY, 3))
    forecast = pd.DataFrame({"issued": "2023-12-30T10:00Z", "value": 0.5}, hours.index[hours.index.day != 2])
    data, tables = {"da": hours, "x": forecast}, {"series": {"x": {"assume": 1}}, "battery": {"availability": "x"}}
    assert "no row for 24 period(s), first at 2024-01-02 00:00" in warnings(run(data, **tables))
    assert run(data, backtest={"skip_gaps": True}, **tables).daily["profit"].tolist() == pytest.approx([40, 40])


def test_the_desk_s_notices_serve_a_backtest():
    results = arb.run(
        ROOT / "examples/desk/spec.toml", set={"backtest.start": "2024-04-15", "backtest.end": "2024-04-15"}
    )
    moved = results.schedule.assign(mwh=lambda rows: rows["net"].abs())
    is_out = pd.to_datetime(moved["time"], utc=True).dt.hour.isin([18, 19])
    assert moved["mwh"][is_out].sum() == pytest.approx(0, abs=1e-6)
    assert moved["mwh"][~is_out].sum() > 100
