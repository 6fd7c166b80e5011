"""Covariances as vectors, in the tangent space at the training rows' Riemannian mean."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bcirun.core.memo import remembered
from bcirun.core.samples import Mixing, Samples
from bcirun.core.steps import Step
from bcirun.features.blocks import blockwise
from bcirun.features.covariances import covariances
from bcirun.features.recenter import Mean, rows_by_session
from bcirun.features.riemann import TOLERANCE, Matrices, geometric_mean, inverse_root, whitened_logs


def upper_triangles(matrices: Matrices) -> NDArray[np.float64]:
    """Maps (..., n, n) to (..., n (n + 1) / 2), weighted so that norms are kept."""
    i, j = np.triu_indices(matrices.shape[-1])
    return matrices[..., i, j] * np.where(i == j, 1, np.sqrt(2))


@dataclass(eq=False)
class TangentSpace(Step):
    centred: bool = False
    """Each session's mean is the identity, so the mean of all is likely to be that too."""

    needs_fit = True

    def fit(self, samples: Samples, seed: int) -> None:
        samples.require("covariances", "The tangent space")
        self.whitener_ = inverse_root(geometric_mean(samples.x))

    def fit_transform(self, samples: Samples, seed: int) -> Samples:
        output = self._at_identity(samples) if self.centred else None
        if output is None:
            output = super().fit_transform(samples, seed)
        root = np.linalg.inv(self.whitener_).astype(np.float64)
        return replace(output, mixing=Mixing(samples.names, root))

    def _at_identity(self, samples: Samples) -> Samples | None:
        """The output, if the identity is the mean. Then each fold can reuse a session's vectors."""
        n_channels = len(samples.names)
        x = np.empty((len(samples), n_channels * (n_channels + 1) // 2))
        for _, places in rows_by_session(samples):
            x[places] = _vectors_at_identity(samples.x[places])
        if np.linalg.norm(x.mean(axis=0)) > TOLERANCE:
            return None
        self.whitener_ = np.eye(n_channels)
        return samples.as_features(x, _pairs(samples.names))

    def transform(self, samples: Samples) -> Samples:
        return samples.as_features(_vectors(samples.x, self.whitener_), _pairs(samples.names))

    def dry_run(self, samples: Samples) -> Samples:
        samples.require("covariances", "The tangent space")
        return samples.as_features(upper_triangles(samples.x), _pairs(samples.names))


def tangent(recenter: Mean | None = None) -> list[Step]:
    return [*covariances(recenter), TangentSpace(centred=recenter == "riemannian")]


def _vectors(matrices: Matrices, whitener: Matrices) -> NDArray[np.float64]:
    return blockwise(lambda part: upper_triangles(whitened_logs(part, whitener)), matrices)


@remembered
def _vectors_at_identity(matrices: Matrices) -> NDArray[np.float64]:
    return _vectors(matrices, np.eye(matrices.shape[-1]))


def _pairs(names: tuple[str, ...]) -> list[str]:
    return [f"{first} x {other}" for place, first in enumerate(names) for other in names[place:]]
