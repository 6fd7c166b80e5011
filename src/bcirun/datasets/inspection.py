"""What a data set holds, what looks wrong with it, and a command that runs on it."""

import shlex
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from bcirun.core.errors import Notice, UserError, listing
from bcirun.core.notices import summarised
from bcirun.core.recording import BRAIN_TYPES, Event, Recording
from bcirun.datasets import quality
from bcirun.datasets.base import Dataset
from bcirun.datasets.copies import CopySearch, describe_copies
from bcirun.datasets.files.dataset import Files
from bcirun.datasets.suggestion import FEWEST_TRIALS, likely_classes, literal, task_overrides
from bcirun.io.units import spreads, typical

_MAX_LINES = 20


@dataclass(frozen=True)
class RecordingSummary:
    """A recording without its signal."""

    title: str
    subject: str
    session: str
    run: str
    sfreq: float
    duration: float
    channels: tuple[tuple[str, str], ...]
    """Each one's name and type."""
    spread_uv: float
    events: tuple[Event, ...]


@dataclass
class Inspection:
    recordings: list[RecordingSummary] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    overrides: list[str] = field(default_factory=list)
    """What a command needs beyond the overrides that chose the data."""
    blocking_error: str | None = None
    """Why no command can run, if none can."""


def inspect(dataset: Dataset) -> Inspection:
    """Read the chosen subjects one at a time, and keep only their summaries."""
    found, search = Inspection(), CopySearch()
    failures: list[tuple[str, str]] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", Notice)
        for subject, load in _loaders(dataset):
            try:
                for recording in (recordings := load()):
                    found.recordings.append(_summary(recording))
                    found.faults += quality.of_signal(recording)
                search.add(recordings, load)
            except UserError as error:
                failures.append((subject, str(error)))
        if repeated := describe_copies(search.repeated_pieces()):
            found.faults[:0] = [*repeated, "Strict protocols keep such rows on one side."]
    notices = [str(warning.message) for warning in caught if warning.category is Notice]
    if isinstance(dataset, Files):
        found.notes.append(dataset.grouping.summary())
    found.notes += [line.removeprefix("Note: ") for line in summarised(notices)]
    if not found.recordings:
        found.blocking_error = failures[0][1] if failures else "No recording is in the chosen runs."
        return found

    unreadable = [message for _, message in failures]
    if len(rates := {recording.sfreq for recording in found.recordings}) > 1:
        found.faults.append(
            f"The rates differ: {listing(f'{rate:g} Hz' for rate in sorted(rates))}."
        )
        found.overrides.append(f"preprocessing.resample={min(rates):g}")
    _suggest(found, dataset, failures)
    rest = [f"{len(unreadable) - 3} more could not be read."] if len(unreadable) > 3 else []
    found.faults[:0] = unreadable[:3] + rest
    return found


def _loaders(dataset: Dataset) -> Iterator[tuple[str, Callable[[], list[Recording]]]]:
    """A user's files are read one by one, so that a bad one hides no other."""
    for subject in dataset.chosen_subjects():
        if isinstance(dataset, Files):
            for entry in dataset.entries(subject):
                yield subject, partial(dataset.load_entry, entry)
        else:
            yield subject, partial(dataset.load, subject)


def _summary(recording: Recording) -> RecordingSummary:
    brain = recording.of_type(*BRAIN_TYPES)
    return RecordingSummary(
        recording.title, recording.subject, recording.session, recording.run, recording.sfreq,
        recording.duration, tuple(zip(recording.names, recording.types, strict=True)),
        typical(spreads(recording.signal, recording.sfreq)[brain]), recording.events,
    )  # fmt: skip


def _suggest(found: Inspection, dataset: Dataset, failures: list[tuple[str, str]]) -> None:
    failed = {subject for subject, _ in failures}
    subjects: dict[str, list[tuple[Event, ...]]] = {}
    for recording in found.recordings:
        if recording.subject not in failed:
            subjects.setdefault(recording.subject, []).append(recording.events)
    if not subjects:
        found.blocking_error = (
            f"Fix this, or leave the file out with dataset.runs: {failures[0][1]}"
        )
        return
    if failed:
        found.overrides.append(f"dataset.subjects={literal(list(subjects))}")

    classes = likely_classes(list(subjects.values()), dataset.default_classes())
    for subject, runs in subjects.items():
        found.faults += quality.of_order(subject, runs, classes)
    if dataset.default_classes() is not None:
        return
    if len(classes) >= 2:
        found.overrides += task_overrides(
            [run for runs in subjects.values() for run in runs], classes
        )
    elif any(kind == "trace" for _, kind in found.recordings[0].channels):
        found.overrides += ["task=continuous", "cv=blocked"]
        found.notes.append("To predict the traces themselves, use task=trajectory.")
    else:
        found.blocking_error = (
            f"Decoding needs two kinds of event with at least {FEWEST_TRIALS} trials each, for "
            "every subject. If the labels are elsewhere, set dataset.events or "
            "dataset.events_file; if movement was recorded as a signal, set dataset.traces. "
            "If each file is one trial, say where its name has the class, as in "
            "\"dataset.pattern='{label}_*.csv'\"."
        )


def describe(inspection: Inspection, overrides: Sequence[str]) -> str:
    """The inspection as plain text. `overrides` are those that chose the data."""
    recordings = inspection.recordings
    events = Counter(event.label for recording in recordings for event in recording.events)
    sections = {
        "Recordings": [
            f"subject {recording.subject}, session {recording.session}, run {recording.run}: "
            f"{recording.duration:.1f} s at {recording.sfreq:g} Hz, "
            f"{len(recording.channels)} channels, {len(recording.events)} events "
            f"({recording.title})"
            for recording in recordings
        ],
        "Channels": _channel_lines(recordings),
        "Events": [f"{label}: {count}" for label, count in events.most_common()] or ["none"],
        "Notes": inspection.notes,
        "Faults": inspection.faults or ["none found"],
    }
    lines = []
    for heading, items in sections.items() if recordings else ():
        rest = [f"and {len(items) - _MAX_LINES} more"] if len(items) > _MAX_LINES else []
        if items:
            lines += [heading, *(f"  {item}" for item in items[:_MAX_LINES] + rest), ""]
    if inspection.blocking_error is not None:
        return "\n".join(
            [*lines, "No command can run on this yet", f"  {inspection.blocking_error}"]
        )
    replaced = {override.partition("=")[0] for override in inspection.overrides}
    kept = [override for override in overrides if override.partition("=")[0] not in replaced]
    command = " ".join(map(_for_shell, ["bci-run", *kept, *inspection.overrides]))
    return "\n".join([*lines, "A command to start from", f"  {command}"])


def _for_shell(word: str) -> str:
    """Double quotes, where they are safe, keep a word with single quotes easy to read."""
    is_safe = "'" in word and not set(word) & set('"$`\\!')
    return f'"{word}"' if is_safe else shlex.quote(word)


def _channel_lines(recordings: list[RecordingSummary]) -> list[str]:
    counts = Counter(channel for recording in recordings for channel in recording.channels)
    lines = []
    for kind in dict.fromkeys(kind for _, kind in counts):
        names = [name for name, own in counts if own == kind]
        lines.append(f"{len(names)} {kind}: {listing(names, limit=130)}")
    if some := [name for (name, _), count in counts.items() if count < len(recordings)]:
        lines.append(f"not in every recording: {listing(some)}")
    if recordings and not any(kind == "feature" for _, kind in counts):
        spread = np.median([recording.spread_uv for recording in recordings])
        lines.append(f"unit: read as microvolts, with a typical deviation of {spread:.3g}")
    return lines
