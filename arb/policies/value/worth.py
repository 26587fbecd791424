"""What stored energy is worth, by stochastic dynamic programming over a grid of levels."""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from arb.arrays.axis import Floats
from arb.policies.value.chain import HOURS, shares_of
from arb.policies.value.physics import Physics, Product
from arb.policies.value.prices import Outlook

if TYPE_CHECKING:
    from scipy.sparse import csr_array

PLAIN = 1.0  # the weight of the plain plan at which it is followed whatever the price
_DENSE_CELLS = 40  # up to which a dense matrix is the quicker
_MOST_ACTIONS = 64  # each way
_TOLLS, _FINE_TOLLS = 5, 24  # prices on throughput that are tried: with a chain, and where prices are certain


class Margins(NamedTuple):
    """What a bid needs of the value function, by product and then by toll."""

    charging: Floats  # by cell of the level: what a MWh in store is worth at the price that just makes it pay to charge
    discharging: Floats
    totals: Floats  # by level: what all that follows earns, less the toll
    expected: Floats  # by product alone: the price
    tolls: Floats  # on each unit of the tightest budget
    leads: Floats | None = None  # of a plain plan: by how much it pays to charge, and not to discharge

    @property
    def is_firm(self) -> bool:
        """A plain plan orders its volumes at any price."""
        return self.leads is not None

    def leaning_to(self, plain: "Margins", weight: float) -> "Margins":
        """A step then clears if the two, weighted, say that it pays: these at the actual price, and the plain plan."""
        assert plain.leads is not None
        if weight == PLAIN:
            return plain
        cells = (np.arange(self.charging.shape[-1]) + 0.5) / self.charging.shape[-1] * plain.charging.shape[-1]
        to_charge, to_keep = weight / (1 - weight) * plain.leads[..., cells.astype(np.int64)]
        return self._replace(charging=self.charging + to_charge, discharging=self.discharging + to_keep)


@dataclass(frozen=True)
class Worth:
    """What can still be earned after each product, by level, toll and state. Without a chain there is one state."""

    physics: Physics
    outlook: Outlook
    tolls: Floats
    values: Floats

    def still_for(self, physics: Physics, outlook: Outlook, kept: int) -> "Worth | None":
        """The values of its last products, if these are the same as they were."""
        first = len(self.physics.products) - len(physics.products)
        own, seen = self.physics.since(first), self.outlook.part(slice(first, None))
        is_same = (
            first >= 0
            and len(self.values) == first + kept
            and (own.products, _later_sizes(own), _uses(own))
            == (physics.products, _later_sizes(physics), _uses(physics))
            and seen.chain is outlook.chain
            and all(
                map(
                    np.array_equal,
                    (seen.reference, seen.scale, seen.hours),
                    (outlook.reference, outlook.scale, outlook.hours),
                )
            )
        )
        return Worth(own, seen, self.tolls, self.values[first:]) if is_same else None

    def margins(self, rows: slice, shifts: Floats) -> Margins:
        """For these products, at the shifts that their gates know."""
        outlook, values = self.outlook.part(rows), self.values[rows]
        own = Product(*np.array(self.physics.products[rows]).T[:, :, None, None, None])
        cell = (own.highest - own.lowest) / (values.shape[1] - 1)
        per_mwh = np.divide(1, cell, out=np.zeros_like(cell), where=cell > 1e-9)
        toll_in, toll_out = self._tolls_by_product(rows)

        def needed(price: Floats) -> tuple[Floats, Floats]:
            """The worth above which it pays to charge, and that below which it pays to discharge."""
            to_charge = (price * own.buy_share + own.buy_fee + own.cost_in + toll_in) / own.gain_in
            return to_charge, (price * own.sell_share - own.sell_fee - own.cost_out - toll_out) / own.gain_out

        reference = outlook.reference[:, None, None, None]
        if (chain := outlook.chain) is None:
            totals = values.transpose(0, 2, 3, 1)
            worth = np.diff(totals) * per_mwh
            leads = np.stack([worth - each for each in needed(reference)])[:, :, :, 0]
            return Margins(worth[:, :, 0], worth[:, :, 0], totals[:, :, 0], outlook.reference, self.tolls, leads)
        by_shift = values.reshape(len(values), -1, len(chain.shifts), len(chain.jumps))
        by_jump = (shares_of(shifts, chain.shifts)[:, None, None] @ by_shift).reshape(*values.shape[:3], -1)
        totals = by_jump.transpose(0, 2, 3, 1)
        prices = reference + (outlook.scale[:, None] * (shifts[:, None] + chain.jumps))[:, None, :, None]
        worth = np.diff(totals) * per_mwh
        charging, discharging = (_where_met(worth, each) for each in needed(prices))
        expected = outlook.reference + outlook.scale * shifts
        return Margins(charging, discharging, totals[:, :, np.abs(chain.jumps).argmin()], expected, self.tolls)

    def _tolls_by_product(self, rows: slice) -> Floats:
        """On charging, and on discharging."""
        uses = np.array(_uses(self.physics)[rows]).T
        return np.asarray((uses[:, :, None] * self.tolls)[..., None, None])


def _where_met(worth: Floats, needed: Floats) -> Floats:
    """A higher price also raises the worth, since it tends to last. Find the worth at which the price catches up."""
    ahead = needed - worth
    passed, last = (ahead < 0).sum(axis=2, keepdims=True), worth.shape[2] - 1
    sides = (passed - 1).clip(0, last), passed.clip(0, last)
    (behind, beyond), (lower, upper) = (
        [np.take_along_axis(a, side, 2)[:, :, 0] for side in sides] for a in (ahead, worth)
    )
    share = np.divide(behind, behind - beyond, out=np.zeros_like(behind), where=beyond > behind).clip(0, 1)
    return np.asarray(lower + share * (upper - lower))


