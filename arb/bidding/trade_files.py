"""Reads a table of trades, like the one that `arb bid` writes: the positions that are held, or fills."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.bidding.safety import FAR_BEYOND, rated_power
from arb.dsl.inputs import SIDES, SITE_ACCOUNT, Side, site_market
from arb.dsl.measures import MEGAWATTS
from arb.dsl.schema import Settings
from arb.errors import Caveat
from arb.feeds.calendar import Calendar
from arb.feeds.loading import FeedSet
from arb.reader.cells.measures import measure_in
from arb.reader.cells.units import unit_of
from arb.reader.known import plain
from arb.reader.readings import Request
from arb.reader.rows import Rows, read_rows

if TYPE_CHECKING:
    from arb.reader.rows import Given

_COLUMNS = {
    "start": ("from", "start time", "delivery start"),
    "end": ("to", "end time", "delivery end"),
    "market": (),
    "side": ("direction", "buy sell"),
    "mw": ("power", "volume", "quantity", "energy"),
    "price": ("trade price", "clearing price", "fill price"),
    "cleared": ("filled", "accepted", "executed", "matched", "cleared volume", "filled volume", "accepted volume"),
    "battery": ("asset",),
    "id": ("order id", "trade id"),
    "limit": ("limit price",),
    "date": ("delivery date",),
}
_REQUIRED = ("start", "end", "market", "side", "mw")
_SIDES: dict[str, Side] = {"b": "buy", "bought": "buy", "bid": "buy", "s": "sell", "sold": "sell", "offer": "sell"}
_ANSWERS = {"yes": 1.0, "true": 1.0, "y": 1.0, "no": 0.0, "false": 0.0, "n": 0.0}


@dataclass(frozen=True)
class TradeFile:
    rows: Rows
    start: Ints
    end: Ints
    day: Ints
    power: Floats  # MW that cleared
    markets: list[str]
    sides: list[Side]
    accounts: list[str]  # a battery, or the site

    def warnings(self) -> Iterator[Caveat]:
        rows = self.rows
        yield from rows.warnings()
        if "cleared" in rows.columns and {*rows.texts("cleared")} - {"0"} == {"1"} and {*rows.texts("mw")} != {"1"}:
            message = f"{rows.file}: '{rows.headings['cleared']}' is read as a volume; for all or none, write yes or no"
            yield Caveat("reading", message)

    def prices(self, settings: Settings) -> Floats:
        """Per MWh, or of a reserve as its market quotes them. Only a row that did not clear may have none."""
        rows, column = self.rows, self.rows.columns["price"]
        prices, text = rows.numbers("price")
        column.refuse(np.isnan(prices) & (self.power > 0), "is not a price", "give the price at which it traded")
        unit, currency = unit_of(text), settings.backtest.currency
        if unit.is_stated and unit.factor is None:
            raise column.grid.error(f"the unit of '{text}' is not clear", "write it like GBP/MWh or p/kWh")
        if unit.currency and currency and currency.isalpha() and unit.currency != currency.upper():
            raise column.grid.error(f"its prices are in {unit.currency}", f"convert them to the spec's {currency}")
        return prices * (unit.factor or 1)

    def require_product(self, row: int, data: FeedSet, fix: str) -> None:
        """The row must be whole products of its market. The site's go period by period."""
        timeline, market = data.timeline, self.markets[row]
        edges = timeline.time if self.accounts[row] == SITE_ACCOUNT else data.feeds[market].product
        for name, instant in (("start", self.start[row]), ("end", self.end[row])):
            position = timeline.time.searchsorted(instant)
            if instant != (edges[position] if position < len(edges) else timeline.day_edges[-1]):
                raise self.rows.columns[name].error(row, f"is not where a product of '{market}' starts or ends", fix)


def read_trades(
    given: Sequence["Given"], title: str, settings: Settings, request: Request, priced: bool = False
) -> list[TradeFile]:
    required = (*_REQUIRED, *["price"] * priced, *["battery"] * (len(settings.batteries) > 1))

    def lacks(found: Collection[str]) -> str:
        return ", ".join(name for name in required if name not in found)

    return [_checked(_trades(rows, settings), settings) for rows in read_rows(given, title, _COLUMNS, lacks, request)]


def _trades(rows: Rows, settings: Settings) -> TradeFile:
    start, end = rows.times(["start", "end"], settings.backtest.timezone)
    rows.columns["end"].refuse(end <= start, "is not after the start", "give the end of the product")
    names = [*settings.batteries, *[SITE_ACCOUNT] * bool(site_market(settings))]
    accounts = rows.among("battery", names) if "battery" in rows.columns else names[:1] * len(rows)
    markets, sides = rows.among("market", settings.traded), rows.among("side", SIDES, _SIDES)
    day = Calendar.of(settings.backtest).day_of(start) if len(rows) else start
    return TradeFile(rows, start, end, day, _cleared(rows, end - start), markets, sides, accounts)


def _cleared(rows: Rows, seconds: Ints) -> Floats:
    """What a column of that name says, as a volume, a percentage or yes and no. Without one, all of each row."""
    ordered = rows.megawatts("mw", seconds, MEGAWATTS)
    rows.columns["mw"].refuse(~(ordered >= 0), "is not a volume", "give MW of 0 or more; `side` says which way")
    if "cleared" not in rows.columns:
        return ordered
    if all(plain(text) in _ANSWERS for text in rows.texts("cleared")):
        return ordered * [_ANSWERS[plain(text)] for text in rows.texts("cleared")]
    values, measure = rows.measured("cleared")
    if measure and measure.kind == "share":
        cleared = ordered * values * measure.size
    else:
        cleared = rows.megawatts("cleared", seconds, measure_in(rows.numbers("mw")[1]) or MEGAWATTS)
    is_part = (cleared >= 0) & (cleared <= ordered * 1.001)
    rows.columns["cleared"].refuse(
        ~is_part, "is not a part of the row's volume", "give what cleared, or 0, or yes or no"
    )
    return cleared


def _checked(trades: TradeFile, settings: Settings) -> TradeFile:
    columns = trades.rows.columns
    for row, (market, side, account) in enumerate(zip(trades.markets, trades.sides, trades.accounts, strict=True)):
        if account == SITE_ACCOUNT and market != site_market(settings):
            raise columns["market"].error(row, "is not the site's market", f"write {site_market(settings)}")
        if market in settings.reserves and side != "sell":
            raise columns["side"].error(row, "does not apply to a reserve", "a reserve is only sold")
        if trades.power[row] > FAR_BEYOND * (rated := rated_power(account, settings)):
            fix = "check the unit: for kilowatts, head the column kw"
            raise columns["mw"].error(
                row, f"is {trades.power[row]:,g} MW, far beyond the {rated:g} MW of '{account}'", fix
            )
    return trades
