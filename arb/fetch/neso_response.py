"""The clearing prices of GB's response and reserve services, from the auction results on NESO's data portal."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import cache, partial
from typing import Any

from arb.fetch.neso import LICENCE, NESO, dump, resources
from arb.fetch.series import AUCTION_CLOCK, Batch, Series, by_start, number, stamp
from arb.fetch.web import Web

_DATA_SET = "eac-auction-results"
_SUMMARY = re.compile(r"NESO Response-Reserve Results Summary(?: FY(\d{4}) \(Archive\))?")
_HOUR = 3600
_Records = Callable[[str], list[dict[str, str]]]  # by a file's id


@dataclass(frozen=True)
class Family:
    """Services that are sold for the same periods, and so share a file."""

    file: str
    services: tuple[str, ...]
    name: str
    step: int  # of the grid on which their products start
    block_h: int | None
    coverage: str


RESPONSE = Family(
    "response.csv",
    ("DCL", "DCH", "DML", "DMH", "DRL", "DRH"),
    "the dynamic response services",
    _HOUR,
    4,
    "NESO's results start on 3 November 2023, and a block in which nothing cleared has no price",
)
RESERVE = Family(
    "reserve.csv",
    ("PQR", "NQR", "PBR", "NBR", "PSR", "NSR"),
    "Quick, Balancing and Slow Reserve",
    _HOUR // 2,
    None,
    "NESO's results have Quick Reserve from December 2024, and the other two from when they joined its auction",
)


def auction_results(web: Web) -> list[Series]:
    """Of response, and of reserve. One reply serves both."""
    listed = cache(partial(resources, web, _DATA_SET))
    records = cache(lambda file: list(dump(web, file)))
    return [
        Series(
            family.file,
            family.services,
            NESO.name,
            (family.step,),
            None,
            partial(_download, family, listed, records),
            family.coverage,
            block_h=family.block_h,
            by_service=True,
        )
        for family in (RESPONSE, RESERVE)
    ]


def _download(
    family: Family, listed: Callable[[], list[dict[str, Any]]], records: _Records, start: int, end: int
) -> Batch:
    blocks: dict[int, dict[str, float]] = {}
    with NESO.reading_reply():
        for file in _files(listed(), start, end):
            for record in records(file):
                service = record["auctionProduct"]
                if service in family.services and start <= (at := _start(record["deliveryStart"])) < end:
                    if family.block_h and datetime.fromtimestamp(at, AUCTION_CLOCK).hour % family.block_h:
                        raise ValueError(f"{stamp(at)} is not the start of an EFA block")
                    _add(blocks.setdefault(at, {}), service, record, at)
        rows = by_start(((at, tuple(map(prices.get, family.services))) for at, prices in blocks.items()), family.step)
    lacking = {service: sum(service not in prices for prices in blocks.values()) for service in family.services}
    counts = ", ".join(f"{count:,} of {service}" for service, count in lacking.items() if count)
    credit = f"Clearing prices of {family.name} in GBP/MW/h, from NESO's data portal. {LICENCE}"
    return Batch(rows, credit, counts and f"blocks in which nothing cleared are left empty: {counts}")


def _files(listed: list[dict[str, Any]], start: int, end: int) -> Iterator[str]:
    """The current results, and the archive of each financial year, from April, that the range comes near."""
    summaries = {file["id"]: match[1] for file in listed if (match := _SUMMARY.fullmatch(file["name"].strip()))}
    if not summaries:
        raise ValueError("the data set holds no summary of results")
    first, last = (datetime.fromtimestamp(at, UTC) for at in (start - 48 * _HOUR, end + 48 * _HOUR))
    years = range(first.year - (first.month < 4), last.year - (last.month < 4) + 1)
    return (file for file, year in summaries.items() if year is None or int(year) in years)


def _start(text: str) -> int:
    """NESO's times are UTC, without an offset."""
    written = datetime.fromisoformat(text)
    return int(written.replace(tzinfo=written.tzinfo or UTC).timestamp())


def _add(prices: dict[str, float], service: str, record: dict[str, str], at: int) -> None:
    price, volume = number(record["clearingPrice"]), number(record["clearedVolume"])
    if price is not None and (price, volume) != (0, 0) and prices.setdefault(service, price) != price:
        raise ValueError(f"{stamp(at)} has two prices for {service}, {prices[service]} and {price}")
