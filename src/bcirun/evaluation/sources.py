"""Where an evaluation's samples come from: recordings that a task cuts, or ready-cut rows."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bcirun.core.diagnostics import StepDiagnostics
from bcirun.core.errors import UserError, collecting_warnings, listing, notify
from bcirun.core.files import digest_of
from bcirun.core.pipeline import Pipeline
from bcirun.core.recording import Recording
from bcirun.core.samples import Samples, with_columns
from bcirun.datasets.base import Dataset
from bcirun.datasets.copies import Piece, repeated_pieces
from bcirun.datasets.fingerprint import fingerprint
from bcirun.evaluation.cache import NO_CACHE, Cache
from bcirun.evaluation.cost import DECISION_STEP, filter_seconds
from bcirun.evaluation.user_groups import (
    notify_of_adjoining_trials,
    with_groups_across_runs,
    without_common_group,
)
from bcirun.preprocessing.resample import Resample
from bcirun.tasks.base import Slide, Task

UNKNOWN_GROUPS = (
    "Each ready-cut row is taken for a trial of its own. Windows of one trial that do not overlap "
    "cannot be recognised: say so with {}, or the score will be too high."
)

_SHORTEST_PAUSE = 0.25
"""In seconds."""


class Windows(NamedTuple):
    """Samples, with the rows that were dropped and the diagnostics of the steps so far."""

    samples: Samples
    dropped: dict[str, dict[str, int]]
    """How many trials or rows were dropped, by subject and then by reason."""
    diagnostics: StepDiagnostics
    task: Task | None = None
    """The task that cut them, with its defaults filled in from the data."""


class Overview(NamedTuple):
    """What is known of one subject's data, by default the first's, before any window is cut."""

    names: tuple[str, ...]
    types: tuple[str, ...]
    n_runs: int
    timed: bool
    """False where trials were stored one by one, so that their order stands in for time."""


class Source(ABC):
    task: Task | None
    subjects: Sequence[str]

    @abstractmethod
    def windows(
        self, subjects: Sequence[str], pipeline: Pipeline, slide: Slide | None
    ) -> Iterator[Windows]:
        """These subjects' samples after the pipeline's filters, in one or more parts."""

    @abstractmethod
    def overview(self, subject: str | None = None) -> Overview: ...

    @abstractmethod
    def before_cue(self) -> Self:
        """The signal before each cue, under that cue's label. A UserError says if there is none."""

    def repeated_pieces(self, subjects: Sequence[str]) -> list[Piece]:
        """The signal that occurs twice in these recordings. Ready-cut rows are already linked."""
        return []

    def fingerprints(self, subject: str) -> list[NDArray[np.float64]]:
        """One for each of the subject's recordings. Ready-cut rows have none."""
        return []

    def for_controls(self) -> Self:
        """The same trials, in windows that are long enough to measure slow signals."""
        return self

    @property
    def continuous(self) -> bool:
        """Its rows follow one another without a break, so only blocks of time are independent."""
        return self.task is not None and self.task.continuous

    @property
    def predicts_traces(self) -> bool:
        return self.task is not None and self.task.predicts_traces


