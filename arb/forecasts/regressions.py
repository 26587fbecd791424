"""A lasso and a small network, fitted by scikit-learn on standardised rows in which anything may be missing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from arb.arrays.axis import Floats

_FAR_FEATURE, _FAR_TARGET = 5, 2.75  # standard deviations, beyond which a value counts as no more extreme
# The penalties hold for four years of days, and grow as the days get fewer.
_FOUR_YEARS, _LASSO_PENALTY, _NETWORK_PENALTY = 1456, 0.009, 0.03
_INPUT_GAIN = 0.4  # small inputs start the network near to a linear model
_BATCH, _STEPS, _LEARNING_RATE = 128, 480, 0.002


@dataclass(frozen=True)
class _Standard:
    mean: Floats
    factor: Floats  # 0 for a feature that never moved

    @classmethod
    def of(cls, rows: Floats, gain: float = 1) -> "_Standard":
        count = np.maximum((~np.isnan(rows)).sum(axis=0), 1)
        mean = np.nansum(rows, axis=0) / count
        deviation = np.sqrt(np.nansum((rows - mean) ** 2, axis=0) / count)
        return cls(mean, gain / np.where(deviation > 1e-9 * (1 + np.abs(mean)), deviation, np.inf))

    def __call__(self, rows: Floats) -> Floats:
        """What is missing counts as its mean."""
        return np.asarray(np.nan_to_num((rows - self.mean) * self.factor).clip(-_FAR_FEATURE, _FAR_FEATURE))


@dataclass(frozen=True)
class Regression:
    standard: _Standard
    layers: tuple[tuple[Floats, Floats], ...]  # weights and offsets, with max(x, 0) between them
    size: Floats  # of each target

    def predict(self, row: Floats) -> Floats:
        values = self.standard(row)
        for number, (weights, offsets) in enumerate(self.layers):
            # Without BLAS, whose sums depend on its thread count.
            values = np.einsum("i,ij->j", np.maximum(values, 0) if number else values, weights) + offsets
        return np.asarray(values.clip(-2 * _FAR_TARGET, 2 * _FAR_TARGET) * self.size)


def lasso(rows: Floats, targets: Floats) -> Regression:
    from sklearn.linear_model import Lasso

    standard, size = _Standard.of(rows), _size(targets, axis=0)
    penalty = _LASSO_PENALTY * (_FOUR_YEARS / len(rows)) ** 0.9
    model = Lasso(alpha=penalty, precompute=True, tol=1e-3, max_iter=300).fit(standard(rows), _tamed(targets, size))
    return Regression(standard, ((np.atleast_2d(model.coef_).T, model.intercept_),), size)


def network(rows: Floats, targets: Floats, hidden: Sequence[int], seed: int) -> Regression:
    from sklearn.neural_network import MLPRegressor

    standard, size, batch = _Standard.of(rows, _INPUT_GAIN), _size(targets, axis=None), min(_BATCH, len(rows))
    rounds = _STEPS // -(-len(rows) // batch)
    model = MLPRegressor(
        hidden_layer_sizes=tuple(hidden),
        alpha=_NETWORK_PENALTY * batch * (_FOUR_YEARS / len(rows)) ** 0.7,  # scikit-learn divides it by the batch
        batch_size=batch,
        learning_rate_init=_LEARNING_RATE,
        max_iter=rounds,
        n_iter_no_change=rounds,
        random_state=seed,
    )
    model.fit(standard(rows).astype(np.float32), _tamed(targets, size).astype(np.float32))
    return Regression(standard, tuple(zip(model.coefs_, model.intercepts_, strict=True)), size)


def _size(targets: Floats, axis: int | None) -> Floats:
    return np.asarray(np.sqrt((targets**2).mean(axis=axis)))


def _tamed(targets: Floats, size: Floats) -> Floats:
    return np.asarray((targets / np.where(size > 0, size, 1)).clip(-_FAR_TARGET, _FAR_TARGET))
