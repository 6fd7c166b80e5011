"""EEGLAB's sets: a continuous signal through MNE, or epochs with the event at time zero."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bcirun.core.errors import UserError
from bcirun.core.recording import join_trials
from bcirun.io.channels import OTHER, STATED_TYPES
from bcirun.io.companions import own_or_named
from bcirun.io.file_data import FileData
from bcirun.io.from_mne import stored_raw_data
from bcirun.io.markers import label_text, named
from bcirun.io.options import ReadOptions
from bcirun.io.read_errors import damaged


def read_eeglab(path: Path, options: ReadOptions) -> FileData:
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError:  # It holds epochs.
        return _read_epochs(path, options)
    if (samples := Path(raw.filenames[0])).suffix.lower() == ".fdt":
        raw.filenames = [own_or_named(path, samples.name, ".fdt")]
    return stored_raw_data(raw, np.full(len(raw.ch_names), 1e-6))


def _read_epochs(path: Path, options: ReadOptions) -> FileData:
    """MNE joins the names of all the events in an epoch, so that one class gets many labels."""
    from pymatreader import read_mat

    variables = read_mat(path)
    eeg = variables.get("EEG", variables)
    shape = n_channels, n_times, n_epochs = [int(eeg[key]) for key in ("nbchan", "pnts", "trials")]
    data = eeg["data"]
    if isinstance(data, str):
        if (samples := own_or_named(path, data, ".fdt")) is None:
            raise damaged(path, f"its samples should be in {data}, which is not there")
        data = np.fromfile(samples, "<f4")
    trials = np.reshape(data, shape, order="F").transpose(2, 0, 1)
    sfreq, tmin = float(eeg["srate"]), float(eeg["xmin"])

    if events := eeg.get("event") if isinstance(eeg.get("event"), Mapping) else None:
        field = named(options.events or "type", list(events), "events", path.name)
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
    signal, cues = join_trials(trials, labels, sfreq, tmin)

    channels = eeg.get("chanlocs") if isinstance(eeg.get("chanlocs"), Mapping) else {}
    names = _texts(channels, "labels") or [f"EEG {number:03}" for number in range(n_channels)]
    stated = _texts(channels, "type") or [""] * n_channels
    types = [STATED_TYPES.get(kind.lower(), OTHER) if kind.isalpha() else "eeg" for kind in stated]
    cues = tuple(cue for cue in cues if cue.label)
    return FileData(signal, sfreq, names, types, np.ones(n_channels), cues, timed=False)


def _texts(structs: Mapping[str, Any], field: str) -> list[str]:
    """A field of each struct in an array. MATLAB's empty value gives an empty text."""
    values = structs.get(field, [])
    values = values if isinstance(values, list | np.ndarray) else [values]
    return [label_text(value) if np.size(value) else "" for value in values]
