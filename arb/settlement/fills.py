"""Sums fills into the contracts that cash terms are settled on."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np

from arb.arrays.axis import Ints
from arb.arrays.contracts import actual_values, kind_of, no_contracts
from arb.arrays.field import RESERVES, VOLUMES, Field, Frame
from arb.dsl.inputs import SITE_CONTRACTS
from arb.journal.entries import CLAWBACK, Fills, Taken
from arb.settlement.audit import broken_contracts, refuse


def contracts_of(frame: Frame, fills: Iterable[Fills]) -> dict[str, Field]:
    """The batteries' volumes, by kind."""
    contracts = {kind: volumes for kind, volumes in no_contracts(frame).items() if kind not in SITE_CONTRACTS}
    for each in fills:
        market, side = each.ticket.market, each.ticket.side
        np.add.at(frame.one(contracts[kind_of(frame, market, side)], market), each.elements, each.volume)
    return contracts


def short_of_price(frame: Frame, fills: Iterable[Fills]) -> Field:
    """What fills earn less, or cost more, at their own prices than at their market's."""
    short = frame.zeros(VOLUMES)
    for each in (each for each in fills if each.ticket.market in frame.labels["market"]):
        below_market = actual_values(frame, each.ticket.market)[each.elements] - each.price
        per_mwh = np.nan_to_num(below_market if each.ticket.side == "sell" else -below_market)
        np.add.at(frame.one(short, each.ticket.market), each.elements, each.volume * per_mwh[:, None])
    return short


def reserves_as_settled(frame: Frame, fills: Collection[Fills], unheld: Field) -> dict[str, Field]:
    """The inputs that tell at what price capacity was sold, and how much of it was given up or not held."""
    sold, discounts, given_up = (frame.zeros(RESERVES) for _ in range(3))
    for each in (each for each in fills if each.ticket.market in frame.labels["service"]):
        service = each.ticket.market
        if each.ticket.step == CLAWBACK:
            np.add.at(frame.one(given_up, service), each.elements, -each.volume)
            continue
        below_market = np.nan_to_num(actual_values(frame, service)[each.elements] - each.price)
        np.add.at(frame.one(sold, service), each.elements, each.volume)
        np.add.at(frame.one(discounts, service), each.elements, each.volume * below_market[:, None])
    per_mw = discounts.values / np.where(sold.values > 0, sold.values, 1)
    return {"bid_discount": Field(per_mw, RESERVES), "unheld": unheld, "given_up": given_up}


def audit_fills(frame: Frame, fills: Sequence[Fills], products: Mapping[str, Ints], whose: str) -> None:
    """Those of one stage must keep the rules of trading."""
    new = contracts_of(frame, (each for each in fills if each.ticket.step != CLAWBACK))
    taken_back = contracts_of(frame, (each for each in fills if each.ticket.step == CLAWBACK))
    clawed_back = {kind: Field(-volumes.values, volumes.layout) for kind, volumes in taken_back.items()}
    may_reverse = any(isinstance(each, Taken) for each in fills)  # a later decision may sell what one has bought
    refuse(broken_contracts(frame, new, clawed_back, products, may_reverse), whose)
