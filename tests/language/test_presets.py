"""A preset stands for its keys, on its market's own clock."""

import pandas as pd
import pytest
from support import series, spec_of
from typer.testing import CliRunner

import arb
from arb.cli.main import app
from arb.dsl.document import Document
from arb.dsl.presets import MARKS, presets
from arb.dsl.spec import load_spec
from arb.feeds.loading import load_data
from arb.report.presets import preset_assumptions, preset_warnings


def loaded(market, zone="UTC", changes=None, **tables):
    data = spec_of({}, backtest={"timezone": zone}, **tables) | {"markets": {"da": market}}
    supplied = ["da", *tables.get("reserves", ()), *tables.keys() & {"imbalance"}]
    return load_spec(Document("spec.toml", data).overriding(changes or {}), supplied)


def utc(instant):
    return f"{pd.Timestamp(instant, unit='s'):%d %H:%M}"


def test_every_preset_is_valid_in_its_tables_and_has_sources():
    for name, preset in presets().items():
        assert all(fact.source and fact.mark in MARKS for fact in preset.facts.values())
        for table in preset.tables:
            others = {"reserves": {"reserves": {"r": {"preset": name}}}, "imbalance": {"imbalance": {"preset": name}}}
            if table == "markets":  # beside `da`, since the strategy could not trade every kind
                spec = loaded({}, changes={"markets.m": {"preset": name, "prices": __file__}})
            else:
                spec = loaded({}, **others[table])
            assert [use.preset.name for use in spec.presets.values()] == [name]


@pytest.mark.parametrize("zone", ["Europe/Lisbon", "Europe/Helsinki"])
@pytest.mark.parametrize(("start", "gate"), [("2024-01-09 23:00", "09 11:00"), ("2024-07-09 22:00", "09 10:00")])
def test_the_european_gate_is_at_noon_in_brussels(zone, start, gate):
    prices = series(range(24), start=start)
    data = load_data(loaded({"preset": "eu/day-ahead"}, zone), {"da": prices})
    first, stop = data.feeds["da"].span
    assert {utc(instant) for instant in data.gates["da"][first:stop]} == {gate}


def test_new_yorks_bids_close_75_minutes_before_the_hour():
    data = load_data(loaded({"preset": "nyiso/real-time"}), {"da": series(range(288), "5min", "2024-01-10")})
    assert [utc(instant) for instant in data.gates["da"][[0, 11, 12]]] == ["09 22:45", "09 22:45", "09 23:45"]


def test_european_products_go_from_hours_to_quarters():
    prices = pd.concat([series(range(24), start="2025-09-29 22:00"), series(range(96), "15min", "2025-09-30 22:00")])
    feed = load_data(loaded({"preset": "eu/day-ahead"}, "Europe/Berlin"), {"da": prices}).feeds["da"]
    assert (len(set(feed.product[:96])), len(set(feed.product[96:]))) == (24, 96)


def test_a_product_joins_shorter_rows_and_leaves_longer_ones_with_a_warning():
    hourly, half_hourly = loaded({"preset": "gb/n2ex"}), loaded({"preset": "gb/epex-30min"})
    data = load_data(hourly, {"da": series(range(48), "30min")})
    assert (list(data.feeds["da"].value[:2]), list(preset_warnings(hourly, data))) == ([0.5, 2.5], [])
    data = load_data(half_hourly, {"da": series(range(24))})
    assert data.timeline.step == 3600
    assert "come in steps of 1h" in next(preset_warnings(half_hourly, data))


def test_keys_override_and_the_assumptions_say_so():
    changes = {"markets.da.preset": "gb/epex", "markets.da.lot_mw": False}
    spec = loaded({"preset": "gb/n2ex", "gate": "D-1 09:00"}, changes=changes)
    market = spec.settings.markets["da"]
    assert (market.gate, market.published, market.lot_mw) == ("D-1 09:00", "D-1 09:30", None)
    assert next(preset_assumptions(spec)).endswith(
        "Unverified: max_price 4000, published D-1 09:30. "
        "Overridden: gate D-1 09:00 in place of D-1 09:20, lot_mw none in place of 0.1."
    )


@pytest.mark.parametrize(
    ("name", "words"),
    [("gb/dcl", r"move it to \[reserves"), ("n2ex", "mean 'gb/n2ex'"), ("zzz", "arb markets"), ([1], "preset's name")],
)
def test_a_wrong_preset_is_one_clear_fault(name, words):
    with pytest.raises(arb.SpecError, match=words) as caught:
        loaded({"preset": name})
    assert [fault.key for fault in caught.value.faults] == ["markets.da.preset"]


def test_the_command_lists_them_and_shows_sources():
    listed, one = (CliRunner().invoke(app, ["markets", *name]).stdout for name in ([], ["de/fcr"]))
    assert all(name in listed for name in presets())
    assert "regelleistung.net" in one and "unverified" in one
