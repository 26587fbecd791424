"""`arb bid` on data that is cut off at the gate."""

import numpy as np
import pandas as pd
import pytest
from support import command, spec_of, synthetic_prices, write_prices

import arb

DATE = "2024-03-31"  # a day of 23 hours
PRICES = synthetic_prices(130, start="2023-11-30", zone="Europe/London")
BACKTEST = {"timezone": "Europe/London", "day_start": "D-1 23:00", "start": "2024-03-29", "end": "2024-04-01"}
SPEC = spec_of(
    PRICES, "online_da", battery={"power_mw": 10, "cycles_per_day": 2, "degradation_cost": 1}, backtest=BACKTEST
)


def known_at(now):
    """What the two markets had published."""
    auction_day = (now - pd.Timedelta(hours=10)).tz_localize(None).normalize() + pd.Timedelta(days=1, hours=23)
    return {
        "da": PRICES["da"][PRICES["da"].index < auction_day.tz_localize(now.tz)],
        "id": PRICES["id"][PRICES["id"].index <= now - pd.Timedelta(hours=1)],
    }


def by_period(bids):
    return sorted(
        (time, row.market, row.side, round(row.mw / 2, 6), str(row.limit))
        for row in bids.itertuples()
        for time in pd.date_range(row.start, row.end, freq="30min", inclusive="left")
    )


def placed(strategy):
    orders = arb.run(SPEC, prices=PRICES, set={"backtest.strategies": [strategy]}).orders.query("strategy == @strategy")
    return orders[orders["time"].between("2024-03-30 23:00Z", "2024-03-31 21:30Z")]


def as_rows(orders):
    return sorted((row.time, row.market, row.side, round(row.volume, 6), str(row.limit)) for row in orders.itertuples())


@pytest.mark.parametrize(
    "strategy", ["online_da", "online_id", "integrated_online", "walk_forward", "rolling", "risk_aware"]
)
def test_a_bid_is_what_the_backtest_placed(strategy):
    decisions = list(placed(strategy).groupby(["stage", "decided"]))
    assert decisions
    for (stage, now), orders in (*decisions[:2], *decisions[2:][-1:]):
        at = f"{'D' if now.day == 31 else 'D-1'} {now:%H:%M}"
        bids = arb.bid(SPEC, strategy, DATE, stage=stage, at=at, prices=known_at(now))
        assert by_period(bids) == as_rows(orders)


@pytest.mark.parametrize("strategy", ["integrated_online", "rolling"])
def test_positions_stand_in_for_the_earlier_decisions(tmp_path, strategy):
    orders = placed(strategy)
    now = orders["decided"].max()
    held = orders[orders["decided"] < now]
    held = held[(held["market"] == "id") | (held["time"].dt.minute == 0)]
    length = pd.to_timedelta(held["market"].map({"da": "1h", "id": "30min"}))
    table = held[["market", "side"]].assign(start=held["time"], end=held["time"] + length, mw=held["cleared"] * 2)
    table[:1].to_csv(tmp_path / "held_1.csv", index=False)
    table[1:].to_csv(tmp_path / "held_2.csv", index=False, sep=";", decimal=",")
    at = f"{'D' if now.day == 31 else 'D-1'} {now:%H:%M}"
    bids = arb.bid(SPEC, strategy, DATE, at=at, positions=tmp_path / "held_*.csv", prices=known_at(now))
    assert bids.attrs["stage"] == 2
    assert by_period(bids) == as_rows(orders[orders["decided"] == now])


def test_a_position_without_an_offset_is_on_the_backtests_clock(tmp_path):
    def bids_after(start, end):
        (tmp_path / "held.csv").write_text(f"start,end,market,side,mw\n{start},{end},da,sell,10\n")
        return arb.bid(SPEC, "integrated_online", DATE, positions=[tmp_path / "held.csv"], prices=PRICES)

    assert bids_after("2024-03-31 12:00", "2024-03-31 13:00").equals(
        bids_after("2024-03-31T11:00Z", "2024-03-31T12:00Z")
    )


def test_the_state_of_charge_is_sold_by_the_days_end():
    bids = arb.bid(SPEC, "online_da", DATE, soc=0.4, prices=PRICES)
    volumes = bids.groupby("side")["mw"].sum()
    assert volumes["sell"] - volumes["buy"] == pytest.approx(4)


