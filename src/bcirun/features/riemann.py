"""Covariance matrices and their geometry, in plain NumPy, as pyRiemann is slow to import."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError
from bcirun.features.blocks import blocks

Matrices = NDArray[np.float64]

FLAT_POWER = 1e-20
"""Stands in for a power of zero, so that a flat window has a logarithm and an inverse."""

TOLERANCE = 1e-5
"""How far from the true Riemannian mean ours may lie."""
_LONGEST_STEP = 4.0
_TINY_STEP = (10 * TOLERANCE) ** 0.5
"""Each of Newton's steps squares the error, so one of this size is the last."""


def shrink(covariances: Matrices, amount: NDArray[np.float64]) -> Matrices:
    """Shrink each of (..., n, n) by its `amount`, 0 to 1, toward an identity of equal trace."""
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
    if not np.isfinite(matrix).all():
        raise UserError("A covariance matrix has values that are not finite. Check earlier steps.")
    return matrix_function(lambda values: _positive(values) ** -0.5, matrix)


def _positive(eigenvalues: Matrices) -> Matrices:
    """Our own covariances always pass, since they are shrunk. Those of other code may not."""
    if not (eigenvalues > 1e-15 * eigenvalues[..., -1:]).all():
        raise UserError(
            "A covariance matrix is singular, as with an average reference, a flat channel or a "
            "short window. Use features=covariances, or another estimator with shrinkage."
        )
    return eigenvalues


def whitened_logs(matrices: Matrices, whitener: Matrices) -> Matrices:
    """The logarithms of (..., n, n), as seen from the point that `whitener` maps to identity."""
    return matrix_function(
        lambda values: np.log(np.maximum(values, FLAT_POWER**2)), whitener @ matrices @ whitener.T
    )


def geometric_mean(matrices: Matrices) -> Matrices:
    """The Riemannian mean of (n_matrices, n, n)."""
    root = np.linalg.inv(_newton(matrices).whitener)
    return root @ root.T


def whitener_and_logs(matrices: Matrices) -> tuple[Matrices, Iterator[Matrices]]:
    """The inverse root of the Riemannian mean, and the `whitened_logs` there, block by block.

    Newton's last step is tiny, so the logarithms from before it need only a linear correction.
    That saves an eigendecomposition of each matrix.
    """
    found, step, spectra = _newton(matrices)
    root = np.linalg.inv(found)
    whitener = inverse_root(root @ root.T)
    if np.linalg.norm(step) > _TINY_STEP:  # It has not converged, as with nearly singular ones.
        return whitener, (whitened_logs(part, whitener) for part in blocks(matrices))
    rotation = whitener @ root
    return whitener, (rotation @ (part.logs - part.fall(step)) @ rotation.T for part in spectra)


class _Spectra:
    """The logarithms of a block of whitened matrices, and how they change with the whitener."""

    def __init__(self, matrices: Matrices, whitener: Matrices) -> None:
        values, vectors = np.linalg.eigh(whitener @ matrices @ whitener.T)
        log_values = np.log(_positive(values))
        self.logs = (vectors * log_values[:, None, :]) @ vectors.mT
        # Single precision is enough for the changes, which are small or only guide a step.
        halves = (log_values / 2).astype(np.float32)
        gaps = np.abs(halves[:, :, None] - halves[:, None, :]) + np.float32(1e-6)
        self._axes, self._weights = vectors.astype(np.float32), gaps / np.tanh(gaps)

    def fall(self, step: Matrices) -> Matrices:
        """How much each logarithm falls, to first order, if the mean moves by this step."""
        axes = self._axes
        return (axes @ (self._weights * (axes.mT @ step.astype(np.float32) @ axes))) @ axes.mT


class _LastStep(NamedTuple):
    whitener: Matrices
    """It maps the mean to the identity. It is not symmetric."""
    step: Matrices
    spectra: list[_Spectra]
    """From before the step."""


def _newton(matrices: Matrices) -> _LastStep:
    """Find the Riemannian mean by Newton's method.

    Most of the time goes to eigendecompositions. This needs two or three of each matrix, and
    gradient descent needs ten.
    """
    whitener, spectra = inverse_root(matrices.mean(axis=0)), list[_Spectra]()

    def mean(parts: Iterator[Matrices]) -> Matrices:
        return sum((part.sum(axis=0) for part in parts), np.zeros(whitener.shape)) / len(matrices)

    def curvature(direction: Matrices) -> Matrices:
        return mean(part.fall(direction) for part in spectra)

    for _ in range(50):
        spectra.clear()  # Or two sets would be in memory at once.
        spectra.extend(_Spectra(part, whitener) for part in blocks(matrices))
        gradient = mean(part.logs for part in spectra)
        size = float(np.linalg.norm(gradient))
        rtol = max(min(0.02, size / 30), TOLERANCE / 3 / (size + 1e-30))
        step = _solve(curvature, gradient, rtol)
        # Far from the mean a whole step may overshoot.
        step /= max(1, np.linalg.norm(step, 2) / _LONGEST_STEP)
        whitener = matrix_function(np.exp, -step / 2) @ whitener
        if size < _TINY_STEP:
            break
    return _LastStep(whitener, step, spectra)


def _solve(linear: Callable[[Matrices], Matrices], target: Matrices, rtol: float) -> Matrices:
    """Conjugate gradients, for a positive definite function of a matrix."""
    found, residual, direction = np.zeros_like(target), target, target
    enough = (rtol * np.linalg.norm(target)) ** 2
    for _ in range(20):
        if (before := np.vdot(residual, residual)) <= enough:
            break
        image = linear(direction)
        length = before / np.vdot(direction, image)
        found, residual = found + length * direction, residual - length * image
        direction = residual + np.vdot(residual, residual) / before * direction
    return found
