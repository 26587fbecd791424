"""A rainflow count of the final schedule, to set beside the cost that the segments charged."""

from collections.abc import Sequence

import numpy as np
import rainflow

from arb.arrays.axis import Floats


def rainflow_count(levels: Floats, depth_cost: Sequence[float]) -> tuple[Floats, float]:
    """The cycles by the deepest segment that they reach, and their cost for each MWh of capacity.

    Levels are shares of capacity. A half cycle counts half.
    """
    segments = len(depth_cost)
    found = [(depth, count) for depth, _, count, *_ in rainflow.extract_cycles(levels.round(9).tolist()) if depth > 0]
    depth, count = np.array(found).reshape(-1, 2).T
    cost_to_depth = np.interp(depth, np.linspace(0, 1, segments + 1), np.append(0, np.cumsum(depth_cost)) / segments)
    deepest = np.clip(np.ceil(depth * segments - 1e-6).astype(int) - 1, 0, segments - 1)
    return np.bincount(deepest, count, segments).astype(float), float(cost_to_depth @ count)
