"""A data set from outside: one function of the user's, which reads one subject."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from pathlib import Path
from typing import Any

import mne
import numpy as np

from bcirun.core.errors import UserError, collecting_warnings, listing
from bcirun.core.recording import Name, Recording
from bcirun.datasets.base import Dataset
from bcirun.io.file_data import FileData, to_recording
from bcirun.io.from_mne import epochs_data, raw_data
from bcirun.io.mne_formats import row_variables_of_epochs
from bcirun.io.row_variables import ready_cut, subjects_among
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
        runs = list(_runs(found))
        for session, run, data in runs:
            title = f"subject {subject}, session {session or 1}, run {run}"
            parts = _parts(data, title)
            has_sessions = not session or len({part.run_id.session for part in parts}) > 1
            has_runs = len({part.run_id.run for part in parts}) > 1
            for part in parts:
                # Each Epochs may count from 1, so the function's own names must keep them apart.
                sessions = session, part.run_id.session * has_sessions
                names = run * (len(runs) > 1 or not has_runs), part.run_id.run * has_runs
                own_session, own_run = ("-".join(filter(None, n)) or "1" for n in (sessions, names))
                title = f"subject {subject}, session {own_session}, run {own_run}"
                recording = to_recording(part, self, title, traces=self.traces)
                yield replace(recording, subject=subject, session=own_session, run=own_run)


def _parts(data: Any, title: str) -> list[FileData]:
    """One recording, or one for each session and run that the metadata of epochs names."""
    if isinstance(data, mne.io.BaseRaw):
        return [with_triggers(raw_data(data), None, title)]
    if not isinstance(data, mne.BaseEpochs):
        raise UserError(
            f"The data set's function gave a {type(data).__name__} for {title}. It must "
            "give an MNE Raw or Epochs, a list of them, or {session: {run: Raw}}."
        )
    file_data = epochs_data(data)
    if not (variables := row_variables_of_epochs(data)):
        return [file_data]
    if len(subjects := subjects_among(variables)) > 1:
        raise UserError(
            f"The epochs for {title} hold the subjects {listing(subjects)}, as their metadata "
            "says. The function must give only the subject that it is asked for."
        )
    trials, labels = data.get_data(copy=False), [event.label for event in file_data.events]
    return ready_cut(file_data, trials, labels, float(data.tmin), variables, Path(title))


def _runs(found: Any) -> Iterator[tuple[str, str, Any]]:
    """Each recording with its session and run. Runs that have no name are numbered from 1."""
    has_sessions = isinstance(found, Mapping) and any(
        isinstance(value, Mapping | list | tuple) for value in found.values()
    )
    for session, runs in found.items() if has_sessions else [("", found)]:
        if not isinstance(runs, Mapping):
            runs = dict(enumerate(runs if isinstance(runs, list | tuple) else [runs], 1))
        for run, data in runs.items():
            yield str(session), str(run), data
