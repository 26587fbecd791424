"""What a reserve is offered at, what it is paid, and what giving it up costs."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import profit, run, series, spec_of, synthetic_prices

import arb
from arb.policies.offers import best_bids

BATTERY = {"duration_h": 2, "soc_start": 0.5}
AT_COST = {"trade": ["up"], "recourse": ["da"], "limit": {"up": {"sell": "opportunity_cost"}}}
AUCTION = {"gate": "D-1 08:00", "published": "D-1 08:30", "direction": "up"}
SPIKE = series([50] * 18 + [150] + [50] * 5)


def traded(prices, stages, battery=None, tables=None, **reserve):
    setting = {"battery": BATTERY | (battery or {}), "reserves": {"up": AUCTION | reserve}, **(tables or {})}
    return run(prices, {"s": {"stages": stages}}, **setting)


def limits(results):
    return results.orders.query("market == 'up' and strategy == strategy.iloc[0]")["limit"].tolist()


def test_an_offer_asks_what_its_power_would_earn_elsewhere():
    """Only at 18:00 would the battery discharge, for 100 more than refilling costs. That hour clears at 99."""
    prices = {"da": SPIKE, "up": series([5] * 18 + [99] + [5] * 5), "hope": series([200] * 24)}
    tables = {"forecasts": {"hope": {"market": "up", "method": "file"}}}
    results = traded(prices, [AT_COST | {"prices": {"up": "hope"}}, {"trade": ["da"]}], tables=tables)
    assert limits(results) == [0] * 18 + [100] + [0] * 5
    assert profit(results) == 23 * 5 + 100


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 99),
    direction=st.sampled_from(["up", "down", "both"]),
    utilisation=st.sampled_from([0, 0.1]),
    price_per=st.sampled_from(["hour", "block"]),
    batteries=st.integers(1, 2),
)
def test_at_its_limit_an_offer_breaks_even(seed, direction, utilisation, price_per, batteries):
    hours = 24 if price_per == "hour" else 1
    prices = {"da": synthetic_prices(1, seed)["da"], "up": series([2400 / hours] * 24)}
    reserve = AUCTION | {"direction": direction, "utilisation": utilisation, "price_per": price_per}
    strategies = {"s": {"stages": [AT_COST, {"trade": ["da"]}]}, "without": {"stages": [{"trade": ["da"]}]}}
    spec = spec_of(prices, strategies, battery=BATTERY, reserves={"up": reserve | {"product": "1d", "energy_h": 0.5}})
    spec["batteries"] |= {"other": {"power_mw": 3, "duration_h": 1, "soc_start": 0.4}} if batteries > 1 else {}
    results = arb.run(spec, prices=prices)
    offers = results.orders.query("market == 'up'")
    (limit,), megawatts = set(offers["limit"]), offers["volume"].sum() / 24
    gain = profit(results, "s") - profit(results, "without")
    assert gain == pytest.approx(megawatts * (2400 - limit * hours), abs=0.006 * hours * megawatts)


@settings(max_examples=50, deadline=None, derandomize=True)
@given(results=st.lists(st.integers(-20, 60), min_size=1, max_size=12), cost=st.integers(-10, 50))
def test_no_other_bid_would_have_gained_more(results, cost):
    def gain(bid):
        return (bid - cost) * sum(result >= bid for result in results)

    (bid,) = best_bids(np.array([float(cost)]), np.array([[*results, np.nan]]))
    assert bid >= cost and gain(bid) == max(map(gain, range(cost, 62)))


def test_a_bid_passes_over_a_rare_high_result_and_never_sees_its_own_day():
    """Nine days cleared at 30 and one at 100: 30 gains 300, and 100 only 100."""
    stage = {"trade": ["up"], "prices": {"up": "last"}, "limit": {"up": {"sell": "0", "learn_days": 10}}}
    tables = {"forecasts": {"last": {"market": "up", "method": "mean", "days": 1}}, "backtest": {"start": "2024-01-11"}}
    for today, earned in ((80, 24 * 30), (29, 0)):
        prices = {"da": series([50] * 264), "up": series(np.repeat([30] * 4 + [100] + [30] * 5 + [today], 24))}
        results = traded(prices, [stage], tables=tables, pays="bid")
        assert (set(limits(results)), profit(results)) == ({30}, earned)
        assert not results.summary["strategies"]["s"]["hindsight"]


@pytest.mark.parametrize(("peak", "earned"), [(70, 23 * 10 + 20), (55, 24 * 10)])
def test_what_was_paid_as_bid_is_given_up_at_its_own_price(peak, earned):
    prices = {"da": series([50] * 18 + [peak] + [50] * 5), "up": series([30] * 24)}
    stages = [{"trade": ["up"], "limit": {"up": {"sell": "10"}}}, {"trade": ["da"], "clawback": ["up"]}]
    results = traded(prices, stages, pays="bid")
    assert profit(results) == earned
    assert set(results.fills.query("market == 'up'")["price"]) == {10}


@pytest.mark.parametrize(("real_time", "earned", "given_up"), [(40, 240 + 100 - 40, 1), (120, 240, 0)])
@pytest.mark.parametrize("every", [{}, {"every": "1h"}])
def test_capacity_is_bought_back_where_energy_pays_more_than_that_costs(real_time, earned, given_up, every):
    prices = {"id": SPIKE, "up": series([10] * 24), "rt": series([real_time] * 24)}
    stages = [{"trade": ["up"]}, {"trade": ["id"], "clawback": ["up"], **every}]
    results = traded(prices, stages, tables={"series": {"rt": {}}}, buyback_price="rt")
    assert profit(results) == earned
    assert results.schedule["clawed_reserve_up"].tolist() == [0] * 18 + [given_up] + [0] * 5
    assert results.fills.query("market == 'up' and volume < 0")["price"].tolist() == [real_time] * given_up


@pytest.mark.parametrize(("published", "earned"), [(None, 240 + 100 - 120), ("T-2h", 240)])
def test_until_the_real_time_price_is_known_the_auctions_stands_in(published, earned):
    prices = {"up": series([10] * 24), "rt": series([120] * 24), "f": series([10] * 24)}
    prices["id"] = series([51] * 18 + [150] + [50] * 5)
    stages = [{"trade": ["up"], "prices": {"up": "f"}}, {"trade": ["id"], "clawback": ["up"], "every": "1h"}]
    spec = spec_of(
        prices,
        {"s": {"stages": stages}},
        battery=BATTERY,
        markets={"id": {"published": "always"}},
        reserves={"up": AUCTION | {"buyback_price": "rt"}},
        series={"rt": {"published": published} if published else {}},
        forecasts={"f": {"market": "up", "method": "file", "published": "always"}},
    )
    assert profit(arb.run(spec, prices=prices)) == earned
    assert arb.check(spec, prices=prices, scramble=True) == {"s": []}


def test_a_bid_tells_what_it_gives_up():
    prices = {"id": SPIKE, "up": series([10] * 24), "f": series([10] * 24)}
    stages = [{"trade": ["up"], "prices": {"up": "f"}}, {"trade": ["id"], "clawback": ["up"]}]
    known = {"published": "always"}
    tables = {"markets": {"id": known}, "forecasts": {"f": {"market": "up", "method": "file"} | known}}
    spec = spec_of(prices, {"s": {"stages": stages}}, battery=BATTERY, reserves={"up": AUCTION}, **tables)
    offers = arb.bid(spec, "s", "2024-01-01", stage=1, prices=prices)
    bids = arb.bid(spec, "s", "2024-01-01", stage=2, positions=offers, prices=prices)
    assert set(bids["market"]) == {"id"}
    assert "gives up 1 MW of its sell in 'up' from 2024-01-01 18:00" in str(bids.attrs["warnings"])


@pytest.mark.parametrize(("price", "cash"), [(5, 20 * 5), (-5, 24 * -5)])
def test_an_outage_loses_a_payment_and_still_owes_a_charge(price, cash):
    prices = {"da": series([50] * 24), "up": series([price] * 24), "on": series([1] * 10 + [0] * 4 + [1] * 10)}
    stage = {"trade": ["up"], "constraints": {"all": "reserve >= power_mw"}}
    tables = {"series": {"on": {"assume": 1}}}
    results = traded(prices, [stage], {"availability": "on"}, tables)
    assert results.summary["strategies"]["s"]["cash"]["reserves"] == cash


@pytest.mark.parametrize(
    ("stage", "reserve", "warning"),
    [
        ({"prices": {"up": "f"}}, {"pays": "bid"}, "these offers have no price"),
        ({"limit": {"up": {"sell": "1", "learn_days": 5}}}, {}, "`learn_days` has no effect"),
        ({}, {"buyback_price": 5}, "`buyback_price` has no effect"),
        ({}, {"gate_span": "1h"}, "`gate_span` has no effect"),
        ({"trade": ["up", "da"]}, {}, "no strategy of this run trades 'id'"),
    ],
)
def test_what_has_no_effect_gets_a_warning(stage, reserve, warning):
    tables = {"forecasts": {"f": {"market": "up", "method": "actual"}}}
    results = traded({"da": SPIKE, "id": SPIKE, "up": SPIKE}, [{"trade": ["up"]} | stage], tables=tables, **reserve)
    assert warning in " ".join(results.summary["warnings"])


@pytest.mark.parametrize(
    ("stage", "error"),
    [
        ({"trade": ["da"], "limit": {"da": {"sell": "opportunity_cost"}}}, "only known once the plan is made"),
        ({"trade": ["da"], "penalties": {"p": "opportunity_cost * reserve * step_h"}}, "only known once"),
        ({"trade": ["up"], "clawback": ["up"]}, "one stage cannot do both"),
    ],
)
def test_what_cannot_work_is_refused(stage, error):
    with pytest.raises(arb.SpecError, match=error):
        traded({"da": SPIKE, "up": SPIKE}, [{"trade": ["up"]}, stage], pays="bid")
