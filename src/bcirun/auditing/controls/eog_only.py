"""The eye signals alone: the EOG, or signals derived from the electrodes near the eyes."""

from dataclasses import dataclass, replace

import numpy as np

from bcirun.auditing.check import Check
from bcirun.auditing.check_run import Done, Evidence
from bcirun.auditing.fixed_classifier import require_scalp, with_fixed_classifier
from bcirun.auditing.significance import shuffled_within_runs
from bcirun.auditing.slow_waves import passes_slow_waves
from bcirun.auditing.use import Use, after_removal, after_step, could_explain
from bcirun.core.errors import listing
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.evaluation.evaluation import Evaluation
from bcirun.features.control import log_band_powers
from bcirun.preprocessing.eyes import EyeSignal, eye_signals
from bcirun.preprocessing.slow import SLOW_HZ, below

_BIN_SECONDS, _MAX_BINS = 0.2, 15
_BANDS = ((0.5, SLOW_HZ), (SLOW_HZ, 20))


@dataclass(eq=False)
class EyeMovements(Step):
    """For each direction: the slow waveform, whose sign tells left from right, and its power."""

    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "This control")
        by_direction: dict[str, list[np.ndarray]] = {}
        for signal in eye_signals(samples.names, samples.types):
            by_direction.setdefault(signal.direction, []).append(signal.weights)
        eyes = np.array([np.mean(weights, axis=0) for weights in by_direction.values()]) @ samples.x
        n_times = eyes.shape[-1]
        n_bins = round(n_times / samples.sfreq / _BIN_SECONDS) if samples.sfreq else _MAX_BINS
        level = eyes.mean(axis=-1)
        # The level is a feature of its own, as its drift would swamp the waveform.
        bins = np.array_split(
            eyes - level[..., None], np.clip(n_bins, 1, min(_MAX_BINS, n_times)), axis=-1
        )
        powers = [np.log(eyes.var(axis=-1) + 1e-12)]
        if samples.sfreq:
            powers = list(log_band_powers(eyes, samples.sfreq, _BANDS).values())
        features = [level, *(part.mean(axis=-1) for part in bins), *powers]
        return samples.as_features(np.hstack(features))


@dataclass(eq=False)
class RemoveSlowWaves(Step):
    def transform(self, samples: Samples) -> Samples:
        return replace(samples, x=samples.x - below(samples.x, samples.sfreq, SLOW_HZ))


def signals_of(evaluation: Evaluation) -> list[EyeSignal]:
    """A UserError says if the eyes cannot be seen in this data."""
    require_scalp(evaluation)
    overview = evaluation.source.overview()
    return eye_signals(overview.names, overview.types)


def eog_only(evaluation: Evaluation) -> Evaluation:
    signals_of(evaluation)
    return with_fixed_classifier(evaluation, EyeMovements(), eog=True)


def _stand_ins(evaluation: Evaluation) -> str:
    signals = signals_of(evaluation)
    if not any(signal.direction in ("horizontal", "vertical") for signal in signals):
        return ""
    note = f"The eye signals are {listing(dict.fromkeys(signal.name for signal in signals))}."
    if all(signal.direction == "vertical" for signal in signals):
        return f"{note} A glance to the side hardly shows there."
    return note


def _use(control: Done, evidence: Evidence) -> Use:
    if not (removed := evidence.runs["eyes_removed"].done):
        return Use(None, reason="eyes_removed could not run")
    use = after_removal(removed, evidence)
    # Of a large glance, what regression leaves can still be enough for a perfect score.
    if (
        use.used is False
        and could_explain(control, evidence)
        and passes_slow_waves(evidence.last.evaluation)
        and after_step(RemoveSlowWaves(), evidence).used is not False
    ):
        return Use(None, reason="it needs the slow waves, where regression leaves some of the eyes")
    return use


def _doubt(evaluation: Evaluation) -> str:
    types = evaluation.source.overview().types
    if not {"eeg", "feature"} & set(types) or not passes_slow_waves(evaluation):
        return ""
    if "feature" in types:
        return "The eyes could not be tested in rows of features. Audit the signal to settle it."
    return (
        f"The eyes could not be tested, and the pipeline passes frequencies below {SLOW_HZ:g} Hz. "
        "An EOG channel, or named electrodes near the eyes, would settle it."
    )


CHECK = Check(
    position=20,
    label="eye signals alone",
    apply=eog_only,
    note=_stand_ins,
    sees="It sees the slow waveform and the power of the eye signals.",
    meaning="The eyes tell the classes apart, and a decoder may be reading them.",
    confound="eye movements",
    advice="Report the score with the eyes regressed out (preprocessing.regress_eyes=true), which "
    "removes some brain signal too and leaves some of the eyes, or filter out the slow waves.",
    test=shuffled_within_runs,
    use=_use,
    doubt=_doubt,
)
