"""Use a decoder on data that is handed in from Python: an MNE Raw, MNE Epochs or an array."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.montage import standard_name
from bcirun.core.recording import Recording, join_trials
from bcirun.core.samples import with_columns
from bcirun.datasets.files.dataset import Files
from bcirun.deploy.labels import with_task_events
from bcirun.deploy.offline import checked_recording, trial_decisions
from bcirun.deploy.trained import TrainedDecoder
from bcirun.evaluation.predictions import prediction_table
from bcirun.io import units
from bcirun.io.file_data import FileData, to_precomputed, to_recording
from bcirun.io.from_mne import epochs_data, raw_data
from bcirun.io.triggers import with_triggers
from bcirun.tasks.windows import Window, cut_windows

_ENOUGH_MARGIN = 0.25
"""Seconds of signal before the window, with which the filters act much as they did in training."""
_SPARE_SECONDS = 0.1
"""An array with no `tmin` may be this much longer than the decoder's windows, with no warning."""


def read_raw(trained: TrainedDecoder, raw: mne.io.BaseRaw) -> Recording:
    """The Raw as a recording, read as its file would be."""
    source = Path(raw.filenames[0]).name if raw.filenames and raw.filenames[0] else "the Raw"
    traces = [name for name in trained.task.trace_names if name in raw.ch_names]
    file_data = with_triggers(raw_data(raw), None, source)
    return checked_recording(trained, _recording(trained, file_data, source, traces))


def predict_epochs(trained: TrainedDecoder, epochs: mne.BaseEpochs) -> pd.DataFrame:
    epochs = epochs if epochs.preload else epochs.copy().load_data()
    if not len(epochs):
        raise UserError("The epochs hold no trial.")
    recording = _recording(trained, epochs_data(epochs), "the epochs", traces=[])
    recording = with_task_events(recording, trained.task, trained.event_aliases)
    return _predict(trained, recording, float(epochs.tmin), len(epochs.times))


def predict_array(trained: TrainedDecoder, array: Any, tmin: float | None) -> pd.DataFrame:
    try:
        x, n_channels = np.asarray(array), len(trained.needed)
    except ValueError:
        raise UserError("The trials differ in length. Cut them all to one length.") from None
    if x.ndim != 3 or x.shape[1] != n_channels or x.dtype.kind not in "fiu" or not x.size:
        found = f"the shape {x.shape}" if x.ndim else f"a {type(array).__name__}"
        raise UserError(
            f"predict takes an MNE Raw, MNE Epochs, or an array of shape (trials, {n_channels}, "
            f"times) with the decoder's channels, not {found}."
        )
    spread = float(np.nanmedian(x.std(axis=2)))
    if 0 < spread < units.USUAL_SPREAD_UV[0] / 100 and not trained.takes_features:
        raise UserError(
            f"The signal varies by about {spread:.2g}, so it seems to be in volts. An array must "
            "be in microvolts: multiply it by 1e6."
        )
    if tmin is None:
        tmin = _default_tmin(trained, x.shape[2] / trained.sfreq)
    signal, events = join_trials(x, [""] * len(x), trained.sfreq, tmin)
    types = ("eeg",) * n_channels
    recording = Recording(
        signal, trained.sfreq, trained.needed, types, events, source="the array", timed=False
    )
    return _predict(trained, recording, tmin, x.shape[2])


def _recording(
    trained: TrainedDecoder, file_data: FileData, source: str, traces: list[str]
) -> Recording:
    needed = {name.lower() for name in trained.needed}
    if bad := [
        label
        for label in file_data.bad_labels
        if needed & {label.lower(), (standard_name(label) or label).lower()}
    ]:
        notify(
            f"The decoder uses {listing(bad)}, which {source} marks as bad. Repair that first, "
            "as with MNE's interpolate_bads.",
            level="important",
        )
    choice = Files(path=Path(source), channels=trained.needed)
    if trained.takes_features:
        recording = to_precomputed(file_data, choice, source, traces, span=0)
    else:
        recording = to_recording(file_data, choice, source, traces=traces)
    return replace(recording, subject="", session="", run="")


def _default_tmin(trained: TrainedDecoder, duration: float) -> float:
    """The start of the decoder's first window. A longer array may well start before that."""
    if not (offsets := trained.task.trial_offsets(duration)):
        return 0.0
    used = offsets[-1] + trained.task.window_seconds - offsets[0]
    if duration - used > max(_SPARE_SECONDS, 1.5 / trained.sfreq):
        notify(
            f"The trials last {duration:g} s, and the decoder reads only their first {used:g} s. "
            f"If they do not start {offsets[0]:g} s after the cue, give their start as tmin.",
            level="important",
        )
    return offsets[0]


def _predict(
    trained: TrainedDecoder, recording: Recording, tmin: float, n_times: int
) -> pd.DataFrame:
    """One row a trial, from the decoder's windows after the cue, whatever the trial's label."""
    task = trained.task
    if not task.event_labels:
        raise UserError(
            "This decoder's task has no cues, so give it a whole recording, as an MNE Raw."
        )
    last = tmin + n_times / recording.sfreq
    offsets, slack = task.trial_offsets(last), 0.5 / recording.sfreq
    if not offsets or offsets[0] < tmin - slack or offsets[-1] + task.window_seconds > last + slack:
        offsets = offsets or [tmin]
        raise UserError(
            f"The trials run from {tmin:g} to {last:g} s, and the decoder needs the signal from "
            f"{offsets[0]:g} to {offsets[-1] + task.window_seconds:g} s after the cue."
        )
    pipeline = trained.pipeline_for(recording)
    unnamed = replace(recording, subject="", session="", run="")
    filtered = pipeline.filter(trained.with_own_channels(unnamed))
    if offsets[0] - tmin < min(filtered.reach[0], _ENOUGH_MARGIN):
        notify(
            "The decoder's filters have little signal before its window, so they act differently "
            "than in training. Cut the trials with a margin, or pass the whole recording."
        )
    labels = task.labels_of_events(filtered)
    windows = [
        Window(trial, labels[trial], event.onset, offset)
        for trial, event in enumerate(filtered.events)  # Resampling moves the trials.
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
