"""MAT and NPZ files: a continuous signal or ready-cut trials, in named variables."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import Event, join_trials
from bcirun.io.clock import settle_rate
from bcirun.io.file_data import FileData
from bcirun.io.markers import events_from_column, label_text, named
from bcirun.io.read_errors import reading
from bcirun.io.row_variables import row_variable, rows_by_place

Axis = Literal["trial", "channel", "time"]

_USUAL_NAMES = {
    "signal_variable": ("x", "data", "signal", "signals", "eeg", "ecog", "cnt", "trials", "epochs"),
    "sfreq_variable": ("sfreq", "fs", "srate", "rate", "sampling_rate", "sample_rate"),
    "names_variable": ("ch_names", "channel_names", "channels", "names", "clab"),
    "onsets_variable": ("onsets", "onset", "trial_start", "pos"),
    "events": ("y", "labels", "label", "marker", "markers"),
}


@dataclass(frozen=True)
class _Variables:
    path: Path
    arrays: Mapping[str, NDArray[Any]]
    chosen: Mapping[str, str | None]

    def name(self, key: str, beside: str | None = None) -> str | None:
        """The variable that the key names, or else the only one with a usual name."""
        if (given := self.chosen[key]) is not None:
            return named(given, list(self.arrays), key, self.path.name)
        usual = [name for name in self.arrays if name.split(".")[-1].lower() in _USUAL_NAMES[key]]
        if beside is not None:
            near = [
                candidate
                for candidate in usual
                if candidate.split(".")[:-1] == beside.split(".")[:-1]
            ]
            usual = near or usual
        if len(usual) > 1:
            raise self.refusal(f"has {listing(usual)}. Choose one with dataset.{key}")
        return usual[0] if usual else None

    def values(self, key: str, beside: str) -> NDArray[Any] | None:
        name = self.name(key, beside)
        return None if name is None else self.arrays[name].ravel()

    def refusal(self, fault: str) -> UserError:
        shapes = (f"{name} {array.shape}" for name, array in self.arrays.items())
        return UserError(f"{self.path} {fault}. Its variables: {listing(shapes, limit=20)}.")


def read_arrays(
    path: Path,
    chosen: Mapping[str, str | None],
    sfreq: float | None,
    axes: Sequence[Axis] | None,
    cue_time: float,
) -> list[FileData]:
    """One for each subject, session and run in the file.

    `chosen` has the variable that the user names, or None, for each key of `_USUAL_NAMES`.
    """
    variables = _Variables(path, dict(_flatten("", _load(path))), chosen)
    name = variables.name("signal_variable")
    if (
        name is None
        or (data := variables.arrays[name]).ndim not in (2, 3)
        or data.dtype.kind not in "iuf"
    ):
        raise variables.refusal("needs dataset.signal_variable to name numbers on 2 or 3 axes")
    rates = variables.values("sfreq_variable", name)
    rate = settle_rate(None if rates is None else float(rates[0]), None, sfreq, path.name)
    names, labels = variables.values("names_variable", name), variables.values("events", name)

    axes = axes or _infer_axes(variables, data.shape, names, labels)
    order = ("trial", "channel", "time")[-data.ndim :]
    if sorted(axes) != sorted(order):
        raise variables.refusal(f"needs dataset.axes to name {listing(order)}, each once")
    data = data.transpose([list(map(str, axes)).index(axis) for axis in order])
    data = np.ascontiguousarray(data, dtype=np.float64)
    count = data.shape[-2]
    if names is not None and len(names) != count:
        raise variables.refusal(f"has {count} channels and {len(names)} names")

    texts = [f"ch{i + 1}" for i in range(count)] if names is None else map(label_text, names)
    empty = FileData(
        np.empty((count, 0)), rate, list(texts), ["eeg"] * count, np.full(count, np.nan)
    )
    if data.ndim == 2:
        onsets = variables.values("onsets_variable", name)
        events = _events(variables, labels, onsets, data.shape[1], rate)
        return [replace(empty, signal=data, events=[event for event in events if event.label])]
    if labels is None or len(labels) != len(data):
        raise variables.refusal(f"needs dataset.events to name the labels of {len(data)} trials")
    if cue_time * rate >= data.shape[2]:
        raise variables.refusal(f"has trials that end before dataset.cue_time={cue_time:g}")
    groups = row_variable(variables.arrays, "groups", len(data), path)
    parts = []
    for place, rows in rows_by_place(variables.arrays, len(data), path):
        rows = rows[[bool(label_text(label)) for label in labels[rows]]]
        signal, cues = join_trials(data[rows], list(map(label_text, labels[rows])), rate, -cue_time)
        own_groups = [] if groups is None else groups[rows].tolist()
        parts.append(
            replace(
                empty, signal=signal, events=cues, timed=False, trial_groups=own_groups, place=place
            )
        )
    return parts


def _load(path: Path) -> Mapping[str, Any]:
    with reading(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if path.suffix.lower() == ".mat":
            from pymatreader import read_mat

            return dict(read_mat(path))
        with np.load(path, allow_pickle=False) as archive:
            try:
                return dict(archive)
            except ValueError as error:
                raise UserError(
                    f"{path} holds Python objects, which are unsafe to load. Save numbers and "
                    "text only, as with names.astype(str)."
                ) from error


def _flatten(name: str, value: Any) -> Iterator[tuple[str, NDArray[Any]]]:
    """Every array, under a name such as `data.1.X` for `data{1}.X`."""
    if isinstance(value, Mapping):
        for key, item in value.items():
            if not key.startswith("__"):
                yield from _flatten(f"{name}.{key}".lstrip("."), item)
    elif isinstance(value, list) and not all(np.isscalar(item) for item in value):
        for number, item in enumerate(value, start=1):
            yield from _flatten(f"{name}.{number}", item)
    else:
        array = np.asarray(value)
        yield name, array.astype(str) if array.dtype.kind == "S" else array


def _infer_axes(
    variables: _Variables,
    shape: tuple[int, ...],
    names: NDArray[Any] | None,
    labels: NDArray[Any] | None,
) -> list[Axis]:
    """There are as many trials as labels, and as many channels as names, or fewer than samples."""
    axes: list[Axis] = ["time"] * len(shape)
    free = dict(enumerate(shape))
    wanted: list[Axis] = ["trial", "channel"] if len(shape) == 3 else ["channel"]
    for axis in wanted:
        known = labels if axis == "trial" else names
        length = min(free.values()) if known is None else len(known)
        fitting = [place for place, size in free.items() if size == length]
        if len(fitting) != 1:
            raise variables.refusal(
                f"does not show which axis of {shape} is the {axis}. Set dataset.axes, as in "
                f"[{','.join([*wanted, 'time'])}], and check that the names and labels fit"
            )
        axes[fitting[0]] = axis
        del free[fitting[0]]
    if names is None:
        notify(f"The axes are taken for {listing(axes)}; if that is wrong, set dataset.axes.")
    return axes


def _events(
    variables: _Variables,
    labels: NDArray[Any] | None,
    onsets: NDArray[Any] | None,
    n_times: int,
    sfreq: float,
) -> list[Event]:
    if labels is None:
        return []
    if len(labels) == n_times:
        return events_from_column(labels, sfreq, zero_is_a_state=True)
    if onsets is None or len(onsets) != len(labels):
        raise variables.refusal(
            f"has {len(labels)} labels. Name as many onsets with dataset.onsets_variable"
        )
    seconds = onsets.astype(np.float64)
    # Sample numbers would not all be as small as the recording's length in seconds.
    if (seconds == seconds.round()).all() and seconds.max() > n_times / sfreq:
        seconds = (seconds - (variables.path.suffix.lower() == ".mat")) / sfreq
    return [
        Event(float(onset), 0.0, label_text(label))
        for onset, label in zip(seconds, labels, strict=True)
    ]
