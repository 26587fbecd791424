"""`real_time` in results, explanations, bids, sweeps and investments."""

import numpy as np
import pandas as pd
import pytest
from mixtures import by_value
from spiky import bid_on, own, spec_for, spiky_prices
from support import profit

import arb
from arb.api.arguments import open_document
from arb.api.compiling import subjects
from arb.explain.day import day_in_detail
from arb.explain.overview import overview

PRICES = spiky_prices(12, per_hour=2)
LAST_DAY = "2024-01-12"


@pytest.mark.parametrize(("duration", "hours"), [(1, 1), (2.5, 2), (6, 4)])
def test_results_give_tbx_and_the_share_of_it(duration, hours):
    results = bid_on(PRICES, battery={"duration_h": duration})
    by_day = np.sort(PRICES["id"].iloc[-96:].to_numpy().reshape(2, 24, 2).mean(axis=2))
    spread = by_day[:, -hours:].sum() - by_day[:, :hours].sum()
    figures = results.summary["strategies"]["real_time"]
    assert figures["tbx"]["name"] == f"TB{hours}"
    assert figures["tbx"]["per_mw_year"] == pytest.approx(spread / 2 * 365, rel=1e-3)
    assert figures["tbx"]["share"] == pytest.approx(figures["cash"]["trading"] / 10 / spread, abs=1e-5)
    assert f"TB{hours} of id" in str(results)


def test_explain_shows_the_worth_and_the_curve_and_there_is_no_model_to_export():
    spec = spec_for(PRICES)
    results = arb.run(spec, prices=PRICES)
    (subject,) = subjects(open_document(spec, None, None), "real_time", LAST_DAY, PRICES)
    text, noon = "\n".join(day_in_detail(subject)), pd.Timestamp(f"{LAST_DAY} 12:00Z")
    line = next(line for line in text.splitlines() if "12:00–12:30" in line)
    assert f"{own(results.schedule).set_index('time')['worth'][noon]:.2f}" in line
    order = own(results.orders).set_index("time").loc[[noon]].iloc[0]
    assert f"{2 * order['volume']:.2f} at {order['limit']:.2f}" in line
    (subject,) = subjects(open_document(spec, None, None), "real_time", None, PRICES)
    assert "92.2%" in "\n".join(overview(subject))
    with pytest.raises(arb.SpecError, match="solves no model"):
        arb.compile(spec, "real_time", day=LAST_DAY, prices=PRICES)


@pytest.mark.filterwarnings("ignore:no positions")
@pytest.mark.parametrize("gate", ["T", "T-1h"])
def test_a_bid_is_the_backtests_curve_and_needs_no_later_price(gate):
    spec = spec_for(PRICES, days=1, market={"gate": gate}, backtest={"lookahead": None})
    now = pd.Timestamp(f"{LAST_DAY} 12:00Z")
    expected = own(arb.run(spec, prices=PRICES).orders).query("decided == @now")
    known = PRICES | {"id": PRICES["id"][PRICES["id"].index < now]}
    bids = arb.bid(spec, "real_time", LAST_DAY, at="D 12:00", prices=known)
    assert len(bids) == len(expected) > 1
    np.testing.assert_allclose(bids["mw"], 2 * expected["volume"], atol=1e-6)
    np.testing.assert_allclose(bids["limit"], expected["limit"])
    with pytest.raises(arb.DataError, match="stale data"):
        arb.bid(spec, "real_time", LAST_DAY, at="D 18:00", prices=known)


@pytest.mark.filterwarnings("ignore:no positions")
@pytest.mark.parametrize(("level", "side"), [(0, "buy"), (1, "sell")])
def test_a_bid_starts_from_the_measured_level(level, side):
    bids = arb.bid(spec_for(PRICES), "real_time", "2024-01-10", at="D 12:00", soc_now=level, prices=PRICES)
    assert set(bids["side"]) == {side}
    assert bids["mw"].sum() == pytest.approx(10)


def test_a_sweep_and_an_investment_run_it(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    spec = spec_for(PRICES)
    swept = arb.sweep(spec, vary={"batteries.main.duration_h": [1, 2]}, prices=PRICES, threads=1, cache=tmp_path).table
    assert own(swept)["profit"].iloc[1] == pytest.approx(profit(arb.run(spec, prices=PRICES), "real_time"))
    terms = {"life_years": 2, "discount_rate": 0.08, "cost_per_mwh": 1e5, "ageing": {"per_year": 0.5}}
    cash = own(arb.run(spec | {"investment": terms}, prices=PRICES, threads=1).cashflow)
    assert 0 < cash["net_cash"].iloc[2] < cash["net_cash"].iloc[1]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [5, 24, 28, 34])  # quick ones that span the features
def test_a_mixture_runs_and_is_as_causal_as_its_label(seed):
    spec, data = by_value(seed)
    schedule = arb.run(spec, prices=data, threads=1).schedule.query("battery == 'main'")
    arb.check(spec, prices=data, scramble=True)
    traded = schedule.filter(regex="^buy_").sum(axis=1) - schedule.filter(regex="^sell_").sum(axis=1)
    np.testing.assert_allclose(schedule["net"], traded + schedule.get("imbalance", 0), atol=1e-4)
