"""The formats that MNE reads, and what it must be told to read them correctly."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import mne
import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import notify
from bcirun.core.recording import Event
from bcirun.io.channels import OTHER, TRIGGER
from bcirun.io.clock import settle_rate
from bcirun.io.companions import companion_file, named_in_header
from bcirun.io.file_data import FileData
from bcirun.io.from_mne import annotation_events, epochs_data, stored_raw_data
from bcirun.io.markers import BOUNDARY, find_name
from bcirun.io.options import ReadOptions
from bcirun.io.read_errors import damaged
from bcirun.io.row_variables import kind_of, ready_cut
from bcirun.io.units import microvolts_in

_GDF_NEW_RUN = "32766"


def read_with_mne(reader: str, path: Path) -> FileData:
    """Read a file with the function `mne.io.<reader>`, and its defaults."""
    return stored_raw_data(getattr(mne.io, reader)(path))


def read_gdf(path: Path, options: ReadOptions) -> FileData:
    raw = mne.io.read_raw_gdf(path)
    header = raw._raw_extras[0]
    promised = int(header["data_offset"]) + int(header["n_records"]) * int(header["bytes_tot"])
    if path.stat().st_size < promised:
        raise damaged(path, f"it has fewer than the {promised:,} bytes that its header promises")
    step = np.abs(header["cal"]) * np.issubdtype(header["dtype_np"], np.integer)
    lowest = header["physical_min"] + step / 2 + 1e-9 * np.abs(header["physical_min"])
    signals = np.array(raw.get_channel_types()) != "stim"

    def mark_missing(signal: NDArray[np.float64]) -> None:
        """GDF stores a missing sample as the lowest value, on every channel at once."""
        missing = (signal <= lowest[:, None])[signals].all(axis=0)
        signal[np.ix_(signals, missing)] = np.nan

    factors = np.asarray(header["units"], dtype=float)
    file_data = stored_raw_data(raw, np.where(factors == 1, np.nan, factors), mark_missing)
    joints = [
        Event(event.onset, 1 / file_data.sfreq, BOUNDARY)
        for event in file_data.events
        if event.label == _GDF_NEW_RUN and event.onset > 0
    ]
    return replace(file_data, events=[*file_data.events, *joints])


def read_brainvision(path: Path, options: ReadOptions) -> FileData:
    names = named_in_header(path)
    samples = companion_file(path, names["DataFile"], ".eeg")
    markers = companion_file(path, names.get("MarkerFile"), ".vmrk")
    if samples is None:
        raise damaged(path, f"its samples should be in {names['DataFile']}, which is not there")
    if markers is None and names.get("MarkerFile"):
        notify(f"{path.name} keeps its events in {names['MarkerFile']}, which is not there.")
    overrides = {"data_fname": str(samples), "marker_fname": False}
    raw = mne.io.read_raw_brainvision(path, overrides=overrides)
    volts = [
        np.nan
        if np.isnan(microvolts_in(raw._orig_units.get(channel["ch_name"], "µV")))
        else channel["range"]
        for channel in raw.info["chs"]
    ]
    file_data = stored_raw_data(raw, np.array(volts))
    if markers is None:
        return file_data
    # The header gives no length. Markers beyond the end, which a Raw drops, show a short file.
    events = annotation_events(mne.read_annotations(markers, file_data.sfreq), file_data.sfreq)
    return replace(file_data, events=_without_marker_types(events))


def _without_marker_types(events: list[Event]) -> list[Event]:
    """`Stimulus/1` becomes `1`. `Response/1` beside it keeps its type, and so stays apart."""
    labels = {event.label for event in events if not event.is_bad_span}
    short = {label: label.partition("/")[2] or label.partition("/")[0] for label in labels}
    counts = Counter(short.values())
    new = {
        label: text
        for label, text in short.items()
        if counts[text] == 1 or label.startswith("Stimulus/")
    }
    return [event._replace(label=new.get(event.label, event.label)) for event in events]


def read_fif(path: Path, options: ReadOptions) -> FileData | list[FileData]:
    try:
        return stored_raw_data(mne.io.read_raw_fif(path))
    except ValueError:  # It holds no continuous signal.
        epochs = mne.read_epochs(path, proj=False)
    file_data = epochs_data(epochs)
    columns = [] if epochs.metadata is None else list(epochs.metadata.columns)
    name = find_name(
        options.events or "annotations", ["annotations", *columns], "events", path.name
    )
    variables = row_variables_of_epochs(epochs)
    if name not in columns and not variables and options.cue_time is None:
        return file_data
    settle_rate(file_data.sfreq, None, options.sfreq, path.name)
    labels = epochs.metadata[name] if name in columns else [cue.label for cue in file_data.events]
    trials, tmin = epochs.get_data(copy=False), options.trial_start(float(epochs.tmin))
    return ready_cut(file_data, trials, list(labels), tmin, variables, path)


def row_variables_of_epochs(epochs: mne.BaseEpochs) -> dict[str, NDArray[Any]]:
    """The metadata's subjects, sessions and runs. `group` usually means a group of people."""
    columns = () if epochs.metadata is None else epochs.metadata.items()
    return {
        name: values.to_numpy(dtype=object)
        for name, values in columns
        if kind_of(name) and name.lower() != "group"
    }


def read_cnt(path: Path, options: ReadOptions) -> FileData:
    """Neuroscan and ANT share this suffix."""
    with path.open("rb") as file:
        start = file.read(1 << 20)
    if start.startswith((b"RIFF", b"RF64")):
        return read_with_mne("read_raw_ant", path)
    return stored_raw_data(mne.io.read_raw_cnt(path, data_format=_neuroscan_sample_type(start)))


def _neuroscan_sample_type(start: bytes) -> str:
    """The header does not say. In a 32-bit sample, the upper half hardly ever changes."""
    n_channels = int.from_bytes(start[370:372], "little")
    samples = start[900 + 75 * n_channels :]
    n_frames = min(len(samples) // (4 * n_channels), 2000)
    halves = np.frombuffer(samples, "<i2", 2 * n_channels * n_frames).reshape(n_frames, -1, 2)
    lower, upper = np.abs(np.diff(halves.astype(np.float64), axis=0)).mean(axis=(0, 1))
    return "int32" if 100 * upper < lower else "int16"


def read_nicolet(path: Path, options: ReadOptions) -> FileData:
    return stored_raw_data(mne.io.read_raw_nicolet(path, "eeg"))


def read_egi(path: Path, options: ReadOptions) -> FileData:
    """MNE gives each event twice: as an annotation, and in a channel for its code."""
    file_data = stored_raw_data(mne.io.read_raw_egi(path, events_as_annotations=True))
    types = [
        OTHER if kind == TRIGGER or re.fullmatch("VREF|Vertex Reference", label) else kind
        for label, kind in zip(file_data.labels, file_data.types, strict=True)
    ]
    return replace(file_data, types=types)
