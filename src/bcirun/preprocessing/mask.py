"""Hide a part of each test window from a decoder that was trained on whole ones.

The part is replaced with that of a training row, whatever its class. Zeros would make a window
unlike any that the decoder has seen, and then any mask would ruin the score.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import fft

from bcirun.core.montage import standard_name
from bcirun.core.samples import Samples
from bcirun.core.steps import Step

_MAX_DONORS = 128
_MAX_SINGLE_CHANNELS = 12
_N_GROUPS, _N_STRETCHES = 8, 4
_BAND_EDGES_HZ = (0, 4, 8, 13, 30, 60)
_REGIONS = {
    "left central": r"(FC|FCC|C|CCP|CP)[135]h?",
    "mid central": r"(FC|FCC|C|CCP|CP)z",
    "right central": r"(FC|FCC|C|CCP|CP)[246]h?",
    "left temporal": r"(F*T+P*|[AM])\d*[13579]h?",
    "right temporal": r"(F*T+P*|[AM])\d*[02468]h?",
    "frontal": r"[AFN].*",
    "occipital": r"(PO|O|I).*",
    "parietal": r"(P|CPP).*",
}
"""A channel belongs to the first that matches its 10-05 name."""


@dataclass(eq=False)
class Mask(Step):
    """Set one of `channels`, `band_hz` and `stretch_s`, which counts from the window's start."""

    name: str
    channels: Sequence[str] = ()
    band_hz: Sequence[float] = ()
    stretch_s: Sequence[float] = ()

    needs_fit = True

    def fit(self, samples: Samples, seed: int) -> None:
        self.donors_ = samples.x[
            np.random.default_rng(seed).permutation(len(samples))[:_MAX_DONORS]
        ]
        if self.channels:
            hidden = self.hidden_ = np.isin(_channels_of(samples), self.channels)
            x = self.donors_ - self.donors_.mean(axis=(0, 2), keepdims=True, dtype=np.float64)
            moments = (x @ x.mT).sum(axis=0)
            others = moments[~hidden]
            self.weights_ = np.linalg.lstsq(others[:, ~hidden], others[:, hidden], 1e-10)[0].T

    def fit_transform(self, samples: Samples, seed: int) -> Samples:
        self.fit(samples, seed)
        return samples

    def transform(self, samples: Samples) -> Samples:
        # The training row that fills in depends only on this row's own recording and time.
        places = samples.rows["recording_id"] + np.round(1000 * samples.rows["start"]).astype(int)
        picks = [np.random.default_rng(abs(at)).integers(len(self.donors_)) for at in places]
        x, donors = samples.x.copy(), self.donors_[picks]
        if self.channels:
            # Keep the part that the other channels predict, so that correlations stay as they were.
            shared = self.weights_ @ (x - donors)[:, ~self.hidden_]
            x[:, self.hidden_] = donors[:, self.hidden_] + shared
        elif self.band_hz:
            hz = np.arange(x.shape[-1]) * samples.sfreq / (2 * x.shape[-1])
            inside = (self.band_hz[0] <= hz) & (hz < self.band_hz[1])
            x += fft.idct(fft.dct(donors - x) * inside).astype(x.dtype)
        else:
            stretch = slice(*(round(seconds * samples.sfreq) for seconds in self.stretch_s))
            x[..., stretch] = donors[..., stretch]
        return replace(samples, x=x)

    def dry_run(self, samples: Samples) -> Samples:
        samples.require("signal", "A mask")
        return samples


def masks_for(
    windows: Samples, kind: str, low_hz: float | None = None, high_hz: float | None = None
) -> list[Mask]:
    """Masks that together cover the windows. The list is empty if one mask would hide all.

    `kind` is regions, bands or times. `low_hz` and `high_hz` are the filters' edges.
    """
    if kind == "regions":
        masks = [Mask(name, own) for name, own in _regions(_channels_of(windows)).items()]
    elif kind == "bands":
        top = windows.sfreq / 2
        edges = [*(edge for edge in _BAND_EDGES_HZ if edge < top), top]
        low, high = low_hz or 0, high_hz or top
        masks = [
            Mask(f"{start:g}-{stop:g} Hz", band_hz=(start, stop))
            for start, stop in pairwise(edges)
            if stop > low and start < high and not windows.channel_features
        ]
    else:
        n_times = windows.x.shape[-1]
        edges = (
            np.unique(np.linspace(0, n_times, _N_STRETCHES + 1).round()) / windows.sfreq
        ).tolist()
        masks = [Mask(f"{a:.3g}-{b:.3g} s", stretch_s=(a, b)) for a, b in pairwise(edges)]
    return masks if len(masks) > 1 else []


def _regions(channels: Sequence[str]) -> dict[str, list[str]]:
    """Groups of channels: one each if they are few, else by scalp region, else by order."""
    names = list(dict.fromkeys(channels))
    if len(names) <= _MAX_SINGLE_CHANNELS:
        return {name: [name] for name in names}
    regions: dict[str, list[str]] = {region: [] for region in (*_REGIONS, "other channels")}
    for name in names:
        place = standard_name(name) or ""
        matching = (region for region, form in _REGIONS.items() if re.fullmatch(form, place))
        regions[next(matching, "other channels")].append(name)
    if 2 * len(regions["other channels"]) <= len(names):
        return {region: own for region, own in regions.items() if own}
    groups = [group.tolist() for group in np.array_split(names, _N_GROUPS)]
    return {" to ".join(dict.fromkeys((group[0], group[-1]))): group for group in groups}


def _channels_of(samples: Samples) -> list[str]:
    """The channel behind each of `samples.names`. Several features can share a channel."""
    features = samples.channel_features
    return [features[name].channel if name in features else name for name in samples.names]
