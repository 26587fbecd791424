"""Keeps orders within the prices that their market accepts."""

from dataclasses import replace

import numpy as np

from arb.dsl.schema_market import Traded
from arb.journal.entries import Orders, rows_of


def within_price_limits(orders: Orders, market: Traded) -> Orders | None:
    """A limit that every allowed price meets moves to the edge. An order that none can meet is left out."""
    if market.min_price is None and market.max_price is None:
        return orders
    lowest = -np.inf if market.min_price is None else market.min_price
    highest = np.inf if market.max_price is None else market.max_price
    cannot_clear = orders.limit < lowest if orders.ticket.side == "buy" else orders.limit > highest
    return rows_of(replace(orders, limit=orders.limit.clip(lowest, highest)), ~cannot_clear)
