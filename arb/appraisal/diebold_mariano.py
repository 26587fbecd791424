"""Whether one forecast errs less than another by more than chance (Diebold and Mariano, 1995)."""

import numpy as np
from scipy.special import stdtr

from arb.arrays.axis import Floats

_FEWEST_DAYS = 10


def p_value(first: Floats, second: Floats) -> float | None:
    """Two-sided, from each day's loss. None with too few days.

    Errors come in spells, so the variance of the mean difference is taken from its slowest cosine waves. That makes
    the statistic Student's t (Lazarus, Lewis, Stock and Watson, 2018).
    """
    difference, days = first - second, len(first)
    if days < _FEWEST_DAYS:
        return None
    waves = max(2, int(0.4 * days ** (2 / 3)))
    cosines = np.cos(np.pi * np.outer(np.arange(1, waves + 1), np.arange(days) + 0.5) / days)
    error = np.sqrt(2 * ((cosines @ difference) ** 2).mean()) / days
    if error <= 1e-12 * max(np.abs(first).mean(), 1):
        return float(abs(difference.mean()) < 1e-9)
    return float(2 * stdtr(waves, -abs(difference.mean()) / error))
