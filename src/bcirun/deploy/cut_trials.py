"""Use a decoder on trials that are cut already: MNE epochs, or an array."""

from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from bcirun.core.errors import UserError, notify
from bcirun.core.recording import Recording, join_trials
from bcirun.core.samples import with_columns
from bcirun.datasets.files.dataset import Files
from bcirun.deploy.labels import with_task_events
from bcirun.deploy.offline import trial_decisions
from bcirun.deploy.trained import TrainedDecoder
from bcirun.evaluation.predictions import prediction_table
from bcirun.io import units
from bcirun.io.file_data import to_recording
from bcirun.io.from_mne import epochs_data
from bcirun.tasks.windows import Window, cut_windows

_ENOUGH_MARGIN = 0.25


def predict_epochs(trained: TrainedDecoder, epochs: mne.BaseEpochs) -> pd.DataFrame:
    epochs = epochs if epochs.preload else epochs.copy().load_data()
    if not len(epochs):
        raise UserError("The epochs hold no trial.")
    choice = Files(path=Path("the epochs"), channels=trained.needed)
    recording = to_recording(epochs_data(epochs), choice, "the epochs")
    recording = with_task_events(recording, trained.task, trained.event_aliases)
    return _predict(trained, recording, float(epochs.tmin), len(epochs.times))


def predict_array(trained: TrainedDecoder, array: Any, tmin: float | None) -> pd.DataFrame:
    try:
        x, n_channels = np.asarray(array), len(trained.needed)
    except ValueError:
        raise UserError("The trials differ in length. Cut them all to one length.") from None
    if tmin is not None and not isinstance(tmin, Real):
        raise UserError(f"tmin={tmin!r} is not allowed. It is a time in seconds from the cue.")
    if x.ndim != 3 or x.shape[1] != n_channels or x.dtype.kind not in "fiu" or not x.size:
        found = f"the shape {x.shape}" if x.ndim else f"a {type(array).__name__}"
        raise UserError(
            f"predict takes an MNE Raw, MNE Epochs, or an array of shape (trials, {n_channels}, "
            f"times) with the decoder's channels, not {found}."
        )
    if tmin is None:
        tmin = min(trained.task.trial_offsets(x.shape[2] / trained.sfreq), default=0.0)
    signal, events = join_trials(x, [""] * len(x), trained.sfreq, tmin)
    spread = float(np.nanmedian(x.std(axis=2)))
    if 0 < spread < units.USUAL_SPREAD_UV[0] / 100:
        raise UserError(
            f"The signal varies by about {spread:.2g}, so it seems to be in volts. An array must "
            "be in microvolts: multiply it by 1e6."
        )
    types = ("eeg",) * n_channels
    recording = Recording(signal, trained.sfreq, trained.needed, types, events, source="the array")
    return _predict(trained, recording, tmin, x.shape[2])


def _predict(
    trained: TrainedDecoder, recording: Recording, tmin: float, n_times: int
) -> pd.DataFrame:
    """One row a trial, from the decoder's windows after the cue, whatever the trial's label."""
    task = trained.task
    if not task.event_labels:
        raise UserError("This decoder is not cued, so it takes a whole recording, as an MNE Raw.")
    last = tmin + n_times / recording.sfreq
    offsets, slack = task.trial_offsets(last), 0.5 / recording.sfreq
    if not offsets or offsets[0] < tmin - slack or offsets[-1] + task.window_seconds > last + slack:
        offsets = offsets or [tmin]
        raise UserError(
            f"The trials run from {tmin:g} to {last:g} s, and the decoder needs the signal from "
            f"{offsets[0]:g} to {offsets[-1] + task.window_seconds:g} s after the cue."
        )
    pipeline = trained.pipeline_for(recording)
    filtered = pipeline.filter(
        trained.conformed(replace(recording, subject="", session="", run=""))
    )
    if offsets[0] - tmin < min(filtered.reach[0], _ENOUGH_MARGIN):
        notify(
            "The decoder's filters have little signal before its window, so they act differently "
            "than in training. Cut the trials with a margin, or pass the whole recording."
        )
    windows = [
        Window(trial, task.label_of(event.label), event.onset, offset)
        for trial, event in enumerate(recording.events)
        for offset in offsets
    ]
    samples, _, _ = cut_windows(filtered, windows, task.window_seconds, task.class_names)
    if len(lost := np.setdiff1d(np.arange(len(recording.events)), samples.rows["trial"])):
        raise UserError(
            f"Trial {lost[0]} has missing values, or ends before the decoder's window does. "
            "Drop it, or cut the trials with a margin."
        )
    rows, scores = trial_decisions(trained, samples)
    start = rows["start"] - rows["cue"]  # From the cue, as the trials have no other clock.
    rows = with_columns(rows, start=start, stop=rows["stop"] - rows["cue"])
    return prediction_table(rows, scores, task.class_names)
