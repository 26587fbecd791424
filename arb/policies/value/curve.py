"""One battery's orders for one product: from what each further MWh is worth to a curve that its market takes."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from arb.policies.limits import TICK
from arb.policies.value.physics import Product

DUST = 1e-9
_TICKS = round(1 / TICK)
Step = tuple[float, float]  # a limit price and a volume
Piece = tuple[float, float, float]  # the price up to which it pays to take this energy, and the net from and to


class Curve(NamedTuple):
    firm: float  # the battery's net energy if no step clears
    bids: tuple[Step, ...] = ()
    offers: tuple[Step, ...] = ()

    def net_at(self, price: float) -> float:
        net = self.firm
        for limit, volume in self.bids:
            if price <= limit:
                net += volume
        for limit, volume in self.offers:
            if price >= limit:
                net -= volume
        return net


@dataclass(frozen=True)
class Form:
    """What a market takes."""

    points: int
    min_price: float = -math.inf
    max_price: float = math.inf


def pieces_of(
    product: Product,
    level: float,
    least: float,
    most: float,
    charging: list[float],
    discharging: list[float],
    tolls: Step,
) -> list[Piece]:
    """From the `least` net to the `most`, at falling prices. The worths go by cell of the level."""
    cells, idle = len(charging), product.retention * level + product.drift
    cell = max((product.highest - product.lowest) / cells, DUST)
    pieces: list[Piece] = []
    start = least
    while start < most - DUST:
        charges, buys = start > -DUST, start > product.position - DUST
        gain = product.gain_in if charges else product.gain_out
        number = min(max(int((idle + gain * (start + DUST) - product.lowest) / cell), 0), cells - 1)
        end = most if number == cells - 1 else (product.lowest + (number + 1) * cell - idle) / gain
        end = min(max(end, start + DUST), most, most if charges else 0, most if buys else product.position)
        if charges:
            worth = charging[number] * gain - product.cost_in - tolls[0]
        else:
            worth = discharging[number] * gain + product.cost_out + tolls[1]
        limit = (
            (worth - product.buy_fee) / product.buy_share if buys else (worth + product.sell_fee) / product.sell_share
        )
        while pieces and pieces[-1][0] <= limit:  # a curve must fall, so a piece that would rise joins the one before
            other, first, _ = pieces.pop()
            limit, start = (limit * (end - start) + other * (start - first)) / (end - first), first
        pieces.append((limit, start, end))
        start = end
    return pieces


def curve_of(pieces: list[Piece], position: float, least: float, most: float, lot: float, form: Form) -> Curve:
    """The pieces between these two nets, which are whole lots from the position."""
    firm = min(max(position, least), most)
    bids: list[Step] = []
    offers: list[Step] = []
    for limit, start, end in pieces:
        if lot:
            start, end = (position + round((edge - position) / lot) * lot for edge in (start, end))
        start, end, ticks = max(start, least), min(end, most), math.floor(limit * _TICKS)
        # An offer's limit is a tick above a bid's, so that no price clears both.
        if (volume := min(end, firm) - start) > DUST and (price := (ticks + 1) / _TICKS) <= form.max_price:
            _add(offers, max(price, form.min_price), volume)
        if (volume := end - max(start, firm)) > DUST and (price := ticks / _TICKS) >= form.min_price:
            _add(bids, min(price, form.max_price), volume)
    while len(bids) + len(offers) > form.points - (abs(firm - position) > DUST):
        _join_nearest(bids, offers)
    return Curve(firm, tuple(bids), tuple(offers[::-1]))


def _add(steps: list[Step], price: float, volume: float) -> None:
    steps.append((price, volume + steps.pop()[1] if steps and steps[-1][0] == price else volume))


def _join_nearest(bids: list[Step], offers: list[Step]) -> None:
    """Make one step of the two that differ least. With one step a side, the smaller side goes."""
    pairs = [
        ((steps[n][0] - steps[n + 1][0]) * min(steps[n][1], steps[n + 1][1]), side, n)
        for side, steps in enumerate((bids, offers))
        for n in range(len(steps) - 1)
    ]
    if not pairs:
        min((steps for steps in (bids, offers) if steps), key=lambda steps: steps[0][1]).clear()
        return
    _, side, n = min(pairs)
    steps = (bids, offers)[side]
    (price, volume), (other, more) = steps[n : n + 2]
    steps[n : n + 2] = [(round((price * volume + other * more) / (volume + more), 2), volume + more)]
