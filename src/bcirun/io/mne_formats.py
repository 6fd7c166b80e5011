"""EDF, BDF, GDF, FIF, BrainVision and EEGLAB files, through MNE."""

import re
import warnings
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from bcirun.core.errors import notify
from bcirun.core.recording import Event
from bcirun.io.file_data import FileData
from bcirun.io.from_mne import TRIGGER, annotation_events, epochs_data, raw_data
from bcirun.io.markers import choose_events, events_from_column
from bcirun.io.read_errors import damaged, reading
from bcirun.io.units import microvolts_in

_TRIGGER_LABEL = re.compile(r"(status|trig(ger)?s?|trg|stim?|markers?|events?)[\s_-]*\d*", re.I)


def read_with_mne(path: Path, trigger: str | None = None) -> FileData:
    """`trigger` names the channel whose events replace the annotations."""
    readers = {
        ".edf": _read_edf,
        ".bdf": _read_edf,
        ".gdf": _read_gdf,
        ".vhdr": _read_brainvision,
        ".set": _read_eeglab,
    }
    with reading(path), mne.use_log_level("error"), warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        file_data = readers.get(path.suffix.lower(), _read_fif)(path)
    return with_triggers(file_data, trigger, path.name) if file_data.timed else file_data


def _read_edf(path: Path) -> FileData:
    _check_edf_header(path)
    read = mne.io.read_raw_bdf if path.suffix.lower() == ".bdf" else mne.io.read_raw_edf
    try:
        raw = read(path)
    except Exception:  # MNE raises a bare Exception for annotations that are not UTF-8.
        raw = read(path, encoding="latin1")
    stated = [microvolts_in(raw._orig_units.get(name, "")) for name in raw.ch_names]
    factors = raw._raw_extras[0]["units"]
    file_data = raw_data(raw, np.asarray(factors, dtype=float))
    return replace(file_data, microvolts=np.where(factors == 1, stated, file_data.microvolts))


def _check_edf_header(path: Path) -> None:
    """MNE reads what there is of a file that was cut short, which would lose trials unseen."""
    with path.open("rb") as file:
        header = file.read(256)
        if not header[252:].strip(b" \0").isdigit():
            raise damaged(path, "it has no EDF header")
        n_signals, n_records = _number(header[252:]), _number(header[236:244])
        file.seek(256 + 216 * n_signals)
        per_record = sum(_number(file.read(8)) for _ in range(n_signals))
    width = 3 if header.startswith(b"\xff") else 2
    promised, size = 256 * (n_signals + 1) + n_records * per_record * width, path.stat().st_size
    if size < promised:
        raise damaged(path, f"it has {size:,} of the {promised:,} bytes that its header promises")
    if header[192:197] in (b"EDF+D", b"BDF+D"):
        notify(f"{path.name} may have pauses (EDF+D). Events after a pause would be misplaced.")


def _number(field: bytes) -> int:
    return int(field.strip(b" \0"))


def _read_gdf(path: Path) -> FileData:
    raw = mne.io.read_raw_gdf(path)
    header = raw._raw_extras[0]
    promised = int(header["data_offset"]) + int(header["n_records"]) * int(header["bytes_tot"])
    if path.stat().st_size < promised:
        raise damaged(path, f"it has fewer than the {promised:,} bytes that its header promises")
    factors = np.asarray(header["units"], dtype=float)
    file_data = raw_data(raw, np.where(factors == 1, np.nan, factors))
    # GDF stores a missing sample as the lowest value, on every channel at once.
    step = np.abs(header["cal"]) * np.issubdtype(header["dtype_np"], np.integer)
    lowest = header["physical_min"] + step / 2 + 1e-9 * np.abs(header["physical_min"])
    signals = np.array(file_data.types) != TRIGGER
    missing = (file_data.signal <= lowest[:, None])[signals].all(axis=0)
    file_data.signal[np.ix_(signals, missing)] = np.nan
    return file_data


def _read_brainvision(path: Path) -> FileData:
    raw = mne.io.read_raw_brainvision(path)
    volts = [
        np.nan
        if np.isnan(microvolts_in(raw._orig_units.get(channel["ch_name"], "µV")))
        else channel["range"]
        for channel in raw.info["chs"]
    ]
    file_data = raw_data(raw, np.array(volts))
    events = file_data.events
    # The header gives no length. Markers beyond the end, which MNE drops, show a short file.
    if (markers := path.with_suffix(".vmrk")).is_file():
        annotations = mne.read_annotations(markers, sfreq=file_data.sfreq)
        events = max(events, annotation_events(annotations, file_data.sfreq), key=len)
    return replace(file_data, events=[_without_marker_type(event) for event in events])


def _without_marker_type(event: Event) -> Event:
    kind, _, description = event.label.partition("/")
    return event if event.is_bad_span else event._replace(label=description or kind)


def _read_eeglab(path: Path) -> FileData:
    try:
        raw = mne.io.read_raw_eeglab(path)
    except TypeError:  # It holds trials.
        return epochs_data(mne.io.read_epochs_eeglab(path))
    return raw_data(raw, np.full(len(raw.ch_names), 1e-6))


def _read_fif(path: Path) -> FileData:
    try:
        raw = mne.io.read_raw_fif(path)
    except ValueError:  # It holds no continuous signal.
        return epochs_data(mne.read_epochs(path, proj=False))
    return raw_data(raw)


def with_triggers(file_data: FileData, chosen: str | None, source: str) -> FileData:
    """The trigger channels turned from signals into events."""
    labels = list(file_data.labels)
    triggers = [
        label
        for label, kind in zip(labels, file_data.types, strict=True)
        if kind == TRIGGER or _TRIGGER_LABEL.fullmatch(label)
    ]
    if chosen is None:
        # Neuromag's single lines are summed in one channel.
        candidates = [label for label in triggers if label in ("STI 014", "STI101")] or triggers
    else:
        candidates = [label for label in labels if label.lower() == chosen.lower()] or triggers
    sources = {}
    for label in candidates:
        codes = np.nan_to_num(file_data.signal[labels.index(label)]).round().astype(np.int64)
        # BioSemi keeps device flags above the 16 bits of the trigger.
        codes = codes & 0xFFFF if label.lower() == "status" else codes
        sources[label] = events_from_column(codes, file_data.sfreq)
    annotated = [event for event in file_data.events if not event.is_bad_span]
    if chosen is None:
        seen = {round(event.onset * file_data.sfreq) for event in annotated}
        triggered = choose_events(sources, None, source)
        is_copy = all(round(event.onset * file_data.sfreq) in seen for event in triggered)
        events = annotated if is_copy else annotated + triggered
    else:
        events = choose_events(sources | {"annotations": annotated}, chosen, source)
    kept = [place for place, label in enumerate(labels) if label not in {*triggers, *candidates}]
    return replace(
        file_data,
        signal=file_data.signal if len(kept) == len(labels) else file_data.signal[kept],
        labels=[labels[place] for place in kept],
        types=[file_data.types[place] for place in kept],
        microvolts=file_data.microvolts[kept],
        events=events + [event for event in file_data.events if event.is_bad_span],
    )
