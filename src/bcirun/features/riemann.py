"""Covariance matrices and their geometry, in plain NumPy, which spares the import of pyRiemann."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from bcirun.features.blocks import blocks

Matrices = NDArray[np.float64]

FLAT_POWER = 1e-20
"""Stands in for a power of zero, so that a flat window has a logarithm and an inverse."""

TOLERANCE = 1e-5
"""How far from the true Riemannian mean ours may lie."""
_LONGEST_STEP = 4.0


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


def geometric_mean(matrices: Matrices, tolerance: float = TOLERANCE) -> Matrices:
    """The Riemannian mean of (n_matrices, n, n).

    The eigendecompositions are the cost. Newton's method needs about three of each matrix, where
    gradient descent needs ten, and its curvature comes from the same ones.
    """
    whitener = inverse_root(matrices.mean(axis=0))
    for _ in range(50):
        gradient, curvature = _gradient_and_curvature(matrices, whitener)
        size = float(np.linalg.norm(gradient))
        step = _solve(
            curvature, gradient, max(min(0.02, size / 30), tolerance / 3 / (size + 1e-30))
        )
        # Far from the mean a whole step may overshoot.
        step /= max(1, np.linalg.norm(step, 2) / _LONGEST_STEP)
        whitener = matrix_function(np.exp, -step / 2) @ whitener
        if size**2 / 10 < tolerance:  # Each step squares the error.
            break
    root = np.linalg.inv(whitener)
    return root @ root.T


def _gradient_and_curvature(
    matrices: Matrices, whitener: Matrices
) -> tuple[Matrices, Callable[[Matrices], Matrices]]:
    """Of half the mean squared distance to the matrices. Single precision does for curvature."""
    gradient, parts = np.zeros(whitener.shape), []
    for part in blocks(matrices):
        values, vectors = np.linalg.eigh(whitener @ part @ whitener.T)
        logs = np.log(np.maximum(values, FLAT_POWER**2))
        gradient += ((vectors * logs[:, None, :]) @ vectors.mT).sum(axis=0)
        halves = (logs / 2).astype(np.float32)
        gaps = np.abs(halves[:, :, None] - halves[:, None, :]) + np.float32(1e-6)
        parts.append((vectors.astype(np.float32), gaps / np.tanh(gaps)))

    def curvature(direction: Matrices) -> Matrices:
        single = direction.astype(np.float32)
        bent = (
            ((axes @ (weights * (axes.mT @ single @ axes))) @ axes.mT).sum(axis=0)
            for axes, weights in parts
        )
        return sum(bent, np.zeros(whitener.shape)) / len(matrices)

    return gradient / len(matrices), curvature


def _solve(linear: Callable[[Matrices], Matrices], target: Matrices, rtol: float) -> Matrices:
    """Conjugate gradients, for a positive definite function of a matrix."""
    found, left, direction = np.zeros_like(target), target, target
    enough = (rtol * np.linalg.norm(target)) ** 2
    for _ in range(20):
        if (before := np.vdot(left, left)) <= enough:
            break
        image = linear(direction)
        length = before / np.vdot(direction, image)
        found, left = found + length * direction, left - length * image
        direction = left + np.vdot(left, left) / before * direction
    return found
