"""Change everything that was published after an instant, and nothing decided by then changes."""

import numpy as np
import pandas as pd
import pytest
from forecasting import Persistence, issued, made_at
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import run, synthetic_prices

ZONE = "Europe/London"
AUCTION_DAYS = {"timezone": ZONE, "day_start": "D-1 23:00"}
ONLINE = ["online_da", "online_id", "integrated_online", "walk_forward", "rolling"]
LINEAR = {"da": {"product": "30min", "upsample": "linear"}}
ORDER = ["time", "strategy", "market", "side", "stage", "volume", "limit"]


def local(text):
    return pd.Timestamp(text, tz=ZONE)


def publication(name, data):
    """Worked out here, apart from the code under test."""
    if isinstance(data, pd.DataFrame):
        return data["issued"]
    if name == "da":
        delivery_day = (data.index.tz_localize(None) + pd.Timedelta("1h")).normalize()
        return (delivery_day - pd.Timedelta("14h")).tz_localize(ZONE)
    return data.index + pd.Timedelta("1h")


def changed_after(prices, instant):
    random, changed = np.random.default_rng(1), {}
    for name, data in prices.items():
        shock = random.normal(30, 80, len(data)).round(2) * np.asarray(publication(name, data) > instant)
        changed[name] = data.assign(value=data["value"] + shock) if isinstance(data, pd.DataFrame) else data + shock
    return changed


def with_gaps(prices, day):
    """Gaps that are still open at both gates of the day after."""
    intraday = prices["id"].copy()
    for since, until in (("08:00", "09:30"), ("21:00", "22:00")):
        intraday[local(f"{day} {since}") : local(f"{day} {until}")] = np.nan
    return prices | {"id": intraday}


def history_until(day, days):
    return synthetic_prices(days + 3, start=str(pd.Timestamp(day) - pd.Timedelta(days=days)), zone=ZONE)


FORECASTS = {
    "mean": {"market": "id", "method": "mean"},
    "study": {"market": "id", "method": "xgboost", "features": "study", "trees": 5, "inputs": ["da", "wind"]},
    "relative": {"market": "id", "method": "xgboost", "trees": 5, "inputs": ["da", "wind", "gas"]},
    "auction": {"market": "da", "method": "xgboost", "trees": 5, "subsample": 0.5},
    "spread": {"market": "id", "method": "spread", "base": "auction"},
    "corrected": {"market": "id", "method": "corrected", "base": "relative"},
    "lear": {"market": "id", "method": "lear"},
    "neural": {"market": "da", "method": "neural", "networks": 1, "hidden": [4]},
    "ensemble": {"market": "id", "method": "ensemble", "of": ["lear", "mean", "file"], "days": 6},
    "file": {"market": "id", "method": "file"},
    "plug_in": {"market": "id", "method": "persistence"},
}


@settings(max_examples=1)
@example(day="2024-03-31", minutes=-14 * 60 - 10, days=2, linear=False)
@example(day="2024-10-27", minutes=-75, days=1, linear=True)
@given(
    day=st.sampled_from(["2024-03-31", "2024-04-01", "2024-10-27", "2024-10-28", "2024-06-12"]),
    minutes=st.sampled_from([-14 * 60 - 10, -14 * 60, -75]) | st.integers(-30 * 60, 20 * 60),
    days=st.integers(1, 2),
    linear=st.booleans(),
)
def test_no_forecast_depends_on_what_is_published_later(day, minutes, days, linear):
    now, eve = local(day) + pd.Timedelta(minutes=minutes), (pd.Timestamp(day) - pd.Timedelta(days=1)).date()
    prices = history_until(day, 22)
    prices |= {"wind": issued(prices["id"]), "gas": prices["id"].iloc[::2] / 2, "file": issued(prices["id"], seed=1)}
    prices = with_gaps(prices, eve)
    tables = {
        "backtest": AUCTION_DAYS,
        "markets": LINEAR if linear else {},
        "series": {"wind": {}, "gas": {}},
        "forecasts": FORECASTS,
        "forecasters": {"persistence": Persistence()},
    }
    original, altered, early = (
        made_at(data, now, day, days, **tables)
        for data in (prices, changed_after(prices, now), changed_after(prices, now - pd.Timedelta(days=3)))
    )
    for name in FORECASTS:
        assert np.isfinite(original[name]).all(), name
        np.testing.assert_array_equal(original[name], altered[name], err_msg=name)
        assert not np.array_equal(original[name], early[name]), name


def orders_until(results, instant):
    orders = results.orders
    return {
        name: group[ORDER].reset_index(drop=True)
        for name, group in orders[orders["decided"] <= instant].groupby("strategy")
    }


@pytest.mark.parametrize(
    ("day", "strategies", "tables", "instants"),
    [
        ("2024-03-31", [*ONLINE, "risk_aware"], {}, ["03-30 09:50", "03-30 22:45"]),
        ("2024-10-27", [*ONLINE, "risk_aware"], {"backtest": {"lookahead": "1d"}}, ["10-26 09:50", "10-27 07:45"]),
        ("2024-06-12", ["online_da", "online_id", "rolling"], {"markets": LINEAR}, ["06-11 22:45"]),
    ],
    ids=["spring", "autumn with a lookahead", "linear"],
)
def test_no_order_of_a_causal_strategy_depends_on_what_is_published_later(day, strategies, tables, instants):
    eve, after = ((pd.Timestamp(day) + pd.Timedelta(days=days)).date() for days in (-1, 1))
    prices = with_gaps(history_until(day, 74 if "risk_aware" in strategies else 20), eve)
    tables = tables | {"backtest": AUCTION_DAYS | {"start": day, "end": after} | tables.get("backtest", {})}
    original = run(prices, strategies, **tables)
    assert not any(original.summary["strategies"][name]["hindsight"] for name in strategies)
    compared = set()
    for instant in (local(f"2024-{text}") for text in instants):
        altered = run(changed_after(prices, instant), strategies, **tables)
        before, since = orders_until(original, instant), orders_until(altered, instant)
        assert before.keys() & strategies == since.keys() & strategies
        for name in before.keys() & strategies:
            pd.testing.assert_frame_equal(before[name], since[name], check_exact=True, obj=f"{name} at {instant}")
            compared.add(name)
        assert not before["da_only"].equals(since["da_only"]) or instant > local(f"{eve} 10:00")
    assert compared == set(strategies)


def test_leaking_set_ups_fail_that_test_and_are_labelled():
    leaks = {
        "unpublished": {"method": "mean", "days": 1, "ignore_publication": True},
        "trained_later": {"method": "xgboost", "features": "study", "train_years": [2024], "trees": 20},
        "undated": {"method": "file"},
        "actual": {"method": "actual"},
    }
    prices, instant = synthetic_prices(40, zone=ZONE), local("2024-01-19 09:50")
    prices["undated"] = prices["id"]
    stages = {name: {"stages": [{"trade": ["id"], "prices": {"id": name}, "at": "D-1 09:50"}]} for name in leaks}
    tables = {
        "backtest": AUCTION_DAYS | {"start": "2024-01-20", "end": "2024-01-20"},
        "forecasts": {name: {"market": "id", **table} for name, table in leaks.items()},
    }
    original, altered = (run(data, stages, **tables) for data in (prices, changed_after(prices, instant)))
    for name, reason in zip(leaks, ["ignores when", "trained on 2024", "no issue times", "actual price"], strict=True):
        assert not orders_until(original, instant)[name].equals(orders_until(altered, instant)[name]), name
        assert reason in original.summary["strategies"][name]["hindsight_reasons"][0]
