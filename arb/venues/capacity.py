"""An auction of reserve capacity, which may later be given up or bought back."""

from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Floats
from arb.arrays.evaluate import Evaluator
from arb.arrays.field import Field, Layout
from arb.dsl.schema_market import Reserve
from arb.dsl.scope import Scope, names_under
from arb.journal.entries import CLAWBACK, Orders
from arb.venues.one_price import OnePrice

_BY_SERVICE = Layout(frozenset({"service"}), "time")


@dataclass(frozen=True)
class Capacity(OnePrice):
    table: Reserve

    def _paid(self, orders: Orders, price: Floats, actual: Evaluator) -> Floats:
        if orders.ticket.step == CLAWBACK and is_bought_back(self.table, actual.scope):
            return buyback_prices(self.market, actual)[orders.elements]
        return super()._paid(orders, price, actual)


def is_bought_back(reserve: Reserve, scope: Scope) -> bool:
    """At a real-time price, and not at the one that it was sold for. A strategy's cash may leave it out."""
    if reserve.buyback_price is None:
        return False
    return scope.built_in("buyback_price").name in names_under(scope, [rule.term for rule in scope.cash.values()])


def buyback_prices(reserve: str, evaluate: Evaluator) -> Floats:
    """By element."""
    frame = evaluate.frame
    prices = Field(frame.spread(evaluate(evaluate.scope.built_in("buyback_price")), _BY_SERVICE), _BY_SERVICE)
    return np.asarray(frame.pick(prices, reserve, "service").by("time"))
