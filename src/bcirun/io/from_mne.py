"""The signal and events of MNE's objects."""

from collections.abc import Iterable, Mapping
from typing import Any

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import NDArray

from bcirun.core.recording import Event, join_trials
from bcirun.io.channels import OTHER
from bcirun.io.file_data import FileData

TYPES = {"eeg": "eeg", "ecog": "ecog", "seeg": "ecog", "eog": "eog"}
TRIGGER = "trigger"


def raw_data(raw: mne.io.BaseRaw, volts: NDArray[np.float64] | None = None) -> FileData:
    """`volts` is what MNE has multiplied each stored value by; NaN where it knew no unit."""
    signal = raw.get_data()
    if volts is None:
        volts = _volts(raw.info)
    signal /= np.nan_to_num(volts, nan=1.0)[:, None]
    sfreq = float(raw.info["sfreq"])
    events = annotation_events(raw.annotations, sfreq, raw.first_time)
    return FileData(signal, sfreq, raw.ch_names, _types(raw), volts * 1e6, events, raw.info["bads"])


def epochs_data(epochs: mne.BaseEpochs) -> FileData:
    names = {code: name for name, code in epochs.event_id.items()}
    labels = [names[code] for code in epochs.events[:, 2]]
    sfreq = float(epochs.info["sfreq"])
    signal, events = join_trials(epochs.get_data(copy=False), labels, sfreq, float(epochs.tmin))
    types = [OTHER if kind == TRIGGER else kind for kind in _types(epochs)]
    microvolts = _volts(epochs.info) * 1e6
    return FileData(
        signal, sfreq, epochs.ch_names, types, microvolts, events, epochs.info["bads"], timed=False
    )


def annotation_events(
    annotations: Iterable[Mapping[str, Any]], sfreq: float, start: float = 0.0
) -> list[Event]:
    events = []
    for annotation in annotations:
        onset, label = float(annotation["onset"] - start), str(annotation["description"]).strip()
        duration = float(np.nan_to_num(annotation["duration"]))
        if label in ("boundary", "EDGE boundary", "BAD boundary", "New Segment/"):
            # Two stretches were joined here, and no window may span the joint.
            events += [Event(onset, 1 / sfreq, "bad_boundary")] if onset > 0 else []
        elif Event(onset, duration, label).is_bad_span:
            events.append(Event(onset, max(duration, 1 / sfreq), label))
        elif label:
            # Several formats give a mere marker the length of one sample.
            events.append(Event(onset, duration if duration * sfreq > 1.5 else 0.0, label))
    return list(dict.fromkeys(events))


def _types(data: mne.io.BaseRaw | mne.BaseEpochs) -> list[str]:
    return [(TYPES | {"stim": TRIGGER}).get(kind, OTHER) for kind in data.get_channel_types()]


def _volts(info: mne.Info) -> NDArray[np.float64]:
    return np.array(
        [1.0 if channel["unit"] == FIFF.FIFF_UNIT_V else np.nan for channel in info["chs"]]
    )
