"""Response prices, the system price and the imbalance volume, and the spec that `arb init` fits to a download."""

import shutil
import tomllib
from datetime import datetime
from unittest.mock import ANY

from support import ROOT
from typer.testing import CliRunner

import arb
from arb.cli.main import app
from arb.dsl.document import read_document
from arb.dsl.spec import load_spec

LONG_DAY = ("2025-10-26", "2025-10-26")


def started(out, *options):
    done = CliRunner().invoke(app, ["init", str(out), *options], catch_exceptions=False)
    return tomllib.loads((out / "spec.toml").read_text()), done.stdout


def test_the_day_on_which_the_clock_goes_back(fetch, services, lines, out):
    block = int(datetime.fromisoformat("2025-10-26T03:00Z").timestamp())
    services.response_rows = {(block, "DCL"): (0, 0), (block, "DCH"): (0, 50), (block, "DRH"): (-2, 9)}
    outcome = fetch("gb", *LONG_DAY, balancing=True)
    assert "response.csv: 6 of 6 prices" in outcome.stdout and "left empty: 1 of DCL" in outcome.stderr
    assert lines("response.csv")[:3] == [
        "time,DCL,DCH,DML,DMH,DRL,DRH",
        "2025-10-25T22:00:00Z,22.1,22.0,22.3,22.2,22.5,22.4",
        "2025-10-26T03:00:00Z,,0.0,3.3,3.2,3.5,-2.0",
    ]
    prices, volumes = lines("imbalance.csv"), lines("net_imbalance_volume.csv")
    assert (len(prices), prices[1], prices[-1]) == (
        51,
        "2025-10-25T22:00:00Z,102522.0",
        "2025-10-26T22:30:00Z,102622.3",
    )
    assert (len(volumes), volumes[11]) == (51, f"2025-10-26T03:00:00Z,{-block % 7:.1f}")
    assert len(services.requests["elexon"]) == 3  # the index, and two settlement days for both files
    services.requests = {"neso": [], "elexon": []}
    assert fetch("gb", *LONG_DAY, balancing=True).status == 0
    assert services.requests == {"neso": [], "elexon": []}
    spec, said = started(out)
    assert "stack" not in spec["backtest"]["strategies"] and "three weeks" in said


def test_the_further_reserves_come_from_the_same_reply(fetch, services, lines, out):
    outcome = fetch("gb", *LONG_DAY, "--reserves", balancing=True)
    assert "reserve.csv: 50 of 50 prices" in outcome.stdout and "50 of NQR" in outcome.stderr
    assert lines("reserve.csv")[:2] == ["time,PQR,NQR,PBR,NBR,PSR,NSR", "2025-10-25T22:00:00Z,102522.0,,,102522.0,,"]
    assert len(services.requests["neso"]) == 5  # two listings, the auction's prices, and two files of results
    assert "leave out --reserves" in fetch("DE-LU", *LONG_DAY, "--reserves").stderr


def test_the_north_sea_link_closes_with_n2ex(fetch, out):
    fetch("no2nsl", "2024-01-10", "2024-01-10")
    started(out)
    assert load_spec(read_document(out)).settings.markets["da"].gate == "D-1 10:50"


def test_a_download_of_release_1_1_is_complete_as_it_is(fetch, services, contents, out):
    shutil.copytree(ROOT / "tests/compatibility/release_1_1/synthetic_download", out)
    before = contents()
    assert fetch("gb", "2025-10-01", "2025-10-01", forecasts=True, balancing=True).status == 0
    assert not any(services.requests.values())
    assert contents() == before | {"ATTRIBUTION.txt": ANY}  # it names the current year


def test_a_range_without_response_prices_keeps_the_rest(fetch, contents):
    outcome = fetch("gb", "2025-09-10", "2025-09-10", balancing=True)
    assert outcome.status == 0 and "results start on" in outcome.stderr
    assert {"response.csv", "imbalance.csv"} & contents().keys() == {"imbalance.csv"}


def test_two_commands_lead_to_the_stack(fetch, out):
    assert "Next: arb init" in fetch("gb", "2025-10-06", "2025-10-28", balancing=True).stderr
    day = {"backtest.start": "2025-10-28", "backtest.end": "2025-10-28", "backtest.strategies": ["da_only"]}
    assert "da_only" in arb.check(ROOT / "examples/gb/balancing.toml", data_dir=out, set=day)  # it finds every file
    backtest = started(out)[0]["backtest"]
    assert (backtest["strategies"], str(backtest["start"])) == (["stack"], "2025-10-27")
    settings = load_spec(read_document(out).overriding({"backtest.strategies": ["backed"]})).settings
    assert {name: market.gate for name, market in settings.markets.items()} == {"da": "D-1 09:50", "id": "T-60min"}
    services = {r.prices.column: (r.direction, r.energy_h, r.recovery_share) for r in settings.reserves.values()}
    terms = {"DC": (0.25, 0.1), "DM": (0.5, 0.2), "DR": (1, 0.4)}
    assert services == {n + end: (way, *terms[n]) for n in terms for end, way in (("L", "up"), ("H", "down"))}


def test_a_european_download_on_another_clock(fetch, out):
    fetch("DE-LU", "2024-01-10", "2024-01-10", forecasts=True)
    spec, _ = started(out, "--timezone", "Europe/Helsinki")
    assert (spec["markets"]["da"]["preset"], spec["backtest"]["day_start"]) == ("eu/day-ahead", "D 01:00")
    assert spec["series"]["demand"] == {"path": "demand_forecast.csv", "unit": "MW", "published": "D-1 11:00"}
