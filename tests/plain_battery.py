"""A battery on one market, written out row by row for SciPy. It shares no code or formulation with arb."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp


def best_profit(prices, hours, battery, fee=0.0, available=1.0, day=None):
    """The optimum over one window, or None if it is infeasible. `battery` has a spec's keys."""
    count, power, key = len(prices), battery["power_mw"], battery.get
    capacity = battery["duration_h"]  # everything is per MW, and scaled at the end
    root = key("round_trip_efficiency", 1) ** 0.5
    into, out_of = key("charge_efficiency", root), key("discharge_efficiency", root)
    start = key("soc_start", key("soc_min", 0)) * capacity
    keeps = (1 - key("self_discharge_per_day", 0)) ** (hours / 24)
    most_in, most_out = (
        np.ones(count) * available * key(k, power) / power * hours for k in ("charge_mw", "discharge_mw")
    )
    eye, zero = np.eye(count), np.zeros((count, count))

    # The columns are charge, discharge, and whether it is charging. The level is written out as their sum.
    since = np.subtract.outer(np.arange(count), np.arange(count))
    kept = np.tril(keeps ** np.abs(since))
    level, left = np.hstack([kept * into, -kept / out_of, zero]), start * keeps ** np.arange(1, count + 1)
    low, high = np.full(count, key("soc_min", 0) * capacity), np.full(count, key("soc_max", 1) * capacity, dtype=float)
    low = low.astype(float)
    if key("soc_end") != "free":
        low[-1] = high[-1] = key("soc_end", start / capacity) * capacity
    rows = [
        LinearConstraint(level, low - left, high - left),
        LinearConstraint(np.hstack([eye, zero, -np.diag(most_in)]), ub=0),
        LinearConstraint(np.hstack([zero, eye, np.diag(most_out)]), ub=most_out),
    ]
    if "cycles_per_day" in battery:
        day = np.zeros(count) if day is None else np.asarray(day)
        each_day = (day == np.unique(day)[:, None]) * into
        rows.append(
            LinearConstraint(np.hstack([each_day, 0 * each_day, 0 * each_day]), ub=key("cycles_per_day") * capacity)
        )
    cost = key("degradation_cost", 0) + fee
    found = milp(
        np.concatenate([np.asarray(prices) + cost, cost - np.asarray(prices), np.zeros(count)]),
        constraints=rows,
        integrality=np.repeat([0, 0, 1], count),
        bounds=Bounds(0, np.concatenate([most_in, most_out, np.ones(count)])),
        options={"mip_rel_gap": 1e-9},
    )
    return -found.fun * power if found.success else None
