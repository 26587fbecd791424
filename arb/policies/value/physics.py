"""One battery's physics and costs, product by product, as its stage's rules give them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from arb.arrays.axis import Flags, Floats, Groups
from arb.policies.value.probe import Line, Quantity
from arb.policies.value.rules import Limit, Rules, allowed, limits_trades

Bounds = tuple[Floats, Floats]


class Product(NamedTuple):
    """`net` is the energy that the battery takes in each of the product's periods. Amounts are per MWh of that."""

    position: float  # the net that is contracted already
    least: float  # of net
    most: float
    retention: float
    drift: float
    gain_in: float
    gain_out: float
    empty: float  # the firmest bounds on the level at its end
    full: float
    lowest: float  # the levels from which every later rule can still be kept
    highest: float
    cost_in: float  # such as wear
    cost_out: float
    buy_fee: float
    sell_fee: float
    buy_share: float  # of the price
    sell_share: float
    holding: float  # what a MWh in store at its end earns, such as `end_value`

    def after(self, level: float, net: float) -> float:
        return self.retention * level + self.drift + net * (self.gain_in if net > 0 else self.gain_out)

    def before(self, level: float, net: float) -> float:
        return (level - self.after(0, net)) / self.retention

    def net_for(self, level: float, target: float) -> float:
        change = target - self.retention * level - self.drift
        return change / (self.gain_in if change > 0 else self.gain_out)

    def profit(self, net: float, price: float) -> float:
        bought = net - self.position
        paid = price * self.buy_share + self.buy_fee if bought > 0 else price * self.sell_share - self.sell_fee
        return -bought * paid - net * (self.cost_in if net > 0 else -self.cost_out)


class Allowance(NamedTuple):
    """A budget in one product."""

    span: int  # the number of its day, or longer span
    size: float  # what that span may use, from the first product on
    use_in: float
    use_out: float
    lowest: float  # the levels from which the span's rules can be kept without using any more
    highest: float

    def use(self, net: float) -> float:
        return net * (self.use_in if net > 0 else -self.use_out)


@dataclass(frozen=True)
class Physics:
    products: list[Product]
    budgets: list[list[Allowance]]  # the tightest first
    start: float  # the level before the first product
    lot: float = 0  # of net

    def since(self, first: int) -> "Physics":
        """For planning only: the start stays as it is."""
        return Physics(self.products[first:], [each[first:] for each in self.budgets], self.start, self.lot)


def physics_of(rules: Rules, products: Groups, is_open: Flags, lot: float) -> list[Physics]:
    """For each battery. `is_open` goes by product."""
    free, paid = rules.earnings(0), rules.earnings(1)
    return [
        _Battery(rules, battery, products).physics(free[:, :, battery], (paid - free)[:, :, battery], is_open, lot)
        for battery in range(len(rules.frame.scale))
    ]


