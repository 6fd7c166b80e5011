"""Covariances as vectors, in the tangent space at the training rows' Riemannian mean."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bcirun.core.samples import Mixing, Samples
from bcirun.core.steps import Step
from bcirun.features.blocks import blockwise
from bcirun.features.covariances import covariances
from bcirun.features.recenter import Mean
from bcirun.features.riemann import Matrices, geometric_mean, inverse_root, whitened_logs


def upper_triangles(matrices: Matrices) -> NDArray[np.float64]:
    """Maps (..., n, n) to (..., n (n + 1) / 2), weighted so that norms are kept."""
    i, j = np.triu_indices(matrices.shape[-1])
    return matrices[..., i, j] * np.where(i == j, 1, np.sqrt(2))


@dataclass(eq=False)
class TangentSpace(Step):
    needs_fit = True

    def fit(self, samples: Samples, seed: int) -> None:
        samples.require("covariances", "The tangent space")
        self.whitener_ = inverse_root(geometric_mean(samples.x))

    def fit_transform(self, samples: Samples, seed: int) -> Samples:
        output = super().fit_transform(samples, seed)
        return replace(output, mixing=Mixing(samples.names, np.linalg.inv(self.whitener_)))

    def transform(self, samples: Samples) -> Samples:
        x = blockwise(lambda part: upper_triangles(whitened_logs(part, self.whitener_)), samples.x)
        return samples.as_features(x, _pairs(samples.names))

    def dry_run(self, samples: Samples) -> Samples:
        samples.require("covariances", "The tangent space")
        return samples.as_features(upper_triangles(samples.x), _pairs(samples.names))


def tangent(recenter: Mean | None = None) -> list[Step]:
    return [*covariances(recenter), TangentSpace()]


def _pairs(names: tuple[str, ...]) -> list[str]:
    return [f"{first} x {other}" for place, first in enumerate(names) for other in names[place:]]
