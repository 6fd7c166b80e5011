"""Signs that a recording, or the order of its trials, cannot be trusted."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from bcirun.core.errors import listing
from bcirun.core.recording import BRAIN_TYPES, Event, Recording
from bcirun.io.markers import BOUNDARY
from bcirun.io.units import spreads


def of_signal(recording: Recording) -> list[str]:
    """The flat, clipped, spiky and incomplete brain channels."""
    channels: dict[str, list[str]] = {}
    # Ready-cut trials and joined stretches are separated by a missing sample each.
    n_joints = sum(not recording.timed or event.label == BOUNDARY for event in recording.events)
    deviations = spreads(recording.signal, recording.sfreq)
    for row in np.flatnonzero(recording.of_type(*BRAIN_TYPES)):
        values = recording.signal[row][np.isfinite(recording.signal[row])]
        steps = np.abs(np.diff(values))
        is_flat = not steps.any() or (steps == 0).mean() > 0.9
        signs = {"missing values (NaN)": recording.signal.shape[1] - len(values) > n_joints}
        if is_flat:
            signs["flat"] = True
        else:
            is_stuck = np.isin(values[1:], (values.min(), values.max())) & (steps == 0)
            signs["clipped"] = bool(is_stuck.mean() > 0.002)
            signs["huge spikes"] = bool(steps.max() > 200 * deviations[row] > 0)
        for sign in filter(signs.__getitem__, signs):
            channels.setdefault(sign, []).append(recording.names[row])
    return [f"{recording.title}: {sign}: {listing(names)}." for sign, names in channels.items()]


def of_order(subject: str, runs: Sequence[Sequence[Event]], classes: Sequence[str]) -> list[str]:
    """Whether the class changes far less often than in a random order."""
    labels = [event.label for run in runs for event in run if event.label in classes]
    if len(labels) < 10:
        return []
    expected = len(labels) - sum(count**2 for count in Counter(labels).values()) / len(labels)
    changes = sum(before != after for before, after in pairwise(labels))
    if changes >= expected / 3:
        return []
    return [
        f"Subject {subject}: the classes were recorded in blocks ({changes + 1} for {len(labels)} "
        "trials), so drift alone may tell them apart."
    ]
