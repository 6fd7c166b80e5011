"""The level of each electrode, read before the cue where possible.

A shift that starts after the cue may be a motor potential, and is no offset.
"""

from dataclasses import dataclass, replace

import numpy as np

from bcirun.auditing.check import Check
from bcirun.auditing.controls.pre_cue import before_cue
from bcirun.auditing.fixed_classifier import require_signal, with_fixed_classifier
from bcirun.auditing.use import by_removing, with_step
from bcirun.core.errors import UserError
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.evaluation.cohort import load_windows
from bcirun.evaluation.evaluation import Evaluation
from bcirun.features.control import Control
from bcirun.preprocessing.brain import brain_channels

_START_SHARE = 0.03
"""The share of a window that counts as its start."""
_CLEAR_Z = 4.0
"""A rise of this many standard errors is no accident."""
_NOISE_GAIN = 0.01


@dataclass(eq=False)
class StartLevel(Step):
    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "This control")
        n_times = max(round(_START_SHARE * samples.x.shape[-1]), 1)
        return samples.as_features(samples.x[:, :, :n_times].mean(axis=-1, dtype=np.float64))


@dataclass(eq=False)
class RemoveOffsets(Step):
    def transform(self, samples: Samples) -> Samples:
        brain_channels(samples, "Removing offsets")
        # Levels of exactly 0 would leave rounding errors, and those still follow the offsets.
        x = samples.x.astype(np.float64)
        faint_noise = _NOISE_GAIN * (x[..., -1:] - x[..., -2:-1])
        return replace(samples, x=x - x.mean(axis=-1, keepdims=True) + faint_noise)


def offset_only(evaluation: Evaluation) -> Evaluation:
    require_signal(evaluation)
    if evaluation.source.continuous:
        raise UserError(
            "Without cues, an offset cannot be told from the movement's slow potential."
        )
    if control := _before_cue(evaluation):
        return control
    control = with_fixed_classifier(evaluation, Control("offsets"))
    return replace(control, features=StartLevel()) if _shift_builds_up(control) else control


def _before_cue(evaluation: Evaluation) -> Evaluation | None:
    try:
        control = before_cue(evaluation, Control("offsets"), most_left_out=0.5)
        for subject in control.source.subjects:
            load_windows(control, (subject,))
    except UserError:
        return None
    return control


def _shift_builds_up(control: Evaluation) -> bool:
    """Whether most of the classes' difference in level is clearly absent when the trial starts."""
    whole, later, variance = 0.0, 0.0, 0.0
    for subject in control.source.subjects:
        samples = load_windows(control, (subject,)).samples
        start = StartLevel().transform(samples).x
        mean = samples.x.mean(axis=-1, dtype=np.float64)
        spread = mean.std(axis=0) + 1e-12
        level, rise = ((x - x.mean(axis=0)) / spread for x in (mean, mean - start))
        shifts = {label: level[samples.y == label].mean(axis=0) for label in np.unique(samples.y)}
        shift = np.array([shifts[label] for label in samples.y])
        along = (rise * shift).sum(axis=1)
        whole += np.square(shift).sum()
        later += along.sum()
        variance += along.var() * len(along)
    return bool(later > max(whole / 2, _CLEAR_Z * np.sqrt(variance)))


def _where_it_reads(evaluation: Evaluation) -> str:
    if _before_cue(evaluation):
        return ""
    return "With no pause before the cue it reads the trial, where a motor potential can count."


CHECK = Check(
    position=30,
    label="channel offsets alone",
    apply=offset_only,
    note=_where_it_reads,
    sees="It sees the level of each channel, before the cue if there is a pause.",
    meaning="The classes differ in electrode level, and a decoder may be reading that.",
    confound="the electrodes' offsets",
    advice="Record the classes in a random order within each run, and use a high-pass filter.",
    use=by_removing(RemoveOffsets()),
    remove=with_step(RemoveOffsets()),
    of_recording=True,
)
