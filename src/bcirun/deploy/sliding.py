"""Decide on a window that slides along a filtered signal. A stream and a file share this."""

from dataclasses import dataclass
from math import ceil, isfinite
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bcirun.core.errors import UserError
from bcirun.core.pipeline import Pipeline, transform
from bcirun.core.recording import Recording
from bcirun.core.samples import Rows, Samples, make_rows
from bcirun.tasks.base import Task
from bcirun.tasks.windows import length_in_samples, windows_at

Scores = NDArray[np.float64]
"""(n_decisions, n_classes or n_traces), with a row of NaN for no decision."""

_WINDOWS_PER_BLOCK = 128
_FLAT_UV = 1e-6


@dataclass(frozen=True, eq=False)
class Slider:
    """Windows end at whole multiples of the step, to the nearest sample."""

    pipeline: Pipeline
    outputs: tuple[str, ...]
    n_times: int
    samples_per_step: float

    @classmethod
    def of(cls, pipeline: Pipeline, task: Task, sfreq: float, step: float) -> Self:
        """`sfreq` is the rate after the filters."""
        if not (isfinite(step) and step * sfreq > 1 - 1e-6):
            raise UserError(
                f"A step of {step:g} s is not allowed. The decoder's windows move by whole samples "
                f"at {sfreq:g} Hz, so choose {1 / sfreq:.4g} s or more."
            )
        n_times = length_in_samples(task.window_seconds, sfreq)
        return cls(pipeline, task.output_names, n_times, step * sfreq)

    def stops(self, after: int, until: int) -> NDArray[np.intp]:
        """The sample numbers at which windows end, above `after` and up to `until`."""
        steps = np.arange(
            int(after / self.samples_per_step), ceil(until / self.samples_per_step) + 1
        )
        stops = np.floor(steps * self.samples_per_step + 0.5 + 1e-6).astype(np.intp)
        return stops[(stops > after) & (stops <= until) & (stops >= self.n_times)]

    def rows(self, recording: Recording, stops: NDArray[np.intp]) -> Rows:
        """Each window is a trial of its own, with no label."""
        start, stop = (stops - self.n_times) / recording.sfreq, stops / recording.sfreq
        return make_rows(
            len(stops), label=-1, subject=recording.subject, session=recording.session,
            run=recording.run, trial=-1, channel="", cue=start, start=start, stop=stop,
            support_start=start, support_stop=stop, recording_id=0, trial_id=stops, group=stops,
            trains=False, tests=True,
        )  # fmt: skip

    def windows(self, filtered: Recording, stops: NDArray[np.intp], offset: int = 0) -> Samples:
        """`offset` is the number of the first sample that `filtered` holds."""
        first = stops - self.n_times - offset
        return windows_at(filtered, first, self.n_times, self.rows(filtered, stops), self.outputs)

    def scores(self, filtered: Recording, stops: NDArray[np.intp], offset: int = 0) -> Scores:
        """A row of scores for the window that ends at each of `stops`."""
        # A step that learns from the rows at hand must not be handed later windows.
        adapts = any(step.adapts_to_test for step in self.pipeline.steps)
        size = 1 if adapts else _WINDOWS_PER_BLOCK
        scores = np.full((len(stops), len(self.outputs)), np.nan)
        for first in range(0, len(stops), size):
            windows = self.windows(filtered, stops[first : first + size], offset)
            if not len(windows := _usable(windows)):
                continue
            if not len(inputs := _finite(transform(self.pipeline.steps, windows))):
                continue
            decided, window = np.unique(inputs.rows["trial_id"], return_inverse=True)
            by_row = self.pipeline.model.scores(inputs)
            scores[np.searchsorted(stops, decided)] = mean_scores(by_row, window)
        return scores


def mean_scores(scores: Scores, decision: NDArray[np.intp]) -> Scores:
    """The mean over the rows of each decision, which are numbered from 0."""
    sums = np.column_stack([np.bincount(decision, column) for column in scores.T])
    return sums / np.bincount(decision)[:, None]


def _usable(windows: Samples) -> Samples:
    """The windows, without those that have a missing value or are flat on every channel."""
    windows = _finite(windows)
    if windows.x.shape[2] == 1:
        return windows
    least = 0 if "feature" in windows.types else _FLAT_UV
    return _only(windows, np.ptp(windows.x, axis=2).max(axis=1) > least)


def _finite(samples: Samples) -> Samples:
    return _only(samples, np.isfinite(samples.x).all(axis=tuple(range(1, samples.x.ndim))))


def _only(samples: Samples, kept: ArrayLike) -> Samples:
    return samples if np.all(kept) else samples.take(np.flatnonzero(kept))
