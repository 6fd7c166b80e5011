"""The eye signals alone: the EOG, or signals derived from the electrodes near the eyes."""

from dataclasses import dataclass, replace

import numpy as np

from bcirun.auditing.check import Check
from bcirun.auditing.check_run import CheckResult, Evidence
from bcirun.auditing.fixed_classifier import require_scalp, with_fixed_classifier
from bcirun.auditing.paired import falls_significantly
from bcirun.auditing.significance import shuffled_within_runs
from bcirun.auditing.slow_waves import passes_slow_waves
from bcirun.auditing.use import Use, could_explain, use_after_step, use_from_new_score
from bcirun.core.errors import UserError, listing
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.evaluation.cohort import load_windows
from bcirun.evaluation.evaluation import Evaluation
from bcirun.features.control import log_band_powers
from bcirun.preprocessing.chain import Preprocessing
from bcirun.preprocessing.eyes import EyeSignal, RegressEyes, derived_signals, eye_signals
from bcirun.preprocessing.slow import SLOW_HZ, below

_BIN_SECONDS, _MAX_BINS = 0.2, 8
_BANDS = ((0.5, SLOW_HZ), (SLOW_HZ, 20))


@dataclass(eq=False)
class EyeMovements(Step):
    """For each direction: the slow waveform, whose sign tells left from right, and its power."""

    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "This control")
        main = _by_direction(eye_signals(samples.names, samples.types))
        # An EOG electrode may be loose, so the scalp's own view of the eyes is always read too.
        weights = main | _by_direction(derived_signals(samples.names, samples.types))
        eyes = np.array(list(weights.values())) @ samples.x
        if not np.ptp(eyes, axis=-1).any():
            raise UserError("The eye signals are flat.")
        n_times = eyes.shape[-1]
        n_bins = round(n_times / samples.sfreq / _BIN_SECONDS) if samples.sfreq else _MAX_BINS
        level = eyes.mean(axis=-1)
        # The level is a feature of its own, as its drift would swamp the waveform.
        bins = np.array_split(
            eyes - level[..., None], np.clip(n_bins, 1, min(_MAX_BINS, n_times)), axis=-1
        )
        direct = eyes[:, : len(main)]
        powers: list[np.ndarray] = []
        if samples.sfreq:
            powers += log_band_powers(direct, samples.sfreq, _BANDS).values()
            direct = below(direct, samples.sfreq, _BANDS[-1][1])  # Leave out mains and muscle.
        powers.append(np.log(direct.var(axis=-1) + 1e-12))
        features = [level, *(part.mean(axis=-1) for part in bins), *powers]
        return samples.as_features(np.hstack(features))


def _by_direction(signals: list[EyeSignal]) -> dict[str, np.ndarray]:
    """The mean weights of each direction's signals."""
    return {
        direction: np.mean([own.weights for own in signals if own.direction == direction], axis=0)
        for direction in dict.fromkeys(signal.direction for signal in signals)
    }


@dataclass(eq=False)
class RemoveSlowWaves(Step):
    def transform(self, samples: Samples) -> Samples:
        return replace(samples, x=samples.x - below(samples.x, samples.sfreq, SLOW_HZ))


def _eye_signals(evaluation: Evaluation) -> list[list[EyeSignal]]:
    """For each subject, as their channels may differ. Raises UserError if someone has none."""
    require_scalp(evaluation)
    overviews = map(evaluation.source.overview, evaluation.source.subjects)
    return [eye_signals(overview.names, overview.types) for overview in overviews]


def eog_only(evaluation: Evaluation) -> Evaluation:
    _eye_signals(evaluation)
    return with_fixed_classifier(evaluation, EyeMovements(), eog=True)


def without_eyes(evaluation: Evaluation) -> Evaluation:
    _eye_signals(evaluation)
    for subject in evaluation.source.subjects:  # An error that comes later counts as a failure.
        RegressEyes().dry_run(load_windows(evaluation, (subject,)).samples)
    preprocessing = evaluation.preprocessing
    if isinstance(preprocessing, Preprocessing):
        return replace(evaluation, preprocessing=replace(preprocessing, regress_eyes=True))
    return replace(evaluation, preprocessing={"steps": [RegressEyes(), preprocessing]})


def _sees_sideways(evaluation: Evaluation) -> bool:
    return all(
        any(not signal.is_vertical for signal in signals) for signals in _eye_signals(evaluation)
    )


def _note_on_signals(evaluation: Evaluation) -> str:
    names = dict.fromkeys(signal.name for signals in _eye_signals(evaluation) for signal in signals)
    note = f"The eye signals are {listing(names)}."
    return (
        note if _sees_sideways(evaluation) else f"{note} A glance to the side hardly shows there."
    )


def _use(control: CheckResult, evidence: Evidence) -> Use:
    if not (removed := evidence.runs["eyes_removed"].result):
        return Use(None, reason="eyes_removed could not run")
    use = use_from_new_score(removed, evidence)
    # Of a large glance, what regression leaves can still be enough for a perfect score.
    if (
        use.used is False
        and could_explain(control, evidence)
        and passes_slow_waves(evidence.last_rung.evaluation)
        and use_after_step(RemoveSlowWaves(), evidence).used is not False
    ):
        return Use(None, reason="it needs the slow waves, where regression leaves some of the eyes")
    return use


def _doubt(evidence: Evidence) -> str:
    evaluation, ran = evidence.last_rung.evaluation, evidence.runs["eog_only"].result
    types = evaluation.source.overview().types
    if ran and _sees_sideways(evaluation):
        return _falls_without_eyes(evidence)
    if not {"eeg", "feature"} & set(types) or not passes_slow_waves(evaluation):
        return ""
    if "feature" in types:
        return "The eyes could not be tested in rows of features. Audit the signal to settle it."
    return (
        f"{'A glance to the side' if ran else 'The eyes'} could not be tested, and the pipeline "
        f"passes frequencies below {SLOW_HZ:g} Hz. A horizontal EOG channel, or named electrodes "
        "beside the eyes such as F7 and F8, would settle it."
    )


def _falls_without_eyes(evidence: Evidence) -> str:
    """The control is one plain classifier, and can miss what the decoder finds."""
    last, removed = evidence.last_rung, evidence.runs["eyes_removed"].result
    if not removed or removed.scoring.above_chance or not falls_significantly(last, removed):
        return ""
    return (
        "With the eyes regressed out it is no longer above chance. More trials would settle "
        "whether the eyes tell the classes apart."
    )


CHECK = Check(
    position=20,
    label="eye signals alone",
    apply=eog_only,
    note=_note_on_signals,
    sees="It sees the slow waveform and the power of the eye signals.",
    meaning="The eyes tell the classes apart, and a decoder may be reading them.",
    confound="eye movements",
    advice="Report the score with the eyes regressed out (preprocessing.regress_eyes=true), which "
    "removes some brain signal too and leaves some of the eyes, or filter out the slow waves.",
    test=shuffled_within_runs,
    use=_use,
    remove=without_eyes,
    doubt=_doubt,
)
