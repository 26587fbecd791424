"""The days on which a country does not work."""

from collections.abc import Container
from datetime import date
from functools import cache
from importlib.resources import files

_MAIN_REGION = {"GB": "ENG", "CH": "ZH"}  # of countries in which only some holidays hold everywhere
# The zone database links these names to a zone of another country, or of one among many.
_MISLINKED = {"Iceland": "Atlantic/Reykjavik"} | dict.fromkeys(("CET", "EET", "EST", "MET", "MST", "WET"), "")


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
    """An old name, such as US/Central, has the country of the zone that it stands for."""
    countries = {row[2]: row[0] for row in _rows("zone.tab") if row[2:] and not row[0].startswith("#")}
    aliases = {row[2]: row[1] for row in _rows("tzdata.zi") if row[:1] == ["L"]} | _MISLINKED
    return countries.get(timezone) or countries.get(aliases.get(timezone, ""), "none")


def _rows(file: str) -> list[list[str]]:
    lines = files("tzdata").joinpath("zoneinfo", file).read_text(encoding="utf-8").splitlines()
    return [line.split() for line in lines]
