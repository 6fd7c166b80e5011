"""Broadband power at high frequencies at the rim of the cap, where the muscles are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bcirun.auditing.check import Check
from bcirun.auditing.check_run import CheckResult, Evidence
from bcirun.auditing.controls.mains_only import lines_below
from bcirun.auditing.fixed_classifier import require_scalp, with_fixed_classifier
from bcirun.auditing.significance import shuffled_within_runs
from bcirun.auditing.use import Use, could_explain, evaluate_now, use_after_step, with_step
from bcirun.core import montage
from bcirun.core.errors import UserError
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.evaluation.evaluation import Evaluation
from bcirun.features.control import power_spectrum
from bcirun.preprocessing.brain import brain_channels
from bcirun.preprocessing.eyes import with_fill
from bcirun.preprocessing.slow import SLOW_HZ, below, has_slow_waves

_LOW_HZ, _HIGH_HZ = 35.0, 200.0
_RIM_HEIGHT_MM = 16.0
"""The ring through Fpz, T7, Oz and T8 lies below it."""


def rim_channels(names: Sequence[str], types: Sequence[str]) -> NDArray[np.intp]:
    def is_at_rim(name: str) -> bool:
        electrode = montage.standard_name(name)
        if electrode is None:
            return "emg" in name.lower()
        return bool(montage.positions_mm([electrode], "muscle_only")[0, 2] < _RIM_HEIGHT_MM)

    return np.flatnonzero(np.isin(types, "eeg") & list(map(is_at_rim, names)))


@dataclass(eq=False)
class MusclePower(Step):
    at_rim: bool = True
    """False reads the other electrodes."""

    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "This control")
        rim = rim_channels(samples.names, samples.types)
        chosen = rim if self.at_rim else np.setdiff1d(np.arange(len(samples.names)), rim)
        freqs, power = power_spectrum(samples.x[:, chosen], samples.sfreq)
        inside = (freqs >= _LOW_HZ) & (freqs < min(_HIGH_HZ, samples.sfreq / 2))
        width = max(2.0, 2.5 * samples.sfreq / samples.x.shape[-1])
        for line in lines_below(samples.sfreq / 2 + width):
            inside &= np.abs(freqs - line) > width
        if not inside.any():
            raise UserError(
                f"The windows hold no frequency above {_LOW_HZ:g} Hz that is clear of the mains."
            )
        return samples.as_features(np.log(power[..., inside].mean(axis=-1) + 1e-12))


@dataclass(eq=False)
class RemoveMuscle(Step):
    """Cuts high frequencies everywhere, and all but slow waves at the rim: muscle is broadband."""

    spares_slow_waves: bool = True

    needs_fit = True

    def fit(self, samples: Samples, seed: int) -> None:
        self.rim_ = rim_channels(samples.names, samples.types)
        self.inner_ = np.setdiff1d(brain_channels(samples, "Removing muscle"), self.rim_)
        if not len(self.inner_):
            raise UserError("every electrode is at the rim of the cap")
        # What a high-pass filter leaves of the slow waves is leakage from the muscle's own band.
        spares = (
            self.spares_slow_waves and samples.sfreq and has_slow_waves(samples.pick(self.inner_))
        )
        self.rim_cutoff_ = SLOW_HZ if spares else 0.0

    def transform(self, samples: Samples) -> Samples:
        x = below(samples.x, samples.sfreq, _LOW_HZ)
        x[:, self.rim_] = below(x[:, self.rim_], samples.sfreq, self.rim_cutoff_)
        return replace(samples, x=with_fill(x, self.rim_, self.inner_))


_DROP_RIM = RemoveMuscle(spares_slow_waves=False)


def muscle_only(evaluation: Evaluation) -> Evaluation:
    require_scalp(evaluation)
    overview = evaluation.source.overview()
    if not len(rim_channels(overview.names, overview.types)):
        raise UserError("No electrode is known to be at the rim of the cap, as T7, F8 or O1 are.")
    return with_fixed_classifier(evaluation, MusclePower())


def _use(control: CheckResult, evidence: Evidence) -> Use:
    use = use_after_step(RemoveMuscle(), evidence)
    if use.used is not False:
        return use
    if could_explain(control, evidence) and use_after_step(_DROP_RIM, evidence).used is not False:
        return Use(None, reason="it needs the slow waves at the rim, where some muscle is left")
    inner = evaluate_now(replace(control.evaluation, features=MusclePower(at_rim=False)))
    if inner.scoring.above_chance and could_explain(inner, evidence):
        return Use(None, reason="it spreads beyond the rim, where it cannot be removed")
    return use


def _doubt(evidence: Evidence) -> str:
    """Where the control could not run, a rougher test may still point to muscle."""
    evaluation = evidence.last_rung.evaluation
    overview = evaluation.source.overview()
    scalp = [
        name for name, kind in zip(overview.names, overview.types, strict=True) if kind == "eeg"
    ]
    if evidence.runs["muscle_only"].result or not scalp:
        return ""
    if len(rim_channels(overview.names, overview.types)):
        if use_after_step(_DROP_RIM, evidence).used is False:
            return ""
        return (
            "Muscle could not be tested, and the score needs the electrodes at the rim. The signal "
            f"above {_LOW_HZ:g} Hz, with its rate, would settle it."
        )
    if all(map(montage.standard_name, scalp)):
        return ""
    try:
        anywhere = evaluate_now(with_fixed_classifier(evaluation, MusclePower(at_rim=False)))
    except UserError:
        return (
            f"Muscle could not be tested. The signal above {_LOW_HZ:g} Hz, with its rate and the "
            "electrodes' names, would settle it."
        )
    if not anywhere.scoring.above_chance:
        return ""
    return (
        f"Power above {_LOW_HZ:g} Hz tells the classes apart, which may be muscle. The electrodes' "
        "names would settle it."
    )


CHECK = Check(
    position=25,
    label="muscle alone",
    apply=muscle_only,
    sees=f"It sees power above {_LOW_HZ:g} Hz at the rim of the cap.",
    meaning="The jaw, face or neck is more tense in one class, and a decoder may be reading that.",
    confound="muscle activity",
    advice="Leave the electrodes at the rim out, and keep to low frequencies.",
    test=shuffled_within_runs,
    use=_use,
    remove=with_step(_DROP_RIM),
    doubt=_doubt,
)
