"""The eye signals that a montage has, and their removal by regression."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.montage import standard_name
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.preprocessing.brain import brain_channels, flat_eog_channels
from bcirun.preprocessing.slow import SLOW_HZ, below, has_slow_waves

Array = NDArray[np.float64]

# Electrodes near the eyes, the best for each direction first.
_LEFT_AND_RIGHT = (
    ("F7", "F8"), ("AF7", "AF8"), ("F9", "F10"), ("AF9", "AF10"), ("FT7", "FT8"), ("FT9", "FT10"),
    ("F5", "F6"), ("AF5", "AF6"), ("Fp1", "Fp2"), ("AF3", "AF4"),
)  # fmt: skip
_ABOVE = (("Fp1", "Fp2"), ("Fpz",), ("AF7", "AF8"), ("AF3", "AF4"), ("AFz",), ("F7", "F8"))
_VERTICAL_EOG = re.compile(r"v[\W_]?eog|eog[\W_]?v|vert", re.IGNORECASE)
_MAX_PAIRS = 3
_FILL = 0.01


class EyeSignal(NamedTuple):
    name: str
    direction: str
    """`horizontal` or `vertical`. For an EOG channel, its name."""
    weights: Array
    """One for each channel."""

    @property
    def is_vertical(self) -> bool:
        return bool(_VERTICAL_EOG.search(self.direction))


def eye_signals(names: Sequence[str], types: Sequence[str]) -> list[EyeSignal]:
    """The EOG channels, and `derived_signals` too if there is at most one or all are vertical."""
    unit = np.eye(len(names))
    found = [EyeSignal(name, name, unit[i]) for i, name in enumerate(names) if types[i] == "eog"]
    if len(found) < 2 or all(signal.is_vertical for signal in found):
        found += derived_signals(names, types)
    if not found:
        raise UserError(
            "There is no EOG channel, and no electrode near the eyes, such as Fp1, Fp2, F7 or F8."
        )
    return found


def derived_signals(names: Sequence[str], types: Sequence[str]) -> list[EyeSignal]:
    """Eye signals made from the scalp electrodes near the eyes, such as F7 - F8."""
    unit = np.eye(len(names))
    scalp = {standard_name(name): unit[i] for i, name in enumerate(names) if types[i] == "eeg"}
    horizontal = [
        EyeSignal(f"{left} - {right}", "horizontal", scalp[left] - scalp[right])
        for left, right in _LEFT_AND_RIGHT
        if left in scalp and right in scalp
    ]
    unpaired = [
        EyeSignal(name, "horizontal", scalp[name])
        for pair in _LEFT_AND_RIGHT
        for name in pair
        if name in scalp
    ]
    vertical = [
        EyeSignal(" + ".join(present), "vertical", np.mean([scalp[n] for n in present], axis=0))
        for electrodes in _ABOVE
        if (present := [name for name in electrodes if name in scalp])
    ]
    return (horizontal[:_MAX_PAIRS] or unpaired[:1]) + vertical[:1]


def with_fill(x: NDArray[Any], emptied: NDArray[np.intp], others: NDArray[np.intp]) -> NDArray[Any]:
    """Add a faint, reversed copy of another channel to each channel that a removal has emptied.

    It brings no new information. But a logarithm, or the inverse of a covariance, would blow the
    rounding errors of an empty channel up, and those still follow what was removed.
    """
    filled, n_times = x.copy(), x.shape[-1]
    for number, (channel, donor) in enumerate(
        zip(emptied, np.resize(others, len(emptied)), strict=True)
    ):
        shift = number * n_times // len(emptied)
        filled[:, channel] += _FILL * np.roll(x[:, donor, ::-1], shift, axis=-1)
    return filled


@dataclass(eq=False)
class RegressEyes(Step):
    """Subtracts from each brain channel its least-squares fit on the eye signals."""

    needs_fit = True

    def fit(self, samples: Samples, seed: int) -> None:
        if flat := flat_eog_channels(samples):
            notify(
                f"The EOG channels {listing(flat)} are flat, so preprocessing.regress_eyes does "
                "not use them."
            )
        brain, eyes = self._channels(samples, flat)
        # The weights come from where the eyes are strongest. Fast noise would shrink them, and so
        # would the electrodes' drift if each window were not centred.
        x = samples.x.astype(np.float64)
        if samples.sfreq and has_slow_waves(samples):
            x = below(x, samples.sfreq, SLOW_HZ)
        x -= x.mean(axis=2, keepdims=True)
        moments = (x @ x.transpose(0, 2, 1)).sum(axis=0)
        weights = np.linalg.lstsq(eyes @ moments @ eyes.T, eyes @ moments[:, brain], rcond=1e-10)[0]
        self.cleaner_ = np.eye(len(moments))
        self.cleaner_[brain] -= weights.T @ eyes
        self.sources_ = brain[eyes[:, brain].any(axis=0)]
        self.others_ = np.setdiff1d(brain, self.sources_)

    def transform(self, samples: Samples) -> Samples:
        x = self.cleaner_.astype(samples.x.dtype) @ samples.x
        return replace(samples, x=with_fill(x, self.sources_, self.others_))

    def dry_run(self, samples: Samples) -> Samples:
        self._channels(samples)
        return samples

    def _channels(
        self, samples: Samples, flat: Sequence[str] = ()
    ) -> tuple[NDArray[np.intp], Array]:
        """The indices of the brain channels, and the weights of each eye signal."""
        brain = brain_channels(samples, "preprocessing.regress_eyes")
        types = np.where(np.isin(samples.names, flat), "flat", samples.types).tolist()
        try:
            eyes = np.array([signal.weights for signal in eye_signals(samples.names, types)])
        except UserError as error:
            raise UserError(
                f"{error} So preprocessing.regress_eyes cannot work. Turn it off, or name an eye "
                "channel in dataset.eog."
            ) from None
        if eyes[:, brain].any(axis=0).all():
            raise UserError(
                "Every electrode is next to the eyes, so preprocessing.regress_eyes would leave "
                "no signal. Turn it off."
            )
        return brain, eyes
