"""Day-ahead prices and forecasts for European bidding zones, from Fraunhofer ISE's Energy-Charts."""

import json
import re
from functools import partial
from typing import Any

from arb.errors import Fault, SpecError, did_you_mean
from arb.fetch.series import Batch, Series, Table, by_start, forecast, number
from arb.fetch.web import RefusedError, Service, Web

ENERGY_CHARTS = Service("Energy-Charts", "https://api.energy-charts.info", "ARB_ENERGY_CHARTS_URL")
_STEPS = (3600, 1800, 900)
_DAYS_PER_REQUEST = 366  # the service limits how often it is asked, so ask for much at once
# For spelling and hints only: a zone that is not listed is still asked for.
_ZONES = (
    *("AT", "BE", "BG", "CH", "CZ", "DE-LU", "DE-AT-LU", "DK1", "DK2", "EE", "ES", "FI", "FR", "GR", "HR", "HU"),
    *("IT-Calabria", "IT-Centre-North", "IT-Centre-South", "IT-North", "IT-SACOAC", "IT-SACODC", "IT-Sardinia"),
    *("IT-Sicily", "IT-South", "LT", "LV", "ME", "NL", "NO1", "NO2", "NO2NSL", "NO3", "NO4", "NO5", "PL", "PT"),
    *("RO", "RS", "SE1", "SE2", "SE3", "SE4", "SI", "SK"),
)
# Each forecast's production type, and the deadline that Regulation (EU) 543/2013 sets for it in Articles 6 and 14.
FORECASTS = {
    "demand": ("load", "D-1 10:00"),
    "wind_onshore": ("wind_onshore", "D-1 18:00"),
    "wind_offshore": ("wind_offshore", "D-1 18:00"),
    "solar": ("solar", "D-1 18:00"),
}


def spelling(zone: str) -> str:
    """The zone as the service writes it."""
    if not re.fullmatch(r"[A-Za-z0-9()-]{2,30}", zone):
        raise SpecError(Fault(f"'{zone[:40]}' is not a bidding zone", _hint(zone)))
    return next((known for known in _ZONES if known.lower() == zone.lower()), zone)


def day_ahead(web: Web, zone: str) -> Series:
    coverage = "Energy-Charts has a zone's prices once the auction is over, for the years in which the zone existed"
    if zone not in _ZONES:
        coverage = f"'{zone}' may not be a bidding zone; {_hint(zone)}"
    download = partial(_download, web, zone)
    return Series("day_ahead.csv", ("price",), ENERGY_CHARTS.name, _STEPS, _DAYS_PER_REQUEST, download, coverage)


def forecasts(web: Web, zone: str) -> list[Series]:
    """The service has forecasts by country, not by zone, and gives no issue times."""
    country = zone[:2].lower()
    coverage = f"Energy-Charts does not have every kind of forecast for every country and year ({country.upper()})"
    series = []
    for name, (_, deadline) in FORECASTS.items():
        download = partial(_download_forecast, web, country, name)
        series.append(
            forecast(name, ENERGY_CHARTS.name, _STEPS, _DAYS_PER_REQUEST, download, coverage, published=deadline)
        )
    return series


def _hint(zone: str) -> str:
    if zone.upper() == "UK":
        return "did you mean 'gb'?"
    if same_country := [known for known in _ZONES if known[:2] == zone[:2].upper()]:
        return did_you_mean(zone, same_country)
    return "choose gb, or one of " + ", ".join(_ZONES)


def _download(web: Web, zone: str, start: int, end: int) -> Batch:
    try:
        body = web.get(ENERGY_CHARTS, "/price", {"bzn": zone, "start": str(start), "end": str(end)})
    except RefusedError as refusal:
        if refusal.status == 404:  # its answer to a range without prices
            return Batch({})
        if refusal.status in (400, 422) and zone not in _ZONES:
            raise SpecError(Fault(f"Energy-Charts does not know the bidding zone '{zone}'", _hint(zone))) from None
        raise
    with ENERGY_CHARTS.reading_reply():
        reply = json.loads(body)
        rows = _rows(reply, "price", "prices")
        licence = " ".join(reply["license_info"].split())
        credit = f"Day-ahead prices in {_unit(reply['unit'])}, from Energy-Charts (Fraunhofer ISE). Licence: {licence}"
    return Batch(rows, credit, _warning(reply))


def _download_forecast(web: Web, country: str, name: str, start: int, end: int) -> dict[str, Batch]:
    kind = {"production_type": FORECASTS[name][0], "forecast_type": "day-ahead"}
    try:
        body = web.get(
            ENERGY_CHARTS, "/public_power_forecast", {"country": country, **kind, "start": str(start), "end": str(end)}
        )
    except RefusedError as refusal:
        if refusal.status == 404:
            return {name: Batch({})}
        raise
    with ENERGY_CHARTS.reading_reply():
        reply = json.loads(body)
        if reply["forecast_type"] in ("current", "intraday"):  # these are revised up to delivery
            raise ValueError(f"it holds the {reply['forecast_type']} forecast, not the day-ahead one")
        rows = _rows(reply, "forecast_values", "forecasts")
    credit = (
        f"Day-ahead forecasts in MW for the whole country {country.upper()}, without issue times, "
        "from Energy-Charts.info (Fraunhofer ISE). Licence: CC BY 4.0"
    )
    return {name: Batch(rows, credit, _warning(reply))}


def _rows(reply: dict[str, Any], field: str, noun: str) -> Table:
    starts, values = reply["unix_seconds"] or [], reply[field] or []
    if len(starts) != len(values):
        raise ValueError(f"it has {len(starts)} times and {len(values)} {noun}")
    return by_start(((int(at), (number(value),)) for at, value in zip(starts, values, strict=True)), _STEPS[-1])


def _warning(reply: dict[str, Any]) -> str:
    return "Energy-Charts is retiring the request that arb makes; update arb" if reply.get("deprecated") else ""


def _unit(stated: str) -> str:
    if stated == "No Unit":  # some replies say this; the service documents all its prices as EUR/MWh
        return "EUR/MWh"
    if not re.fullmatch(r"[A-Z]{3}/MWh", unit := stated.replace(" ", "").replace("megawatt_hour", "MWh")):
        raise ValueError(f"its prices are in '{stated}', not in a currency per MWh")
    return unit
