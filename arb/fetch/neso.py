"""N2EX day-ahead prices from NESO's data portal, a CKAN site that serves them as one CSV file."""

import csv
import json
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import quote

from arb.fetch.series import Batch, Row, Series, by_start, number, seconds
from arb.fetch.web import Service, Web

# NESO may block an address that asks its catalogue more than once a second, or its data store more than twice a minute.
NESO = Service("NESO", "https://api.neso.energy", "ARB_NESO_URL", pause_s=1)
DATASTORE = replace(NESO, pause_s=30, extra_timeout_s=240)  # a query may search millions of rows
_DATA_SET = "day-ahead-power-exchange-prices-nordpool"
_STEP = 3600
LICENCE = "Supported by National Energy SO Open Data. Licence: https://www.neso.energy/data-portal/neso-open-licence"
_CREDIT = f"N2EX day-ahead prices in GBP/MWh, from NESO's data portal. {LICENCE}"


def resources(web: Web, data_set: str) -> list[dict[str, Any]]:
    """A data set's files. Their ids are looked up, because the portal may issue new ones."""
    return list(json.loads(web.get(NESO, "/api/3/action/package_show", {"id": data_set}))["result"]["resources"])


def dump(web: Web, file: str) -> Iterator[dict[str, str]]:
    """All rows of the file with this id."""
    text = web.get(DATASTORE, f"/datastore/dump/{quote(file, safe='')}").decode("utf-8-sig")
    if not text.endswith("\n"):
        raise ValueError("it is not a whole CSV file")
    return csv.DictReader(text.splitlines())


def day_ahead(web: Web) -> Series:
    coverage = "NESO keeps a rolling five years, and adds new prices daily"
    return Series("day_ahead.csv", ("price",), NESO.name, (_STEP,), None, partial(_download, web), coverage)


def _download(web: Web, _start: int, _end: int) -> Batch:
    with NESO.reading_reply():
        files = resources(web, _DATA_SET)
        ids = [file["id"] for file in files if "N2EX" in file["name"] and file["format"].upper() == "CSV"]
        if len(ids) != 1:
            raise ValueError(f"the data set holds {len(ids)} N2EX files, not one")
        return Batch(by_start(map(_row, dump(web, ids[0])), _STEP), _CREDIT)


def _row(record: dict[str, str]) -> tuple[int, Row]:
    """Dates and hours are in GMT all year round."""
    period = record["Delivery Period"]
    hours = re.fullmatch(r"(\d\d):00 - (\d\d):00", period)
    if not hours or (int(hours[2]) - int(hours[1])) % 24 != 1:
        raise ValueError(f"the delivery period '{period}' is not one hour")
    return seconds(f"{record['Date'][:10]}T{hours[1]}:00Z"), (number(record["Price"]),)
