"""Takes one battery from gate to gate. Each curve can be delivered, whatever comes of those that are still open."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass, field
from typing import NamedTuple

from arb.policies.value.curve import DUST, Curve, Form, curve_of, pieces_of
from arb.policies.value.physics import Physics, Product
from arb.policies.value.worth import Margins

Range = tuple[float, float]
_NOISE = 1e-7


class Open(NamedTuple):
    """A curve whose price is not published yet, with the nets that it can come to."""

    number: int
    curve: Curve
    least: float
    likely: float
    most: float


class Bid(NamedTuple):
    curve: Curve
    worth: float  # of a MWh in store
    is_sound: bool  # it keeps every rule


@dataclass
class Walk:
    """Lists go by product of the physics."""

    physics: Physics
    form: Form
    gates: list[int]
    published: list[int]
    prices: list[float]  # each is read only once it is published
    earned: float = 0
    nets: list[float] = field(default_factory=list)  # of the products that are known
    _open: deque[Open] = field(default_factory=deque)
    _used: defaultdict[tuple[int, int], float] = field(default_factory=lambda: defaultdict(float))  # by budget and span

    def __post_init__(self) -> None:
        self.level = self.physics.start  # before the first open curve

    def learn(self, now: float) -> None:
        while self._open and self.published[self._open[0].number] <= now:
            own = self._open.popleft()
            price = self.prices[own.number]
            self._deliver(own.number, own.curve.net_at(price), price)

    def assume(self) -> None:
        """Take every open curve to come to its likely net."""
        while self._open:
            number, _, _, likely, _ = self._open.popleft()
            self._deliver(number, likely, 0)

    def _deliver(self, number: int, net: float, price: float) -> None:
        product = self.physics.products[number]
        self.level = product.after(self.level, net)
        self.nets.append(net)
        self.earned += product.profit(net, price if net != product.position else 0)  # a closed product has no price
        for index, budget in enumerate(self.physics.budgets):
            self._used[index, budget[number].span] += budget[number].use(net)

    def place(self, number: int, curve: Curve, expected: float) -> None:
        """Products are placed in order, and each once."""
        self._open.append(Open(number, curve, curve.net_at(math.inf), curve.net_at(expected), curve.net_at(-math.inf)))

    def bid(self, number: int, margins: Margins, row: int) -> Bid:
        """The best curve for the next product, from what has been learned."""
        products = self.physics.products
        product, low, likely, high = products[number], self.level, self.level, self.level
        for each in self._open:
            after = products[each.number].after
            low, likely, high = after(low, each.least), after(likely, each.likely), after(high, each.most)
        left = [self._left(index, number) for index in range(len(self.physics.budgets))]
        firm, (least, most), is_sound = self._nets(number, low, high, left)

        toll, tolls = self._toll(number, margins, row, likely, left[0]) if left else (0, (0, 0))
        charging, discharging = margins.charging[row, toll].tolist(), margins.discharging[row, toll].tolist()
        pieces = pieces_of(product, likely, least, most, charging, discharging, tolls)
        expected, net = float(margins.expected[row]), least
        for limit, start, end in pieces:
            net = end if limit > expected or (limit == expected and start < 0) else net

        least, most = (net, net) if margins.is_firm else self._rationed(number, least, net, most, likely, high - low)
        if lot := self.physics.lot:
            least, most = _in_lots(least, most, product.position, lot, firm)
        curve = curve_of(pieces, product.position, least, most, lot, self.form) if least < most else Curve(least)
        cell = min(int(_share_of(product, likely) * len(charging)), len(charging) - 1)
        return Bid(curve, (charging[cell] + discharging[cell]) / 2, is_sound)

    def _left(self, index: int, number: int) -> float:
        """Of a budget, if every open curve uses the most that it can."""
        budget = self.physics.budgets[index]
        span, at_stake = budget[number].span, 0.0
        for each in self._open:
            if (own := budget[each.number]).span == span:
                at_stake += max(own.use(each.least), own.use(each.most))
        return max(budget[number].size - self._used[index, span] - at_stake, 0)

    def _nets(self, number: int, low: float, high: float, left: list[float]) -> tuple[Range, Range, bool]:
        """What the battery can do from any level between these, and what it may do. False if a rule must give way."""
        product = self.physics.products[number]
        budgets = [(budget[number], left[index]) for index, budget in enumerate(self.physics.budgets)] if left else ()
        firm = min(product.least, 0), max(product.most, 0)
        for own, rest in budgets:
            to_discharge, to_charge = (rest / use if use else math.inf for use in (own.use_out, own.use_in))
            firm = _within(firm, -to_discharge, to_charge)
        firm = _within(firm, product.net_for(low, product.empty), product.net_for(high, product.full))
        fewest, utmost = product.net_for(low, product.lowest), product.net_for(high, product.highest)
        nets = _within(_within(firm, product.least, product.most), fewest, utmost)
        is_sound = max(fewest, product.least) - _NOISE <= nets[0] and nets[1] <= min(utmost, product.most) + _NOISE
        for own, rest in budgets:  # enough must be left to reach the levels still to come
            refill, drain = own.use_in / product.gain_in, own.use_out / product.gain_out
            spare_out = rest - refill * (own.lowest - product.after(low, 0))
            spare_in = rest - drain * (product.after(high, 0) - own.highest)
            fewest = -max(spare_out, 0) / (own.use_out + refill * product.gain_out) if refill else -math.inf
            utmost = max(spare_in, 0) / (own.use_in + drain * product.gain_in) if drain else math.inf
            nets = _within(nets, fewest, utmost)
        return firm, nets, is_sound

    def _toll(self, number: int, margins: Margins, row: int, level: float, left: float) -> tuple[int, Range]:
        """The one at which the battery would just use what is left: its number, and its cost per MWh each way.

        That is the toll at which what the battery earns, plus the toll on all that is left, is least.
        """
        totals, use = margins.totals[row], self.physics.budgets[0][number]
        place = _share_of(self.physics.products[number], level) * (totals.shape[1] - 1)
        below = min(int(place), totals.shape[1] - 2)
        here = totals[:, below] * (below + 1 - place) + totals[:, below + 1] * (place - below)
        chosen = int((here + margins.tolls * left).argmin())
        return chosen, (use.use_in * float(margins.tolls[chosen]), use.use_out * float(margins.tolls[chosen]))

    def _rationed(self, number: int, least: float, net: float, most: float, level: float, doubt: float) -> Range:
        """An open curve ties up all that it might move, so steps that are unlikely to clear get only their share."""
        products, last = self.physics.products, number
        while last + 1 < len(products) and self.gates[last + 1] < self.published[number]:
            last += 1
        if last == number:
            return least, most
        product, sharers = products[number], max(last - number, len(self._open)) + 1
        level = product.after(level, net)
        least = max(least, min(net, 0) - max(level - product.lowest, 0) / product.gain_out / sharers)
        most = min(most, max(net, 0) + max(product.highest - level, 0) / product.gain_in / sharers)
        # Each product that is bid before this one is known must be able to keep its bounds, whatever comes of it.
        room = max(min(each.highest - each.lowest for each in products[number : last + 1]) - doubt, 0)
        width = (most - least) * max(product.gain_in, product.gain_out)
        share = room / width if width > room else 1
        return net - share * (net - least), net + share * (most - net)


def _share_of(product: Product, level: float) -> float:
    return min(max((level - product.lowest) / max(product.highest - product.lowest, DUST), 0), 1)


def _within(firm: Range, least: float, most: float) -> Range:
    """As near to these bounds as the firmer ones allow. It runs a million times a year, and `min` is slow."""
    low, high = firm
    least = low if least < low else high if least > high else least
    return least, least if most < least else high if most > high else most


def _in_lots(least: float, most: float, position: float, lot: float, firm: Range) -> Range:
    """If no whole lot lies between the two, the next above will do, unless the battery cannot take it."""
    above = position + math.ceil((least - position) / lot - _NOISE) * lot
    below = position + math.floor((most - position) / lot + _NOISE) * lot
    if above <= below:
        return above, below
    return (above, above) if above <= firm[1] + _NOISE else (below, below)
