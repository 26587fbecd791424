"""When a stage decides, and which strategies are labelled hindsight."""

import pytest
from support import run, spec_of, synthetic_prices

import arb

PRICES = synthetic_prices(14)
DAY = {"start": "2024-01-14"}
DA, ID = {"trade": ["da"], "prices": {"da": "da_mean"}}, {"trade": ["id"], "prices": {"id": "id_mean"}}


def reasons(*stages, prices=PRICES, backtest=DAY, **tables):
    strategies = {"s": {"extends": "sequential", "stages": list(stages)}}
    return " | ".join(arb.check(spec_of(prices, strategies, backtest=backtest, **tables), prices=prices)["s"])


def test_a_stage_in_two_markets_decides_at_the_earlier_gate():
    orders = run(PRICES, ["simultaneous", "integrated"], backtest=DAY).orders
    assert set(orders["decided"].astype(str)) == {"2024-01-13 09:50:00+00:00"}


def test_orders_are_decided_at_the_earliest_gate_or_the_last_run_before_their_own():
    stages = [DA, ID | {"every": "2h"}]
    orders = run(PRICES, {"s": {"extends": "sequential", "stages": stages}}, backtest=DAY).orders
    assert set(orders.query("stage == 1")["decided"].astype(str)) == {"2024-01-13 09:50:00+00:00"}
    intraday = orders.query("stage == 2")
    minutes_ahead = (intraday["time"] - intraday["decided"]).dt.total_seconds() / 60
    assert len(intraday) > 3
    assert minutes_ahead.tolist() == (15 + (intraday["time"].dt.hour % 2) * 60 + intraday["time"].dt.minute).tolist()


@pytest.mark.parametrize(
    ("stages", "tables"),
    [
        ([DA, ID], {}),
        ([DA, ID], {"cash": {"levy": "-0.01 * abs(price) * (buy + sell)"}}),
        ([DA, ID | {"constraints": {"cheap": {"rule": "net <= 0", "where": "price.da > 70"}}}], {}),
        ([{"trade": ["da"]}], {"markets": {"da": {"gate": "T-15min", "published": "D-1 09:50"}}}),
        ([ID | {"at": "D 10:00"}], {}),
        ([ID | {"every": "2h", "at": "D-1 12:00"}], {"backtest": {"start": "2024-01-13", "lookahead": "2h"}}),
        ([DA | {"limit": {"da": "id_mean"}}, ID | {"at": "D-1 10:00"}], {}),
    ],
)
def test_causal(stages, tables):
    assert reasons(*stages, **tables) == ""


@pytest.mark.parametrize(
    ("stages", "tables", "reason"),
    [
        ([{"trade": ["da"]}], {}, "stage 1 plans on the price of 'da' before it is published"),
        ([{"trade": ["da"]}], {"markets": {"da": {"published": "D-1 09:51"}}}, "published 2024-01-13 09:51"),
        ([{"trade": ["da"], "at": "D-1 10:00"}], {}, "stage 1 trades 'da' after its gate"),
        ([DA, ID | {"clawback": ["da"], "at": "T-15min"}], {}, "stage 2 trades 'da' after its gate"),
        ([ID, DA], {}, "stage 2 builds on what stage 1 decides later"),
        ([DA | {"limit": {"da": "id_mean"}}, ID | {"at": "D-1 09:55"}], {}, "stage 2 builds on what cleared on 'da'"),
        ([DA], {"constraints": {"peek": {"rule": "net <= 0", "where": "price.id > 70"}}}, "price of 'id'"),
        ([DA], {"penalties": {"peek": "sum(price, over=market) * net"}}, "price of 'id'"),
        (
            [DA],
            {"let": {"far": "prev(price.id, start=0)"}, "penalties": {"peek": "pos(soc - far / 100)"}},
            "price of 'id'",
        ),
        ([DA], {"variables": {"v": {"min": 0, "max": "abs(price.id)"}}}, "price of 'id'"),
        ([{"trade": ["da"]}], {"markets": {"da": {"published": "D-1 09:50"}}}, "published only after that"),
        ([{"trade": ["da"]}], {"markets": {"da": {"published": "D-1 09:00"}}}, "published only after that"),
        ([ID], {"variables": {"v": {"min": 0, "max": 1}}, "cash": {"v": "(price.da - 60) * v"}}, "decides 'v'"),
        (
            [ID | {"at": "D 10:00", "variables": {"v": {"min": 0, "max": 1}}, "cash": {"v": "v"}}],
            {},
            "own variable 'v'",
        ),
    ],
)
def test_hindsight(stages, tables, reason):
    assert reason in reasons(*stages, **tables)


def test_a_series_is_hindsight_unless_it_is_published_in_time():
    tables = {"prices": PRICES | {"up": PRICES["da"] * 0 + 1}, "battery": {"availability": "up"}}
    assert "the series 'up' before it is published" in reasons(DA, series={"up": {}}, **tables)
    assert reasons(DA, series={"up": {"published": "always"}}, **tables) == ""


def test_a_daily_series_is_published_with_its_row():
    daily = PRICES["da"].resample("1D").mean() * 0 + 1
    tables = {"prices": PRICES | {"up": daily}, "battery": {"availability": "up"}}
    assert reasons(DA, series={"up": {"published": "T-1d"}}, **tables) == ""


def test_deviations_cannot_be_planned_on_what_clears_during_the_day():
    tables = {"prices": PRICES | {"imbalance": PRICES["id"]}, "imbalance": {}}
    assert reasons(DA | {"limit": {"da": "da_mean"}}, **tables) == ""
    assert "delivery builds on what cleared on 'id'" in reasons(ID | {"limit": {"id": "id_mean"}}, **tables)


def test_a_forgotten_gate_is_pointed_out():
    assert "'da' has no `gate`" in run(PRICES, markets={"da": {"gate": "T"}}, backtest=DAY).summary["warnings"][0]


def test_causal_true_makes_hindsight_an_error():
    with pytest.raises(arb.SpecError, match="'s' must be causal, but stage 1 plans on the price of 'da'"):
        run(PRICES, {"s": {"extends": "da_only", "causal": True}})


def test_the_benchmark_runs_although_it_is_not_listed():
    strategies = run(PRICES, "online_da", backtest=DAY).summary["strategies"]
    assert {name: figures["hindsight"] for name, figures in strategies.items()} == {"online_da": False, "da_only": True}
    share = strategies["online_da"]["profit"] / strategies["da_only"]["profit"]
    assert strategies["online_da"]["capture_rate"] == pytest.approx(share, abs=1e-6)
