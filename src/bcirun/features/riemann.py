"""Covariance matrices and their geometry, in plain NumPy, which spares the import of pyRiemann."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bcirun.features.blocks import blocks

Matrices = NDArray[np.float64]

FLAT_POWER = 1e-20
"""Stands in for a power of zero, so that a flat window has a logarithm and an inverse."""


def shrink(covariances: Matrices, amount: NDArray[np.float64]) -> Matrices:
    """Move each of (..., n, n) by its `amount`, from 0 to 1, to a sphere of the same trace."""
    n = covariances.shape[-1]
    level = np.maximum(amount * np.einsum("...ii", covariances) / n, FLAT_POWER)
    return (1 - amount)[..., None, None] * covariances + level[..., None, None] * np.eye(n)


def oas_covariances(x: NDArray[np.float64]) -> Matrices:
    """Oracle approximating shrinkage. Maps (..., n, n_times) to (..., n, n)."""
    n, n_times = x.shape[-2:]
    centred = x - x.mean(axis=-1, keepdims=True)
    plain = centred @ centred.mT / n_times
    mean_square = (plain**2).mean(axis=(-2, -1))
    level = np.einsum("...ii", plain) / n
    above = mean_square + level**2
    below = (n_times + 1) * (mean_square - level**2 / n)
    return shrink(plain, np.divide(above, below, out=np.ones_like(above), where=below > above))


def matrix_function(function: Callable[[Matrices], Matrices], matrices: Matrices) -> Matrices:
    """Apply a function to the eigenvalues of symmetric (..., n, n)."""
    values, vectors = np.linalg.eigh(matrices)
    return (vectors * function(values)[..., None, :]) @ vectors.mT


def inverse_root(matrix: Matrices) -> Matrices:
    return matrix_function(lambda values: values**-0.5, matrix)


def whitened_logs(matrices: Matrices, whitener: Matrices) -> Matrices:
    """The logarithms of (..., n, n), as seen from the point that `whitener` maps to identity."""
    return matrix_function(
        lambda values: np.log(np.maximum(values, FLAT_POWER**2)), whitener @ matrices @ whitener.T
    )


def geometric_mean(matrices: Matrices, tolerance: float = 1e-5) -> Matrices:
    """The Riemannian mean of (n_matrices, n, n).

    Gradient descent with Barzilai-Borwein steps, which need far fewer passes than fixed ones.
    Updating the whitener, not the mean, keeps successive gradients in one frame.
    """
    whitener = inverse_root(matrices.mean(axis=0))
    step, previous = 1.0, None
    for _ in range(50):
        logs = (whitened_logs(part, whitener).sum(axis=0) for part in blocks(matrices))
        gradient = np.sum(list(logs), axis=0) / len(matrices)
        if previous is not None:
            change = previous - gradient
            ratio = np.vdot(previous, change) / max(np.vdot(change, change), FLAT_POWER)
            step = float(np.clip(step * ratio, 0.02, 1))
        whitener = matrix_function(np.exp, -step / 2 * gradient) @ whitener
        if np.linalg.norm(gradient) < tolerance:
            break
        previous = gradient
    root = np.linalg.inv(whitener)
    return root @ root.T
