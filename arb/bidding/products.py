"""Orders as an exchange takes them: one for each product and battery, in MW."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Groups, Ints
from arb.arrays.field import Frame
from arb.dsl.inputs import SITE_ACCOUNT, Side
from arb.dsl.times import HOUR
from arb.feeds.loading import FeedSet
from arb.journal.entries import Orders


@dataclass(frozen=True)
class Order:
    start: int
    end: int
    battery: str  # or the site
    market: str
    side: Side
    mw: float
    limit: float | None
    step: int = 0  # of a bid curve, or as a ticket says otherwise
    of_curve: bool = False


def volume_of_a_megawatt(frame: Frame, market: str) -> float:
    """In one period, as a journal counts it: energy in MWh, and a reserve in MW."""
    return 1 if market in frame.labels["service"] else frame.axis.step / HOUR


def by_product(orders: Iterable[Orders], frame: Frame, data: FeedSet) -> list[Order]:
    """In order of their starts. The site's volumes go period by period."""
    axis, found = frame.axis, []
    for each in orders:
        _, market, side, step, of_site = each.ticket
        start = axis.time[each.elements]
        products = Groups.where_changes(_products_of(each, frame, data))
        power = each.volume[products.first] / volume_of_a_megawatt(frame, market)
        for product, battery in np.argwhere(power):
            first, last = products.first[product], products.last[product]
            account = SITE_ACCOUNT if of_site else frame.labels["battery"][battery]
            span = int(start[first]), int(start[last]) + axis.step
            limit = None if np.isnan(each.limit[first]) else float(each.limit[first])
            found.append(
                Order(*span, account, market, side, float(power[product, battery]), limit, step, each.of_curve)
            )
    return sorted(found, key=lambda order: order.start)


def _products_of(orders: Orders, frame: Frame, data: FeedSet) -> Ints:
    """For each row, a number that changes from one product to the next. A book has products of several lengths."""
    axis, ticket = frame.axis, orders.ticket
    if ticket.of_site:
        return orders.elements
    if book := data.books.get(ticket.market):
        return np.arange(len(orders.elements)) // (book.lengths[ticket.step] // axis.step)
    return data.feeds[ticket.market].product[axis.position[orders.elements]]
