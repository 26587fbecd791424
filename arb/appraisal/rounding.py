"""How figures are rounded in results."""

import numpy as np


def rounded(value: float | np.floating) -> float:
    """To six decimals, below which it is the solver's noise, and never to minus zero."""
    return round(float(value), 6) + 0.0
