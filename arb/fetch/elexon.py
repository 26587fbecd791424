"""Market Index prices and volumes from Elexon's Insights API."""

import json
from datetime import date
from functools import partial
from typing import Any

from arb.fetch.series import Batch, Row, Series, by_start, number, seconds, stamp
from arb.fetch.web import Service, Web

ELEXON = Service("Elexon", "https://data.elexon.co.uk/bmrs/api/v1", "ARB_ELEXON_URL")
_PROVIDER = "APXMIDP"
_STEP = 1800
_DAYS_PER_REQUEST = 6  # the limit is seven days, which the week with the 25-hour day would exceed
_CONTENT = "Market Index prices in GBP/MWh and volumes in MWh, provider APXMIDP, from Elexon's Insights API."


def licence() -> str:
    return (
        f"Contains BMRS data © Elexon Limited copyright and database right {date.today().year}. Licence: "
        "https://www.elexon.co.uk/bsc/data/balancing-mechanism-reporting-agent/copyright-licence-bmrs-data/"
    )


def intraday(web: Web) -> Series:
    coverage = "Elexon has a price once a half-hour is over, and none where too little was traded"
    download = partial(_download, web)
    return Series("intraday.csv", ("price", "volume"), ELEXON.name, (_STEP,), _DAYS_PER_REQUEST, download, coverage)


def _download(web: Web, start: int, end: int) -> Batch:
    query = {"from": stamp(start), "to": stamp(end), "dataProviders": _PROVIDER, "format": "json"}
    with ELEXON.reading_reply():
        records = json.loads(web.get(ELEXON, "/balancing/pricing/market-index", query))["data"]
        rows = by_start((_row(record) for record in records if record["dataProvider"] == _PROVIDER), _STEP)
    return Batch(rows, f"{_CONTENT} {licence()}")


def _row(record: dict[str, Any]) -> tuple[int, Row]:
    price, volume = number(record["price"]), number(record["volume"])
    untraded = price == 0 and volume == 0
    return seconds(record["startTime"]), (None if untraded else price, volume)
