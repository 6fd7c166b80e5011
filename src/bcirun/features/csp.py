"""Common spatial patterns: the log power of the mixtures of channels that tell classes apart.

The covariance of each window is computed once, by `moments`, and all folds reuse it.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bcirun.core.bounds import Count
from bcirun.core.errors import UserError, notify
from bcirun.core.samples import Mixing, Samples
from bcirun.core.steps import Step
from bcirun.features.blocks import blockwise
from bcirun.features.diagonalize import diagonalize_jointly
from bcirun.features.recenter import Mean, recentering
from bcirun.features.riemann import FLAT_POWER, Matrices, shrink


def moments(x: NDArray[np.float64]) -> NDArray[np.float64]:
    """Maps (..., n, n_times) to (..., n, n + 1): the covariance about zero, and one more column.

    That column sums to the mean fourth power of the signal's norm, which Ledoit-Wolf needs.
    """
    squares = x**2
    fourth = squares @ squares.sum(axis=-2)[..., None]
    return np.concatenate([x @ x.mT, fourth], axis=-1) / x.shape[-1]


def csp_filters(class_moments: NDArray[np.float64], n_times: NDArray[np.float64]) -> Matrices:
    """Spatial filters, one a row and best first, as many as the data's rank.

    They come from each class's mean `moments`, and its number of time points.
    """
    plain, fourth = class_moments[..., :-1], class_moments[..., -1].sum(axis=-1)
    values, vectors = np.linalg.eigh(plain.mean(axis=0))
    basis = vectors[:, values >= 1e-12 * values[-1]]
    covariances = _ledoit_wolf(basis.T @ plain @ basis, fourth, n_times)
    covariances *= (n_times / np.maximum(n_times - 1, 1))[:, None, None]
    filters = diagonalize_jointly(covariances)
    powers = ((filters @ covariances) * filters).sum(axis=-1)
    if len(powers) == 2:
        filters /= np.sqrt(2)  # By convention, the two classes' powers sum to 1.
        merit = np.abs(powers[0] - powers[1])
    else:  # Grosse-Wentrup and Buss's approximation of the mutual information with the label.
        merit = -np.log(powers).mean(axis=0) / 2 - 3 / 16 * (powers**2 - 1).mean(axis=0) ** 2
    return filters[np.argsort(-merit, kind="stable")] @ basis.T


def source_fields(filters: Matrices, covariances: Matrices) -> Matrices:
    """The spatial pattern of each filter, one a row (Haufe et al. 2014, eq. 6)."""
    mixed = filters @ covariances
    return np.asarray(np.linalg.pinv(mixed @ filters.mT, hermitian=True) @ mixed)


def _ledoit_wolf(
    plain: Matrices, fourth: NDArray[np.float64], n_times: NDArray[np.float64]
) -> Matrices:
    square_norm = (plain**2).sum(axis=(1, 2))
    error = (fourth - square_norm) / n_times
    distance = square_norm - np.einsum("kii->k", plain) ** 2 / plain.shape[1]
    amount = np.divide(error, distance, out=np.ones_like(error), where=distance > np.abs(error))
    return shrink(plain, np.maximum(amount, 1e-10))


@dataclass(eq=False)
class Moments(Step):
    """The input of `CSP`, for one band: (n_rows, n_channels, 1, n_channels + 1)."""

    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "features=csp")
        return replace(samples, x=blockwise(moments, samples.x)[:, :, None], kind="covariances")


@dataclass(eq=False)
class CSP(Step):
    """Maps (n_rows, n_channels, n_bands, n_channels + 1) to `n_components` features a band."""

    n_components: int
    prefixes: tuple[str, ...] = ("CSP",)
    """The start of the feature names, for each band."""

    needs_fit = True
    uses_labels = True

    def fit(self, samples: Samples, seed: int) -> None:
        members = (np.unique(samples.y)[:, None] == samples.y).astype(np.float64)
        if len(members) < 2:
            raise UserError("CSP needs training rows of two classes or more, and has one.")
        means = np.tensordot(members / members.sum(axis=1, keepdims=True), samples.x, axes=1)
        n_times = members @ np.rint((samples.rows["stop"] - samples.rows["start"]) * samples.sfreq)
        # Components beyond the data's rank stay zero, so that every fold has the same features.
        filters = np.zeros((len(self.prefixes), self._count(samples), len(samples.names)))
        for band, band_filters in enumerate(filters):
            best = csp_filters(means[:, :, band], n_times)[: self.n_components]
            band_filters[: len(best)] = best
        self.filters_ = filters

    def fit_transform(self, samples: Samples, seed: int) -> Samples:
        output = super().fit_transform(samples, seed)
        covariances = samples.x[..., :-1].mean(axis=0).swapaxes(0, 1)
        fields = source_fields(self.filters_, covariances).reshape(-1, len(samples.names))
        return replace(output, mixing=Mixing(samples.names, fields.T, output.names))

    def transform(self, samples: Samples) -> Samples:
        covariances = samples.x[..., :-1].swapaxes(1, 2)
        powers = ((self.filters_ @ covariances) * self.filters_).sum(axis=-1)
        return self._named(samples, np.log(np.maximum(powers, FLAT_POWER)))

    def dry_run(self, samples: Samples) -> Samples:
        shape = (len(samples), len(self.prefixes), self._count(samples))
        return self._named(samples, np.zeros(shape))

    def _count(self, samples: Samples) -> int:
        if self.n_components > (n_channels := len(samples.names)):
            notify(
                f"CSP keeps {n_channels} components, not features.n_components="
                f"{self.n_components}: there are no more channels."
            )
        return min(self.n_components, n_channels)

    def _named(self, samples: Samples, x: NDArray[np.float64]) -> Samples:
        names = [f"{band} {n + 1}" for band in self.prefixes for n in range(x.shape[2])]
        return samples.as_features(x.reshape(len(x), len(names)), names)


def csp(n_components: Count = 6, recenter: Mean | None = None) -> list[Step]:
    return [*recentering(recenter), Moments(), CSP(n_components)]
