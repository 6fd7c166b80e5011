"""Uncued movement: a row every few milliseconds, labelled from movement traces."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from bcirun.core.bounds import Count, NonNegative, OpenFraction, Positive
from bcirun.core.diagnostics import FigureData
from bcirun.core.errors import UserError, listing, suggest
from bcirun.core.recording import Classes, Name, Recording
from bcirun.core.samples import Rows, Samples, with_columns
from bcirun.tasks.base import REST, Slide, Span, Task
from bcirun.tasks.bouts import label_bouts, level_traces
from bcirun.tasks.windows import Window, cut_windows, length_in_samples, require_span_fits

_SECONDS_IN_FIGURE = 80
_MAX_MOVING_SHARE = 0.6
"""A trace that seems to move for more of the time than this is only noise."""


@dataclass(kw_only=True)
class Continuous(Task):
    """A window of `stack` steps ends `lag` seconds before its label. Each bout is a trial."""

    continuous: ClassVar[bool] = True

    classes: Sequence[Name] | None = None
    step: Positive = 0.04
    stack: Count = 6
    lag: NonNegative = 0.0
    baseline: Positive = 20.0
    start_level: OpenFraction = 0.5
    stop_level: OpenFraction = 0.35
    gap: NonNegative = 0.8
    traces: tuple[str, ...] = field(default=(), init=False)

    def __post_init__(self) -> None:
        if self.stop_level > self.start_level:
            raise UserError(
                f"task.stop_level={self.stop_level:g} must not be above task.start_level."
            )

    def with_defaults(
        self, recordings: Sequence[Recording], classes: Classes | None, trial_length: float | None
    ) -> Self:
        first = recordings[0]
        found = first.trace_names
        if not found:
            raise UserError(
                f"task=continuous labels from movement traces, and {first.title} has none. Name "
                "them with dataset.traces, simulate them with dataset.signal=ecog, or use "
                "task=trials."
            )
        # Precomputed features may come more slowly than the step.
        step = max(self.step, 1 / first.sfreq) if first.is_precomputed else self.step
        task = replace(self, step=step)
        task.traces = tuple(str(name) for name in self.classes or found if name != REST)
        for name in task.traces:
            if name not in found:
                raise UserError(f"task.classes names {name}: no such trace. {suggest(name, found)}")
        require_span_fits(recordings, task.window_seconds, self.lag, self.stack)
        moved = {
            label
            for recording in recordings
            for label in np.unique(task.label(recording)[2]).tolist()
        }
        if still := [name for i, name in enumerate(task.traces, 1) if i not in moved]:
            raise UserError(
                f"Subject {first.subject} never moves {listing(still)} on its own. "
                "Name the other traces in task.classes, or lower task.start_level."
            )
        return task

    @property
    def class_names(self) -> tuple[str, ...]:
        return (REST, *self.traces)

    @property
    def window_seconds(self) -> float:
        return self.stack * self.step

    def label(
        self, recording: Recording
    ) -> tuple[NDArray[np.float64], NDArray[np.float64], NDArray[np.int64]]:
        """For each step: its time, the scaled traces (n_traces, n_steps), and its label."""
        times = np.arange(0, recording.duration - 0.5 / recording.sfreq, self.step)
        raw = recording.pick(self.traces).signal[:, np.round(times * recording.sfreq).astype(int)]
        raw = np.where(np.isfinite(raw), raw, np.nanmedian(raw, axis=1, keepdims=True))
        traces = level_traces(raw, max(round(self.baseline / self.step), 1))
        gap = round(self.gap / self.step)
        # Scaling blows the sensor noise of a still finger up into endless movement.
        moving_share = [
            label_bouts(trace[None], self.start_level, self.stop_level, gap).mean()
            for trace in traces
        ]
        traces[np.array(moving_share) > _MAX_MOVING_SHARE] = 0
        return times, traces, label_bouts(traces, self.start_level, self.stop_level, gap)

    def cut_one(self, recording: Recording, slide: Slide | None) -> tuple[Samples, Counter[str]]:
        if slide:
            raise UserError("cv=pseudo_online needs cued trials. Use cv=forward for this task.")
        times, traces, labels = self.label(recording)
        trials = np.cumsum(np.diff(labels, prepend=labels[0]) != 0)
        n_times = length_in_samples(self.window_seconds, recording.sfreq)
        offset = -self.lag - (n_times - 1) / recording.sfreq
        usable = np.flatnonzero(times + offset >= recording.reach[0] - 1e-9)
        windows = [Window(trials[i], labels[i], times[i], offset) for i in usable]
        samples, dropped, kept = cut_windows(
            recording, windows, self.window_seconds, self.class_names
        )
        # A feature stands for the whole stretch that it averages, and the label is part of the row.
        rows = with_columns(
            samples.rows,
            start=samples.rows["support_start"],
            support_stop=np.maximum(samples.rows["support_stop"], samples.rows["cue"]),
        )
        cleaned = np.where(traces > self.stop_level, traces, 0)
        return replace(samples, rows=rows, traces=cleaned.T[usable[kept]]), dropped

    def figure_data(self, recording: Recording) -> FigureData:
        _, traces, labels = self.label(recording)
        shown = slice(round(_SECONDS_IN_FIGURE / self.step))
        return {
            "labels": {
                "step": self.step,
                "traces": dict(zip(self.traces, traces[:, shown].round(3).tolist(), strict=True)),
                "labels": labels[shown].tolist(),
            }
        }

    def for_controls(self) -> Task:
        return replace(self, step=0.25, stack=2)

    @property
    def trace_names(self) -> tuple[str, ...]:
        return self.traces

    @property
    def lead_seconds(self) -> float:
        return self.lag

    def has_labels(self, recording: Recording) -> bool:
        return set(self.traces) <= set(recording.names)

    def spans(self, recording: Recording) -> list[Span]:
        labels = self.label(recording)[2]
        edges = [*np.flatnonzero(np.diff(labels, prepend=-1)).tolist(), len(labels)]
        return [
            Span(bout, start * self.step, stop * self.step, self.class_names[labels[start]])
            for bout, (start, stop) in enumerate(pairwise(edges))
        ]

    def label_times(self, rows: Rows, sfreq: float) -> NDArray[np.float64]:
        return rows["stop"] - 1 / sfreq + self.lag + self.step / 2
