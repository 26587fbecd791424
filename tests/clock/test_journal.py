"""The journal of a run, and a chain of bids that runs the same loop."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mixtures import mixture
from support import run, spec_of, synthetic_prices

import arb
from arb.api.arguments import open_document, prepare_quietly
from arb.clock.backtest import clock_of
from arb.feeds.feed import NEVER

PRICES = {name: prices.asfreq("1h") for name, prices in synthetic_prices(15, seed=3).items()}
RESERVE = pd.Series(np.random.default_rng(0).uniform(0, 20, 15 * 24).round(2), PRICES["da"].index)
AUCTION = {"trade": ["da"], "prices": {"da": "da_mean"}}
INTRADAY = {"trade": ["id"], "prices": {"id": "id_mean"}}
SELLING = {"trade": ["up"], "prices": {"up": "up_f"}}
CHAINS = [
    [AUCTION],
    [AUCTION, INTRADAY],
    [AUCTION | {"limit": {"da": "id_mean"}}, INTRADAY],
    [AUCTION, SELLING, INTRADAY | {"every": "12h"}],
]
OPTIONS = {"round_trip_efficiency": 0.86, "cycles_per_day": 1.3, "cycles_per_year": 400, "soc_min": 0.1}


def known_at(now):
    """Only what is published, so that a bid cannot use more."""
    ahead = {"da": (now - pd.Timedelta("10h")).floor("D") + pd.Timedelta("2D"), "id": now - pd.Timedelta("59min")}
    ahead["up"] = (now - pd.Timedelta("16h")).floor("D") + pd.Timedelta("2D")
    return {name: prices[prices.index < ahead[name]] for name, prices in (PRICES | {"up": RESERVE}).items()}


def in_order(table, volume):
    found = table.groupby([table.columns[0], "market", "side"])[volume].sum()
    return found[found > 1e-6].round(5).to_dict()


@settings(max_examples=6)
@given(
    st.sampled_from(CHAINS),
    st.fixed_dictionaries({}, optional={key: st.just(value) for key, value in OPTIONS.items()}),
    st.sampled_from([{}, {"lookahead": "0h"}, {"lookahead": "6h"}]),
    st.sampled_from([{}, {"site": {"import_limit_mw": 0.7}}]),
)
def test_a_chain_of_bids_places_the_orders_of_the_backtest(stages, options, lookahead, site):
    """Each bid is told only what the earlier bids had cleared."""
    tables = {"reserves": {"up": {"direction": "up", "energy_h": 0.5, "gate": "D-1 14:00", "published": "D-1 16:00"}}}
    tables |= {"forecasts": {"up_f": {"market": "up", "method": "mean", "days": 3}}, **site}
    tables["constraints"] = {"gross_volume": "sum(buy + sell, over=market) <= 2 * e_max"}
    battery = {"duration_h": 2, "soc_start": 0.5, "degradation_cost": 2} | options
    backtest, data = {"start": "2024-01-12", "end": "2024-01-15"} | lookahead, PRICES | {"up": RESERVE}
    spec = spec_of(data, {"s": {"stages": stages}}, battery=battery, backtest=backtest, **tables)
    orders = arb.run(spec, prices=data, threads=1).orders.query("time < '2024-01-14 00:00Z'")
    held = pd.DataFrame(columns=["start", "end", "market", "side", "mw"])
    assert orders["decided"].nunique() >= 2
    for (now, stage, day), placed in orders.groupby(["decided", "stage", orders["time"].dt.date]):
        at = f"{'D' if now.date() == day else 'D-1'} {now:%H:%M}"
        bids = arb.bid(spec, "s", day, stage=stage, at=at, prices=known_at(now), positions=held)
        assert in_order(bids[["start", "market", "side", "mw"]], "mw") == in_order(placed, "volume")
        price = np.array([data[row.market][row.start] for row in bids.itertuples()])
        is_cleared = bids["limit"].isna() | np.where(
            bids["side"] == "buy", price <= bids["limit"], price >= bids["limit"]
        )
        cleared = bids.loc[is_cleared, held.columns]
        held = pd.concat([held, cleared]) if len(held) else cleared


@pytest.mark.parametrize("seed", [1, 10])
def test_a_replay_of_the_journal_gives_the_running_state(seed):
    spec, data = mixture(seed)
    prepared = prepare_quietly(open_document(spec, None, None), data, None, 1)
    journal = clock_of(prepared, prepared.sources.spec.strategies["mix"]).run().journal
    replayed, running = journal.as_of(NEVER - 1), journal.latest
    assert any(volume.values.any() for volume in running.contracts.values())
    for kind in ("contracts", "variables"):
        for key, value in getattr(running, kind).items():
            np.testing.assert_allclose(getattr(replayed, kind)[key].values, value.values, atol=1e-9)
    assert not journal.as_of(0).contracts["buy"].values.any()
    with pytest.raises(ValueError, match="read-only"):
        running.contracts["buy"].values[:] = 0


def test_the_fills_add_up_to_the_trading_cash_and_to_the_dataset():
    forecasts = {"id_forecast": {"market": "id", "method": "mean", "days": 3}}
    results = run(PRICES, ["integrated_online"], backtest={"start": "2024-01-13"}, forecasts=forecasts)
    dataset = results.to_xarray()
    for name, fills in results.fills.groupby("strategy"):
        earned = (fills["volume"] * fills["price"] * np.where(fills["side"] == "sell", 1, -1)).sum()
        assert earned == pytest.approx(results.summary["strategies"][name]["cash"]["trading"], abs=1e-3)
        bought = fills.query("side == 'buy' and market == 'id'")["volume"].sum()
        assert dataset["buy"].sel(strategy=name, market="id").sum() == pytest.approx(bought)


def test_a_warning_gives_a_period_its_own_date():
    """The delivery day of 13 January starts at 23:00 on the 12th."""
    data = PRICES | {"imbalance": PRICES["id"], "up": PRICES["da"] * 0}
    tables = {"series": {"up": {"assume": 1}}, "imbalance": {}, "constraints": {"floor": "soc >= 0.5 * capacity"}}
    battery = {"soc_start": 0.5, "self_discharge_per_day": 0.5, "availability": "up"}
    backtest = {"start": "2024-01-13", "end": "2024-01-13", "day_start": "D-1 23:00"}
    results = run(data, {"s": {"stages": [AUCTION]}}, battery=battery, backtest=backtest, **tables)
    (warning,) = (each for each in results.warnings if each.subject == "floor")
    assert (warning.kind, warning.strategy) == ("rule_gave_way", "s")
    assert "first on 2024-01-12 at 23:00" in warning.message
