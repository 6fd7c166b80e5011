"""All that `bci-run explore` measures in one person's recordings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bcirun.core.errors import UserError, collecting_warnings, listing
from bcirun.core.montage import has_position, positions_mm
from bcirun.core.notices import is_routine, losses
from bcirun.core.recording import BRAIN_TYPES, Event, Recording
from bcirun.core.samples import Samples
from bcirun.core.steps import Filter
from bcirun.datasets.quality import of_order, of_signal
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.sources import Recordings, aligned
from bcirun.exploring import erd, quality
from bcirun.exploring.evoked import evoked, eye_channels, eyes_differ
from bcirun.exploring.trials import Timing, Trials, find_trials
from bcirun.preprocessing.chain import Preprocessing

_MOTOR = ("C3", "Cz", "C4")
_NEAR_MM = 45.0
_AFTER_SECONDS = 1.0
"""Time-frequency maps go on past the trial's end where they can, to show the beta rebound."""


@dataclass(kw_only=True, eq=False)
class Person:
    subject: str
    is_ecog: bool
    spectra: pd.DataFrame
    bad_channels: dict[str, str]
    notices: list[str] = field(default_factory=list)
    timing: Timing | None = None
    """None where there are no trials. Then all that follows is empty."""
    trials: pd.DataFrame = field(default_factory=pd.DataFrame)
    """In the order of recording: session, run, trial, cue, class and bad."""
    in_blocks: bool = False
    """The class changes far less often than in a random order."""
    changes: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=erd.COLUMNS))
    channels: list[str] = field(default_factory=list)
    """The channels whose time course is shown."""
    is_motor: bool = False
    """They lie over the motor cortex. Otherwise they were picked for their change in power."""
    time_frequency: pd.Series = field(default_factory=pd.Series)
    evoked: pd.Series = field(default_factory=pd.Series)
    eye_p_values: dict[str, float] = field(default_factory=dict)

    @property
    def bands(self) -> list[str]:
        """The measured bands that matter most for movement."""
        wanted = ("mu", "beta", "high_gamma") if self.is_ecog else ("mu", "beta")
        return [band for band in wanted if band in set(self.changes["band"])]


def explore(evaluation: Evaluation, subject: str) -> Person:
    """Measure one person. Only the reference, resampling, notch and `reject` are applied."""
    source, settings = evaluation.source, evaluation.preprocessing
    assert isinstance(source, Recordings)
    if not isinstance(settings, Preprocessing):
        settings = Preprocessing()
    threshold = settings.reject or quality.THRESHOLD
    with collecting_warnings() as warnings:
        recordings = source.load(subject)
        notices = [notice for recording in recordings for notice in of_signal(recording)]
        if settings.ica or settings.regress_eyes:
            notices.append(
                "explore leaves the eyes in: it fits neither preprocessing.ica nor regress_eyes."
            )
        # A filter or a common reference would give a flat channel some power, so look first.
        missing, flat = quality.mostly_missing(recordings), quality.constant(recordings)
        recordings = _prepared(recordings, missing, settings)
        spectra = quality.spectra(recordings)
        spectra.loc[:, spectra.columns.isin(flat)] = 0.0
        person = Person(
            subject=subject,
            is_ecog="ecog" in recordings[0].types,
            spectra=spectra,
            bad_channels=dict.fromkeys(missing, "missing")
            | quality.bad_channels(spectra, threshold),
        )
        trials, dropped = find_trials(recordings, source.task, source.dataset)
        if trials:
            dropped += _add_trials(person, trials, threshold, rejects=bool(settings.reject))
            events = [[Event(0, 0, name) for name in person.trials["class"]]]
            person.in_blocks = bool(of_order(subject, events, trials.classes))
    notices += [warning for warning in warnings if not is_routine(warning)]
    person.notices = notices + losses({subject: dropped})
    return person


