"""How often the interval of `arb compare` covers zero, on days drawn with no true difference."""

import numpy as np
from scipy.signal import lfilter

from arb.appraisal.interval import interval_of_sum

TRIALS = 1000
DRAWS = 59  # fewer than the command's, which makes each interval noisier but hardly changes how many cover
RUN_IN = 100
RANDOM = np.random.default_rng(0)


def persisting(news, carry):
    return lfilter([1], [1, -carry], news)


KINDS = {
    "Independent": lambda n: RANDOM.normal(size=n),
    "AR(1) 0.3": lambda n: persisting(RANDOM.normal(size=n), 0.3),
    "AR(1) 0.8": lambda n: persisting(RANDOM.normal(size=n), 0.8),
    "Heavy tails (t, 3 degrees)": lambda n: RANDOM.standard_t(3, n),
    "Heavy tails, AR(1) 0.8": lambda n: persisting(RANDOM.standard_t(3, n), 0.8),
    "Skewed (lognormal), AR(1) 0.5": lambda n: persisting(RANDOM.lognormal(size=n) - np.exp(0.5), 0.5),
    "AR(1) 0.8 under as much noise": lambda n: 0.6 * persisting(RANDOM.normal(size=n), 0.8) + RANDOM.normal(size=n),
}


def coverage(draw, days):
    intervals = (interval_of_sum(draw(days + RUN_IN)[RUN_IN:], DRAWS) for _ in range(TRIALS))
    return np.mean([low <= 0 <= high for low, high in intervals])


if __name__ == "__main__":
    for kind, draw in KINDS.items():
        print(f"| {kind} |", *(f"{coverage(draw, days):.1%} |" for days in (90, 365, 730)), flush=True)
