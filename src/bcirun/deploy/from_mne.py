"""An MNE Raw as a recording, read as the file that it came from would be."""

from dataclasses import replace
from pathlib import Path

import mne

from bcirun.core.recording import Recording
from bcirun.datasets.files.dataset import Files
from bcirun.deploy.trained import TrainedDecoder
from bcirun.io.file_data import to_precomputed, to_recording
from bcirun.io.from_mne import raw_data
from bcirun.io.triggers import with_triggers


def recording_of(raw: mne.io.BaseRaw, trained: TrainedDecoder) -> Recording:
    source = Path(raw.filenames[0]).name if raw.filenames and raw.filenames[0] else "the Raw"
    file_data = with_triggers(raw_data(raw), None, source)
    traces = [name for name in trained.task.trace_names if name in raw.ch_names]
    choice = Files(path=Path(source), channels=trained.needed)
    if trained.takes_features:
        recording = to_precomputed(file_data, choice, source, traces, span=0)
    else:
        recording = to_recording(file_data, choice, source, traces=traces)
    return replace(recording, subject="", session="", run="")
