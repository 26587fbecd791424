"""What a series of yearly cash flows is worth. The first is the outlay."""

import numpy as np

from arb.arrays.axis import Floats

DAYS_PER_YEAR = 365
LEVELS = (90, 50, 10)  # of P90, P50 and P10
_LEAST_GROWTH = 0.002  # a rate of −99.8%, below which a hundred years overflow
_STEPS = 4000


def present_value(flows: Floats, rate: float) -> Floats:
    """The years are the last axis."""
    return np.asarray(flows @ (1 + rate) ** -np.arange(flows.shape[-1], dtype=float))


def internal_rate(flows: Floats) -> float | None:
    """The highest rate at which the NPV is zero, if there is an outlay."""
    return max(internal_rates(flows), default=None)


def internal_rates(flows: Floats) -> list[float]:
    """Each rate at which the NPV changes its sign, from the lowest. Late years that lose money can add a second."""
    if flows[0] >= 0:
        return []

    def changes_of_sign(low: float, high: float) -> list[tuple[float, float]]:
        growth = np.geomspace(low, high, _STEPS)
        gains = np.polyval(flows[::-1], 1 / growth) >= 0
        return [(growth[n], growth[n + 1]) for n in np.flatnonzero(gains[:-1] != gains[1:])]

    # A polynomial's roots by eigenvalues are too rough for a long life, so narrow down each change of sign.
    brackets = changes_of_sign(_LEAST_GROWTH, 2 + np.abs(flows).max() / -flows[0])
    for _ in range(3):
        brackets = [changes_of_sign(*bracket)[-1] for bracket in brackets]
    return [float(low) - 1 for low, _ in brackets]


def payback_years(flows: Floats) -> float | None:
    """When the undiscounted flows first cover the outlay, with each year's spread evenly over it."""
    balance = flows.cumsum()
    if flows[0] >= 0 or balance.max() < 0:
        return None
    year = int(np.argmax(balance >= 0))
    return year - float(balance[year] / flows[year])


def years_back_in_the_red(flows: Floats) -> list[int]:
    """Those that end with a running total below zero, after it had once covered the outlay."""
    balance = flows.cumsum().round(6)
    was_covered = np.maximum.accumulate(balance) >= 0
    return [] if flows[0] >= 0 else [int(year) for year in np.flatnonzero(was_covered & (balance < 0))]
