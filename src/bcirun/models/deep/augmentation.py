"""Random changes to a batch of training windows, of shape (n_rows, n_channels, n_times)."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, suggest

Batch = NDArray[np.float32]

_ALONG_TIME = ("segments", "time_shift", "frequency_shift", "time_mask")


@dataclass(frozen=True)
class Augmentation:
    """Each change is made to a row with the chance `probability`, and 0 turns it off."""

    probability: float = 0.5
    segments: float = 0
    time_shift: float = 0
    frequency_shift: float = 0
    noise: float = 0
    time_mask: float = 0
    channel_dropout: float = 0

    @classmethod
    def from_keys(cls, keys: Mapping[str, float] | None) -> Self:
        known = [field.name for field in fields(cls)]
        for name, value in (keys or {}).items():
            if name not in known:
                raise UserError(f"model.augment.{name} is not known. {suggest(name, known)}")
            _require(name, value, value >= 0, "0 or more")
        return cls(**keys or {})

    def check(self, row_shape: tuple[int, ...], sfreq: float | None) -> None:
        """Refuse a change that such rows cannot take, or that would do nothing to them."""
        _require("probability", self.probability, self.probability <= 1, "from 0 to 1")
        _require("channel_dropout", self.channel_dropout, self.channel_dropout < 1, "below 1")
        n_times = row_shape[-1]
        for name in _ALONG_TIME:
            if not (value := getattr(self, name)):
                continue
            if len(row_shape) != 2:
                raise UserError(
                    f"model.augment.{name} needs signal. Use features=raw, or set it to 0."
                )
            if name == "segments":
                is_count = value == int(value) and 2 <= value <= n_times
                _require(name, value, is_count, f"0, or a whole number from 2 to {n_times}")
            elif not sfreq:
                raise UserError(f"model.augment.{name} needs the sampling rate: give sfreq.")
            elif name == "frequency_shift":
                _require(name, value, value < sfreq / 2, f"in Hz, and below {sfreq / 2:g}")
            else:
                allowed = f"in seconds, from {1 / sfreq:.3g} to less than {n_times / sfreq:g}"
                _require(name, value, 1 <= round(value * sfreq) < n_times, allowed)

    def apply(
        self, x: Batch, labels: NDArray[Any], sfreq: float | None, rng: np.random.Generator
    ) -> Batch:
        """With every change off, this gives `x` itself and draws no random number."""
        rate = sfreq or 0
        changes = {
            "segments": lambda: recombine_segments(x, labels, int(self.segments), rng),
            "time_shift": lambda: shift_in_time(x, round(self.time_shift * rate), rng),
            "frequency_shift": lambda: shift_in_frequency(x, self.frequency_shift / rate, rng),
            "noise": lambda: x + self.noise * rng.standard_normal(x.shape, np.float32),
            "time_mask": lambda: mask_in_time(x, round(self.time_mask * rate), rng),
            "channel_dropout": lambda: x * (rng.random((*x.shape[:2], 1)) >= self.channel_dropout),
        }
        for name, change in changes.items():
            if getattr(self, name):
                chosen = rng.random(len(x)) < self.probability
                x = np.where(chosen[:, None, None], change(), x)
        return x


def recombine_segments(
    x: Batch, labels: NDArray[Any], n_segments: int, rng: np.random.Generator
) -> Batch:
    """Each segment of a row comes from the same time in a random row of the same class."""
    mixed = np.empty_like(x)
    edges = np.linspace(0, x.shape[2], n_segments + 1).round().astype(int)
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        for start, stop in pairwise(edges):
            mixed[rows, :, start:stop] = x[rng.choice(rows, len(rows)), :, start:stop]
    return mixed


def shift_in_time(x: Batch, most_samples: int, rng: np.random.Generator) -> Batch:
    """Each row moves earlier or later, and zeros fill the gap."""
    padded = np.pad(x, ((0, 0), (0, 0), (most_samples, most_samples)))
    starts = rng.integers(2 * most_samples + 1, size=len(x))
    return np.stack(
        [padded[row, :, start : start + x.shape[2]] for row, start in enumerate(starts)]
    )


def shift_in_frequency(x: Batch, most_cycles_per_sample: float, rng: np.random.Generator) -> Batch:
    """Each row's spectrum moves up or down, by turning its analytic signal."""
    from scipy.signal import hilbert

    shifts = rng.uniform(-most_cycles_per_sample, most_cycles_per_sample, (len(x), 1, 1))
    mean = x.mean(axis=2, keepdims=True)  # An offset would otherwise become a slow wave.
    turned = hilbert(x - mean) * np.exp(2j * np.pi * shifts * np.arange(x.shape[2]))
    return (turned.real + mean).astype(np.float32)


def mask_in_time(x: Batch, n_samples: int, rng: np.random.Generator) -> Batch:
    """One stretch of each row is set to zero, on every channel."""
    starts = rng.integers(x.shape[2] - n_samples + 1, size=(len(x), 1, 1))
    times = np.arange(x.shape[2])
    return x * ((times < starts) | (times >= starts + n_samples))


def _require(name: str, value: float, holds: bool, allowed: str) -> None:
    if not holds:
        raise UserError(f"model.augment.{name}={value:g} must be {allowed}.")