@dataclass(frozen=True)
class _Battery:
    rules: Rules
    number: int
    products: Groups

    def physics(self, earned: Floats, by_price: Floats, is_open: Flags, lot: float) -> Physics:
        """`earned` is what each quantity earns at a price of zero, and `by_price` what each unit of the price adds."""
        first, last = self.products.first, self.products.last
        position = self.rules.position[first, self.number]
        if not np.allclose(position, self.rules.position[last, self.number], atol=1e-6):
            raise self.rules.refusal("what is contracted elsewhere changes within one of its products", None)
        least, most = (np.where(is_open, bound, position) for bound in self._net_bounds(position, lot))
        holding = earned[:, Quantity.AFTER] + np.append(earned[1:, Quantity.BEFORE], 0)
        earned, by_price = np.add.reduceat(earned, first), np.add.reduceat(by_price, first)
        columns = [
            *(position, least, most, *self._motion(), *self._level_bounds()),
            *(-earned[:, Quantity.NET] - earned[:, Quantity.CHARGE], earned[:, Quantity.NET]),
            *(-earned[:, Quantity.BUY], -earned[:, Quantity.SELL]),
            *(-by_price[:, Quantity.BUY], by_price[:, Quantity.SELL], np.add.reduceat(holding, first)),
        ]
        products = _within_reach([Product(*row) for row in np.stack(columns, axis=1).round(12).tolist()])
        budgets = sorted(self._budgets(products), key=_supply)
        return Physics(products, budgets, float(self.rules.motion.start[self.number]), lot)

    def _own(self, limit: Limit) -> Line:
        return self.rules.line_for(limit, self.number)

    def _motion(self) -> list[Floats]:
        """Retention, drift and both gains over whole products."""
        motion, products = self.rules.motion, self.products
        kept = np.cumprod(motion.retention[:, self.number])
        until_end = kept[products.last][products.of] / kept
        added = (each[:, self.number] * until_end for each in (motion.drift, motion.gain_in, motion.gain_out))
        whole = np.multiply.reduceat(motion.retention[:, self.number], products.first)
        return [whole, *(np.add.reduceat(each, products.first) for each in added)]

    def _net_bounds(self, position: Floats, lot: float) -> Bounds:
        bounds = _unbounded(len(self.products))
        for limit in self.rules.limits:
            if limit.spans is None and limit.line.holds.isdisjoint({Quantity.BEFORE, Quantity.AFTER}):
                least, most = self._by_product(allowed(limit, self._own(limit)))
                if limits_trades(limit):
                    least, most = least + position, most + position
                if not limit.can_force:
                    least, most = np.minimum(least, 0), np.maximum(most, 0)
                bounds = _narrowed(bounds, (least, most))
        self.rules.require_finite(bounds, "a battery's power")
        if not lot:
            return bounds
        fewest, most = np.ceil((bounds[0] - position) / lot - 1e-9), np.floor((bounds[1] - position) / lot + 1e-9)
        return _narrowed(bounds, (position + fewest * lot, position + most * lot))

    def _level_bounds(self) -> list[Floats]:
        """The firmest, and then those that keep every rule."""
        firmest = bounds = _unbounded(len(self.products))
        for limit in self.rules.limits:
            if limit.line.holds <= {Quantity.BEFORE, Quantity.AFTER}:
                least, most = allowed(limit, self._own(limit))
                if Quantity.BEFORE in limit.line.holds:
                    least, most = np.append(least[1:], -np.inf), np.append(most[1:], np.inf)
                bounds = _narrowed(bounds, self._at_both_ends(least, most, limit))
                lower, upper = (np.where(np.isfinite(old), old, new) for old, new in zip(firmest, bounds, strict=True))
                firmest = lower, upper
        self.rules.require_finite(bounds, "a battery's level")
        return [*firmest, *bounds]

    def _at_both_ends(self, least: Floats, most: Floats, limit: Limit) -> Bounds:
        """The level moves steadily through a product, so a bound inside it is kept by keeping it at both ends."""
        is_inside = np.ones(len(least), dtype=bool)
        is_inside[self.products.last] = False
        own = self._by_product((least, most))
        inner = self._by_product((np.where(is_inside, least, -np.inf), np.where(is_inside, most, np.inf)))
        return np.maximum(own[0], np.append(inner[0][1:], -np.inf)), np.minimum(own[1], np.append(inner[1][1:], np.inf))

    def _by_product(self, bounds: Bounds) -> Bounds:
        return np.maximum.reduceat(bounds[0], self.products.first), np.minimum.reduceat(bounds[1], self.products.first)

    def _budgets(self, products: list[Product]) -> list[list[Allowance]]:
        budgets, first = [], self.products.first
        for limit in (limit for limit in self.rules.limits if limit.spans is not None):
            assert limit.spans is not None
            line = self._own(limit)
            for cell in np.flatnonzero(line.factors.any(axis=(0, 2))):
                net, charge = (
                    np.add.reduceat(line.factors[:, cell, each], first) for each in (Quantity.NET, Quantity.CHARGE)
                )
                columns = limit.spans[first], -line.constant[first, cell], (net + charge).round(12), -net.round(12)
                budgets.append(_allowances(products, list(zip(*(each.tolist() for each in columns), strict=True))))
        return budgets


def _unbounded(count: int) -> Bounds:
    return np.full(count, -np.inf), np.full(count, np.inf)


def _narrowed(firm: Bounds, wanted: Bounds) -> Bounds:
    """As near to what is wanted as the firmer bounds allow."""
    least = np.clip(wanted[0], *firm)
    return least, np.clip(wanted[1], least, firm[1])


def _within_reach(products: list[Product]) -> list[Product]:
    """Narrow each product's levels to those from which the next one's can be reached."""
    for number in reversed(range(len(products) - 1)):
        own, following = products[number], products[number + 1]
        lowest = min(max(following.before(following.lowest, following.most), own.lowest), own.highest)
        highest = max(min(following.before(following.highest, following.least), own.highest), lowest)
        if (lowest, highest) != (own.lowest, own.highest):
            products[number] = own._replace(lowest=lowest, highest=highest)
    return products


def _allowances(products: list[Product], rows: list[tuple[int, float, float, float]]) -> list[Allowance]:
    found: list[Allowance] = []
    for number in reversed(range(len(products))):
        lowest, highest = products[number].lowest, products[number].highest
        if found and found[-1].span == rows[number][0]:
            idle = products[number + 1].before
            lowest, highest = max(lowest, idle(found[-1].lowest, 0)), min(highest, idle(found[-1].highest, 0))
        found.append(Allowance(*rows[number], lowest, highest))
    return found[::-1]


def _supply(budget: list[Allowance]) -> float:
    """The share of the time for which it would let the battery move one MWh a period."""
    sizes = {each.span: each.size for each in budget}
    return sum(sizes.values()) / sum(each.use_in + each.use_out for each in budget)
