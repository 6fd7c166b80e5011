"""A data set from outside: one function of the user's, which reads one subject."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bcirun.core.errors import UserError, collecting_warnings
from bcirun.core.recording import Name, Recording
from bcirun.datasets.base import Dataset
from bcirun.io.file_data import to_recording
from bcirun.io.from_mne import epochs_data, raw_data
from bcirun.io.triggers import with_triggers


@dataclass(kw_only=True)
class FromFunction(Dataset):
    """`function(subject=...)` gives an MNE Raw or Epochs, a list of them (the runs), a mapping
    of runs to them, or a mapping of sessions to either.
    """

    origin = "user"

    function: Callable[..., Any]
    traces: Sequence[Name] = ()

    def __post_init__(self) -> None:
        if not self.subjects:
            raise UserError(
                "A data set that a function reads must list its subjects, as in `subjects: [1, 2]`."
            )

    def all_subjects(self) -> list[str]:
        return list(dict.fromkeys(map(str, self.subjects or ())))

    def files(self, subject: str) -> Mapping[str, Path]:
        return {}

    def digests(self, subject: str, digest_of_file: Callable[[Path], str]) -> dict[str, str]:
        """We cannot know which files the function opens, so this hashes what it gives."""
        digests = {}
        with collecting_warnings():  # They are shown when the data is loaded.
            for recording in self.read(subject):
                digest = sha256(np.ascontiguousarray(recording.signal).data)
                facts = vars(recording) | {"signal": None}
                digest.update(repr(facts).encode())
                digests[recording.title] = digest.hexdigest()
        return digests

    def read(self, subject: str) -> Iterator[Recording]:
        as_listed = next(name for name in self.subjects or () if str(name) == subject)
        try:
            found = self.function(subject=as_listed)
        except (OSError, TypeError) as error:
            raise UserError(
                f"The data set's function failed on subject {subject}: {error}"
            ) from error
        for session, run, data in _runs(found):
            title = f"subject {subject}, session {session}, run {run}"
            if isinstance(data, mne.io.BaseRaw):
                file_data = with_triggers(raw_data(data), None, title)
            elif isinstance(data, mne.BaseEpochs):
                file_data = epochs_data(data)
            else:
                raise UserError(
                    f"The data set's function gave a {type(data).__name__} for {title}. It must "
                    "give an MNE Raw or Epochs, a list of them, or {session: {run: Raw}}."
                )
            recording = to_recording(file_data, self, title, traces=self.traces)
            yield replace(recording, subject=subject, session=session, run=run)


def _runs(found: Any) -> Iterator[tuple[str, str, Any]]:
    """Each recording with its session and run. Those that have no name are numbered from 1."""
    has_sessions = isinstance(found, Mapping) and any(
        isinstance(value, Mapping | list | tuple) for value in found.values()
    )
    for session, runs in found.items() if has_sessions else [(1, found)]:
        if not isinstance(runs, Mapping):
            runs = dict(enumerate(runs if isinstance(runs, list | tuple) else [runs], 1))
        for run, data in runs.items():
            yield str(session), str(run), data
