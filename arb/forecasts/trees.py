"""One fitted XGBoost model."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from arb.arrays.axis import Floats
from arb.dsl.schema_forecast import XGBoost
from arb.forecasts.features import Features

if TYPE_CHECKING:
    import xgboost

_HELD_OUT = 0.2  # the latest share of the training periods, on which early stopping is judged


@dataclass(frozen=True)
class Trees:
    booster: "xgboost.Booster"
    names: tuple[str, ...]

    def predict(self, features: Features) -> Floats:
        return features.centre + features.scale * np.asarray(self.booster.inplace_predict(features.values), float)

    def importance(self) -> dict[str, float]:
        """Each feature's share of the loss that the splits removed."""
        scores = self.booster.get_score(importance_type="total_gain")
        gains = {self.names[int(key[1:])]: float(np.sum(gain)) for key, gain in scores.items()}
        return {name: gain / sum(gains.values()) for name, gain in gains.items()}


def fit(days: Sequence[Features], prices: Sequence[Floats], table: XGBoost) -> Trees | None:
    """None if there is nothing to learn from."""
    import xgboost

    target = np.concatenate([(price - day.centre) / day.scale for day, price in zip(days, prices, strict=True)])
    known = ~np.isnan(target)
    rows, target = np.concatenate([day.values for day in days])[known], target[known]
    if len(target) < 2:
        return None
    cut = int(len(target) * (1 - _HELD_OUT)) if table.early_stopping else len(target)
    training = xgboost.QuantileDMatrix(rows[:cut], target[:cut], nthread=1)
    checks = [(xgboost.DMatrix(rows[cut:], target[cut:], nthread=1), "held_out")] if table.early_stopping else []
    settings = {
        "max_depth": table.max_depth,
        "learning_rate": table.learning_rate,
        "subsample": table.subsample,
        "seed": table.seed,
        "nthread": 1,  # sums in another order could give other trees
    }
    booster = xgboost.train(
        settings, training, table.trees, evals=checks, early_stopping_rounds=table.early_stopping, verbose_eval=False
    )
    return Trees(booster[: booster.best_iteration + 1] if table.early_stopping else booster, days[0].names)
