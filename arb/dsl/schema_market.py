"""The tables that say what can be traded: markets, reserves and imbalance."""

from typing import Annotated, Literal

from pydantic import Field

from arb.dsl import fields as f
from arb.dsl.fields import Table
from arb.dsl.schema_source import FilesOrNumber, Paths, Profile, Source


class Priced(Table):
    preset: str | None = None
    """A named market, such as "gb/n2ex", that fills in the other keys. `arb markets` lists them."""
    prices: FilesOrNumber | None = None
    """A path, glob or list, or a table that says how to read them. A number is a flat price that is always known."""
    synthetic: bool = False
    """Marks the prices as invented, in every output."""
    upsample: Literal["hold", "linear"] = "hold"
    """For a product finer than the file: hold each price, or interpolate between interval starts."""
    max_gap: f.Span = "2h"
    """The longest gap that is filled linearly, with a warning."""
    product: f.PositiveSpan | None = None
    """The span over which a volume is constant. By default the file's own step."""
    published: f.Publication | None = None
    """When a price becomes known. By default at the end of its delivery."""
    timezone: f.Zone | None = None
    """The zone of `gate` and `published`. By default the backtest's."""
    day_start: f.DayStart | None = None
    """The start of the day that `gate` and `published` refer to. By default the backtest's."""

    @property
    def source(self) -> Source | None:
        return self.prices if isinstance(self.prices, Source) else None

    @property
    def flat_price(self) -> float | None:
        return None if self.prices is None or isinstance(self.prices, Source) else self.prices


class Traded(Priced):
    gate: f.Time = "T"
    """The last time at which an order is accepted."""
    gate_span: f.PositiveSpan | None = None
    """The products within each such span of the clock, such as "1h", all close at the gate of the first."""
    lot_mw: f.Size | None = None
    """Orders are whole multiples of this. A plan may then end up to one lot's energy above `soc_end`."""
    min_price: f.Number | None = None
    """The lowest limit that an order may have. A lower offer is raised to it, and a lower bid is not placed."""
    max_price: f.Number | None = None
    """The highest limit that an order may have. A higher bid is lowered to it, and a higher offer is not placed."""


class Market(Traded):
    """A market for energy."""

    role: Literal["da", "id"] | None = None
    """The part that it plays in built-in strategies and forecasts: day-ahead or intraday. By default its name."""
    fee: Profile[f.Number] = 0
    """Per MWh bought or sold."""
    book: Paths | None = None
    """Files of orders, in bitepy's layout or EPEX's: a path, glob or list. A stage then trades against those orders."""
    latency: f.ShortSpan | None = None
    """How long an order takes to reach the `book`, such as "200ms". By default no time."""
    pays: Literal["cleared", "bid"] = "cleared"
    """Whether an accepted order trades at the market's price, or at its own limit."""
    max_points: Annotated[int, Field(ge=1, le=1000)] | None = None
    """The most orders that one battery's bid curve may have in a product."""
    priced_ahead: f.Span | None = None
    """How long before the gate an order's price is fixed. A stage then plans on what was published by that time."""
    needs: Profile[f.Number] | None = None
    """Where this is above zero the market takes only offers, and below zero only bids: a series' name, or a file."""
    skip_rate: f.Share = 0
    """The share of the orders in merit that it passes over, at random."""
    seed: Annotated[int, Field(ge=0, lt=2**31)] = 0
    """Of those draws."""

    @property
    def is_on_call(self) -> bool:
        """Whether an order at a good price may still not be taken, so that no plan can count on it."""
        return self.needs is not None or self.skip_rate > 0


class Reserve(Traded):
    """Capacity that is sold in blocks."""

    direction: Literal["up", "down", "both"]
    """Up is ready to discharge; down is ready to charge; both is one price for the two together."""
    price_per: Literal["hour", "block"] = "hour"
    """Whether a price pays a MW for an hour, or for the whole product."""
    energy_h: Profile[f.Amount] = 0
    """Hours of full delivery for which energy, or room for it, is kept."""
    recovery_share: Profile[f.Share] = 0
    """The share of the sold capacity that is also kept free the other way, to restore the level."""
    max_mw: Profile[f.Amount] | None = None
    """The most that all batteries together may sell. By default each may sell its power."""
    utilisation: Profile[f.Share] = 0
    """The share of the sold capacity that is expected to be called, in each of its directions."""
    energy_price: Profile[f.Number] = 0
    """Per MWh that is called. The battery is paid it for discharging, and pays it for charging."""
    pays: Literal["cleared", "bid"] = "cleared"
    """Whether an accepted offer is paid the auction's price, or its own limit."""
    buyback_price: Profile[f.Number] | None = None
    """The real-time price at which a `clawback` buys capacity back. By default it only loses its payment."""


class Imbalance(Priced):
    """The price of contracted energy that is left open or cannot be delivered."""

    expect: str | None = None
    """A market or a forecast: what a deviation is expected to cost. Delivery may then deviate where that pays."""
