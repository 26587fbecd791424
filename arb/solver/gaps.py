"""How far a plan may lie below its optimum, as a share of something that is not next to nothing."""

from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Floats

_OF_TURNOVER = 0.1
_NOTHING = 1e-7


def size_of(cost: Floats, values: Floats | list[float]) -> float:
    """What a plan earns or loses, or a tenth of the money that it turns over if that is more."""
    terms = cost * values
    return float(max(abs(terms.sum()), _OF_TURNOVER * np.abs(terms).sum()))


def gap_of(bound: float, cost: Floats, values: Floats | list[float]) -> float:
    """No plan earns more than `bound`."""
    missed = bound - float(cost @ values)
    return 0.0 if missed <= _NOTHING else missed / max(size_of(cost, values), _NOTHING)


@dataclass(frozen=True)
class Shortfall:
    """Of some plans together, in money: the most that they miss their optima by, and their sizes."""

    missed: float = 0
    size: float = 0

    def __add__(self, other: "Shortfall") -> "Shortfall":
        return Shortfall(self.missed + other.missed, self.size + other.size)

    @property
    def gap(self) -> float:
        return self.missed / max(self.size, _NOTHING)
