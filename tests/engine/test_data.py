"""Products, upsampling, gaps, days, and when each value becomes known."""

import numpy as np
import pandas as pd
import pytest
from support import one_day, profit, run, series, spec_of, synthetic_prices

import arb
from arb.dsl.document import Document
from arb.dsl.spec import load_spec
from arb.feeds.loading import load_data


def prices_seen(prices, market, **tables):
    return run({"da": prices}, markets={"da": market}, **tables).schedule["price_da"].tolist()


def known_at(prices, market, time):
    spec = load_spec(
        Document("spec", spec_of({"x": prices}, {"s": {"stages": [{"trade": ["x"]}]}}, markets={"x": market})), ["x"]
    )
    return load_data(spec, {"x": prices}).feeds["x"].as_of(int(pd.Timestamp(time, tz="UTC").timestamp()), 0, 6).tolist()


def test_a_finer_product_holds_or_interpolates():
    day = one_day(10, 30, 20)
    assert prices_seen(day, {"product": "30min"})[:5] == [10, 10, 30, 30, 20]
    assert prices_seen(day, {"product": "30min", "upsample": "linear"})[:5] == [10, 20, 30, 25, 20]
    assert prices_seen(day, {"upsample": "linear"}, backtest={"step": "30min"})[:5] == [10, 10, 30, 30, 20]


def test_a_longer_product_or_step_takes_the_mean():
    day = one_day(10, 30, 20, 60, 0)
    assert prices_seen(day, {"product": "2h"})[:3] == [20, 40, 0]
    assert prices_seen(day, {}, backtest={"step": "2h"})[:3] == [20, 40, 0]
    assert prices_seen(day, {"product": "2h"}, backtest={"step": "1h"})[:3] == [20, 20, 40]


def test_a_markets_own_clock_does_not_move_its_products():
    prices = series(np.arange(24.0), start="2024-07-01", zone="Europe/London")
    seen = prices_seen(prices, {"product": "4h", "timezone": "UTC"}, backtest={"timezone": "Europe/London"})
    assert seen[:2] == [1.5, 5.5]


def test_amounts_per_row_are_not_spread_over_other_periods():
    prices, tables = {"da": one_day(30), "load": one_day(1)}, {"cash": {"bill": "-price.da * load"}}
    assert profit(run(prices, series={"load": {"unit": "MWh"}}, **tables)) == -720
    with pytest.raises(arb.SpecError, match="amounts in MWh would be counted wrongly"):
        run(prices, series={"load": {"unit": "MWh"}}, backtest={"step": "30min"}, **tables)


def test_products_follow_a_file_whose_step_changes():
    quarters = series(np.resize([10, 50], 96 * 2), "15min", "2024-01-03")
    results = run({"da": pd.concat([series(np.resize([10, 50], 48)), quarters])}, battery={"degradation_cost": 1})
    assert results.summary["step"] == "15min"
    assert results.daily["profit"].tolist() == [12 * 38] * 4
    assert results.schedule["buy_da"][:8].tolist() == [0.25] * 4 + [0] * 4


@pytest.mark.parametrize("absent", [True, False])
def test_a_short_gap_is_filled_and_named(absent, caplog):
    day = one_day(10, np.nan, np.nan, 40)
    results = run({"da": day.dropna() if absent else day})
    assert results.schedule["price_da"][:4].tolist() == [10, 20, 30, 40]
    assert "2h from 2024-01-01 01:00 to 2024-01-01 03:00" in results.summary["warnings"][0] in caplog.text


def test_a_long_gap_is_an_error_unless_its_days_are_skipped():
    prices = series([10, 50] * 48)
    prices.iloc[46:49] = np.nan
    with pytest.raises(arb.DataError, match=r"(?s)3h from 2024-01-02 22:00 to 2024-01-03 01:00.*max_gap = \"3h\""):
        run({"da": prices})
    results = run({"da": prices}, backtest={"skip_gaps": True})
    assert results.summary["skipped_days"] == ["2024-01-02", "2024-01-03"]
    assert results.daily["date"].dt.day.tolist() == [1, 4]
    assert "2024-01-02, 2024-01-03" in str(results)
    assert profit(run({"da": prices}, backtest={"start": "2024-01-04"})) == 12 * 40


def test_the_default_span_is_the_whole_days_that_all_prices_cover():
    prices = synthetic_prices(5)
    summary = run({"da": prices["da"][1:], "id": prices["id"][:-1]}).summary
    assert (summary["start"], summary["end"]) == ("2024-01-02", "2024-01-04")
    with pytest.raises(
        arb.DataError, match="covers the whole days from 2024-01-01 to 2024-01-05, not 2024-01-01 to 2024-01-06"
    ):
        run(prices, backtest={"end": "2024-01-06"})


def test_hour_is_local_and_weekday_is_the_delivery_days():
    backtest = {"timezone": "Europe/London", "day_start": "D-1 23:00", "start": "2024-03-31", "end": "2024-04-01"}
    outputs = {"clock": "hour", "day_of_week": "weekday", "day_month": "month + 0 * weekday"}
    results = run(synthetic_prices(5, start="2024-03-29"), backtest=backtest, outputs=outputs)
    assert results.schedule["clock"][:6].tolist() == [23, 23.5, 0, 0.5, 2, 2.5]
    assert results.daily[["day_of_week", "day_month"]].to_numpy().tolist() == [[6, 3], [0, 4]]
    assert results.schedule.groupby("date").size().tolist() == [46, 48]


def test_a_value_is_known_from_its_publication():
    day, unknown = one_day(10, 20, 30), [np.nan] * 6
    np.testing.assert_equal(known_at(day, {}, "2024-01-01 01:59"), [10, *unknown[1:]])
    np.testing.assert_equal(known_at(day, {}, "2024-01-01 02:00"), [10, 20, *unknown[2:]])
    np.testing.assert_equal(known_at(day, {"published": "T-1h"}, "2024-01-01 00:00"), [10, 20, *unknown[2:]])
    berlin = {"published": "D-1 13:00", "timezone": "Europe/Berlin"}
    np.testing.assert_equal(known_at(day, berlin, "2023-12-31 11:59"), unknown)
    assert known_at(day, berlin, "2023-12-31 12:00") == [10, 20, 30, 30, 30, 30]


def test_an_interpolated_value_stands_at_its_earlier_end_until_the_later_is_published():
    gap, nan = one_day(10, np.nan, np.nan, 40), np.nan
    np.testing.assert_equal(known_at(gap, {}, "2024-01-01 03:00"), [10, 10, 10, nan, nan, nan])
    np.testing.assert_equal(known_at(gap, {}, "2024-01-01 04:00"), [10, 20, 30, 40, nan, nan])
    halves = {"product": "30min", "upsample": "linear"}
    np.testing.assert_equal(known_at(one_day(10, 30), halves, "2024-01-01 01:30"), [10, 10, nan, nan, nan, nan])
    np.testing.assert_equal(known_at(one_day(10, 30), halves, "2024-01-01 02:00"), [10, 20, 30, 30, nan, nan])
