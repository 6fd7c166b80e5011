"""Linear discriminant analysis that stays cheap with far more features than rows."""

from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg.lapack import dposv
from scipy.special import softmax
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.exceptions import NotFittedError

from bcirun.core.bounds import Fraction
from bcirun.core.errors import UserError
from bcirun.models.checks import require_settings

Floats = NDArray[np.float64]

_LEAST_SHRINKAGE = 1e-10
_LEAST_SINGULAR_VALUE = 1e-4
_ROUNDING_ERROR = 1e-12


class LDA(ClassifierMixin, BaseEstimator):
    """Gives the probabilities of scikit-learn's `LinearDiscriminantAnalysis`.

    That is its `lsqr` solver where there is shrinkage, and its `svd` solver where there is none.
    The covariance is held as `diag(ridge) + factor.T @ factor`, with a row of `factor` for each
    training row, so no square matrix is larger than the smaller side of the data.
    """

    takes = "features"

    def __init__(
        self,
        shrinkage: Literal["auto"] | Fraction | None = "auto",
        priors: Literal["empirical", "equal"] = "empirical",
    ) -> None:
        self.shrinkage = shrinkage
        self.priors = priors

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        require_settings(self)
        x = _table(X)
        self.classes_, labels = np.unique(y, return_inverse=True)
        self.n_features_in_ = x.shape[1]
        if labels.shape != (len(x),):
            raise UserError(f"LDA has {len(x)} rows, but labels of shape {labels.shape}.")
        groups = [x[labels == label] for label in range(len(self.classes_))]
        counts = np.bincount(labels)
        priors = counts / len(x) if self.priors == "empirical" else np.ones(len(counts))
        priors /= priors.sum()
        means = np.array([_centre(group) for group in groups])
        centre = priors @ means
        offsets = means - centre

        if self.shrinkage is None:
            self.coef_ = _solve_at_rank(np.concatenate(groups) / np.sqrt(len(x)), offsets)
        else:
            self.coef_ = _solve(*_shrunk_covariance(groups, priors, self.shrinkage), offsets)
        self.intercept_ = np.log(priors) - np.vecdot(self.coef_, centre + offsets / 2)
        return self

    def predict_proba(self, X: ArrayLike) -> Floats:
        if not hasattr(self, "coef_"):
            raise NotFittedError("This LDA is not fitted yet. Call fit first.")
        x = _table(X)
        if x.shape[1] != self.n_features_in_:
            raise UserError(f"LDA was fitted on {self.n_features_in_} features, not {x.shape[1]}.")
        return softmax(x @ self.coef_.T + self.intercept_, axis=1)

    def predict(self, X: ArrayLike) -> NDArray[np.generic]:
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]


def _table(X: ArrayLike) -> Floats:
    # scikit-learn's own validation takes longer than a small fit does.
    x = np.asarray(X, dtype=np.float64)
    if x.ndim != 2:
        raise UserError(f"LDA takes an array of shape (n_rows, n_features), not {x.shape}.")
    if not np.isfinite(x).all():
        raise UserError("LDA was given values that are not finite numbers.")
    return x


def _centre(rows: Floats) -> Floats:
    """Take the mean off in place, leaving a constant feature exactly 0, and return the mean."""
    first = rows[0].copy()
    rows -= first
    mean = rows.sum(axis=0) / len(rows)
    rows -= mean
    return first + mean


def _shrunk_covariance(
    groups: list[Floats], priors: Floats, shrinkage: Literal["auto"] | float
) -> tuple[Floats, Floats]:
    """The `factor` and `ridge` of the classes' covariances, each shrunk and then all averaged."""
    factors, ridge = [], np.zeros(groups[0].shape[1])
    for centred, prior in zip(groups, priors, strict=True):
        variance = np.einsum("ij,ij->j", centred, centred) / len(centred)
        if shrinkage == "auto":
            unit = np.where(variance > 0, variance, 1)
            amount = ledoit_wolf(centred / np.sqrt(unit))
            target = unit * (np.count_nonzero(variance) / len(variance))
        else:
            amount, target = shrinkage, variance.mean()
        if amount > _LEAST_SHRINKAGE:
            ridge += prior * amount * target
        factors.append(centred * np.sqrt(prior * (1 - amount) / len(centred)))
    return np.concatenate(factors), ridge


def ledoit_wolf(centred: Floats) -> float:
    """How far to shrink the covariance of these rows toward a multiple of the identity."""
    n_rows, n_features = centred.shape
    # The two products have the same trace and the same sum of squares.
    gram = centred @ centred.T if n_rows < n_features else centred.T @ centred
    lengths = np.vecdot(centred, centred)
    size = np.vdot(gram, gram) / n_rows**2
    noise = (lengths @ lengths / n_rows - size) / n_rows
    distance = size - (lengths.sum() / n_rows) ** 2 / n_features
    # With one feature the covariance is already such a multiple, and `distance` is rounding error.
    if noise <= 0 or distance <= _ROUNDING_ERROR * size:
        return 0.0
    return float(min(noise / distance, 1))


def _solve(factor: Floats, ridge: Floats, offsets: Floats) -> Floats:
    """`offsets` times the inverse of the covariance."""
    if not ridge.all():
        return _solve_at_rank(factor, offsets)
    scale = 1 / np.sqrt(ridge)
    factor, offsets = factor * scale, offsets * scale
    if len(factor) >= len(ridge):
        return _solve_plus_identity(factor.T @ factor, offsets) * scale
    # Woodbury's identity.
    return (offsets - _solve_plus_identity(factor @ factor.T, offsets @ factor.T) @ factor) * scale


def _solve_plus_identity(gram: Floats, rows: Floats) -> Floats:
    gram.flat[:: len(gram) + 1] += 1
    _, solution, failed = dposv(gram, rows.T)
    if failed:
        solution = np.linalg.lstsq(gram, rows.T)[0]
    return solution.T


def _solve_at_rank(factor: Floats, offsets: Floats) -> Floats:
    """As `_solve` with no ridge. Directions in which no class varies are left out."""
    spread = np.linalg.norm(factor, axis=0)
    spread[spread == 0] = 1
    _, values, directions = np.linalg.svd(factor / spread, full_matrices=False)
    kept = values > _LEAST_SINGULAR_VALUE
    whitener = directions[kept] / spread / values[kept, None]
    return offsets @ whitener.T @ whitener
