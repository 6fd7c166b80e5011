"""Logistic regression for few rows, where scikit-learn spends its time on checks and features."""

from dataclasses import dataclass
from functools import cache
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from bcirun.core.memo import remembered

Array = NDArray[np.float64]

MAX_ROWS = 200
"""With more, Newton's method is no quicker."""
_MAX_C, _MAX_STEPS, _TOLERANCE = 1e4, 100, 1e-10
_FREE_SETTINGS = ("C", "class_weight", "max_iter", "random_state", "solver")


@dataclass
class SmallLogistic:
    """The optimum that scikit-learn's `LogisticRegression` tends to, for two classes."""

    C: float = 1.0
    balanced: bool = False

    takes = "features"

    @classmethod
    def like(cls, estimator: Any) -> Self | None:
        """A stand-in for scikit-learn's own class with a plain L2 penalty, or else None."""
        kind: type = type(estimator)
        fixed = _fixed_settings(kind)
        if (
            fixed
            and all(getattr(estimator, name) == value for name, value in fixed.items())
            and estimator.solver in ("lbfgs", "newton-cg", "newton-cholesky")
            and estimator.class_weight in (None, "balanced")
            and 0 < estimator.C <= _MAX_C
        ):
            return cls(estimator.C, estimator.class_weight == "balanced")
        return None

    def fit(self, X: NDArray[Any], y: NDArray[Any]) -> Self:
        self.classes_, labels = np.unique(y, return_inverse=True)
        share = len(y) / (2 * np.bincount(labels)[labels]) if self.balanced else np.ones(len(y))
        centre = np.full(len(X), 1 / len(X)) @ X
        if X.shape[1] < len(X):
            axes = _principal_axes(X)
            z = np.column_stack([(X - centre) @ axes.T, np.ones(len(X))])
            weights = _newton(z, labels, self.C * share)
            self.coef_ = weights[:-1] @ axes
        else:
            z = _coordinates(X)
            weights = _newton(z, labels, self.C * share)
            row_weights = z[:, :-1] @ (weights / (z**2).sum(axis=0))[:-1]
            self.coef_ = row_weights @ X - row_weights.sum() * centre
        self.intercept_ = weights[-1] - centre @ self.coef_
        return self

    def predict_proba(self, X: NDArray[Any]) -> Array:
        return np.asarray(expit(np.outer(X @ self.coef_ + self.intercept_, [-1, 1])))

    def predict(self, X: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self.classes_[self.predict_proba(X).argmax(axis=1)])


@cache
def _fixed_settings(kind: type) -> dict[str, Any]:
    """The settings that must be at their defaults. The class is matched by name, not imported."""
    if (kind.__module__.partition(".")[0], kind.__name__) != ("sklearn", "LogisticRegression"):
        return {}
    return {name: value for name, value in vars(kind()).items() if name not in _FREE_SETTINGS}


@remembered
def _principal_axes(x: NDArray[Any]) -> Array:
    """One a row. Unlike `_coordinates`, it keeps features that are tiny beside another one."""
    return np.linalg.svd(x - x.mean(axis=0, dtype=np.float64), full_matrices=False).Vh


@remembered
def _coordinates(x: NDArray[Any]) -> Array:
    """The centred rows on their principal axes, then a column of ones.

    The weights lie in the span of the rows, so the fit needs no more directions than rows.
    """
    centred = x - x.mean(axis=0, dtype=np.float64)
    values, vectors = np.linalg.eigh(centred @ centred.T)
    kept = values > 1e-12 * values[-1]
    return np.column_stack([vectors[:, kept] * np.sqrt(values[kept]), np.ones(len(x))])


def _newton(z: Array, y: NDArray[np.int64], cost: Array) -> Array:
    """Minimises the rows' weighted log loss, plus half the square of all weights but the last."""
    penalty = np.diag(np.append(np.ones(z.shape[1] - 1), 0))
    signed = z * (2.0 * y - 1)[:, None]

    def loss(weights: Array) -> float:
        return float(cost @ np.logaddexp(0, -signed @ weights) + weights[:-1] @ weights[:-1] / 2)

    weights = np.zeros(z.shape[1])
    current = loss(weights)
    for _ in range(_MAX_STEPS):
        wrong = expit(-signed @ weights)
        gradient = penalty @ weights - (cost * wrong) @ signed
        step = np.linalg.solve((z.T * (cost * wrong * (1 - wrong))) @ z + penalty, gradient)
        if gradient @ step < _TOLERANCE * current:
            return weights - step
        while (after := loss(weights - step)) > current:
            step /= 2
        weights, current = weights - step, after
    return weights