@dataclass(frozen=True, eq=False)
class Recordings(Source):
    """A data set, and the task that cuts it. One subject is in memory at a time."""

    dataset: Dataset
    task: Task
    subjects: Sequence[str]
    cache: Cache = NO_CACHE

    def load(self, subject: str) -> list[Recording]:
        def read() -> list[Recording]:
            recordings = self.dataset.load(subject)
            if sfreq := self.dataset.common_sfreq:
                return list(map(Resample(sfreq).apply, recordings))
            return recordings

        return self.cache.remember("recordings", self.cache.subject_key(subject), read)

    def windows(
        self, subjects: Sequence[str], pipeline: Pipeline, slide: Slide | None
    ) -> Iterator[Windows]:
        task, template = self.task, None
        for subject in subjects:
            recordings, seconds = self._filtered(subject, pipeline)
            recordings, diagnostics = list(without_common_group(recordings)), StepDiagnostics()
            if template is None:
                template = replace(recordings[0], signal=recordings[0].signal[:, :1].copy())
                defaults = self.dataset.default_classes(), self.dataset.default_trial_length()
                task = task.with_defaults(recordings, *defaults)
                diagnostics = StepDiagnostics(
                    figure_data=task.figure_data(recordings[0]), seconds=seconds
                )
            if self.dataset.origin == "user" and not all(
                recording.timed or recording.trial_groups for recording in recordings
            ):
                notify(UNKNOWN_GROUPS.format("a variable `groups` in the file"))
            samples, dropped = task.cut([aligned(run, template) for run in recordings], slide)
            samples = with_groups_across_runs(samples, recordings)
            if self.dataset.origin == "user" and template.timed and not task.continuous:
                advice = "give each whole trial one event and cut it with task.window"
                notify_of_adjoining_trials(samples.rows[samples.rows["trains"]], advice)
            yield Windows(samples, {subject: dict(dropped)}, diagnostics, task)

    def repeated_pieces(self, subjects: Sequence[str]) -> list[Piece]:
        loaders = [partial(self.load, subject) for subject in subjects]
        key = digest_of(["repeated", *map(self.cache.subject_key, subjects)])
        with collecting_warnings():  # These were already shown when the windows were cut.
            return self.cache.remember("filtered", key, partial(repeated_pieces, loaders))

    def fingerprints(self, subject: str) -> list[NDArray[np.float64]]:
        if len(self.subjects) == 1:
            return []
        key = digest_of(["fingerprints", self.cache.subject_key(subject)])
        with collecting_warnings():
            return self.cache.remember(
                "filtered", key, lambda: list(map(fingerprint, self.load(subject)))
            )

    def overview(self, subject: str | None = None) -> Overview:
        first, *others = self.load(subject or self.subjects[0])
        return Overview(first.names, first.types, 1 + len(others), first.timed)

    def before_cue(self) -> Self:
        return replace(self, task=self.task.before_cue())

    def for_controls(self) -> Self:
        return replace(self, task=self.task.for_controls())

    def _filtered(self, subject: str, pipeline: Pipeline) -> tuple[list[Recording], float]:
        """The subject's filtered recordings, and the filters' time for one decision."""
        if not pipeline.filters:
            return self.load(subject), 0.0

        def compute() -> tuple[list[Recording], float]:
            recordings = self.load(subject)
            # No cache keeps a large recording in memory, so it may be overwritten.
            filtered = [pipeline.filter(run, in_place=run.is_large) for run in recordings]
            with collecting_warnings():  # These were already shown by the filtering above.
                return filtered, filter_seconds(pipeline.filters, recordings[0], DECISION_STEP)

        key = self.cache.key(self.cache.subject_key(subject), pipeline.filters)
        return self.cache.remember("filtered", key, compute)


@dataclass(frozen=True, eq=False)
class ReadyCut(Source):
    """Rows that were cut elsewhere, such as MNE epochs."""

    task = None

    samples: Samples
    subjects: Sequence[str]
    tmin: float = 0.0
    """The time of each window's first sample, in seconds from the cue."""
    timed: bool = False

    @property
    def continuous(self) -> bool:
        return self.predicts_traces

    @property
    def predicts_traces(self) -> bool:
        return bool(self.samples.trace_names)

    def windows(
        self, subjects: Sequence[str], pipeline: Pipeline, slide: Slide | None
    ) -> Iterator[Windows]:
        if pipeline.filters or slide:
            raise UserError("Filters and sliding windows need whole recordings, not cut trials.")
        chosen = np.isin(self.samples.rows["subject"], subjects)
        samples = self.samples if chosen.all() else self.samples.take(chosen)
        yield Windows(samples, {subject: {} for subject in subjects}, StepDiagnostics())

    def overview(self, subject: str | None = None) -> Overview:
        rows = self.samples.rows
        runs = set(rows["recording_id"][rows["subject"] == (subject or self.subjects[0])].tolist())
        return Overview(self.samples.names, self.samples.types, len(runs), self.timed)

    def before_cue(self) -> Self:
        samples = self.samples
        n_times = int(-self.tmin * samples.sfreq + 1e-6) if samples.kind == "signal" else 0
        if n_times <= 0 or n_times < _SHORTEST_PAUSE * samples.sfreq - 1:
            raise UserError(
                f"The trials hold less than {_SHORTEST_PAUSE} s of signal from before the cue. "
                "Cut them with an earlier tmin."
            )
        stop = np.minimum(samples.rows["start"] + n_times / samples.sfreq, samples.rows["stop"])
        rows = with_columns(samples.rows, stop=stop, support_stop=stop)
        return replace(self, samples=replace(samples, x=samples.x[:, :, :n_times], rows=rows))


def aligned(recording: Recording, template: Recording) -> Recording:
    """The recording with its channels in the template's order, if one decoder can serve both."""
    if abs(recording.sfreq - template.sfreq) > 1e-6 * template.sfreq:
        raise UserError(
            f"{recording.title} has {recording.sfreq:g} Hz, but {template.title} has "
            f"{template.sfreq:g} Hz. Bring them to one rate with "
            f"preprocessing.resample={min(recording.sfreq, template.sfreq):g}."
        )
    if unshared := sorted(set(recording.names) ^ set(template.names)):
        raise UserError(
            f"{recording.title} and {template.title} differ in the channels {listing(unshared)}. "
            "Name those that all files have in dataset.channels."
        )
    return recording.pick(template.names)
