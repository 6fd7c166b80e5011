"""Regression: a row every few milliseconds, whose target is the movement traces themselves."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from bcirun.core.bounds import Count, Positive
from bcirun.core.errors import UserError, listing, notify, suggest
from bcirun.core.recording import Classes, Name, Recording
from bcirun.core.samples import Rows, Samples, with_columns
from bcirun.dsp.smoothness import memory
from bcirun.tasks.base import Slide, Task
from bcirun.tasks.windows import Window, cut_windows, length_in_samples, require_span_fits


@dataclass(kw_only=True)
class Trajectory(Task):
    """A window of `stack` steps ends `lag` seconds before the moment that it predicts.

    A row is a trial of its own, and its number is that moment in milliseconds.
    """

    continuous: ClassVar[bool] = True
    predicts_traces: ClassVar[bool] = True

    traces: Sequence[Name] | None = None
    step: Positive = 0.04
    stack: Count = 6
    lag: float = 0.0

    def with_defaults(
        self, recordings: Sequence[Recording], classes: Classes | None, trial_length: float | None
    ) -> Self:
        first = recordings[0]
        found = first.trace_names
        if not found:
            raise UserError(
                f"task=trajectory predicts movement traces, and {first.title} has none. Name them "
                "with dataset.traces, or simulate them with dataset.signal=ecog."
            )
        names = tuple(dict.fromkeys(map(str, self.traces or found)))
        for name in names:
            if name not in found:
                raise UserError(f"task.traces names {name}: no such trace. {suggest(name, found)}")
        task = replace(self, traces=names, step=max(self.step, 1 / first.sfreq))
        require_span_fits(recordings, task.window_seconds, self.lag, self.stack)
        return task

    @property
    def class_names(self) -> tuple[str, ...]:
        return ()

    @property
    def trace_names(self) -> tuple[str, ...]:
        return tuple(map(str, self.traces or ()))

    @property
    def predicted_traces(self) -> tuple[str, ...]:
        return self.trace_names

    @property
    def window_seconds(self) -> float:
        return self.stack * self.step

    @property
    def lead_seconds(self) -> float:
        return self.lag

    def cut(
        self, recordings: Sequence[Recording], slide: Slide | None = None
    ) -> tuple[Samples, Counter[str]]:
        samples, dropped = super().cut(recordings, slide)
        subject = recordings[0].subject
        if not len(samples):
            raise UserError(
                f"Subject {subject} has no window with both its signal and its traces. "
                "Shorten task.stack, or leave an empty trace out with task.traces."
            )
        if len(still := np.flatnonzero(np.ptp(samples.rows["target"], axis=0) == 0)):
            raise UserError(
                f"{listing(self.trace_names[place] for place in still)} never moves in subject "
                f"{subject}, so there is nothing to predict. Name the others in task.traces."
            )
        if warning := look_ahead(recordings[0].reach[1], self.lag):
            notify(warning, level="important")
        return samples, dropped

    def cut_one(self, recording: Recording, slide: Slide | None) -> tuple[Samples, Counter[str]]:
        if slide:
            raise UserError("cv=pseudo_online needs cued trials. Use cv=forward for this task.")
        sfreq, n_samples = recording.sfreq, recording.signal.shape[1]
        n_times = length_in_samples(self.window_seconds, sfreq)
        # Windows end where a stream's do, and no two end on one sample.
        every = max(self.step * sfreq, 1)
        stops = np.floor(np.arange(n_samples // every + 1) * every + 0.5 + 1e-6).astype(np.intp)
        stops = stops[(stops - n_times >= recording.reach[0] * sfreq - 1e-6) & (stops <= n_samples)]
        moments = stops - 1 + round(self.lag * sfreq)
        moments = moments[(moments >= 0) & (moments < n_samples)]
        values = self.values_at(recording, moments / sfreq)
        is_known = np.isfinite(values).all(axis=1)
        offset = -(round(self.lag * sfreq) + n_times - 1) / sfreq
        times, values = moments[is_known] / sfreq, values[is_known]
        windows = [Window(round(1000 * time), 0, time, offset) for time in times.tolist()]
        samples, dropped, kept = cut_windows(recording, windows, self.window_seconds, ())
        dropped += Counter({"rows with a missing trace": int((~is_known).sum())})
        # A feature stands for the whole stretch that it averages.
        rows = with_columns(samples.rows, start=samples.rows["support_start"])
        rows = with_trace_support(rows, values[kept], memory(values) * every / sfreq)
        return replace(samples, rows=rows, trace_names=self.trace_names), dropped

    def values_at(self, recording: Recording, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """The traces at these seconds, as (n_times, n_traces). NaN outside the recording."""
        traces = recording.pick(self.trace_names).signal
        places = np.round(times * recording.sfreq).astype(np.intp)
        inside = (places >= 0) & (places < traces.shape[1])
        values = traces[:, np.where(inside, places, 0)].T.astype(np.float64)
        return np.where(inside[:, None], values, np.nan)

    def has_labels(self, recording: Recording) -> bool:
        return set(self.trace_names) <= set(recording.trace_names)

    def label_times(self, rows: Rows, sfreq: float) -> NDArray[np.float64]:
        return rows["stop"] + (round(self.lag * sfreq) - 1) / sfreq


def with_trace_support(
    rows: Rows, values: NDArray[np.float64], seconds: float | NDArray[np.float64]
) -> Rows:
    """The rows with their targets, and with a support that covers the traces' own memory.

    A smooth trace gives away its neighbours' values. So a training row that lies within `seconds`
    of a test row shares signal with it, even where their windows do not overlap.
    """
    start = np.minimum(rows["support_start"], rows["start"] - seconds)
    stop = np.maximum(rows["support_stop"], np.maximum(rows["stop"], rows["cue"]) + seconds)
    return with_columns(rows, target=values, support_start=start, support_stop=stop)


def look_ahead(filter_reach: float, lag: float) -> str:
    """A warning if the signal of a row comes partly from after the moment that it predicts."""
    if (seconds := filter_reach - lag) <= 1e-9:
        return ""
    causes = {"preprocessing.causal=true": filter_reach > 0, "task.lag=0": lag < 0}
    fixes = [fix for fix, applies in causes.items() if applies]
    return (
        f"Each window reaches {seconds:.3g} s past the moment that it predicts, so the score may "
        f"rest on feedback from the movement, which a live decoder lacks. "
        f"Set {' and '.join(fixes)}."
    )
