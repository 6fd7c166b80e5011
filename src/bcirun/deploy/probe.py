"""Test a decoder on a fixed noise signal, which is the same on every machine."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcirun.core.errors import collecting_warnings
from bcirun.core.pipeline import transform
from bcirun.core.recording import Recording
from bcirun.deploy.sliding import Scores, Slider
from bcirun.deploy.trained import Channel, TrainedDecoder

_SPREAD_UV = 20.0
_STEP, _N_WINDOWS = 1.0, 3


def probe_scores(trained: TrainedDecoder) -> Scores:
    """Its scores on the noise. They are saved, to notice when a later version computes others."""
    with collecting_warnings():
        slider, filtered, stops = _slide(trained, _noise(trained))
        return slider.scores(filtered, stops)


def gives_saved_scores(trained: TrainedDecoder, saved: ArrayLike) -> bool:
    """Whether `probe_scores` is still what was saved, to within about 1%."""
    now, then = both = np.array([probe_scores(trained), saved])
    if trained.task.predicted_traces:
        slack = 0.01 * np.abs(np.nan_to_num(then)).max(initial=0)
    else:  # On a log scale, since many models give scores of nearly 0 and 1 on noise.
        (now, then), slack = np.log(np.maximum(both, 1e-200)), 0.01
    return bool(np.allclose(now, then, rtol=0.01, atol=slack, equal_nan=True))


def channels_with_needs(trained: TrainedDecoder) -> tuple[Channel, ...]:
    """The channels. An EOG channel is `needed` only if zeroing it changes the model's input."""

    def model_input(silent: str | None) -> NDArray[np.float64]:
        noise = _noise(trained)
        signal = np.where(np.array(noise.names)[:, None] == silent, 0, noise.signal)
        slider, filtered, stops = _slide(trained, replace(noise, signal=signal))
        return transform(trained.pipeline.steps, slider.windows(filtered, stops)).x

    with collecting_warnings():
        usual = model_input(None)
        return tuple(
            channel._replace(needed=not np.array_equal(model_input(channel.name), usual))
            if channel.type == "eog"
            else channel
            for channel in trained.channels
        )


def _noise(trained: TrainedDecoder) -> Recording:
    n_times = round((trained.task.window_seconds + _N_WINDOWS * _STEP) * trained.sfreq)
    # NumPy promises that this generator, unlike its newer one, will never change.
    signal = np.random.RandomState(0).normal(0, _SPREAD_UV, (len(trained.channels), n_times))
    names, types, _ = zip(*trained.channels, strict=True)
    return Recording(signal, trained.sfreq, names, types)


def _slide(trained: TrainedDecoder, noise: Recording) -> tuple[Slider, Recording, NDArray[np.intp]]:
    filtered = trained.pipeline.filter(noise)
    step = max(_STEP, 1 / filtered.sfreq)
    slider = Slider.of(trained.pipeline, trained.task, filtered.sfreq, step)
    return slider, filtered, slider.stops(0, filtered.signal.shape[1])
