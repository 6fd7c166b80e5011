"""A user's own recordings as a data set."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Literal

from bcirun.core.bounds import NonNegative, Positive
from bcirun.core.errors import UserError, notify
from bcirun.core.recording import Name, Recording
from bcirun.datasets.base import Dataset, require_all
from bcirun.datasets.files import finding
from bcirun.datasets.files.grouping import Entry, Grouping, compile_pattern, group
from bcirun.io import formats
from bcirun.io.clock import require_raw_rate
from bcirun.io.file_data import FileData, to_precomputed, to_recording
from bcirun.io.options import Axis, ReadOptions
from bcirun.io.read_errors import reading
from bcirun.io.trial_files import read_trial_files
from bcirun.io.units import Unit


@dataclass(kw_only=True)
class Files(Dataset):
    origin: ClassVar[Literal["public", "user", "simulated"]] = "user"

    path: Path | list[Path] | None = None
    pattern: str | None = None
    sfreq: Positive | None = None
    unit: Unit | None = None
    events: str | None = None
    events_file: Path | None = None
    traces: Sequence[Name] = ()
    stream: str | None = None
    signal_variable: str | None = None
    sfreq_variable: str | None = None
    names_variable: str | None = None
    onsets_variable: str | None = None
    axes: Sequence[Axis] | None = None
    cue_time: NonNegative | None = None
    precomputed: bool = False
    span: Positive | None = None

    def __post_init__(self) -> None:
        if not self.path:
            raise UserError(
                "dataset=files needs dataset.path: a file, a folder, a glob, or a list of them."
            )
        if self.pattern is not None:
            compile_pattern(self.pattern)
        if self.events_file and "{label}" in (self.pattern or ""):
            raise UserError(
                "Both dataset.events_file and {label} in dataset.pattern give the labels. Keep one."
            )
        if self.span and not self.precomputed:
            raise UserError("dataset.span is for features. Set dataset.precomputed=true as well.")
        if self.unit and self.precomputed:
            raise UserError("Precomputed features are read as they are. Leave dataset.unit out.")

    @cached_property
    def grouping(self) -> Grouping:
        given = self.path if isinstance(self.path, list | tuple) else [self.path]
        paths = [Path(str(path)) for path in given]
        found = finding.find_recordings(paths, are_trials="{label}" in (self.pattern or ""))
        labels = self._events_path
        if labels is not None and len(found.paths) > 1:
            recordings = [path for path in found.paths if not path.samefile(labels)]
            found = found._replace(paths=recordings)
        grouping = group(found, self.pattern)
        if labels is not None and labels.is_file() and len({e.path for e in grouping.entries}) > 1:
            raise UserError(
                "dataset.events_file names one file, but there are several recordings. Name a "
                "folder with a file of the same name for each, or put NAME_events.csv beside each."
            )
        return grouping

    def all_subjects(self) -> list[str]:
        return list(dict.fromkeys(entry.subject for entry in self.grouping.entries))

    def entries(self, subject: str) -> list[Entry]:
        """The subject's files that may hold the chosen sessions and runs."""
        own = [entry for entry in self.grouping.entries if entry.subject == subject]
        if any(not entry.trials and formats.may_name_runs(entry.path) for entry in own):
            return own
        require_all("sessions", self.sessions, [entry.session for entry in own], subject)
        require_all("runs", self.runs, [entry.run for entry in own], subject)
        return [entry for entry in own if self.wanted(entry.session, entry.run)]

    def files(self, subject: str) -> Mapping[str, Path]:
        files: dict[str, Path] = {}
        for entry in self.entries(subject):
            # A run's number can depend on the other files, so it is part of the name.
            folder = f"{entry.session}/{entry.run}"
            for number, (path, label) in enumerate(entry.trials):
                files |= {f"{folder}/{number}/{label}/{p.name}": p for p in formats.files_of(path)}
            if not entry.trials:
                with reading(entry.path):
                    parts = [*formats.files_of(entry.path), *self._tables(entry.path)]
                for part in filter(None, parts):
                    name = f"{folder}/{part.name}"
                    files[f"{name}/{len(files)}" if name in files else name] = part
        return files

    def read(self, subject: str) -> Iterator[Recording]:
        notify(self.grouping.summary(), level="note")
        for entry in self.entries(subject):
            yield from self._read_entry(entry)

    def load_entry(self, entry: Entry) -> list[Recording]:
        chosen = [run for run in self._read_entry(entry) if self.wanted(run.session, run.run)]
        return self.with_chosen_channels(chosen) if chosen else []

    def _read_entry(self, entry: Entry) -> Iterator[Recording]:
        keys = [field.name for field in fields(ReadOptions) if field.name != "n_labels"]
        options = ReadOptions(**{key: getattr(self, key) for key in keys})
        for own, file_data in self.grouping.with_run_ids(entry, self._read_parts(entry, options)):
            recording = self._recording(file_data, own.name)
            _check_events_fit(recording)
            yield replace(recording, subject=own.subject, session=own.session, run=own.run)

    def _recording(self, file_data: FileData, name: str) -> Recording:
        if self.cue_time is not None and file_data.timed:
            notify(f"dataset.cue_time is for ready-cut trials. It has no effect on {name}.")
        if not self.precomputed:
            if self.sfreq is None:
                require_raw_rate(file_data.sfreq, name)
            return to_recording(file_data, self, name, self.unit, self.traces)
        if self.span is None:
            notify(
                f"Each row of features is assumed to come from its own {1 / file_data.sfreq:.3g} s "
                "of signal. If the windows were longer, set dataset.span to their length: rows "
                "that share signal with a test row cannot be purged without it.",
                level="important",
            )
        return to_precomputed(file_data, self, name, self.traces, self.span or 0)

    def _read_parts(self, entry: Entry, options: ReadOptions) -> list[FileData]:
        from bcirun.io.labelled import read_labelled  # It imports pandas.

        if self.grouping.warning:
            notify(self.grouping.warning)
        if kind := finding.other_modality(Path(entry.name)):
            notify(f"By its name, {entry.name} holds {kind.upper()}. It is decoded as EEG.")
        if not entry.has_order:
            notify(
                "The files' names do not tell in which order the trials were recorded, so they "
                "are read class by class. If that is how they were recorded, drift alone may "
                "tell the classes apart. {trial} in dataset.pattern gives the order."
            )
        if entry.trials:
            return [read_trial_files(entry.trials, options, entry.trial_groups)]
        return read_labelled(entry.path, options, *self._tables(entry.path))

    @property
    def _events_path(self) -> Path | None:
        path = self.events_file and Path(self.events_file).expanduser()
        if path and not path.exists():
            raise UserError(f"dataset.events_file={self.events_file}: there is no such file.")
        return path

    def _tables(self, path: Path) -> tuple[Path | None, Path | None]:
        """The recording's events file and its BIDS channels.tsv, where it has them."""
        events = self._events_path or finding.sidecar(path, "events")
        if events is not None and events.is_dir():
            events = finding.events_file_in(path, events)
        return events, finding.sidecar(path, "channels")


def _check_events_fit(recording: Recording) -> None:
    onsets = [event.onset for event in recording.events if not event.is_bad_span]
    n_outside = sum(not 0 <= onset <= recording.duration for onset in onsets)
    if not n_outside or not recording.timed:
        return
    if max(onsets) <= recording.duration and n_outside <= len(onsets) / 10:  # BIDS allows this.
        notify(f"{n_outside} event(s) of {recording.source} come before its first sample.")
        return
    ranges = (
        f"the signal runs from 0 to {recording.duration:.1f} s, and the events from "
        f"{min(onsets):.1f} to {max(onsets):.1f} s"
    )
    if n_outside == len(onsets):
        raise UserError(
            f"Every event of {recording.source} lies outside it: {ranges}. Give the onsets in "
            "seconds, on the signal's clock."
        )
    notify(
        f"{recording.source} may be cut short, or its onsets may be in another unit or on another "
        f"clock: {ranges}, with {n_outside} outside.",
        level="important",
    )
