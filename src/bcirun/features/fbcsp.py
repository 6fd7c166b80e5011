"""Filter-bank CSP: common spatial patterns in several bands, then feature selection."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft, signal
from sklearn.feature_selection import mutual_info_classif

from bcirun.core.bounds import Count, Positive
from bcirun.core.diagnostics import FoldStatistics
from bcirun.core.errors import UserError
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.dsp.kernels import butterworth
from bcirun.features.blocks import blockwise
from bcirun.features.csp import CSP, moments

_ORDER = 4
_BANDS_HZ = tuple((low, low + 4) for low in range(8, 32, 4))


@lru_cache
def _gain(low: float, high: float, sfreq: float, n_times: int) -> NDArray[np.float64]:
    """The gain of a zero-phase Butterworth band-pass at each frequency of the cosine transform."""
    return np.abs(signal.freqz_sos(butterworth(low, high, sfreq, _ORDER).sections, n_times)[1]) ** 2


@dataclass(eq=False)
class BandMoments(Step):
    """The input of `CSP`. Each window is filtered on its own, without the signal around it."""

    bands: tuple[tuple[float, float], ...]

    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "features=fbcsp")
        if (top := max(high for _, high in self.bands)) >= samples.sfreq / 2:
            raise UserError(
                f"features.bands reaches {top:g} Hz, which needs a rate above {2 * top:g} Hz, but "
                f"the signal has {samples.sfreq:g} Hz. Choose bands below {samples.sfreq / 2:g} Hz."
            )
        gains = [_gain(*band, samples.sfreq, samples.x.shape[-1]) for band in self.bands]

        def by_band(x: NDArray[np.float64]) -> NDArray[np.float64]:
            # The cosine transform mirrors the window at its ends, so there is no jump there.
            cosines = fft.dct(x)
            return np.stack([moments(fft.idct(cosines * gain)) for gain in gains], axis=2)

        return replace(samples, x=blockwise(by_band, samples.x), kind="covariances")


@dataclass(eq=False)
class MostInformative(Step):
    """Keeps the features that have the most mutual information with the label."""

    n_features: int

    needs_fit = uses_labels = selects = True

    def fit(self, samples: Samples, seed: int) -> None:
        if np.bincount(samples.y).max() < 2:
            raise UserError("features.n_features needs two training rows a class. Set it to null.")
        information = mutual_info_classif(samples.x, samples.y, random_state=seed)
        self.kept_ = np.sort(np.argsort(-information, kind="stable")[: self.n_features])
        self.names_ = tuple(samples.names[place] for place in self.kept_)

    def transform(self, samples: Samples) -> Samples:
        return samples.pick(self.kept_)

    def dry_run(self, samples: Samples) -> Samples:
        return samples.pick(np.arange(min(self.n_features, len(samples.names))))

    def fold_statistics(self) -> FoldStatistics:
        return {"chosen_features": dict.fromkeys(self.names_, 1)}


def fbcsp(
    bands: Sequence[tuple[Positive, Positive]] = _BANDS_HZ,
    n_components: Count = 4,
    n_features: Count | None = 8,
) -> list[Step]:
    if not bands or any(low >= high for low, high in bands):
        raise UserError("features.bands must list [low, high] in Hz, as in [[8,12],[12,30]].")
    if n_features is not None and n_features > (available := len(bands) * n_components):
        raise UserError(
            f"features.n_features={n_features}, but {len(bands)} bands of {n_components} "
            f"components give {available}. Lower it, or set it to null to keep all."
        )
    return [
        BandMoments(tuple((low, high) for low, high in bands)),
        CSP(n_components, tuple(f"{low:g}-{high:g} Hz CSP" for low, high in bands)),
        *([] if n_features is None else [MostInformative(n_features)]),
    ]
