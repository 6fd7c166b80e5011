"""An MNE Raw as a recording, read as the file that it came from would be."""

from dataclasses import replace
from pathlib import Path

import mne

from bcirun.datasets.contents import to_recording
from bcirun.datasets.files.dataset import Files
from bcirun.datasets.from_mne import raw_contents
from bcirun.datasets.mne_formats import with_triggers
from bcirun.decoding.trained import Trained
from bcirun.errors import UserError
from bcirun.recording import Recording


def recording_of(raw: mne.io.BaseRaw, trained: Trained) -> Recording:
    if not isinstance(raw, mne.io.BaseRaw):
        raise UserError(
            f"predict takes an MNE Raw, not a {type(raw).__name__}. Read a file with "
            "mne.io.read_raw, or wrap an array of volts in mne.io.RawArray."
        )
    source = Path(raw.filenames[0]).name if raw.filenames and raw.filenames[0] else "the Raw"
    contents = with_triggers(raw_contents(raw), None, source)
    traces = [name for name in getattr(trained.task, "traces", ()) if name in raw.ch_names]
    choice = Files(path=Path(source), channels=trained.needed)
    recording = to_recording(contents, choice, source, traces=traces)
    return replace(recording, subject="", session="", run="")
