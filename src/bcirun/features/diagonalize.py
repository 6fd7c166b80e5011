"""One set of spatial filters that makes several covariance matrices diagonal."""

import numpy as np

from bcirun.features.riemann import Matrices


def diagonalize_jointly(matrices: Matrices) -> Matrices:
    """Filters, one a row, for positive definite (n_matrices, n, n). Their mean gets unit power.

    Two matrices have an exact answer. For more, that answer for the first against the rest is
    improved by quasi-Newton steps on Pham's criterion.
    """
    mean = matrices.mean(axis=0)
    whitener = np.linalg.inv(np.linalg.cholesky(mean))
    filters = np.linalg.eigh(whitener @ matrices[0] @ whitener.T).eigenvectors.T @ whitener
    if len(matrices) > 2:
        filters = _descend(filters, matrices)
    return filters / np.sqrt(((filters @ mean) * filters).sum(axis=1, keepdims=True))


def _descend(filters: Matrices, matrices: Matrices) -> Matrices:
    loss = _criterion(filters, matrices)
    for _ in range(500):
        filtered = filters @ matrices @ filters.T
        powers = np.einsum("kii->ki", filtered)
        gradient = (filtered / powers[:, :, None]).mean(axis=0) - np.eye(len(filters))
        if np.abs(gradient).max() < 1e-6:
            break
        ratios = (powers[:, None, :] / powers[:, :, None]).mean(axis=0)
        move = (gradient * ratios.T - gradient.T) / np.maximum(ratios * ratios.T - 1, 1e-4)
        for step in 0.5 ** np.arange(12):
            candidate = filters - step * move @ filters
            if (new_loss := _criterion(candidate, matrices)) < loss:
                filters, loss = candidate, new_loss
                break
        else:
            break
    return filters


def _criterion(filters: Matrices, matrices: Matrices) -> float:
    powers = ((filters @ matrices) * filters).sum(axis=-1)
    return float(np.log(powers).sum() / (2 * len(matrices)) - np.linalg.slogdet(filters)[1])
