"""How a price strays from its reference, as a Markov chain that is fitted on earlier days.

A deviation has two parts. The shift is the mean of the last few hours' deviations, and lasts. The jump is the rest,
and mostly passes. With one state for both, a whole day of low prices would look like one bargain after another.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from arb.arrays.axis import Floats, Ints
from arb.dsl.times import HOUR

HOURS = 24
# The quantiles at which the states lie. Spikes are rare and earn the most, so they get many.
_JUMPS = (0.002, 0.015, 0.07, 0.22, 0.45, 0.68, 0.84, 0.93, 0.972, 0.99, 0.997, 0.9993)
_SHIFTS = (0.02, 0.3, 0.75, 0.98)
_COUNTED = (0.02, 0.98)  # a spike moves the shift no more than a deviation at these quantiles does
_SHIFT_HALF_LIFE = 2 * HOUR
_NEAR_HOURS = 2.5  # an hour also learns from its neighbours
_PRIOR = 5  # so many observations of a coarser table are added to each row of a finer one


@dataclass(frozen=True)
class Chain:
    shifts: Floats
    jumps: Floats
    moves: Floats  # by the hour of the next product, and from state to state. States go by shift and then by jump
    counted: tuple[float, float]
    rate: float  # at which the shift follows each deviation

    @cached_property
    def deviations(self) -> Floats:
        """By state."""
        return (self.shifts[:, None] + self.jumps).ravel()

    def shifts_after(self, deviations: Floats) -> Floats:
        return _smoothed(deviations, self.counted, self.rate)


def fit(deviations: Floats, hours: Ints, weights: Floats, length: int) -> Chain:
    """To consecutive products of so many seconds. A deviation is NaN where it is not known."""
    is_known, rate = ~np.isnan(deviations), 1 - 0.5 ** (length / _SHIFT_HALF_LIFE)
    low, high = _quantiles(deviations[is_known], weights[is_known], _COUNTED)
    shift = _smoothed(deviations, (low, high), rate)
    jump = deviations - np.append(0, shift[:-1])
    shifts = np.unique(np.quantile(shift[is_known], _SHIFTS))
    jumps = _with_tails(jump[is_known], weights[is_known])

    pairs = np.flatnonzero(is_known[:-1] & is_known[1:])
    counts = np.zeros((HOURS, len(shifts), len(jumps), len(jumps)))
    sides = _neighbours(shift[pairs], shifts), _neighbours(jump[pairs], jumps), _neighbours(jump[pairs + 1], jumps)
    for corner in product(*sides):
        cells = np.ravel_multi_index((hours[pairs + 1], *(node for node, _ in corner)), counts.shape)
        shares = weights[pairs] * corner[0][1] * corner[1][1] * corner[2][1]
        counts += np.bincount(cells, shares, counts.size).reshape(counts.shape)
    following = shares_of(shifts[:, None] * (1 - rate) + rate * np.clip(shifts[:, None] + jumps, low, high), shifts)
    moves = np.einsum("sjt,htjk->hsjtk", following, _next_jumps(counts))
    return Chain(shifts, jumps, moves.reshape(HOURS, len(shifts) * len(jumps), -1), (low, high), rate)


def shares_of(values: Floats, nodes: Floats) -> Floats:
    """Each value split between the two nodes around it, along a new last axis, so that its mean is kept."""
    return np.stack([np.interp(values, nodes, one) for one in np.eye(len(nodes))], axis=-1)


def _neighbours(values: Floats, nodes: Floats) -> list[tuple[Ints, Floats]]:
    place = np.interp(values, nodes, np.arange(len(nodes)))
    below = place.astype(np.int64)
    return [(below, 1 - (place - below)), (np.minimum(below + 1, len(nodes) - 1), place - below)]


def _next_jumps(counts: Floats) -> Floats:
    """The chances by hour, shift and jump. Counts are too few for all three at once, so the hour scales the others."""

    def normalised(table: Floats) -> Floats:
        return np.asarray(table / table.sum(axis=-1, keepdims=True))

    by_jump = normalised(counts.sum(axis=(0, 1)) + 1e-6)
    by_shift = normalised(counts.sum(axis=0) + _PRIOR * by_jump)
    apart = np.abs(np.arange(HOURS)[:, None] - np.arange(HOURS))
    near = np.exp(-0.5 * (np.minimum(apart, HOURS - apart) / _NEAR_HOURS) ** 2)
    seen = np.einsum("gh,hsjk->gjk", near, counts)
    expected = np.einsum("gh,hsjk->gjk", near, counts.sum(axis=-1, keepdims=True) * by_shift)
    return normalised(by_shift * ((seen + _PRIOR) / (expected + _PRIOR))[:, None])


def _quantiles(values: Floats, weights: Floats, shares: tuple[float, ...]) -> Floats:
    order = np.argsort(values)
    return np.asarray(np.interp(shares, np.cumsum(weights[order]) / weights.sum(), values[order]))


def _with_tails(values: Floats, weights: Floats) -> Floats:
    """The outermost states stand at the mean of all that lies beyond them."""
    nodes = _quantiles(values, weights, _JUMPS)
    for end, beyond in ((0, values < nodes[0]), (-1, values > nodes[-1])):
        if beyond.any():
            nodes[end] = np.average(values[beyond], weights=weights[beyond])
    return np.unique(nodes)


def _smoothed(deviations: Floats, counted: tuple[float, float], rate: float) -> Floats:
    """Each depends only on the deviations up to it."""
    shift, shifts = 0.0, []
    for deviation in np.nan_to_num(deviations).clip(*counted).tolist():
        shift += rate * (deviation - shift)
        shifts.append(shift)
    return np.array(shifts)
