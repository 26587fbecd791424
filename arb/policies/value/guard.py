"""Chooses between the learned curves and the plain plan, by what each would have earned on recent days."""

from dataclasses import dataclass, field

import numpy as np

from arb.arrays.axis import Floats
from arb.policies.value.physics import Physics, Product
from arb.policies.value.prices import Outlook, Prices
from arb.policies.value.walk import Walk
from arb.policies.value.worth import PLAIN, worth_of

_WEIGHTS = (0.0, 0.5, PLAIN)  # of the plain plan
_FEWEST_DAYS = 7
_CELLS = 12


@dataclass
class Guard:
    """Each day is replayed on its own with a typical product, so a bid needs no record of earlier runs."""

    prices: Prices
    product: Product
    _earned: dict[int, Floats | None] = field(default_factory=dict)

    def plain_weight(self, day: int) -> float:
        prices, earned = self.prices, []
        for past in range(max(day - prices.settings.guard_days, prices.timeline.first_day), day):
            if prices.published[prices.of_days(past, past).stop - 1] <= prices.opened(day):
                if past not in self._earned:
                    self._earned[past] = self._replayed(past, prices.opened(day))
                earned += [own] if (own := self._earned[past]) is not None else []
        return _WEIGHTS[int(np.sum(earned, axis=0).argmax())] if len(earned) >= _FEWEST_DAYS else _WEIGHTS[0]

    def _replayed(self, day: int, now: int) -> Floats | None:
        """By weight, with the energy that is left valued as the plain plan does. None if the day shows nothing."""
        prices, products, opened = self.prices, self.prices.of_days(day, day), self.prices.opened(day)
        actual, gates = prices.known(products, now), prices.gates[products]
        if not prices.chain(day) or np.isnan(prices.deviations(day, day, now)).all() or not prices.expects(day):
            return None
        count, outlook = len(actual), prices.outlook(day, day, opened)
        is_closed = self.product._replace(least=0, most=0)
        own = [is_closed if np.isnan(price) else self.product for price in actual]
        start = (self.product.lowest + self.product.highest) / 2
        physics, outlook = self._run_on(Physics(own, [], start), outlook)
        learned, plain = (worth_of(physics, each, np.zeros(1), _CELLS, count) for each in (outlook, outlook.plain))
        shifts = prices.shifts(day, gates)
        by_chain, by_plan = (each.margins(slice(count), shifts) for each in (learned, plain))
        levels, earned = np.linspace(self.product.lowest, self.product.highest, _CELLS + 1), []
        for weight in _WEIGHTS:
            margins = by_chain.leaning_to(by_plan, weight)
            walk = Walk(
                Physics(own, [], start),
                prices.form,
                gates.tolist(),
                prices.published[products].tolist(),
                actual.tolist(),
            )
            for number, gate in enumerate(walk.gates):
                walk.learn(gate)
                walk.place(number, walk.bid(number, margins, number).curve, margins.expected[number])
            walk.learn(now)
            earned.append(walk.earned + np.interp(walk.level, levels, plain.values[-1, :, 0, 0]))
        return np.array(earned)

    def _run_on(self, physics: Physics, outlook: Outlook) -> tuple[Physics, Outlook]:
        """Into the day's own first third again, after which energy is worth the day's median price."""
        count = len(physics.products)
        rows = np.append(np.arange(count), np.arange(max(count // 3, 1)))
        products = [physics.products[row] for row in rows.tolist()]
        products[-1] = products[-1]._replace(holding=float(np.median(outlook.reference)))
        return Physics(products, [], physics.start), outlook.part(rows)


def typical(physics: Physics) -> Product:
    """With no position, and at the most power that any product has."""
    columns = np.array(physics.products)
    product = Product(*np.median(columns, axis=0).tolist())
    least, most = min(each.least for each in physics.products), max(each.most for each in physics.products)
    return product._replace(position=0, least=least, most=most, lowest=product.empty, highest=product.full, holding=0)
