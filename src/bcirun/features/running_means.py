"""The local motor potential and band powers, as running means along a recording."""

import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing
from bcirun.core.recording import ChannelFeature, Recording
from bcirun.core.steps import ChunkFilter, Filter
from bcirun.dsp.kernels import Recursive, Signal, butterworth, widened
from bcirun.dsp.stretches import ByStretch

FeatureKind = Literal["lmp", "alpha", "beta", "low_gamma", "hg1", "hg2"]

BANDS_HZ = {
    "alpha": (8, 13),
    "beta": (13, 30),
    "low_gamma": (30, 55),
    "hg1": (65, 115),
    "hg2": (125, 175),
}
_ORDER = 4
_SAMPLES_PER_CHUNK = 8192


_Kind = tuple[list[int], Recursive | None, int]
"""A kind of feature: its channels, its band-pass, and how many samples it averages."""


class _RunningMean:
    """The mean of the last `n_times` samples, or of their band power. It starts with fewer."""

    def __init__(self, band: Recursive | None, n_times: int, first: Signal) -> None:
        self.band = None if band is None else band.start(first)
        self.n_times = n_times
        self.history = np.empty((len(first), 0))

    def read(self, x: Signal, latest: NDArray[np.intp]) -> Signal:
        stops = self.history.shape[1] + latest + 1
        values = np.hstack([self.history, x if self.band is None else self.band(x) ** 2])
        self.history = values[:, -self.n_times :]
        if not len(latest):
            return values[:, :0]
        starts = np.maximum(stops - self.n_times, 0)
        totals = np.cumulative_sum(values, axis=1, include_initial=True)
        return (totals[:, stops] - totals[:, starts]) / (stops - starts)


class _Reader:
    """Computes all features of one stretch without gaps, and appends its traces."""

    def __init__(self, kinds: list[_Kind], traces: NDArray[np.bool_], first: Signal) -> None:
        self.traces = traces
        self.means = [
            (places, _RunningMean(band, n_times, first[places])) for places, band, n_times in kinds
        ]

    def __call__(self, x: Signal, latest: NDArray[np.intp], phases: Signal) -> Signal:
        features = [mean.read(x[places], latest) for places, mean in self.means]
        return np.vstack([*features, x[self.traces][:, latest]])


@dataclass(eq=False)
class RunningMeans(Filter):
    """Gives a feature for each channel and kind, every `step` seconds.

    A feature's type is its kind. Those of an EOG channel stay `eog`, so they are dropped like EOG.
    With precomputed features, it averages the columns that are named CHANNEL_KIND.
    """

    epochs: dict[str, float]
    """Seconds to average over, by kind."""
    step: float

    def apply(self, recording: Recording) -> Recording:
        advance = self.stream(recording)
        n_chunks = 1 + recording.signal.shape[1] // _SAMPLES_PER_CHUNK
        chunks = np.array_split(recording.signal, n_chunks, axis=1)
        signal = np.hstack([advance(chunk.astype(np.float64, copy=False)) for chunk in chunks])
        traces = recording.trace_names
        features = {
            ChannelFeature(name, kind): "eog" if recording.types[place] == "eog" else kind
            for kind in self.epochs
            for name, place in _sources(kind, recording).items()
        }
        return replace(
            recording,
            signal=signal,
            sfreq=1 / self.step,
            names=(*(feature.name for feature in features), *traces),
            types=(*features.values(), *["trace"] * len(traces)),
            channel_features={feature.name: feature for feature in features},
            reach=max(self._reach(kind, recording) for kind in self.epochs),
        )

    def stream(self, like: Recording) -> ChunkFilter:
        kinds = [
            (
                list(_sources(kind, like).values()),
                _band(kind, like),
                max(round(epoch * like.sfreq), 1),
            )
            for kind, epoch in self.epochs.items()
        ]
        traces = like.of_type("trace")
        n_channels = sum(len(places) for places, *_ in kinds) + int(traces.sum())
        return ByStretch(partial(_Reader, kinds, traces), n_channels, like.sfreq * self.step)

    def _reach(self, kind: str, like: Recording) -> tuple[float, float]:
        reach = (like.reach[0] + self.epochs[kind], like.reach[1])
        band = _band(kind, like)
        return reach if band is None else widened(reach, band.response(True), like.sfreq, True)


def _sources(kind: str, like: Recording) -> dict[str, int]:
    """For each channel, the row of the signal from which this kind of feature is computed."""
    pattern = re.compile(rf"(.+?)[ _|]+{kind}" if like.is_precomputed else "(.*)", re.I | re.S)
    sources = {
        found[1]: place
        for place, name in enumerate(like.names)
        if like.types[place] != "trace" and (found := pattern.fullmatch(name))
    }
    if like.is_precomputed and not sources:
        raise UserError(
            f"features.kinds names {kind}, which needs precomputed columns such as C3_{kind}. "
            f"{like.title} has {listing(like.names)}. Leave that kind out, or use features=raw."
        )
    return sources


def _band(kind: str, like: Recording) -> Recursive | None:
    if kind == "lmp" or like.is_precomputed:
        return None
    low, high = BANDS_HZ[kind]
    if high >= like.sfreq / 2:
        raise UserError(
            f"features.kinds names {kind} ({low}-{high} Hz), which needs a rate above {2 * high} "
            f"Hz, but {like.title} has {like.sfreq:g} Hz. Leave that kind out."
        )
    return butterworth(low, high, like.sfreq, _ORDER)
