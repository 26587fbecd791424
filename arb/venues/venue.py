"""What the clock needs of a market."""

from typing import Protocol

from arb.arrays.axis import Floats, Ints
from arb.arrays.evaluate import Evaluator
from arb.dsl.schema import Settings
from arb.dsl.schema_market import Market, Reserve
from arb.feeds.loading import FeedSet
from arb.journal.entries import Fills, Orders, Submitted
from arb.journal.state import State
from arb.venues.capacity import Capacity
from arb.venues.continuous import Continuous
from arb.venues.on_call import OnCall
from arb.venues.one_price import OnePrice


class Venue(Protocol):
    @property
    def is_foreseeable(self) -> bool:
        """Whether a strategy that sees prices ahead also knows what will fill."""

    def open_until(self, position: Ints) -> Ints:
        """For each period of the timeline, the last instant to order it. ALWAYS where there is no product."""

    def expected_fill(self, orders: Orders) -> Floats:
        """The volumes that later plans may count on, until the fills are known."""

    def match(self, submitted: Submitted, actual: Evaluator, state: State) -> Fills:
        """What comes of the orders, and when that is known. `actual` evaluates on the real prices and series."""


def venues_of(settings: Settings, data: FeedSet) -> dict[str, Venue]:
    """By market and reserve."""
    venues: dict[str, Venue] = {}
    for name, table in settings.traded.items():
        pays_as_bid = name in settings.paid_as_bid
        if isinstance(table, Reserve):
            venues[name] = Capacity(name, data, pays_as_bid, table)
        elif isinstance(table, Market) and name in data.books:
            venues[name] = Continuous(name, data, table)
        elif isinstance(table, Market) and table.is_on_call:
            venues[name] = OnCall(name, data, pays_as_bid, table)
        else:
            venues[name] = OnePrice(name, data, pays_as_bid)
    return venues
