"""Reject noisy channels and trials, by how far they lie from the others."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bcirun.core.diagnostics import FoldStatistics
from bcirun.core.errors import UserError
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.preprocessing.brain import brain_channels


def robust_z(values: NDArray[np.floating]) -> NDArray[np.floating]:
    """Z-scores from the median and the median absolute deviation."""
    distances = values - np.median(values)
    spread = 1.4826 * np.median(np.abs(distances))
    return distances / spread if spread > 0 else np.zeros_like(distances)


def _trials(samples: Samples) -> NDArray[np.int64]:
    """A number for each row's trial. Not its `trial_id`, which can cover a whole run."""
    return np.asarray(samples.rows["recording_id"] + samples.rows["trial"])


@dataclass(eq=False)
class Reject(Step):
    """Drops channels with an unusual log variance in the training rows, from test rows too.

    Then it drops training trials with an unusually large peak-to-peak amplitude.
    """

    threshold: float

    needs_fit = True

    def fit(self, samples: Samples, seed: int) -> None:
        brain = brain_channels(samples, "preprocessing.reject")
        # The median over windows, so that one bad trial does not cost a channel.
        variances = np.median([samples.x[:, place].var(axis=-1) for place in brain], axis=1)
        outlying = np.abs(robust_z(np.log(np.maximum(variances, 1e-20)))) > self.threshold
        if outlying.all():
            raise self._too_strict("every channel")
        self.kept_ = np.delete(np.arange(len(samples.names)), brain[outlying])
        self.rejected_channels_ = tuple(samples.names[place] for place in brain[outlying])

        trials, trial_of_row = np.unique(_trials(samples), return_inverse=True)
        peaks = np.zeros(len(trials))
        np.maximum.at(peaks, trial_of_row, np.ptp(samples.x, axis=-1)[:, brain[~outlying]].max(1))
        self.rejected_trials_ = trials[robust_z(peaks) > self.threshold]
        rejected = np.isin(_trials(samples), self.rejected_trials_)
        self.n_rejected_ = {}
        for label in np.unique(samples.y):
            members, name = samples.y == label, (samples.classes or ["rows"])[label]
            if rejected[members].all():
                raise self._too_strict(f"every training trial of the class {name}")
            self.n_rejected_[name] = float(len(np.unique(trial_of_row[members & rejected])))

    def fit_transform(self, samples: Samples, seed: int) -> Samples:
        self.fit(samples, seed)
        if len(self.rejected_trials_):
            samples = samples.take(~np.isin(_trials(samples), self.rejected_trials_))
        return self.transform(samples)

    def transform(self, samples: Samples) -> Samples:
        return samples.pick(self.kept_)

    def dry_run(self, samples: Samples) -> Samples:
        brain_channels(samples, "preprocessing.reject")
        return samples

    def fold_statistics(self) -> FoldStatistics:
        return {
            "rejected_channels": dict.fromkeys(self.rejected_channels_, 1),
            "rejected_trials": self.n_rejected_,
        }

    def _too_strict(self, what: str) -> UserError:
        return UserError(
            f"preprocessing.reject={self.threshold:g} rejects {what}. Raise it, or set it to null."
        )
