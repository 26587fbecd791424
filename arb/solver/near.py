"""Finds a good plan near a block's relaxed optimum, and says how far from the best it can at most be."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from arb.arrays.axis import Flags, Floats, Groups, Ints
from arb.solver.gaps import gap_of, size_of
from arb.solver.highs import Answer, Basis, Block, Highs

_OVERLAP = 1e-9  # scaled: from here on, both sides of a switch count as used
_WHOLE = 1e-7  # from a whole number, within which a value counts as one
_FEW_UNEVEN = 4  # so many values that are not whole are searched. With more, a brisk search first rounds them in turn
_REACH = 2  # whole steps to either side of the relaxed value, within which an integer is searched
_NODES = 30  # of that search
_FINEST_NEED = 0.001  # its own gap, at most
_SWAPS = 1_000  # the most that are tried for a block
_PHASES = (None, 0.0, 0.999, 0.5)  # of taking turns, in the order in which they are tried


@dataclass(frozen=True)
class Sides:
    """A block's switches, family by family and in order of time. Of each, either `on` or `off` must be zero.

    `off` is a column, or else the slack of a row, times `factor`.
    """

    family: Ints
    lane: Ints  # switches of one lane differ only in time
    on: Ints
    off: Ints  # or -1
    row: Ints  # or -1
    factor: Floats

    def amounts(self, answer: Answer, block: Block) -> tuple[Floats, Floats]:
        values, slack = np.asarray(answer.values), np.append(np.asarray(answer.rows) - block.row_lower, 0)
        return values[self.on], np.where(self.off >= 0, values[self.off], slack[self.row] * self.factor)

    def closing(self, block: Block, which: Ints, stays_on: Flags) -> Block:
        """The block with the other side of these switches held at zero."""
        upper, row_upper, on = block.upper.copy(), block.row_upper.copy(), which[stays_on]
        upper[self.on[which[~stays_on]]] = 0
        upper[self.off[on][self.off[on] >= 0]] = 0
        rows = self.row[on][self.row[on] >= 0]
        row_upper[rows] = block.row_lower[rows]
        return replace(block, upper=upper, row_upper=row_upper)


def near_plan(
    highs: Highs, block: Block, sides: Sides, remember: Callable[[Basis], None] | None = None, hasty: bool = False
) -> Answer:
    """The relaxation earns at least the optimum, so it bounds what the plan misses."""
    relaxed = replace(block, integer=np.zeros_like(block.integer))
    first = highs.solve(relaxed, rows=True)
    if first.status != "optimal":
        return first
    if remember:
        remember(highs.basis_of(first))
    bound, best, directed = float(block.cost @ first.values), Answer("failed"), relaxed

    def judged(answer: Answer) -> Answer:
        if answer.status != "optimal":
            return replace(answer, gap=np.inf)
        return replace(answer, gap=gap_of(bound, block.cost, answer.values), bound=bound)

    for phase in _PHASES[:2] if hasty else _PHASES:
        answer, narrowed = _one_sided(highs, relaxed, first, sides, phase)
        if (answer := judged(answer)).gap < best.gap:
            best, directed = answer, narrowed
        if best.gap <= block.gap / (1 + block.has_integers):
            break
    if best.status != "optimal":
        return best
    if not block.has_integers:
        swapped = judged(_swapped(highs, relaxed, best, sides)) if best.gap > block.gap else best
        return swapped if swapped.gap < best.gap else best
    fractional, directed = best, replace(directed, integer=block.integer)
    uneven = len(_uneven(fractional, block))
    if not uneven and fractional.gap <= block.gap / 4:
        return fractional
    best = judged(_dived(highs, directed, sides)) if block.brisk and uneven > _FEW_UNEVEN else Answer("failed")
    for brisk in dict.fromkeys((block.brisk, False)):
        if best.gap <= block.gap or best.status == "out of time":
            break
        searched = judged(_whole(highs, replace(directed, brisk=brisk), fractional, sides))
        best = searched if searched.gap <= best.gap else best
    return best


def _one_sided(highs: Highs, block: Block, answer: Answer, sides: Sides, phase: float | None) -> tuple[Answer, Block]:
    """Close one side of each switch that uses both, solve again from there, and repeat until none does.

    With a `phase`, the first round takes turns, so that over time each side gets the share that the relaxation gave it.
    Otherwise the larger side stays.
    """
    while answer.status == "optimal":
        on, off = sides.amounts(answer, block)
        if not len(both := np.flatnonzero(np.minimum(on, off) > _OVERLAP)):
            break
        stays_on = on[both] >= off[both]
        if phase is not None:
            earns = block.cost[sides.on[both]] > 0  # the other switches mostly follow those that earn
            both = both[sides.family[both] == sides.family[both[earns.argmax()]]]
            both = both[np.argsort(sides.lane[both], kind="stable")]
            share, lanes = on[both] / (on[both] + off[both]), Groups.where_changes(sides.lane[both])
            due = np.cumsum(share) - (np.cumsum(share) - share)[lanes.first][lanes.of] + phase
            stays_on, phase = np.floor(due) > np.floor(due - share), None
        before, block = block, sides.closing(block, both, stays_on)
        if np.array_equal(before.upper, block.upper) and np.array_equal(before.row_upper, block.row_upper):
            break  # what is left lies within the solver's tolerance
        answer = highs.again(block)
    return answer, block


def _swapped(highs: Highs, block: Block, answer: Answer, sides: Sides) -> Answer:
    """Of the switches that earn money, turn one or two neighbours to their other sides for as long as that pays."""
    earning = np.flatnonzero(block.cost[sides.on] > 0)
    if not len(earning):
        return answer
    on, off = sides.amounts(answer, block)
    is_on = on[earning] > off[earning]
    directed = sides.closing(block, earning, is_on)
    best = highs.again(directed)
    moves = [slice(first, first + size) for first in range(len(earning)) for size in (1, 2)]
    waiting = len(moves)  # moves that are left to try since the last gain
    for move in islice(cycle(moves), _SWAPS if best.status == "optimal" else 0):
        if (waiting := waiting - 1) < 0:
            break
        turned = is_on.copy()
        turned[move] ^= True
        if len(turned[move]) == 1 or turned[move].sum() == 1:  # two are only turned to swap their sides
            trial = highs.again(closed := sides.closing(block, earning, turned))
            if trial.status == "optimal" and block.cost @ trial.values > block.cost @ best.values + 1e-9:
                is_on, best, directed, waiting = turned, trial, closed, len(moves)
    return _one_sided(highs, directed, best, sides, None)[0]


def _uneven(answer: Answer, block: Block) -> Ints:
    """The integer columns whose values are not whole, the nearest to whole first."""
    columns = np.flatnonzero(block.integer)
    values = np.asarray(answer.values)[columns]
    distance = np.abs(values - values.round())
    return columns[np.argsort(distance, kind="stable")][np.sort(distance) > _WHOLE]


def _dived(highs: Highs, block: Block, sides: Sides) -> Answer:
    """Fix one integer at a time to the better of its two whole neighbours, and let the others adjust."""
    fixed = replace(block, integer=np.zeros_like(block.integer))
    answer = highs.again(fixed)
    while answer.status == "optimal":
        if not len(uneven := _uneven(answer, block)):
            answer, fixed = _one_sided(highs, fixed, answer, sides, None)
            if answer.status != "optimal" or not len(_uneven(answer, block)):
                break
            continue
        column, value, trials = uneven[0], answer.values[uneven[0]], []
        for whole in (np.floor(value), np.ceil(value)):
            lower, upper = fixed.lower.copy(), fixed.upper.copy()
            lower[column] = upper[column] = whole
            trial = replace(fixed, lower=lower, upper=upper)
            if fixed.lower[column] <= whole <= fixed.upper[column] and (found := highs.again(trial)).values:
                trials.append((found, trial))
        if not trials:
            return Answer("failed")
        answer, fixed = max(trials, key=lambda each: float(block.cost @ each[0].values))
    return answer


def _whole(highs: Highs, block: Block, relaxed: Answer, sides: Sides) -> Answer:
    """Search the integers near their relaxed values. Each switch with a row keeps its side, or its neighbour's."""
    on, off = sides.amounts(relaxed, block)
    which = np.flatnonzero(sides.row >= 0)
    which = which[np.lexsort((sides.lane[which], sides.family[which]))]
    if len(used := np.flatnonzero(np.maximum(on, off)[which] > _OVERLAP)):
        place = np.arange(len(which))
        after, before = (
            used[n.clip(0, len(used) - 1)] for n in (used.searchsorted(place), used.searchsorted(place) - 1)
        )
        nearest = which[np.where(np.abs(after - place) <= np.abs(before - place), after, before)]
        block = sides.closing(block, which, on[nearest] >= off[nearest])
    values, whole = np.asarray(relaxed.values), block.integer > 0
    lower = np.where(whole, np.maximum(block.lower, np.round(values) - _REACH), block.lower)
    upper = np.where(whole, np.minimum(block.upper, np.round(values) + _REACH), block.upper)
    block = replace(block, lower=lower, upper=upper, nodes=_NODES, gap=min(block.gap / 4, _FINEST_NEED), resumed=None)
    block = replace(block, size=size_of(block.cost, values))
    answer = highs.solve(block, insist=False)
    if answer.status != "optimal":
        return answer if answer.status == "out of time" else Answer("failed")
    rounded = np.round(answer.values)
    fixed = replace(block, lower=np.where(whole, rounded, lower), upper=np.where(whole, rounded, upper))
    fixed = replace(fixed, integer=np.zeros_like(block.integer))
    answer, _ = _one_sided(highs, fixed, highs.solve(fixed, rows=True), sides, None)
    return answer if answer.status == "optimal" else Answer("failed")