def motor_electrodes(names: Sequence[str]) -> list[str]:
    """C3, Cz and C4, or the nearest to each."""
    if not (placed := [name for name in names if has_position(name)]):
        return []
    wanted, places = (positions_mm(own, "explore") for own in (_MOTOR, placed))
    distances = np.linalg.norm(wanted[:, None] - places, axis=-1)
    return list(dict.fromkeys(placed[row.argmin()] for row in distances if row.min() < _NEAR_MM))


def _prepared(
    recordings: Sequence[Recording], missing: Sequence[str], settings: Preprocessing
) -> list[Recording]:
    first = recordings[0]
    if first.is_precomputed or not first.of_type(*BRAIN_TYPES).any():
        raise UserError(
            f"explore needs EEG or ECoG as it was recorded, and {first.title} has none. "
            "`bci-run inspect` shows what it holds."
        )
    # A band-pass would hide the slow waves and the eyes.
    stages = replace(settings, low=None, high=None)
    prepared = []
    for recording in recordings:
        run = recording.pick([name for name in recording.names if name not in missing])
        for stage in stages:
            run = stage.apply(run) if isinstance(stage, Filter) else run
        prepared.append(run)
    return [aligned(recording, prepared[0]) for recording in prepared]


def _add_trials(person: Person, trials: Trials, threshold: float, rejects: bool) -> Counter[str]:
    """Fill in what needs trials. Returns how many trials were dropped, by reason."""
    epochs, dropped = trials.cut()
    if not len(epochs):
        reasons = listing(f"{count} {reason}" for reason, count in dropped.items())
        raise UserError(f"Subject {person.subject} has no usable trial. Dropped: {reasons}.")
    brain = list(person.spectra)
    good = [name for name in brain if name not in person.bad_channels] or brain
    is_bad = quality.bad_trials(_picked(epochs, good), threshold)
    rows = {name: epochs.rows[name] for name in ("session", "run", "trial", "cue")}
    labels = np.array(epochs.classes)[epochs.y]
    person.timing, pause = trials.timing, trials.timing.pause
    person.trials = pd.DataFrame(rows | {"class": labels, "bad": is_bad})
    if rejects:
        dropped["bad trials (preprocessing.reject)"] = int(is_bad.sum())
        epochs = epochs.take(~is_bad)

    person.changes = erd.band_changes(_picked(epochs, brain), trials.timing)
    flat = [name for name, why in person.bad_channels.items() if why == "flat"]
    person.changes.loc[person.changes["channel"].isin(flat), list(erd.COLUMNS[3:])] = np.nan
    motor = [] if person.is_ecog else motor_electrodes(good)
    person.channels, person.is_motor = motor or _most_changed(person, good), bool(motor)
    shown, eyes = _picked(epochs, person.channels), eye_channels(epochs)
    person.evoked = pd.concat([evoked(part, pause) for part in (shown, eyes) if part.names])
    person.eye_p_values = eyes_differ(eyes, pause) if eyes.names else {}

    narrow = trials._replace(recordings=[run.pick(person.channels) for run in trials.recordings])
    longer = narrow.cut(_AFTER_SECONDS)[0]
    longer = longer.take(np.isin(longer.rows["trial_id"], epochs.rows["trial_id"]))
    person.time_frequency = erd.time_frequency(
        longer if len(longer) >= 0.9 * len(shown) else shown, pause, 150 if person.is_ecog else 40
    )
    return +dropped


def _most_changed(person: Person, good: Sequence[str]) -> list[str]:
    changes = person.changes[person.changes["band"].isin(person.bands)].dropna()
    sizes = np.log1p(changes["change_percent"].astype(float) / 100).abs()
    largest = sizes.groupby(changes["channel"]).max().reindex(list(good)).fillna(0)
    return list(largest.nlargest(len(_MOTOR)).index)


def _picked(epochs: Samples, names: Sequence[str]) -> Samples:
    return epochs.pick([epochs.names.index(name) for name in names])
