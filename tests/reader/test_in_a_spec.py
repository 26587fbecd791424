import datetime as dt
import re

import pytest
from support import one_day, profit, spec_of

import arb

PRICES = one_day(10, 50, 20)


def test_a_bare_series_takes_the_keys_of_a_file():
    keys = {"timezone": "UTC+1", "unit": "p/kWh"}
    spec = spec_of({"da": None}, markets={"da": {"prices": keys}}, backtest={"timezone": "Europe/Berlin"})
    results = arb.run(spec, prices=PRICES.tz_localize(None))
    assert profit(results) == pytest.approx(400)
    read = "from the column 'value': times in Etc/GMT-1, values in GBP, per MWh, converted from 'p/kWh'"
    assert any(read in line for line in results.summary["assumptions"])


def test_a_bare_series_needs_a_name_among_several_markets():
    with pytest.raises(arb.SpecError, match='"da": …, "id": …'):
        arb.check(spec_of({"da": None, "id": None}), prices=PRICES)


def test_the_keys_reach_the_reader_and_its_warnings_the_user(tmp_path, caplog):
    rows = "Hour,Price\n" + "".join(f"{hour},0.{hour}\n" for hour in range(1, 25))
    (tmp_path / "p.csv").write_text(f"{rows.replace('0.', '9.')}\n{rows}")
    keys = {"path": "p.csv", "timezone": "UTC", "table": 2, "date": dt.date(2024, 1, 31), "time": "Hour"}
    arb.check(spec_of({"da": None}, markets={"da": {"prices": keys}}), data_dir=tmp_path)
    assert "in the price of 'da', the values look like prices per kWh" in caplog.text


def with_reserves(heading, hours=4, names=("fcr",), **keys):
    blocks = PRICES.resample(f"{hours}h").mean().rename(heading)
    prices = {"da": PRICES} | dict.fromkeys(names, blocks)
    return spec_of(prices, reserves={name: {"direction": "up", **keys} for name in names}), prices


@pytest.mark.parametrize(
    ("heading", "keys", "fix"),
    [
        ("CAPACITY_PRICE_[EUR/MW]", {}, "block"),
        ("Price per MW", {}, "block"),
        ("CAPACITY_PRICE_[(EUR/MW)/h]", {"price_per": "block"}, "hour"),
        ("Price (£/MWh)", {"price_per": "block"}, "hour"),
        ("Price (EUR per MW and hour)", {}, None),
        ("Price [EUR/MW]", {"price_per": "block"}, None),
        ("Price [EUR/MW]", {"hours": 1}, None),
        ("Price [EUR/MW]", {"prices": {"unit": "EUR/MW/h"}}, None),
        ("Price", {"price_per": "block"}, None),
    ],
)
def test_a_reserve_s_heading_is_held_against_price_per(caplog, heading, keys, fix):
    spec, prices = with_reserves(heading, **keys)
    arb.check(spec, prices=prices)
    assert re.findall(r'set price_per = "(\w+)" in \[reserves.fcr]', caplog.text) == [fix] * bool(fix)


def test_series_that_were_read_alike_share_an_assumption():
    spec, prices = with_reserves("clearing", names=("a", "b", "c"))
    read = [line for line in arb.run(spec, prices=prices).summary["assumptions"] if line.startswith("Read")]
    assert read[1:] == [
        "Read the price of 'a', 'b' and 'c' from the column 'clearing': times in UTC, values as written."
    ]


def test_a_unit_is_refused_where_it_does_not_fit_the_key():
    fee = {"path": "fee.csv", "unit": "kW"}
    with pytest.raises(arb.DataError, match="'kW' cannot be converted to money/MWh"):
        arb.check(spec_of({"da": None}, markets={"da": {"fee": fee}}), prices={"da": PRICES, "fee": PRICES})


@pytest.mark.parametrize("path", [r'"C:\Users\p.csv"', r'"data\new.csv"', r"'data\p.csv'", '"data\\"'])
def test_a_path_with_backslashes_gets_a_hint(tmp_path, path):
    tables = '[backtest]\ntimezone = "UTC"\nstrategies = "da_only"\n[batteries.main]\npower_mw = 1\nduration_h = 1\n'
    (tmp_path / "spec.toml").write_text(f"{tables}[markets.da]\nprices = {path}")
    with pytest.raises(arb.SpecError, match="write paths with / in place of"):
        arb.check(tmp_path / "spec.toml")