def _uses(physics: Physics) -> list[tuple[float, float]]:
    """Of the tightest budget, by product."""
    if not physics.budgets:
        return [(0.0, 0.0)] * len(physics.products)
    return [(each.use_in, each.use_out) for each in physics.budgets[0]]


def _later_sizes(physics: Physics) -> list[float]:
    """Of the tightest budget. What is left of its running span changes no value, only the toll that is chosen."""
    return [each.size for budget in physics.budgets[:1] for each in budget if each.span != budget[0].span]


def worth_of(physics: Physics, outlook: Outlook, tolls: Floats, cells: int, kept: int) -> Worth:
    """Work backwards from the last product. Only the values of the first `kept` are returned."""
    products, chain, uses = physics.products, outlook.chain, _uses(physics)
    deviations = chain.deviations if chain else np.zeros(1)
    prices = np.tile(outlook.reference[:, None] + outlook.scale[:, None] * deviations, len(tolls))
    shape, hours = (cells + 1, len(tolls), len(deviations)), outlook.hours.tolist()
    backwards = list(chain.moves.transpose(0, 2, 1).copy() if chain else np.ones((HOURS, 1, 1)))
    sharers = outlook.sharers if chain else 1

    # The rows below the levels let one product of matrices add up all that an action earns: see `_actions`.
    table = np.zeros((cells + 4, len(tolls) * len(deviations)))
    table[-2], table[-1] = 1, tolls.repeat(len(deviations))
    after, values = table[:-3].reshape(shape), np.empty((kept, *shape))
    by_state, budget = after.reshape(-1, len(deviations)), physics.budgets[0] if physics.budgets else None
    for number in reversed(range(len(products))):
        product = products[number]
        if product.holding:
            after += product.holding * np.linspace(product.lowest, product.highest, cells + 1)[:, None, None]
        if number < kept:
            values[number] = after
        if not number:
            break
        table[-3], earlier = prices[number], products[number - 1]
        earned = _actions(_alike(product), earlier.lowest, earlier.highest, uses[number], cells, sharers) @ table
        best = earned.reshape(-1, *by_state.shape).max(axis=0)
        np.matmul(best, backwards[hours[number]], out=by_state)
        if budget and budget[number].span != budget[number - 1].span:
            after[:] = (after + tolls[:, None] * budget[number].size).min(axis=1, keepdims=True)
    return Worth(physics, outlook, tolls, values)


def _alike(product: Product) -> Product:
    """Without a fee, a position changes what is earned by the same amount whatever the battery does."""
    is_free = product.buy_fee == product.sell_fee == 0 and product.buy_share == product.sell_share
    return product._replace(position=0) if is_free and product.position else product


def tolls_of(physics: Physics, outlook: Outlook) -> Floats:
    """A budget is worth the toll at which the battery would just keep to it, so the values are found for several."""
    if not physics.budgets:
        return np.zeros(1)
    product, use = physics.products[-1], max(map(sum, _uses(physics)))
    spread = np.ptp(outlook.reference) + (4 * outlook.scale.mean() if outlook.chain else 0)
    highest = spread * product.sell_share * product.gain_in / product.gain_out / use
    shares = 0.5 ** np.arange(_TOLLS)[::-1] if outlook.chain else np.linspace(0, 1, _FINE_TOLLS + 1)[1:] ** 2
    return np.append(0, highest * shares)


@lru_cache(maxsize=128)
def _actions(
    product: Product, lowest: float, highest: float, uses: tuple[float, float], cells: int, sharers: int
) -> "csr_array | Floats":
    """A row for each action at each level before the product.

    Its columns are the shares of the levels that it leads to, and then the factors of the price, of 1 and of the toll.
    """
    from scipy.sparse import csr_array

    cell = max((product.highest - product.lowest) / cells, 1e-9)
    wanted = [[product.position]] if product.position else []
    for net, gain in ((product.least, product.gain_out), (product.most, product.gain_in)):
        wanted.append(np.linspace(0, net, 1 + min(round(abs(net) * gain / cell + 0.5), _MOST_ACTIONS)).tolist())
    idle = product.retention * np.linspace(lowest, highest, cells + 1) + product.drift

    def moved(net: Floats) -> Floats:
        return np.asarray(idle + net * np.where(net > 0, product.gain_in, product.gain_out))

    reach = (idle + (bound - idle) / sharers for bound in (product.lowest, product.highest))
    change = moved(np.unique(np.concatenate(wanted))[:, None]).clip(*reach).clip(product.lowest, product.highest) - idle
    net = (change / np.where(change > 0, product.gain_in, product.gain_out)).clip(product.least, product.most)
    place = ((moved(net) - product.lowest) / cell).clip(0, cells)
    below = np.minimum(place.astype(np.int64), cells - 1)
    charged, bought = net.clip(0), (net - product.position).clip(0)
    discharged, sold = charged - net, bought - (net - product.position)
    entries = (
        *(below + 1 - place, place - below),
        sold * product.sell_share - bought * product.buy_share,
        -(
            bought * product.buy_fee
            + sold * product.sell_fee
            + charged * product.cost_in
            + discharged * product.cost_out
        ),
        -(charged * uses[0] + discharged * uses[1]),
    )
    columns = np.stack(np.broadcast_arrays(below, below + 1, cells + 1, cells + 2, cells + 3), axis=-1)
    starts = len(entries) * np.arange(net.size + 1)
    matrix = csr_array((np.stack(entries, axis=-1).ravel(), columns.ravel(), starts), shape=(net.size, cells + 4))
    return matrix.toarray() if cells <= _DENSE_CELLS else matrix
