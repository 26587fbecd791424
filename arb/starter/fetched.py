"""Fits a starter spec to a folder that `arb fetch` filled: in GB, the whole revenue stack."""

from dataclasses import replace
from pathlib import Path

from arb.errors import DataError, Fault
from arb.fetch import elexon_system, energy_charts, neso_response
from arb.fetch.folder import Folder
from arb.fetch.series import AUCTION_CLOCK
from arb.reader.readings import Request
from arb.starter.own_prices import own_outline
from arb.starter.places import on_clock, presets_in
from arb.starter.project import BRITISH_ZONE, Outline, Source

_MARKETS = {"da": "day_ahead.csv", "id": "intraday.csv"}
_UNCOUPLED = ("CH", "ME", "RS", "MK", "AL", "BA", "XK", "UA")  # zones with an auction of their own
_OWN_AUCTIONS = {"NO2NSL": {"da": "eu/nsl"}}


def fetched_outline(folder: Path, timezone: str | None) -> Outline | None:
    """None for a folder that no fetch wrote to."""
    zone = Folder(folder, "").owner()
    if zone is None:
        return None
    folder = folder.resolve()
    paths = {market: [str(folder / file)] for market, file in _MARKETS.items() if (folder / file).exists()}
    if not paths:
        raise DataError(Fault("holds no prices", "run `arb fetch` for this folder again", str(folder)))
    if zone != "GB":
        presets = {} if zone.startswith(_UNCOUPLED) else presets_in(AUCTION_CLOCK.key) | _OWN_AUCTIONS.get(zone, {})
        outline = own_outline(paths, Request((), timezone=timezone or AUCTION_CLOCK.key), presets)
        return replace(outline, currency="EUR", series=_series(folder, _deadlines(outline.timezone)))
    response = folder / neso_response.RESPONSE.file
    services = neso_response.RESPONSE.services if response.exists() else ()
    reserves = {name.lower(): {"path": [str(response)], "column": name} for name in services}
    presets = {"da": "gb/n2ex", "id": "gb/index"} | {name: f"gb/{name}" for name in reserves}
    outline = own_outline(paths, Request((), timezone=timezone or BRITISH_ZONE), presets, reserves)
    imbalance = elexon_system.PRICE_FILE if (folder / elexon_system.PRICE_FILE).exists() else None
    return replace(outline, currency="GBP", series=_series(folder, {}), imbalance=imbalance)


def _series(folder: Path, published: dict[str, str]) -> dict[str, Source]:
    files = {file.name.removesuffix("_forecast.csv"): file.name for file in sorted(folder.glob("*_forecast.csv"))}
    credited = {line.partition(": ")[0] for line in Folder(folder, "").credits()}
    return {
        name: {"path": file, "unit": "MW"} | ({"published": published[name]} if name in published else {})
        for name, file in files.items()
        if file in credited
    }


def _deadlines(timezone: str) -> dict[str, str]:
    """The forecasts' deadlines are Central European, but a series' `published` is on the backtest's clock."""
    return {name: on_clock(time, AUCTION_CLOCK.key, timezone) for name, (_, time) in energy_charts.FORECASTS.items()}
