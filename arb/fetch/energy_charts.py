"""Day-ahead prices of European bidding zones from Fraunhofer ISE's Energy-Charts."""

import json
import re
from functools import partial

from arb.errors import Fault, SpecError, did_you_mean
from arb.fetch.series import Batch, Series, by_start, number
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
        starts, prices = reply["unix_seconds"] or [], reply["price"] or []
        if len(starts) != len(prices):
            raise ValueError(f"it has {len(starts)} times and {len(prices)} prices")
        rows = by_start(((int(at), (number(price),)) for at, price in zip(starts, prices, strict=True)), _STEPS[-1])
        licence = " ".join(reply["license_info"].split())
        credit = f"Day-ahead prices in {_unit(reply['unit'])}, from Energy-Charts (Fraunhofer ISE). Licence: {licence}"
        warning = "Energy-Charts is retiring the request that arb makes; update arb" if reply.get("deprecated") else ""
    return Batch(rows, credit, warning)


def _unit(stated: str) -> str:
    if stated == "No Unit":  # some replies say this; the service documents all its prices as EUR/MWh
        return "EUR/MWh"
    if not re.fullmatch(r"[A-Z]{3}/MWh", unit := stated.replace(" ", "")):
        raise ValueError(f"its prices are in '{stated}', not in a currency per MWh")
    return unit
