"""A desk that bids curves from a value function."""

import pytest
from desks import paper_and_backtest
from spiky import spec_for, spiky_prices

import arb

PRICES = {name: prices.resample("3h").mean().round(2) for name, prices in spiky_prices(12, spikes=0.1).items()}
VALUE = {"trade": ["id"], "value": {"around": "da", "guard_days": 0}}
AUCTION = {"trade": ["da"], "prices": {"da": "da_mean"}}
DAYS = {"start": "2024-01-08", "end": "2024-01-09"}
LONG = {"duration_h": 12}


@pytest.mark.parametrize(
    ("stages", "market"), [([VALUE], {"gate": "T-1h", "published": "T+4h"}), ([AUCTION, VALUE], {})]
)
def test_on_paper_it_earns_what_the_backtest_does(stages, market, tmp_path):
    spec = spec_for(PRICES, {"mine": {"stages": stages}}, battery=LONG, market=market, backtest=DAYS)
    on_paper, in_backtest = paper_and_backtest(spec, PRICES, "mine", tmp_path / "desk.db")
    assert on_paper == pytest.approx(in_backtest, abs=0.01)
    assert any(on_paper)


def test_a_live_desk_does_not_offer_what_an_open_curve_may_yet_sell(tmp_path):
    spec = spec_for(PRICES, {"mine": {"stages": [VALUE]}}, battery=LONG, market={"gate": "T-4h"}, backtest=DAYS)
    desk, offered = arb.Desk(spec, tmp_path / "desk.db", "mine", prices=PRICES, threads=1), []
    desk.bid(now="2024-01-07 20:00")
    desk.record(soc=0.1, now="2024-01-08 00:00")
    for now in ("2024-01-08 02:00", "2024-01-08 05:00"):
        orders = desk.bid(now=now)
        offered.append(orders.query("side == 'sell'")["mw"].sum() * 3)
    assert 0 < sum(offered) <= 12 * 0.85**0.5 + 1e-6
