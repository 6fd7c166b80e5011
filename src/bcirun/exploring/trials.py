"""Each trial with the pause before its cue."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bcirun.core.errors import UserError, collecting_warnings
from bcirun.core.recording import Recording
from bcirun.core.samples import Samples, concatenate
from bcirun.datasets.base import Dataset
from bcirun.tasks.base import FIXATION, Span, Task
from bcirun.tasks.windows import Window, cut_windows

SHORTEST_PAUSE, _LONGEST_PAUSE = 0.25, 2.0
_LONGEST_BOUT = 4.0


class Timing(NamedTuple):
    """In seconds from the cue. The pause ends at the cue, and is 0 where there is none."""

    pause: float
    start: float
    stop: float


class Trials(NamedTuple):
    recordings: Sequence[Recording]
    spans: list[list[Span]]
    """Those of each recording."""
    classes: tuple[str, ...]
    timing: Timing

    def cut(self, after: float = 0.0) -> tuple[Samples, Counter[str]]:
        """From the pause's start to `after` seconds past the trial, and what was dropped."""
        pause, _, stop = self.timing
        parts, dropped = [], Counter[str]()
        for recording, spans in zip(self.recordings, self.spans, strict=True):
            windows = [
                Window(span.trial, self.classes.index(str(span.label)), span.start, -pause)
                for span in spans
            ]
            n_times = sum(round(seconds * recording.sfreq) for seconds in (pause, stop + after))
            part, lost, _ = cut_windows(recording, windows, n_times / recording.sfreq, self.classes)
            parts.append(part)
            dropped += lost
        return concatenate(parts), dropped


def find_trials(
    recordings: Sequence[Recording], task: Task, dataset: Dataset
) -> tuple[Trials | None, Counter[str]]:
    """The trials, or None if the task has no classes, and how many were left out, by reason."""
    defaults = recordings, dataset.default_classes(), dataset.default_trial_length()
    filled = task.with_defaults(*defaults)
    spans = [_without(filled.spans(recording), (FIXATION,)) for recording in recordings]
    if not (n_cued := sum(span.label is not None for own in spans for span in own)):
        return None, Counter()

    pause = 0.0
    with suppress(UserError), collecting_warnings():  # The pause that the audit reads.
        pause = task.before_cue().with_defaults(*defaults).window_seconds
    if not pause:
        # Where one state follows another, rest is the pause.
        for choice in (spans, [_without(own, filled.rest_names) for own in spans]):
            if pause := _usual_pause(recordings, choice):
                n_cued = sum(span.label is not None for own in choice for span in own)
                spans = [
                    [span for span, gap in zip(own, _gaps(run, own), strict=True) if gap >= pause]
                    for run, own in zip(recordings, choice, strict=True)
                ]
                break
    spans = [[span for span in own if span.label is not None] for own in spans]
    lengths = [span.stop - span.start for own in spans for span in own]
    usual = min(float(np.percentile(lengths, 25, method="lower")), _LONGEST_BOUT)
    start, stop = max(getattr(filled, "tmin", 0.0), 0.0), getattr(filled, "tmax", None) or usual
    if stop <= start:
        raise UserError(
            f"The trials end {stop:g} s from the cue, so nothing follows it. Set task.tmax later."
        )
    spans = [[span for span in own if span.stop - span.start > stop - 1e-6] for own in spans]
    present = {span.label for own in spans for span in own}
    classes = tuple(name for name in filled.class_names if name in present)
    left_out = {
        "trials after too short a pause": n_cued - len(lengths),
        "trials shorter than the window": len(lengths) - sum(map(len, spans)),
    }
    return Trials(recordings, spans, classes, Timing(pause, start, stop)), +Counter(left_out)


def _without(spans: Sequence[Span], names: Sequence[str]) -> list[Span]:
    return [span for span in spans if str(span.label).lower() not in names]


def _gaps(recording: Recording, spans: Sequence[Span]) -> list[float]:
    """Before each span, the seconds of signal that belong to no other."""
    starts, gaps, last_stop = recording.segments()[:, 0] / recording.sfreq, [], 0.0
    for span in spans:
        began = starts[starts <= span.start + 1e-6].max(initial=0)
        gaps.append(span.start - max(began, last_stop * recording.timed) + 1e-6)
        last_stop = span.stop
    return gaps


def _usual_pause(recordings: Sequence[Recording], spans: Sequence[Sequence[Span]]) -> float:
    """The longest pause, in seconds, that three trials in four have before them. 0 if too short."""
    gaps = [
        gap
        for recording, own in zip(recordings, spans, strict=True)
        for span, gap in zip(own, _gaps(recording, own), strict=True)
        if span.label is not None
    ]
    pause = min(np.percentile(gaps or [0], 25, method="lower"), _LONGEST_PAUSE)
    return float(np.floor(20 * pause) / 20) if pause >= SHORTEST_PAUSE else 0.0
