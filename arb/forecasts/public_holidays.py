"""The days on which a country does not work."""

from collections.abc import Container
from datetime import date
from functools import cache
from importlib.resources import files

_MAIN_REGION = {"GB": "ENG"}  # only some of its holidays hold in all its nations


@cache
def holidays_in(place: str | None, timezone: str) -> Container[date]:
    """Of a country or region such as DE or US-TX, or else of the zone's country. ValueError if it is unknown.

    A zone without a country gets the days that most of Europe keeps: those on which its payment system closes.
    """
    import holidays

    country, _, region = (place or _country_of(timezone)).upper().partition("-")
    try:
        return holidays.country_holidays(country, subdiv=region or _MAIN_REGION.get(country))
    except NotImplementedError:
        if place is not None:
            raise ValueError(f"no public holidays are known for '{place}'") from None
        return holidays.financial_holidays("ECB")


def _country_of(timezone: str) -> str:
    lines = files("tzdata").joinpath("zoneinfo", "zone.tab").read_text(encoding="utf-8").splitlines()
    return next((row[0] for row in (line.split("\t") for line in lines) if row[2:3] == [timezone]), "none")
