"""EEGLAB's sets: a continuous signal, or epochs with the event at time zero."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bcirun.core.errors import UserError
from bcirun.core.recording import Event, join_trials
from bcirun.io.channels import OTHER, STATED_TYPES
from bcirun.io.clock import settle_rate
from bcirun.io.companions import companion_file
from bcirun.io.file_data import FileData
from bcirun.io.from_mne import stored_raw_data
from bcirun.io.markers import annotated_events, find_name, label_text
from bcirun.io.options import ReadOptions
from bcirun.io.read_errors import damaged
from bcirun.io.variables import load_matlab


def read_eeglab(path: Path, options: ReadOptions) -> FileData:
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError:  # It holds epochs.
        return read_struct(_struct_in(path), path, options)
    if (samples := Path(raw.filenames[0])).suffix.lower() == ".fdt":
        raw.filenames = [companion_file(path, samples.name, ".fdt")]
    file_data = stored_raw_data(raw, np.full(len(raw.ch_names), 1e-6))
    if options.events is None:
        return file_data
    # MNE reads only the events' type, and the class may be in another of their fields.
    events = _events_of(_struct_in(path))
    sources = {field: _timed_events(events, field, file_data.sfreq) for field in events}
    return replace(file_data, event_sources=sources)


def is_struct(value: object) -> bool:
    """Whether a variable of a MAT file is EEGLAB's `EEG`."""
    fields = {"data", "srate", "nbchan", "pnts", "trials", "xmin"}
    return isinstance(value, Mapping) and fields <= set(value)


def _struct_in(path: Path) -> Any:
    variables = load_matlab(path)
    return variables.get("EEG", variables)


def _events_of(eeg: Mapping[str, Any]) -> Mapping[str, Any]:
    return events if isinstance(events := eeg.get("event"), Mapping) else {}


def _timed_events(events: Mapping[str, Any], field: str, sfreq: float) -> list[Event]:
    """The events with `field` as their label. EEGLAB counts in samples, from 1."""
    onsets = (np.ravel(events["latency"]).astype(float) - 1) / sfreq
    lengths = _texts(events, "duration") or [""] * len(onsets)
    durations = [float(length or 0) / sfreq for length in lengths]
    return annotated_events(zip(onsets, durations, _texts(events, field), strict=False), sfreq)


def read_struct(eeg: Mapping[str, Any], path: Path, options: ReadOptions) -> FileData:
    """Read EEGLAB's struct. An epoch gets the label of its event at time zero.

    MNE would join the names of all the events in an epoch, so that one class got many labels.
    """
    shape = n_channels, n_times, n_epochs = [int(eeg[key]) for key in ("nbchan", "pnts", "trials")]
    data = eeg["data"]
    if isinstance(data, str):
        if (samples := companion_file(path, data, ".fdt")) is None:
            raise damaged(path, f"its samples should be in {data}, which is not there")
        data = np.fromfile(samples, "<f4")
    trials = np.reshape(data, shape, order="F").transpose(2, 0, 1)
    sfreq, tmin = settle_rate(float(eeg["srate"]), None, options.sfreq, path.name), eeg["xmin"]

    channels = eeg["chanlocs"] if isinstance(eeg.get("chanlocs"), Mapping) else {}
    names = _texts(channels, "labels") or [f"EEG {number:03}" for number in range(n_channels)]
    stated = _texts(channels, "type") or [""] * n_channels
    types = [STATED_TYPES.get(kind.lower(), OTHER) if kind.isalpha() else "eeg" for kind in stated]
    events = _events_of(eeg)
    if n_epochs == 1:
        cues = _timed_events(events, "type", sfreq) if events else []
        return FileData(trials[0].astype(float), sfreq, names, types, np.ones(n_channels), cues)

    if events:
        field = find_name(options.events or "type", list(events), "events", path.name)
        texts = _texts(events, field)
        owners = np.ravel(events["epoch"]).astype(int) - 1
        from_zero = np.abs(np.ravel(events["latency"]) - 1 - owners * n_times + tmin * sfreq)
        labels = []
        for epoch in range(n_epochs):
            own = np.flatnonzero(owners == epoch)
            at_zero = own[from_zero[own] <= from_zero[own].min(initial=np.inf) + 0.5]
            labels.append("/".join(dict.fromkeys(filter(None, (texts[i] for i in at_zero)))))
    elif options.n_labels:
        labels = ["trial"] * n_epochs
    else:
        raise UserError(
            f"{path} has epochs and no events. Give their labels in dataset.events_file."
        )
    signal, every_cue = join_trials(trials, labels, sfreq, options.trial_start(tmin))
    cues = [cue for cue in every_cue if cue.label]
    return FileData(signal, sfreq, names, types, np.ones(n_channels), cues, timed=False)


def _texts(structs: Mapping[str, Any], field: str) -> list[str]:
    """A field of each struct in an array. MATLAB's empty value gives an empty text."""
    values = structs.get(field, [])
    values = values if isinstance(values, list | np.ndarray) else [values]
    return [label_text(value) if np.size(value) else "" for value in values]
