"""Ridge regression on standardised input, with its penalty chosen on blocks of time."""

from typing import Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import LinAlgError, cho_factor, cho_solve
from sklearn.base import BaseEstimator, MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from bcirun.core.bounds import Count, Positive
from bcirun.core.diagnostics import FoldStatistics
from bcirun.core.errors import UserError
from bcirun.models.checks import require_settings

Table = NDArray[np.floating[Any]]

_PENALTIES_PER_ROW = 10.0 ** np.arange(2, -6, -1)
_GAP = 0.02
"""The share of the rows on each side of an inner block that is not trained on."""
_MANY_COLUMNS = 500
"""With this many, the search for a penalty uses float32, and stops once the error rises."""
_OVERFITTED = 1.1


def ridge_weights(gram: Table, products: Table, alpha: float) -> Table:
    """Of shape (n_features, n_traces), from `gram` = X'X and `products` = X'Y of centred rows."""
    penalised = gram.copy()
    penalised.flat[:: len(gram) + 1] += alpha
    factor = cho_factor(penalised.T, overwrite_a=True, check_finite=False)
    return np.asarray(cho_solve(factor, products, check_finite=False))


def block_errors(x: Table, y: Table, gram: Table, alphas: Table, n_blocks: int) -> Table:
    """Each penalty's squared error on each contiguous block, fitted on the rest, summed.

    `x` and `y` are centred, and `gram` is X'X. Each block's share is taken from it, so the rows
    are multiplied out about once for all penalties and blocks. `alphas` run from high to low.
    """
    if is_large := x.shape[1] >= _MANY_COLUMNS:
        x, y, gram = (table.astype(np.float32) for table in (x, y, gram))
    errors, gap, products, splits = np.full(len(alphas), np.inf), int(_GAP * len(x)), x.T @ y, []
    for block in np.array_split(np.arange(len(x)), n_blocks):
        near = slice(max(block[0] - gap, 0), block[-1] + 1 + gap)
        n_train = len(x) - len(x[near])
        x_mean, y_mean = -x[near].sum(axis=0) / n_train, -y[near].sum(axis=0) / n_train
        train_gram = gram - x[near].T @ x[near] - n_train * np.outer(x_mean, x_mean)
        train_products = products - x[near].T @ y[near] - n_train * np.outer(x_mean, y_mean)
        splits.append((train_gram, train_products, x[block] - x_mean, y[block] - y_mean))
    for place, alpha in enumerate(alphas):
        try:
            errors[place] = sum(
                np.square(held_x @ ridge_weights(train_gram, train_products, alpha) - held_y).sum()
                for train_gram, train_products, held_x, held_y in splits
            )
        except LinAlgError:  # The penalty is lost in the rounding.
            break
        if is_large and errors[place] > _OVERFITTED * errors.min():
            break
    return errors


class Ridge(MultiOutputMixin, RegressorMixin, BaseEstimator):
    """Takes rows in the order of time. One penalty serves all traces.

    Neighbouring rows are alike, so leaving out single rows, as scikit-learn's `RidgeCV` does,
    would choose far too small a penalty.

    Parameters
    ----------
    alpha : float or "auto"
        The penalty, as in scikit-learn's `Ridge`. "auto" tries the powers of ten from 1e-5 to 100
        times the number of rows, and takes the one with the least error on the inner blocks.
    n_blocks : int
        The number of inner blocks.

    Examples
    --------
    >>> import numpy as np
    >>> from bcirun.models import Ridge
    >>> X = np.random.default_rng(0).normal(size=(200, 3))
    >>> Ridge().fit(X, 2 * X[:, 0] + 1).predict([[1, 0, 0]]).round(2).tolist()
    [3.0]
    """

    takes = "features"

    def __init__(self, alpha: Positive | Literal["auto"] = "auto", n_blocks: Count = 3) -> None:
        self.alpha = alpha
        self.n_blocks = n_blocks

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        require_settings(self)
        x, traces = validate_data(self, X, y, dtype=np.float64, multi_output=True, y_numeric=True)
        x, x_mean, x_scale = _standardised(x)
        targets, y_mean, y_scale = _standardised(traces.reshape(len(x), -1).astype(np.float64))
        basis = None
        if x.shape[1] > len(x):  # The weights lie in the span of the rows, which is then smaller.
            basis, triangle = np.linalg.qr(x.T)
            x = triangle.T
        gram = x.T @ x
        self.alpha_ = self._best_alpha(x, targets, gram) if self.alpha == "auto" else self.alpha
        weights = ridge_weights(gram, x.T @ targets, self.alpha_)
        weights = (weights if basis is None else basis @ weights) * y_scale / x_scale[:, None]
        which = 0 if traces.ndim == 1 else slice(None)
        self.coef_, self.intercept_ = weights.T[which], (y_mean - x_mean @ weights)[which]
        return self

    def predict(self, X: ArrayLike) -> Table:
        check_is_fitted(self)
        x = validate_data(self, X, dtype=np.float64, reset=False)
        return np.asarray(x @ self.coef_.T + self.intercept_)

    def fold_statistics(self, x: NDArray[Any]) -> FoldStatistics:
        return {"ridge": {"log10 of the penalty": float(np.log10(self.alpha_))}}

    def _best_alpha(self, x: Table, y: Table, gram: Table) -> float:
        if not 2 <= self.n_blocks <= len(x):
            raise UserError(
                f"model.n_blocks={self.n_blocks} must be from 2 to the number of training rows "
                f"(n_samples={len(x)}). Change it, or give a number in model.alpha."
            )
        alphas = len(x) * _PENALTIES_PER_ROW
        return float(alphas[block_errors(x, y, gram, alphas, self.n_blocks).argmin()])


def _standardised(table: Table) -> tuple[Table, Table, Table]:
    mean, scale = table.mean(axis=0), np.where(np.ptp(table, axis=0) > 0, table.std(axis=0), 1)
    return (table - mean) / scale, mean, scale
