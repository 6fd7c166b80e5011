"""Remove the independent component that follows the eyes."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bcirun.core.diagnostics import FoldStatistics
from bcirun.core.errors import notify
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.preprocessing.brain import brain_channels, flat_eog_channels
from bcirun.preprocessing.infomax import Matrix, extended_infomax

_MAX_TIME_POINTS = 20_000


def eye_component(brain: Matrix, eyes: Matrix, threshold: float) -> Matrix | None:
    """The matrix that maps brain channels to their part in the component most like an eye channel.

    Both signals are centred (n_channels, n_times). None if no correlation exceeds `threshold`.
    """
    n_times = brain.shape[1]
    powers, axes = np.linalg.eigh(brain @ brain.T / n_times)
    nonzero = powers > 1e-10 * powers[-1]
    axes, sizes = axes[:, nonzero], np.sqrt(powers[nonzero])
    white = (axes / sizes).T @ brain
    correlations = white @ eyes.T / n_times / np.maximum(eyes.std(axis=1), 1e-10)
    # No component can follow an eye better than the best mixture of all channels does.
    if np.linalg.norm(correlations, axis=0).max() <= threshold:
        return None
    unmixing = extended_infomax(white)
    likeness = np.abs(unmixing @ correlations).max(axis=1) / np.linalg.norm(unmixing, axis=1)
    if likeness[best := likeness.argmax()] <= threshold:
        return None
    pattern = (axes * sizes) @ np.linalg.inv(unmixing)[:, best]
    return np.outer(pattern, (axes / sizes) @ unmixing[best])


@dataclass(eq=False)
class RemoveEyeComponent(Step):
    """ICA at the data's rank. It removes at most one component, from the brain channels only."""

    threshold: float

    needs_fit = True

    def fit(self, samples: Samples, seed: int) -> None:
        self.cleaner_: NDArray[np.float32] | None = None
        brain, eyes = self._channels(samples)
        if not len(eyes):
            return
        for name in flat_eog_channels(samples):
            notify(f"The EOG channel {name} is flat, so preprocessing.ica finds no eyes with it.")
        n_rows, n_channels, n_times = samples.x.shape
        n_points = min(n_rows * n_times, _MAX_TIME_POINTS)
        drawn = np.random.default_rng(seed).choice(n_rows * n_times, n_points, replace=False)
        rows, times = np.divmod(np.sort(drawn), n_times)
        x = samples.x[rows, :, times].T.astype(np.float64)
        x -= x.mean(axis=1, keepdims=True)
        if (artefact := eye_component(x[brain], x[eyes], self.threshold)) is not None:
            self.cleaner_ = np.eye(n_channels, dtype=np.float32)
            self.cleaner_[np.ix_(brain, brain)] -= artefact

    def transform(self, samples: Samples) -> Samples:
        return samples if self.cleaner_ is None else replace(samples, x=self.cleaner_ @ samples.x)

    def dry_run(self, samples: Samples) -> Samples:
        self._channels(samples)
        return samples

    def fold_statistics(self) -> FoldStatistics:
        return {"ica": {"components_removed": float(self.cleaner_ is not None)}}

    def _channels(self, samples: Samples) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        if "eog" not in samples.types:
            notify(
                "preprocessing.ica removes nothing, as there is no EOG channel to compare with. "
                "A frontal electrode can stand in, as in dataset.eog=[Fp1]."
            )
        eyes = np.flatnonzero(np.isin(samples.types, "eog"))
        return brain_channels(samples, "preprocessing.ica"), eyes
