"""The signal and events of MNE's objects."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
from mne.io.constants import FIFF
from numpy.typing import NDArray

from bcirun.core.recording import Event, empty_signal, join_trials
from bcirun.io.channels import OTHER, STATED_TYPES, TRIGGER
from bcirun.io.file_data import FileData, StoredSignal
from bcirun.io.markers import annotated_events
from bcirun.io.read_errors import reading

_VALUES_PER_READ = 1 << 22

Repair = Callable[[NDArray[np.float64]], None]
"""Changes a stretch of all the channels in place."""


def raw_data(raw: mne.io.BaseRaw) -> FileData:
    """Convert a Raw, and read its whole signal into memory."""
    file_data = stored_raw_data(raw)
    return replace(file_data, signal=file_data.signal[list(range(len(raw.ch_names)))])


def stored_raw_data(
    raw: mne.io.BaseRaw, volts: NDArray[np.float64] | None = None, repair: Repair | None = None
) -> FileData:
    """Convert a Raw, and leave its signal on disk until it is needed.

    `volts` is what MNE multiplies each stored value by; NaN where it knows no unit.
    """
    volts = _volts(raw.info) if volts is None else volts
    divisors = np.nan_to_num(volts, nan=1.0)[:, None]
    n_times, sfreq = int(raw.n_times), float(raw.info["sfreq"])

    def read(places: list[int]) -> NDArray[np.float64]:
        signal, count = empty_signal(len(places), n_times), _VALUES_PER_READ // len(divisors) + 1
        picks = places if repair is None else list(range(len(divisors)))
        with reading(Path(raw.filenames[0] or "The Raw")), mne.use_log_level("error"):
            for start in range(0, n_times, count):
                stretch = raw.get_data(picks, start, start + count) / divisors[picks]
                if repair is not None:
                    repair(stretch)
                    stretch = stretch[places]
                signal[:, start : start + count] = stretch
        return signal

    events = annotation_events(raw.annotations, sfreq, raw.first_time)
    signal = StoredSignal((len(divisors), n_times), read)
    return FileData(signal, sfreq, raw.ch_names, _types(raw), volts * 1e6, events, raw.info["bads"])


def epochs_data(epochs: mne.BaseEpochs) -> FileData:
    trials = epochs.get_data(copy=False)  # First, since loading may drop some epochs.
    names = {code: name for name, code in epochs.event_id.items()}
    labels = [names[code] for code in epochs.events[:, 2]]
    sfreq = float(epochs.info["sfreq"])
    signal, events = join_trials(trials, labels, sfreq, float(epochs.tmin))
    types = [OTHER if kind == TRIGGER else kind for kind in _types(epochs)]
    microvolts = _volts(epochs.info) * 1e6
    return FileData(
        signal, sfreq, epochs.ch_names, types, microvolts, events, epochs.info["bads"], timed=False
    )


def annotation_events(annotations: mne.Annotations, sfreq: float, start: float = 0) -> list[Event]:
    texts = map(str, annotations.description)
    return annotated_events(
        zip(annotations.onset - start, annotations.duration, texts, strict=True), sfreq
    )


def _types(data: mne.io.BaseRaw | mne.BaseEpochs) -> list[str]:
    return [STATED_TYPES.get(kind, OTHER) for kind in data.get_channel_types()]


def _volts(info: mne.Info) -> NDArray[np.float64]:
    return np.array(
        [1.0 if channel["unit"] == FIFF.FIFF_UNIT_V else np.nan for channel in info["chs"]]
    )