def test_hindsight_and_stale_data_are_refused(caplog):
    with pytest.raises(arb.SpecError, match="'da_only' uses hindsight"):
        arb.bid(SPEC, "da_only", DATE, prices=PRICES)
    with pytest.raises(arb.DataError, match="stale data: the price of 'da' lacks 2024-03-29 23:00 to 2024-03-30 23:00"):
        arb.bid(SPEC, "online_da", DATE, prices=known_at(pd.Timestamp("2024-03-29 09:50", tz="Europe/London")))
    with pytest.raises(arb.DataError, match="stale data: the price of 'id'"):
        arb.bid(SPEC, "online_id", DATE, prices=known_at(pd.Timestamp("2024-03-30 19:00", tz="Europe/London")))
    arb.bid(SPEC, "online_id", DATE, prices=known_at(pd.Timestamp("2024-03-30 22:00", tz="Europe/London")))
    assert "its last value stands in" in caplog.text


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-03-31T01:00,2024-03-31T11:00Z,da,buy,1", "the clock changes then"),
        ("Sunday 10:00,2024-03-31T11:00Z,da,buy,1", "not a time"),
        ("2024-03-31T10:30Z,2024-03-31T11:00Z,da,buy,1", "not where a product of 'da' starts or ends"),
        ("2024-04-02T10:00Z,2024-04-02T11:00Z,da,buy,1", "on that day"),
        ("2024-03-31T10:00Z,2024-03-31T11:00Z,da,buy,-1", "not a volume"),
        ("2024-03-31T10:00Z,2024-03-31T11:00Z,da,by,1", "did you mean 'buy'"),
    ],
)
def test_a_faulty_position_is_named(tmp_path, row, message):
    (tmp_path / "held.csv").write_text(f"start,end,market,side,mw\n{row}\n")
    with pytest.raises(arb.DataError, match=f"(?s)held.csv:2: .*{message}"):
        arb.bid(SPEC, "integrated_online", DATE, positions=tmp_path / "held.csv", prices=PRICES)


def test_the_command_writes_the_table_that_it_prints(tmp_path):
    write_prices(tmp_path / "da.csv", known_at(pd.Timestamp("2024-03-30 09:50", tz="Europe/London"))["da"])
    (tmp_path / "spec.toml").write_text(
        'backtest = { timezone = "Europe/London", day_start = "D-1 23:00" }\n'
        "batteries.main = { power_mw = 10, duration_h = 1, cycles_per_day = 2, degradation_cost = 1 }\n"
        'markets.da = { prices = "da.csv", gate = "D-1 09:50", published = "D-1 10:00" }\n'
    )
    done = command("bid", "spec.toml", "--strategy", "online_da", "--date", DATE, "--out", "bids", cwd=tmp_path)
    written = pd.read_csv(tmp_path / "bids/bids.csv")
    assert "stage 1, as of 2024-03-30T09:50:00+00:00" in done.stdout
    assert written["mw"].sum() == pytest.approx(40)
    assert [line.split()[-2] for line in done.stdout.splitlines()[4:]] == [f"{mw:.3f}" for mw in written["mw"]]


def ledger_before(orders, now):
    """What had cleared, as positions. Each row is one period, so an hourly product is taken from its first."""
    held = orders[
        (orders["decided"] < now)
        & ((orders["market"] == "id") | (orders["time"].dt.minute == 0) | (orders["battery"] == "(site)"))
    ]
    length = pd.to_timedelta(
        held["market"].map({"da": "1h", "id": "30min"}).where(held["battery"] != "(site)", "30min")
    )
    return held[["battery", "market", "side"]].assign(
        start=held["time"], end=held["time"] + length, mw=held["cleared"] * 2
    )


@pytest.mark.parametrize("told", ["positions alone", "level and budgets"])
@pytest.mark.parametrize(
    ("strategy", "site"),
    [("walk_forward", {}), ("rolling", {}), ("walk_forward", {"generation": 3, "export_limit_mw": 10})],
)
def test_a_chain_of_bids_places_the_orders_of_a_backtest_with_linked_days(strategy, site, told):
    battery = {"power_mw": 10, "duration_h": 2, "soc_start": 0.5, "round_trip_efficiency": 0.86, "degradation_cost": 1}
    battery |= {"cycles_per_day": 2, "cycles_per_year": 450}
    backtest = BACKTEST | {"lookahead": "1d", "end": "2024-04-03"}
    spec = spec_of(
        PRICES,
        {"s": {"extends": strategy, "benchmark": "s"}},
        battery=battery,
        backtest=backtest,
        **({"site": site} if site else {}),
    )
    results = arb.run(spec, prices=PRICES)
    schedule, orders = results.schedule.query("battery == 'main'"), results.orders
    ends = (schedule["time"] + pd.Timedelta("30min")).map(pd.Timestamp.timestamp)
    cycles = schedule["actual_charge"] * 0.86**0.5 / 20
    decisions = list(
        orders[orders["time"].between("2024-03-30 23:00Z", "2024-03-31 21:30Z")].groupby(["stage", "decided"])
    )
    assert len(decisions) >= 2
    for (stage, now), placed in decisions[:2] + decisions[3::4]:
        state = {"positions": ledger_before(orders, now)}
        if told == "level and budgets":
            begun = schedule["time"] < now  # a period that has begun counts in full
            state["positions"] = state["positions"][state["positions"]["end"] > now]
            state["soc_now"] = np.interp(now.timestamp(), ends, schedule["soc"]) / 20
            today = schedule["date"] == schedule["date"][~begun].iloc[0]
            state["spent"] = {"yearly_cycles": cycles[begun].sum(), "cycles": cycles[begun & today].sum()}
        at = f"{'D' if now.day == 31 else 'D-1'} {now:%H:%M}"
        bids = arb.bid(spec, "s", DATE, stage=stage, at=at, prices=known_at(now), **state)
        assert by_period(bids) == as_rows(placed)


