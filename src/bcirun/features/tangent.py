"""Covariances as vectors, in the tangent space at the training rows' Riemannian mean."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bcirun.core.memo import remembered
from bcirun.core.samples import Mixing, Samples
from bcirun.core.steps import Step
from bcirun.features.blocks import blockwise
from bcirun.features.covariances import covariances
from bcirun.features.recenter import Mean, rows_by_session
from bcirun.features.riemann import TOLERANCE, Matrices, whitened_logs, whitener_and_logs


def upper_triangles(matrices: Matrices) -> NDArray[np.float64]:
    """Maps (..., n, n) to (..., n (n + 1) / 2), weighted so that norms are kept."""
    i, j = np.triu_indices(matrices.shape[-1])
    return matrices[..., i, j] * np.where(i == j, 1, np.sqrt(2))


@dataclass(eq=False)
class TangentSpace(Step):
    centred: bool = False
    """Whether each session was re-centred. Then the mean of all is usually the identity."""

    needs_fit = True

    def fit(self, samples: Samples, seed: int) -> None:
        self.fit_transform(samples, seed)

    def fit_transform(self, samples: Samples, seed: int) -> Samples:
        samples.require("covariances", "The tangent space")
        x = _by_session_at_identity(samples) if self.centred else None
        if x is not None and np.linalg.norm(x.mean(axis=0)) <= TOLERANCE:
            self.whitener_ = np.eye(len(samples.names))
        else:
            self.whitener_, logs = whitener_and_logs(samples.x)
            x = np.concatenate(list(map(upper_triangles, logs)))
        mixing = Mixing(samples.names, np.linalg.inv(self.whitener_).astype(np.float64))
        return replace(samples.as_features(x, _pairs(samples.names)), mixing=mixing)

    def transform(self, samples: Samples) -> Samples:
        if np.array_equal(self.whitener_, np.eye(len(samples.names))):
            x = _by_session_at_identity(samples)
        else:
            x = _vectors(samples.x, self.whitener_)
        return samples.as_features(x, _pairs(samples.names))

    def dry_run(self, samples: Samples) -> Samples:
        samples.require("covariances", "The tangent space")
        return samples.as_features(upper_triangles(samples.x), _pairs(samples.names))


def tangent(recenter: Mean | None = None) -> list[Step]:
    return [*covariances(recenter), TangentSpace(centred=recenter == "riemannian")]


def _vectors(matrices: Matrices, whitener: Matrices) -> NDArray[np.float64]:
    return blockwise(lambda part: upper_triangles(whitened_logs(part, whitener)), matrices)


def _by_session_at_identity(samples: Samples) -> NDArray[np.float64]:
    """The tangent vectors at the identity. They are cached by session, for other folds."""
    n_channels = len(samples.names)
    x = np.empty((len(samples), n_channels * (n_channels + 1) // 2))
    for _, places in rows_by_session(samples):
        x[places] = _vectors_at_identity(samples.x[places])
    return x


@remembered
def _vectors_at_identity(matrices: Matrices) -> NDArray[np.float64]:
    return _vectors(matrices, np.eye(matrices.shape[-1]))


@lru_cache(maxsize=4)
def _pairs(names: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(f"{first} x {other}" for at, first in enumerate(names) for other in names[at:])
