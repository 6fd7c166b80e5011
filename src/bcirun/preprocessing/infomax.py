"""Extended Infomax, solved by preconditioned L-BFGS (Ablin, Cardoso and Gramfort, 2018)."""

from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[np.float64]


def extended_infomax(white: Matrix, tolerance: float = 1e-3, max_steps: int = 200) -> Matrix:
    """The (n, n) matrix that unmixes whitened (n, n_times) into independent sources.

    A source's density is exp(-y²/2) / cosh(y) where it is peaked, and exp(-y²/2) cosh(y) where
    it is flat, as mains hum is.
    """
    n, n_times = white.shape
    # Single precision halves the time, and errs far less than the sample does.
    sources = single = white.astype(np.float32)
    unmixing = np.eye(n)
    memory: deque[tuple[Matrix, Matrix]] = deque(maxlen=7)
    signs, move, gradient, loss = np.zeros(n), np.eye(n), np.eye(n), 0.0
    for _ in range(max_steps):
        tanh = np.tanh(sources)
        slopes = 1 - np.vecdot(tanh, tanh) / n_times
        covariance, cross = unmixing @ unmixing.T, tanh @ sources.T / n_times
        old_signs, signs = signs, np.where(slopes * np.diag(covariance) > np.diag(cross), 1, -1)
        old_gradient, gradient = gradient, covariance + signs[:, None] * cross - np.eye(n)
        if np.abs(gradient).max() < tolerance:
            break
        if (signs != old_signs).any():
            memory.clear()
            loss = _loss(unmixing, sources, signs)
        elif np.vdot(move, gradient - old_gradient) > 0:
            memory.append((move, gradient - old_gradient))
        move = -_direction(gradient, np.outer(1 + signs * slopes, np.diag(covariance)), memory)
        for _ in range(12):
            candidate = unmixing + move @ unmixing
            sources = candidate.astype(np.float32) @ single
            if (new_loss := _loss(candidate, sources, signs)) < loss:
                unmixing, loss = candidate, new_loss
                break
            move = move / 2
        else:
            if not memory:
                break
            # The remembered steps led nowhere, so forget them and go on from the last good point.
            memory.clear()
            sources, move = unmixing.astype(np.float32) @ single, np.zeros((n, n))
    return unmixing


def _loss(unmixing: Matrix, sources: NDArray[np.float32], signs: NDArray[np.number]) -> float:
    size = np.abs(sources)
    log_cosh = (size + np.log(1 + np.exp(-2 * size))).mean(axis=1).astype(np.float64)
    return float((unmixing**2).sum() / 2 + signs @ log_cosh - np.linalg.slogdet(unmixing)[1])


def _direction(
    gradient: Matrix, curvature: Matrix, memory: Sequence[tuple[Matrix, Matrix]]
) -> Matrix:
    """L-BFGS's two loops, around the Hessian that independent sources would have."""
    weights = []
    for move, change in reversed(memory):
        weights.append(np.vdot(move, gradient) / np.vdot(move, change))
        gradient = gradient - weights[-1] * change
    # That Hessian couples (i, j) with (j, i) alone. Lift each such block to be positive definite.
    least = (curvature + curvature.T - np.hypot(curvature - curvature.T, 2)) / 2
    lifted = curvature + np.maximum(0.05 - least, 0)
    direction = (gradient * lifted.T - gradient.T) / (lifted * lifted.T - 1)
    for (move, change), weight in zip(memory, reversed(weights), strict=True):
        direction += (weight - np.vdot(change, direction) / np.vdot(move, change)) * move
    return direction
