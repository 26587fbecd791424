"""How good a forecast was."""

import numpy as np

from arb.arrays.axis import Floats, Groups, Ints


def accuracy(forecast: Floats, actual: Floats, day: Ints) -> dict[str, float | None]:
    """MAE, RMSE, the spread of the middle 95% of errors, and the mean of each day's Spearman correlation."""
    error, days = forecast - actual, Groups.where_changes(day)
    low, high = np.quantile(error, [0.025, 0.975], method="nearest")
    one, other = (_centred_ranks(values, days) for values in (forecast, actual))
    shared, spread = (np.add.reduceat(x, days.first) for x in (one * other, one * one))
    spread = np.sqrt(spread * np.add.reduceat(other * other, days.first))
    ranked = spread > 0  # a flat day has no order
    return {
        "mae": float(np.abs(error).mean()),
        "rmse": float(np.sqrt((error**2).mean())),
        "trimmed_std": float(error[(error >= low) & (error <= high)].std()),
        "rank_correlation": float((shared[ranked] / spread[ranked]).mean()) if ranked.any() else None,
    }


def _centred_ranks(values: Floats, days: Groups) -> Floats:
    """Ranks within each day, less their mean. Equal values share a rank."""
    order = np.lexsort((values, days.of))
    ties = Groups.where_changes(days.of[order], np.unique(values, return_inverse=True)[1][order])
    ranks = np.empty(len(values))
    ranks[order] = ((ties.first + ties.last) / 2)[ties.of]
    return ranks - ((days.first + days.last) / 2)[days.of]
