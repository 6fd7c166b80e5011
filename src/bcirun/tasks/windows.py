"""Cut windows out of a recording, and record where each came from."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError
from bcirun.core.recording import Recording
from bcirun.core.samples import Samples, make_rows, recording_number
from bcirun.tasks.memory import require_room, require_room_for_steps


class Window(NamedTuple):
    trial: int
    label: int
    cue: float
    offset: float
    """Seconds from the cue to the window's start."""
    trains: bool = True
    tests: bool = True


_WINDOW_FIELDS = list(zip(Window._fields, "i8 i8 f8 f8 ? ?".split(), strict=True))  # noqa: SIM905


def cut_windows(
    recording: Recording, windows: Sequence[Window], seconds: float, classes: tuple[str, ...]
) -> tuple[Samples, Counter[str], NDArray[np.bool_]]:
    """The usable windows, the trials dropped by reason, and which of the windows were kept.

    If any training window of a trial is unusable, the whole trial is dropped.
    """
    sfreq = recording.sfreq
    n_times = length_in_samples(seconds, sfreq)
    plan = np.array(windows, _WINDOW_FIELDS)
    first = (np.round(plan["cue"] * sfreq) + np.round(plan["offset"] * sfreq)).astype(np.intp)

    # Rows outside every segment are dropped; the sentinel only keeps their indices valid.
    segments = np.vstack([[-np.inf, -np.inf], recording.segments()])
    segment = segments[np.searchsorted(segments[:, 0], first, side="right") - 1]
    problems = {
        "trials at a recording's edge": (first < 0) | (first + n_times > recording.signal.shape[1]),
        "trials with missing values": first + n_times > segment[:, 1],
        "trials in a bad span": _in_bad_span(recording, first / sfreq, (first + n_times) / sfreq),
    }
    kept, dropped = np.ones(len(plan), bool), Counter[str]()
    for reason, faulty in problems.items():
        lost = np.unique(plan["trial"][faulty & kept & plan["trains"]])
        dropped[reason] = len(lost)
        kept &= ~faulty & ~np.isin(plan["trial"], lost)
    if not recording.timed:
        elsewhere = kept & _in_another_trial(recording, plan["cue"], (first + n_times / 2) / sfreq)
        if len(offsets := plan["offset"][elsewhere & plan["trains"]]):
            raise UserError(
                f"The ready-cut trials of {recording.title} do not hold the window from "
                f"{offsets[0]:z.3g} to {offsets[0] + seconds:z.3g} s after the cue. Choose "
                "task.tmin and task.tmax within the stored trials, or move time zero with "
                "dataset.cue_time. A saved decoder needs trials that hold its own window."
            )
        kept &= ~elsewhere  # Sliding test windows.
    plan, first, segment = plan[kept], first[kept], segment[kept] / sfreq

    start, stop = first / sfreq, (first + n_times) / sfreq
    recording_id = recording_number(recording.subject, recording.session, recording.run)
    rows = make_rows(
        len(plan),
        **{name: plan[name] for name in ("label", "trial", "cue", "trains", "tests")},
        subject=recording.subject,
        session=recording.session,
        run=recording.run,
        channel="",
        start=start,
        stop=stop,
        # No filter reaches across a gap.
        support_start=np.maximum(start - recording.reach[0], segment[:, 0]),
        support_stop=np.minimum(stop + recording.reach[1], segment[:, 1]),
        recording_id=recording_id,
        trial_id=recording_id + plan["trial"],
        group=recording_id + plan["trial"],
    )
    return windows_at(recording, first, n_times, rows, classes), +dropped, kept


def windows_at(
    recording: Recording,
    first: NDArray[np.intp],
    n_times: int,
    rows: NDArray[np.void],
    classes: tuple[str, ...],
) -> Samples:
    """Samples of the windows that begin at these sample numbers. Traces stay behind."""
    decoded = np.flatnonzero(~recording.of_type("trace"))
    require_room(len(first), len(decoded), n_times, recording.sfreq)
    x = np.empty((len(first), len(decoded), n_times), np.float32)
    for row, begin in enumerate(first):
        x[row] = recording.signal[decoded, begin : begin + n_times]
    names = tuple(recording.names[place] for place in decoded)
    types = tuple(recording.types[place] for place in decoded)
    return Samples(
        x, rows, classes, names, types, recording.sfreq, channel_features=recording.channel_features
    )


def length_in_samples(seconds: float, sfreq: float) -> int:
    if round(seconds * sfreq) < 1:
        raise UserError(f"A window of {seconds:g} s holds no sample at {sfreq:g} Hz. Lengthen it.")
    return round(seconds * sfreq)


def steps_between(first: float, last: float, step: float) -> list[float]:
    """From `first` up to and including `last`, whatever the rounding of the step."""
    n_steps = int(np.floor((last - first) / step + 1e-6)) + 1
    require_room_for_steps(n_steps, step)
    return [first + step * i for i in range(n_steps)]


def _in_another_trial(
    recording: Recording, cues: NDArray[np.float64], middles: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Ready-cut trials are stored end to end, so a window can land in a trial of another class."""
    end_by_cue = {event.onset: event.onset + event.duration for event in recording.events}
    if not end_by_cue.keys() >= set(cues.tolist()):  # These windows do not follow events.
        return np.zeros(len(cues), bool)
    ends = np.sort(list(end_by_cue.values()))
    own_trial = np.searchsorted(ends, [end_by_cue[cue] for cue in cues.tolist()])
    return np.asarray(np.searchsorted(ends, middles) != own_trial)


def _in_bad_span(
    recording: Recording, start: NDArray[np.float64], stop: NDArray[np.float64]
) -> NDArray[np.bool_]:
    inside = np.zeros(len(start), bool)
    for event in recording.events:
        if event.is_bad_span:
            inside |= (start < event.onset + event.duration) & (stop > event.onset)
    return inside


def require_span_fits(
    recordings: Sequence[Recording], window_seconds: float, lag: float, stack: int
) -> None:
    """For tasks whose window of `stack` steps ends `lag` seconds before what it predicts."""
    span = abs(lag) + window_seconds + recordings[0].reach[0]
    if not span < (longest := max(recording.duration for recording in recordings)):
        raise UserError(
            f"task.lag={lag:g} and task.stack={stack} make a sample span "
            f"{span:g} s, and the recording lasts {longest:g} s. Lower them: the lag is in "
            "seconds, and the stack in steps."
        )