def test_a_spent_budget_leaves_less_to_trade(caplog):
    def bought(**state):
        bids = arb.bid(SPEC, "online_da", DATE, prices=PRICES, set={"batteries.main.cycles_per_year": 366}, **state)
        return bids.query("side == 'buy'")["mw"].sum()

    # Since the start, 71 hours have accrued 71/24 cycles.
    assert bought(spent={"yearly_cycles": 2.5}) == pytest.approx(10 * (71 / 24 - 2.5))
    assert bought(spent={"cycles": 1.75, "yearly_cycles": 0}) == pytest.approx(2.5)
    assert not caplog.text
    assert bought() == pytest.approx(10 * 23 / 24)
    assert "give --spent yearly_cycles=" in caplog.text
    with pytest.raises(arb.SpecError, match="did you mean 'yearly_cycles'"):
        bought(spent={"yearly_cycle": 1})


def test_a_level_measured_the_day_before_is_carried_on_by_the_positions():
    held = pd.DataFrame(
        [["2024-03-30 18:00", "2024-03-30 19:00", "da", "sell", 3]], columns=["start", "end", "market", "side", "mw"]
    )
    volumes = arb.bid(SPEC, "online_da", DATE, soc_now=0.7, positions=held, prices=PRICES).groupby("side")["mw"].sum()
    assert volumes["sell"] - volumes["buy"] == pytest.approx(4)


def positions(*rows):
    return pd.DataFrame(rows, columns=["start", "end", "market", "side", "mw"])


def test_the_past_follows_the_positions_even_where_their_future_cannot():
    """The battery is empty again by 09:00, so the evening's sale needs a purchase. Tomorrow's rows do not matter."""
    held = positions(
        *(
            (f"{DATE} {hour:02}:00", f"{DATE} {hour + 1:02}:00", "da", side, 10)
            for hour, side in ((3, "buy"), (8, "sell"), (18, "sell"))
        ),
        ("2024-04-01 03:00", "2024-04-01 04:00", "da", "buy", 10),
    )
    stages = [
        {"trade": ["da"], "prices": {"da": "da_mean"}},
        {"trade": ["id"], "prices": {"id": "id_mean"}, "at": "D 11:00"},
    ]
    spec = SPEC | {"strategies": {"s": {"extends": "sequential", "stages": stages}}}
    bids = arb.bid(spec, "s", DATE, positions=held, prices=PRICES)
    volumes = bids.groupby("side")["mw"].sum() / 2
    assert volumes["buy"] - volumes.get("sell", 0) == pytest.approx(10)
    assert bids.equals(arb.bid(spec, "s", DATE, positions=held, prices=PRICES, soc_now=0))


def test_a_budget_that_does_not_bind_leaves_the_level_to_the_positions():
    held = positions(("2024-03-30 03:00", "2024-03-30 04:00", "da", "buy", 10))
    linked = {"backtest.lookahead": "1d", "batteries.main.cycles_per_year": 5000}
    told = arb.bid(SPEC, "online_id", DATE, positions=held, prices=PRICES, set=linked, spent={"yearly_cycles": 1})
    assert told.equals(arb.bid(SPEC, "online_id", DATE, positions=held, prices=PRICES, set=linked))
    assert not told.equals(arb.bid(SPEC, "online_id", DATE, prices=PRICES, set=linked))


@pytest.mark.parametrize(
    "state", [{"soc": "0.4"}, {"soc_now": 40}, {"soc": 0.1, "soc_now": 0.1}, {"spent": {"cycles": "1"}}]
)
def test_a_faulty_state_is_named(state):
    with pytest.raises(arb.SpecError, match=r"--s"):
        arb.bid(SPEC, "online_da", DATE, prices=PRICES, **state)
