"""A user's own recordings as a data set."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import ClassVar, Literal

from bcirun.core.bounds import NonNegative, Positive
from bcirun.core.errors import UserError, notify
from bcirun.core.recording import Name, Recording
from bcirun.datasets.base import Dataset, require_all
from bcirun.datasets.copies import copies, fingerprint
from bcirun.datasets.files import finding
from bcirun.datasets.files.grouping import Entry, Grouping, compile_pattern, group
from bcirun.io.arrays import Axis, read_arrays
from bcirun.io.clock import settle_rate
from bcirun.io.file_data import FileData, to_recording
from bcirun.io.read_errors import reading
from bcirun.io.units import Unit


@dataclass(kw_only=True)
class Files(Dataset):
    origin: ClassVar[Literal["public", "user", "simulated"]] = "user"

    path: Path | None = None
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
    cue_time: NonNegative = 0.0

    def __post_init__(self) -> None:
        if self.path is None:
            raise UserError("dataset=files needs dataset.path: a file, a folder or a glob.")
        if self.pattern is not None:
            compile_pattern(self.pattern)

    @cached_property
    def grouping(self) -> Grouping:
        grouping = group(finding.find_recordings(Path(str(self.path))), self.pattern)
        if self.events_file is not None and len({entry.path for entry in grouping.entries}) > 1:
            raise UserError(
                "dataset.events_file suits one recording only. For several, put each one's table "
                "beside it as NAME_events.tsv or NAME_events.csv."
            )
        return grouping

    def all_subjects(self) -> list[str]:
        return list(dict.fromkeys(entry.subject for entry in self.grouping.entries))

    def entries(self, subject: str) -> list[Entry]:
        """The subject's files in the chosen sessions and runs."""
        own = [entry for entry in self.grouping.entries if entry.subject == subject]
        if any(finding.suffix_of(entry.path) in finding.ARRAY_SUFFIXES for entry in own):
            return own  # Their sessions and runs show only once they are read.
        require_all("sessions", self.sessions, [entry.session for entry in own], subject)
        require_all("runs", self.runs, [entry.run for entry in own], subject)
        return [entry for entry in own if self.wanted(entry.session, entry.run)]

    def files(self, subject: str) -> Mapping[str, Path]:
        files: dict[str, Path] = {}
        for entry in self.entries(subject):
            with reading(entry.path):
                parts = [entry.path, *finding.data_parts(entry.path), *self._tables(entry.path)]
            # A run's number can depend on the other files, so it is part of the name.
            folder = f"{entry.session}/{entry.run}"
            files |= {f"{folder}/{part.name}": part for part in parts if part is not None}
        return files

    def read(self, subject: str) -> Iterator[Recording]:
        notify(self.grouping.summary())
        recordings = [one for entry in self.entries(subject) for one in self._read_entry(entry)]
        for original, copy in copies([fingerprint(recording) for recording in recordings]):
            raise UserError(
                f"{recordings[original].source} and {recordings[copy].source} hold the same "
                "recording, so test trials would be trained on. Leave one out, with dataset.runs "
                "or a narrower dataset.path."
            )
        yield from recordings

    def load_entry(self, entry: Entry) -> list[Recording]:
        found = self._read_entry(entry)
        chosen = [one for one in found if self.wanted(one.session, one.run)]
        return self.with_chosen_channels(chosen) if chosen else []

    def _read_entry(self, entry: Entry) -> list[Recording]:
        tables = self._tables(entry.path)
        parts = self._contents(entry.path, None if tables[0] else self.events)
        return [
            self._recording(own_entry, part, *tables)
            for own_entry, part in self.grouping.with_places(entry, parts)
        ]

    def _recording(
        self,
        entry: Entry,
        file_data: FileData,
        events_table: Path | None,
        channels_table: Path | None,
    ) -> Recording:
        if events_table or channels_table:
            from bcirun.io import sidecars

            if channels_table:
                file_data = sidecars.with_channel_table(file_data, channels_table)
            if events_table:
                file_data = sidecars.with_event_table(file_data, events_table, self.events)
        recording = to_recording(file_data, self, entry.name, self.unit, self.traces)
        _check_events_fit(recording)
        return replace(recording, subject=entry.subject, session=entry.session, run=entry.run)

    def _tables(self, path: Path) -> tuple[Path | None, Path | None]:
        events = finding.sidecar(path, "events")
        if self.events_file is not None:
            events = Path(self.events_file).expanduser()
            if not events.is_file():
                raise UserError(f"dataset.events_file={self.events_file}: there is no such file.")
        return events, finding.sidecar(path, "channels")

    def _contents(self, path: Path, events: str | None) -> list[FileData]:
        suffix = finding.suffix_of(path)
        if suffix in finding.TEXT_SUFFIXES:
            from bcirun.io.tables import read_signal_table

            return [read_signal_table(path, self.sfreq, events)]
        if suffix in finding.ARRAY_SUFFIXES:
            keys = ("signal_variable", "sfreq_variable", "names_variable", "onsets_variable")
            chosen = {key: getattr(self, key) for key in keys} | {"events": events}
            with reading(path):
                return read_arrays(path, chosen, self.sfreq, self.axes, self.cue_time)
        if suffix == ".xdf":
            from bcirun.io.xdf import read_xdf

            return [read_xdf(path, self.sfreq, self.stream, events)]
        from bcirun.io.mne_formats import read_with_mne

        file_data = read_with_mne(path, events)
        settle_rate(file_data.sfreq, None, self.sfreq, path.name)
        return [file_data]


def _check_events_fit(recording: Recording) -> None:
    onsets = [event.onset for event in recording.events if not event.is_bad_span]
    n_outside = sum(not 0 <= onset <= recording.duration for onset in onsets)
    if not n_outside or not recording.timed:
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
    notify(f"{recording.source} may be cut short: {ranges}, with {n_outside} outside.")
