"""The audit's fixed classifier: the nearest class mean, after whitening.

It is a shrinkage LDA with equal priors whose covariance is that of all rows, not the classes'.
As whitening then needs no labels, a thousand permutations cost little more than one fit.
"""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin

from bcirun.models.lda import ledoit_wolf

Array = NDArray[np.float64]

_LEAST_SHRINKAGE = 1e-3


class Whitening(NamedTuple):
    """Centres rows, and makes their shrunk covariance the identity."""

    centre: Array
    matrix: Array

    @classmethod
    def of(cls, x: Array, most_shrinkage: float = 1.0) -> Self:
        centre, spread = x.mean(axis=0), x.std(axis=0)
        spread[np.ptp(x, axis=0) == 0] = 1  # Rounding can give a constant a spread of 1e-17.
        standard = (x - centre) / spread
        shrinkage = max(min(ledoit_wolf(standard), most_shrinkage), _LEAST_SHRINKAGE)
        # Class means lie in the span of the rows, so no other direction can tell them apart.
        _, singular, directions = np.linalg.svd(standard, full_matrices=False)
        variances = (1 - shrinkage) * singular**2 / len(x) + shrinkage
        return cls(centre, directions.T / np.sqrt(variances) / spread[:, None])

    def apply(self, x: Array) -> Array:
        return (x - self.centre) @ self.matrix


def class_means(z: Array, labels: NDArray[Any], n_classes: int) -> Array:
    """Of shape (..., n_classes, n_features), for labels of shape (..., n_rows)."""
    members = labels[..., None, :] == np.arange(n_classes, dtype=labels.dtype)[:, None]
    # One product gives every sum and every count: a stack of small ones is several times slower.
    sums = members.reshape(-1, len(z)).astype(float) @ np.c_[z, np.ones(len(z))]
    means = sums[:, :-1] / np.maximum(sums[:, -1:], 1)
    return np.asarray(means.reshape(*members.shape[:-1], -1))


def closeness(z: Array, means: Array) -> Array:
    """Of shape (..., n_classes, n_rows): the log-likelihood, up to a constant of the row."""
    products = np.tensordot(means, z, axes=(-1, -1))
    return np.asarray(products - np.square(means).sum(axis=-1, keepdims=True) / 2)


class NearestMean(ClassifierMixin, BaseEstimator):
    """Takes (n_rows, n_features), and has no settings."""

    takes = "features"

    def fit(self, X: NDArray[Any], y: NDArray[Any]) -> Self:
        x = np.asarray(X, dtype=float)
        self.classes_, labels = np.unique(y, return_inverse=True)
        self.centre_, self.whitening_ = whitening = Whitening.of(x)
        self.means_ = class_means(whitening.apply(x), labels, len(self.classes_))
        return self

    def predict_proba(self, X: NDArray[Any]) -> Array:
        z = Whitening(self.centre_, self.whitening_).apply(np.asarray(X, dtype=float))
        return np.asarray(softmax(closeness(z, self.means_).T, axis=1))

    def predict(self, X: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self.classes_[self.predict_proba(X).argmax(axis=1)])
