"""Keys that take a series, a site's load, and tables by month. A day has a price of 10 at 02:00 and 90 at 18:00."""

import numpy as np
import pytest
from support import profit, run, series, spec_of

import arb

HOUR = np.arange(24)
DAY = np.select([HOUR == 2, HOUR == 18], [10.0, 90], 50)
PRICES = {"da": series(np.tile(DAY, 2))}


def by_day(*values):
    return series(np.repeat(values, 24))


@pytest.mark.parametrize(
    ("table", "key", "values"),
    [
        ("battery", "charge_mw", (0.5, 0.25)),
        ("battery", "discharge_mw", (1, 0.25)),
        ("battery", "cycles_per_day", (0.3, 1)),
        ("battery", "degradation_cost", (2, 45)),
        ("battery", "round_trip_efficiency", (0.81, 0.64)),
        ("battery", "charge_efficiency", (0.9, 0.7)),
        ("battery", "discharge_efficiency", (0.9, 0.7)),
        ("battery", "soc_min", (0.1, 0.4)),
        ("battery", "soc_max", (0.9, 0.6)),
        ("market", "fee", (1, 30)),
        ("site", "import_limit_mw", (0.5, 0.1)),
        ("site", "grid_limit_mw", (0.5, 0.1)),
        ("site", "load", (0.5, 2)),
        ("reserve", "utilisation", (0.02, 0.2)),
        ("reserve", "energy_h", (0.25, 2)),
        ("reserve", "max_mw", (0.2, 0.7)),
    ],
)
@pytest.mark.parametrize("name", ["x", "like the key"])
def test_a_series_gives_each_day_what_its_number_would(table, key, values, name):
    name = key if name != "x" and key != "round_trip_efficiency" else "x"

    def daily(value, data=(), **tables):
        own = {table: {key: value}}
        return run(
            PRICES | {"up": by_day(4, 4)} | dict(data),
            {"s": {"stages": [{"trade": ["da", "up"]}]}},
            battery={"soc_start": 0.5} | own.get("battery", {}),
            markets={"da": own.get("market", {})},
            reserves={"up": {"direction": "up"} | own.get("reserve", {})},
            site=own.get("site", {}),
            **tables,
        )

    varying = daily(name, {name: by_day(*values)}, series={name: {"published": "always"}})
    expected = [daily(value).daily.groupby("date")["profit"].sum().iloc[day] for day, value in enumerate(values)]
    assert varying.daily.groupby("date")["profit"].sum().tolist() == pytest.approx(expected)
    assert expected[0] != pytest.approx(expected[1])
    assert varying.summary["warnings"] == []


def test_only_the_battery_with_a_series_follows_it():
    batteries = {"a": {"power_mw": 1, "duration_h": 1, "cycles_per_day": "x"}, "b": {"power_mw": 1, "duration_h": 1}}
    results = run(PRICES | {"x": by_day(0.5, 0.25)}, batteries=batteries, series={"x": {}})
    assert results.daily["profit"].tolist() == pytest.approx([40, 80, 20, 80])


def test_a_series_out_of_range_is_refused():
    with pytest.raises(arb.DataError, match=r"(?s)charge_efficiency.*on 2024-01-02 at 00:00: 92 <= 1"):
        run(PRICES | {"x": by_day(0.9, 92)}, series={"x": {}}, battery={"charge_efficiency": "x"})


def test_budgets_and_cycles_follow_a_capacity_that_varies():
    tables = {"series": {"health": {}}, "let": {"capacity": "capacity_mwh * health"}}
    data = PRICES | {"health": by_day(1, 0.5)}
    daily = run(data, battery={"cycles_per_day": 0.8}, **tables).daily
    assert (daily["cycles"].tolist(), daily["profit"].tolist()) == (pytest.approx([0.8, 0.8]), pytest.approx([64, 32]))
    assert profit(run(data, battery={"cycles_per_year": 183}, **tables)) == pytest.approx(80 * (0.5 + 0.25))


def test_a_load_is_bought_and_takes_room_on_the_connection():
    results = run(PRICES, site={"load": 0.5, "import_limit_mw": 1.25}, backtest={"end": "2024-01-01"})
    cash = results.summary["strategies"]["da_only"]["cash"]
    assert (cash["load"], cash["trading"]) == pytest.approx((-0.5 * DAY.sum(), 90 - 0.75 * 10 - 0.25 * 50))
    assert results.schedule["grid"].max() == pytest.approx(1.25)


def test_a_load_that_differs_from_the_plan_is_imbalance():
    stage = {"trade": ["da"], "prices": {"da": "f"}}
    results = run(
        PRICES | {"demand": by_day(1, 1.5), "imbalance": by_day(70, 70)},
        {"s": {"causal": True, "stages": [stage]}},
        backtest={"start": "2024-01-02"},
        forecasts={"f": {"market": "da", "method": "mean", "days": 1}},
        series={"demand": {"assume": 1}},
        site={"load": "demand"},
        imbalance={},
    )
    cash = results.summary["strategies"]["s"]["cash"]
    assert (cash["load"], cash["site_imbalance"]) == pytest.approx((-DAY.sum(), -0.5 * 24 * 70))


@pytest.mark.parametrize(
    "table",
    [
        "date,health\n2023-12-01,1\n2024-01-01,0.9\n2024-02-01,0.5\n",
        "month,health\n2023-12,1\n2024-01,0.9\n2024-02,0.5\n",
        "Month;health\nDec 2023;1\nJan 2024;0,9\nFeb 2024;0,5\n",
        "month,health\n,share\n2024-01,0.9\n2024-02,0.5\n",
        "year,month,health\n2023,11,0.9\n2024,2,0.5\n",
        "time,health\n2024-01-01T00:00+01:00,0.9\n2024-02-01T00:00+01:00,0.5\n",
    ],
)
def test_a_monthly_value_holds_until_the_next_row(tmp_path, table):
    (tmp_path / "health.csv").write_text(table)
    prices = {"da": series(np.tile(DAY, 30), start="2024-01-31", zone="Europe/Berlin")}
    spec = spec_of(prices, backtest={"timezone": "Europe/Berlin"}, battery={"soc_max": "health.csv"})
    assert arb.run(spec, prices=prices, data_dir=tmp_path).daily["profit"].tolist() == pytest.approx([72, *[40] * 29])


def test_a_yearly_table(tmp_path):
    (tmp_path / "health.csv").write_text("year,health\n2023,1\n2024,0.75\n")
    prices = {"da": series(np.tile(DAY, 2), start="2023-12-31")}
    spec = spec_of(prices, battery={"soc_max": "health.csv"})
    assert arb.run(spec, prices=prices, data_dir=tmp_path).daily["profit"].tolist() == pytest.approx([80, 60])
