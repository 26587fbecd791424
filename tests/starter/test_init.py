import json
import re
import tomllib

import pytest
from support import ROOT, command, synthetic_prices, write_prices

import arb
from arb.reader.readings import Request
from arb.starter import synthetic
from arb.starter.json_schema import spec_schema
from arb.starter.own_prices import own_outline
from arb.starter.project import synthetic_outline, write_project


def test_the_quickstart_files_are_the_generator_s():
    made = synthetic.price_files() | synthetic.further_files()
    committed = {path.name: path.read_text() for path in (ROOT / "examples/quickstart").glob("*.csv")}
    assert committed.keys() == made.keys()
    assert [name for name in made if made[name] != committed[name]] == []


def test_the_starter_runs_at_once_and_so_do_its_options(tmp_path):
    assert command("init", "my demo", cwd=tmp_path).returncode == 0
    spec = tmp_path / "my demo/spec.toml"
    text = spec.read_text()
    assert json.loads((spec.parent / re.match(r"#:schema (.*)", text)[1]).read_text()) == spec_schema()
    short = {"backtest.end": "2024-02-02"}
    before = arb.run(spec, set=short).summary
    assert before["synthetic"]
    assert (next(iter(before["strategies"])), before["strategies"]["backed"]["hindsight"]) == ("backed", False)
    spec.write_text(re.sub(r"^# ", "", text, flags=re.MULTILINE))
    assert (
        0
        < arb.run(spec, set=short | {"backtest.strategies": ["mine"]}).summary["strategies"]["mine"]["profit"]
        < before["strategies"]["mine"]["profit"]
    )


@pytest.mark.parametrize("name", ["spec.toml", "arb.schema.json", "synthetic_intraday.csv"])
def test_nothing_is_overwritten(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(arb.DataError, match=f"already holds {name}"):
        write_project(tmp_path, synthetic_outline())
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {name: "mine"}


def test_the_user_s_files_with_a_gap_and_an_awkward_name(tmp_path):
    prices, name = synthetic_prices(17, zone="Europe/Berlin"), 'the "day" \\ é.csv'
    write_prices(tmp_path / name, prices["da"])
    write_prices(tmp_path / "id.csv", prices["id"].drop(prices["id"]["2024-01-15 03:00":"2024-01-15 12:00"].index))
    done = command(
        "init", "own", "--day-ahead", name, "--intraday", "id.csv", "--timezone", "Europe/Berlin", cwd=tmp_path
    )
    assert done.returncode == 0, done.stderr
    spec = tmp_path / "own/spec.toml"
    assert tomllib.loads(spec.read_text())["markets"]["da"]["prices"] == f"../{name}"
    results = arb.run(spec, set={"batteries.main.round_trip_efficiency": 1})
    assert not results.summary["synthetic"]
    assert set(results.summary["strategies"]) == {"da_only", "id_only", "integrated", "online_da", "mine"}
    assert {int(str(date)[8:10]) for date in results.daily.date} == {9, 10, 11, 12, 13, 14, 16, 17}


def test_one_day_without_a_zone_in_a_chosen_column(tmp_path):
    rows = [f"2024-07-01 {hour:02}:00,{hour},{hour % 7}" for hour in range(24)]
    (tmp_path / "p.csv").write_text("\n".join(["time,north,south", *rows]))
    files = {"id": [str(tmp_path / "p.csv")]}
    write_project(tmp_path, own_outline(files, Request((), column="south", timezone="Europe/London")))
    prices = tomllib.loads((tmp_path / "spec.toml").read_text())["markets"]["id"]["prices"]
    assert prices == {"path": "p.csv", "column": "south", "timezone": "Europe/London"}
    assert set(arb.check(tmp_path / "spec.toml")) == {"id_only", "mine"}


def test_the_reader_s_options_reach_the_spec(tmp_path):
    rows = [f"{hour},{zone},{hour % 7}.5" for hour in range(1, 25) for zone in "AB"]
    (tmp_path / "p.csv").write_text("\n".join(["hour,zone,price", *rows]))
    options = ["--timezone", "UTC", "--date", "2024-07-01", "--unit", "p/kWh", "--where", "zone=B"]
    assert command("init", ".", "--day-ahead", "p.csv", *options, cwd=tmp_path).returncode == 0
    prices = tomllib.loads((tmp_path / "spec.toml").read_text())["markets"]["da"]["prices"]
    assert prices == {"path": "p.csv", "timezone": "UTC", "date": "2024-07-01", "unit": "p/kWh", "where": {"zone": "B"}}


def test_a_typical_year_with_the_skipped_hour_filled_in(tmp_path):
    rows = [f"3,31,{hour},{90 if hour == 18 else 50}" for hour in range(24)]
    (tmp_path / "p.csv").write_text("\n".join(["month,day,hour,price", *rows]))
    options = "--timezone", "Europe/Berlin", "--year", "2024", "--skipped-hour", "drop"
    assert command("init", "mine", "--day-ahead", "p.csv", *options, cwd=tmp_path).returncode == 0
    schedule = arb.run(tmp_path / "mine/spec.toml", set={"backtest.strategies": ["da_only"]}).schedule
    assert len(schedule) == 23


def test_a_file_in_utc_does_not_tell_the_market_s_zone(tmp_path):
    write_prices(tmp_path / "p.csv", synthetic_prices(2)["da"])
    with pytest.raises(arb.SpecError, match="--timezone"):
        own_outline({"da": [str(tmp_path / "p.csv")]}, Request(()))


def test_options_without_a_file_write_nothing(tmp_path):
    done = command("init", "demo", "--timezone", "UTC", cwd=tmp_path)
    assert (done.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "--day-ahead" in done.stderr


@pytest.mark.parametrize(
    ("zone", "preset", "day_start"),
    [
        ("Europe/Lisbon", "eu/day-ahead", "D-1 23:00"),
        ("Europe/Helsinki", "eu/day-ahead", "D 01:00"),
        ("UTC", None, "D 00:00"),
    ],
)
def test_the_zone_chooses_the_preset_and_the_auction_s_day(tmp_path, zone, preset, day_start):
    write_prices(tmp_path / "p.csv", synthetic_prices(2, zone="Europe/Brussels")["da"])
    write_project(tmp_path, own_outline({"da": [str(tmp_path / "p.csv")]}, Request((), timezone=zone)))
    spec = tomllib.loads((tmp_path / "spec.toml").read_text())
    assert (spec["markets"]["da"].get("preset"), spec["backtest"]["day_start"]) == (preset, day_start)
