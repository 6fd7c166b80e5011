"""The size of the mains line, which follows each electrode's contact and not the brain."""

from dataclasses import dataclass, replace
from math import ceil

import numpy as np
from scipy.linalg import orth

from bcirun.auditing.check import Check
from bcirun.auditing.fixed_classifier import require_signal, with_fixed_classifier
from bcirun.auditing.use import by_removing, with_step
from bcirun.core.errors import UserError
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.evaluation.evaluation import Evaluation
from bcirun.features.control import power_spectrum
from bcirun.preprocessing.brain import brain_channels

_MAINS_HZ = (50, 60)


def lines_below(frequency: float) -> list[float]:
    """Both kinds of mains, and their harmonics."""
    return [line for mains in _MAINS_HZ for line in range(mains, ceil(frequency), mains)]


@dataclass(eq=False)
class LineAmplitude(Step):
    """How far the lines stand out, so that a broad rise, as of high gamma, does not count.

    The harmonics are added in, as a notch filter may have left those alone.
    """

    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "This control")
        freqs, power = power_spectrum(samples.x, samples.sfreq)
        width, excess = max(0.5, 1.5 * samples.sfreq / samples.x.shape[-1]), []
        for mains in _MAINS_HZ:
            lines = []
            for frequency in range(mains, ceil(samples.sfreq / 2), mains):
                distance = np.abs(freqs - frequency)
                line, beside = distance <= width, (distance > width) & (distance <= 3 * width)
                if beside.any():
                    lines.append(power[..., line].mean(axis=-1) - power[..., beside].mean(axis=-1))
            if lines:
                excess.append(np.sum(lines, axis=0))
        if not excess:
            raise UserError(f"Windows at {samples.sfreq:g} Hz cannot show a line at 50 or 60 Hz.")
        return samples.as_features(
            np.hstack([np.sign(own) * np.sqrt(np.abs(own)) for own in excess])
        )


@dataclass(eq=False)
class RemoveMains(Step):
    """Subtracts a fit of each line, whose size and phase may wander within the window."""

    def transform(self, samples: Samples) -> Samples:
        brain_channels(samples, "Removing the mains")
        if not (lines := lines_below(samples.sfreq / 2)):
            return samples
        n_times = samples.x.shape[-1]
        degree = 1 + ceil(2 * n_times / samples.sfreq)
        envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, n_times), degree)
        phases = 2 * np.pi * np.outer(np.arange(n_times) / samples.sfreq, lines)
        waves = np.hstack([np.sin(phases), np.cos(phases)])
        basis = orth((waves[:, :, None] * envelopes[:, None, :]).reshape(n_times, -1))
        centred = samples.x - samples.x.mean(axis=-1, keepdims=True)
        return replace(samples, x=samples.x - centred @ basis @ basis.T)


def mains_only(evaluation: Evaluation) -> Evaluation:
    require_signal(evaluation)
    return with_fixed_classifier(evaluation, LineAmplitude())


CHECK = Check(
    position=35,
    label="mains line alone",
    apply=mains_only,
    sees="It sees the size of the lines at 50 and 60 Hz, with their harmonics, in each channel.",
    meaning="The classes differ in the electrodes' contact, or in the person's posture.",
    confound="mains hum",
    advice="Record the classes in a random order within each run, and filter out the mains.",
    use=by_removing(RemoveMains()),
    remove=with_step(RemoveMains()),
    of_recording=True,
)
