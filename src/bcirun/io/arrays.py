"""MAT, NPZ and NPY files: continuous signals or ready-cut trials, in named variables."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import Event
from bcirun.io import clock, eeglab
from bcirun.io.fieldtrip import fieldtrip_struct, read_fieldtrip
from bcirun.io.file_data import FileData
from bcirun.io.markers import events_from_column, find_name, label_text
from bcirun.io.options import Axis, ReadOptions
from bcirun.io.row_variables import first_time, ready_cut, stretches_by_run, trial_starts
from bcirun.io.time_columns import seconds_in_unit
from bcirun.io.units import microvolts_in
from bcirun.io.variables import USUAL_NAMES, flatten, load_variables

_VARIABLE_KEYS = (
    "signal_variable",
    "sfreq_variable",
    "names_variable",
    "onsets_variable",
    "events",
)
_PART = r"\d+|train(?:ing)?|test(?:ing)?|val(?:id|idation)?|eval"
_PART_IN_NAME = re.compile(rf"(?:^|(?<=[._]))({_PART})(?:[._]|$)", re.I)


def _parts(name: str) -> tuple[str, ...]:
    """The run that a variable belongs to: ("2",) for `data.2.X`, ("test",) for `y_test`."""
    return tuple(_PART_IN_NAME.findall(name.lower()))


def _plain(name: str) -> str:
    """A variable's name without its structs and its run: `x` for both `data.2.X` and `X_test`."""
    return _PART_IN_NAME.sub("", name.lower()).strip("._").split(".")[-1]


@dataclass(frozen=True)
class _Variables:
    """The variables of one run."""

    path: Path
    arrays: Mapping[str, NDArray[Any]]
    options: ReadOptions
    signal: str

    def name(self, key: str) -> str | None:
        """The variable that `dataset.<key>` names, or else the best one with a usual name."""
        given: str | None = getattr(self.options, key)
        others = [name for name in self.arrays if name != self.signal]
        own = [name for name in others if _parts(name) in ((), _parts(self.signal))]
        if given is not None:
            same = [name for name in own if _plain(name) == given.lower() and given not in others]
            return same[0] if len(same) == 1 else find_name(given, others, key, self.path.name)
        usual = [name for name in own if _plain(name) in USUAL_NAMES[key]]
        for is_better in (
            lambda name: _parts(name) == _parts(self.signal),
            lambda name: name.split(".")[:-1] == self.signal.split(".")[:-1],
            lambda name: _plain(name) == "classlabel",
            lambda name: _plain(name) not in ("events", "stims", "trial", "trig"),
        ):
            usual = list(filter(is_better, usual)) or usual
        if len(usual) > 1:
            raise self.error(f"has {listing(usual)}. Choose one with dataset.{key}")
        return usual[0] if usual else None

    def values(self, key: str) -> NDArray[Any] | None:
        name = self.name(key)
        return None if name is None else self.arrays[name].ravel()

    def optional(self, key: str, size: int, kinds: str = "iuf") -> NDArray[Any] | None:
        """A variable that a file may lack, such as `times`, if it has the right size and type."""
        for name, array in self.row_variables().items():
            if name in USUAL_NAMES[key] and array.size == size and array.dtype.kind in kinds:
                return array.ravel()
        return None

    def labels(self) -> NDArray[Any] | None:
        """A label for each trial, sample or onset, or else a table of events."""
        if (name := self.name("events")) is None:
            return None
        labels = np.squeeze(self.arrays[name])
        if labels.ndim == 2 and np.isin(labels, (0, 1)).all():
            for axis in np.argsort(labels.shape):
                if (labels.sum(axis=axis) == 1).all():  # One column for each class.
                    return np.asarray(labels.argmax(axis=axis) + (self.path.suffix == ".mat"))
        return np.atleast_1d(labels)

    def row_variables(self) -> dict[str, NDArray[Any]]:
        own = sorted(self.arrays, key=lambda name: len(_parts(name)))
        return {_plain(n): self.arrays[n] for n in own if _parts(n) in ((), _parts(self.signal))}

    def error(self, problem: str) -> UserError:
        """An error that names the file and lists its variables."""
        shapes = (f"{name} {array.shape}" for name, array in self.arrays.items())
        return UserError(f"{self.path} {problem}. Its variables: {listing(shapes, limit=20)}.")


def read_arrays(path: Path, options: ReadOptions) -> list[FileData]:
    """The data of each subject, session and run in the file."""
    nested = load_variables(path)
    if (struct := fieldtrip_struct(nested, options.signal_variable, path)) is not None:
        return read_fieldtrip(struct, path, options)
    sets = [value for value in nested.values() if eeglab.is_struct(value)]
    if len(sets) == 1 and not any(getattr(options, key) for key in _VARIABLE_KEYS):
        return [eeglab.read_struct(sets[0], path, options)]
    variables = _Variables(path, dict(flatten(nested)), options, "")
    runs = [replace(variables, signal=name) for name in _signal_names(variables)]
    if len(runs) == 1:
        return _read_run(runs[0], [variables.arrays[runs[0].signal]])
    signals = [variables.arrays[run.signal] for run in runs]
    labels = runs[0].name("events")
    if labels and not _parts(labels) and variables.arrays[labels].size == len(runs):
        return _read_run(runs[0], signals)  # Each signal is one trial, not one run.

    parts, unlabelled = [], []
    for run, signal in zip(runs, signals, strict=True):
        if (run_labels := run.labels()) is None or not run_labels.size:
            unlabelled.append(run.signal)
            continue
        for part in _read_run(run, [signal]):
            name = "-".join(filter(None, [*_parts(run.signal), part.run_id.run]))
            parts.append(replace(part, run_id=part.run_id._replace(run=name)))
    if not parts:
        raise variables.error("has several signals. Choose one with dataset.signal_variable")
    if unlabelled:
        notify(f"Not read from {path.name}, as they have no labels: {listing(unlabelled)}.")
    return parts


def _signal_names(variables: _Variables) -> list[str]:
    """The signal that the user names, or else the usual one of each run."""
    arrays = variables.arrays
    names = [
        name
        for name, array in arrays.items()
        if array.ndim in (2, 3) and array.dtype.kind in "iuf" and array.size
    ]
    if variables.options.signal_variable is not None:
        names = [name for name in names if name == variables.name("signal_variable")]
    else:
        names = [name for name in names if _plain(name) in USUAL_NAMES["signal_variable"]]
    if not names:
        raise variables.error("needs dataset.signal_variable to name numbers on 2 or 3 axes")
    parts = {_parts(name) for name in names}
    if len(names) > 1 and (len(parts) < len(names) or () in parts):
        raise variables.error(f"has {listing(names)}. Choose one with dataset.signal_variable")
    if all(part.isdecimal() for name in names for part in _parts(name)):
        # MATLAB saves variables in alphabetical order, with data_10 before data_2.
        names.sort(key=lambda name: [int(part) for part in _parts(name)])
    return names


def _read_run(variables: _Variables, signals: list[NDArray[Any]]) -> list[FileData]:
    """`signals` holds one array, or one for each trial."""
    path, options = variables.path, variables.options
    names = variables.values("names_variable")
    names = None if names is None or (names.size == 1 and names.dtype.kind != "U") else names
    is_continuous = len(signals) == 1 and signals[0].ndim == 2
    names_a_channel = is_continuous and _names_a_channel(options.events, names)
    labels = None if names_a_channel else variables.labels()

    axes = options.axes or _infer_axes(variables, signals[0].shape, names, labels)
    order = ("trial", "channel", "time")[-signals[0].ndim :]
    if sorted(axes) != sorted(order):
        raise variables.error(f"needs dataset.axes to name {listing(order)}, each once")
    signals = [x.transpose([list(map(str, axes)).index(axis) for axis in order]) for x in signals]
    count = signals[0].shape[-2]
    if names is not None and len(names) != count:
        raise variables.error(f"has {count} channels and {len(names)} names")
    if names is None:
        notify(
            "The channels have no names, so all are read as EEG, and called ch1, ch2 and so on. "
            "List any that are not EEG in dataset.eog or dataset.exclude."
        )
    texts = [f"ch{i + 1}" for i in range(count)] if names is None else map(label_text, names)
    times = variables.optional("times", signals[0].shape[-1])
    rate, stamps = _rate_and_stamps(variables, times)
    template = FileData(
        signals[0], rate, list(texts), ["eeg"] * count, _microvolts(variables, count)
    )
    if is_continuous:
        return _continuous(variables, replace(template, stamps=stamps), signals[0], labels)
    trials = signals[0] if len(signals) == 1 else signals
    if options.n_labels:
        labels = np.full(len(trials), "trial")
    if labels is None or labels.shape != (len(trials),):
        raise variables.error(
            f"needs the labels of {len(trials)} trials: a variable that dataset.events names, or "
            "a file in dataset.events_file"
        )
    start = variables.optional("tmin", 1) if times is None else first_time(times, rate)
    tmin = trial_starts(start, options.cue_time)
    return ready_cut(template, trials, labels, tmin, variables.row_variables(), path)


def _rate_and_stamps(
    variables: _Variables, times: NDArray[Any] | None
) -> tuple[float, NDArray[np.float64] | None]:
    """The rate, and the time stamps in seconds. Times that contradict the rate are not used."""
    rates, given = variables.values("sfreq_variable"), variables.options.sfreq
    if rates is not None and len(set(rates.tolist())) != 1:
        raise variables.error("needs dataset.sfreq_variable to name one rate")
    stated = None if rates is None else float(rates[0])
    known, stamps, measured = stated or given, None, None
    if times is not None and np.isfinite(times).all() and times[-1] > times[0]:
        times = times.astype(np.float64)
        lowest = known / 2 if known else clock.LOWEST_RATE_HZ
        unit = seconds_in_unit(times, "", known, lowest)
        if unit and np.diff(times).min() * unit > -clock.JITTER_SECONDS:
            measured, _ = clock.rate_and_gaps(stamps := times * unit, known)
    if known and measured and abs(measured / known - 1) > 0.02:
        notify(
            f"The times in {variables.path.name} suggest {measured:.4g} Hz, not {known:g} Hz. "
            "They are not used."
        )
        stamps, measured = None, None
    return clock.settle_rate(stated, measured, given, variables.path.name), stamps


def _names_a_channel(name: str | None, names: NDArray[Any] | None) -> bool:
    if name is None or names is None:
        return re.fullmatch(r"ch\d+", name or "") is not None
    return name.lower() in [label_text(label).lower() for label in names]


def _microvolts(variables: _Variables, n_channels: int) -> NDArray[np.float64]:
    for size in (1, n_channels):
        if (units := variables.optional("unit", size, "U")) is not None:
            return np.resize([microvolts_in(unit) for unit in units], n_channels)
    # The Berlin layout of the BCI competitions has whole tenths of a microvolt.
    is_int16 = variables.arrays[variables.signal].dtype == np.int16
    is_berlin = variables.signal == "cnt" and "nfo.fs" in variables.arrays
    return np.full(n_channels, 0.1 if is_berlin and is_int16 else np.nan)


def _infer_axes(
    variables: _Variables,
    shape: tuple[int, ...],
    names: NDArray[Any] | None,
    labels: NDArray[Any] | None,
) -> Sequence[Axis]:
    """Match axis lengths to the labels and names. Without names, channels are the shortest axis."""
    axes: list[Axis] = ["time"] * len(shape)
    free = dict(enumerate(shape))
    wanted: list[Axis] = ["trial", "channel"] if len(shape) == 3 else ["channel"]
    for axis in wanted:
        if axis == "trial":
            length = variables.options.n_labels or (None if labels is None else len(labels))
        else:
            length = min(free.values()) if names is None else len(names)
        fitting = [place for place, size in free.items() if size == length]
        if length is None:
            fitting = [0]  # Any axis will do: the caller reports the missing labels.
        if len(fitting) != 1:
            raise variables.error(
                f"does not show which axis of {shape} is the {axis}. Set dataset.axes, as in "
                f"[{','.join([*wanted, 'time'])}], and check that the names and labels fit"
            )
        axes[fitting[0]] = axis
        del free[fitting[0]]
    if names is None:
        notify(
            f"The axes are read as {listing(axes)}; if that is wrong, set dataset.axes.",
            level="note",
        )
    return axes


def _continuous(
    variables: _Variables, template: FileData, signal: NDArray[Any], labels: NDArray[Any] | None
) -> list[FileData]:
    n_times, source = signal.shape[1], variables.options.events
    is_by_sample = labels is not None and labels.shape == (n_times,)
    stretches = stretches_by_run(variables.row_variables(), n_times, variables.path)
    if template.stamps is not None and len(stretches) == 1:
        _, places, stamps = clock.read_clock(
            template.stamps, template.sfreq, None, variables.path.name
        )
        template = replace(template, stamps=stamps, places=places)
    else:
        template = replace(template, stamps=None)
    parts = []
    for run_id, span in stretches:
        stretch = np.array(signal[:, span], np.float64, order="C")
        if template.places is not None:
            stretch = clock.spread_out(stretch, template.places)
        part = replace(template, signal=stretch, run_id=run_id)
        if labels is not None and labels.size:
            if is_by_sample:
                events = events_from_column(
                    labels[span], template.sfreq, zero_is_a_state=True, places=template.places
                )
            else:
                start, stop = span.start / template.sfreq, span.stop / template.sfreq
                events = [
                    event._replace(onset=event.onset - start)
                    for event in _listed_events(variables, labels, n_times, template)
                    if event.label and (len(stretches) == 1 or start <= event.onset < stop)
                ]
            part = replace(part, event_sources={source or str(variables.name("events")): events})
        parts.append(part)
    return parts


def _listed_events(
    variables: _Variables, labels: NDArray[Any], n_times: int, template: FileData
) -> list[Event]:
    onsets, sfreq, stamps = variables.values("onsets_variable"), template.sfreq, template.stamps
    if labels.ndim == 2 and labels.shape[1] == 3 and labels.dtype.kind in "iuf":
        # OpenViBE's columns are time, code and duration. MNE's are sample, 0 and code.
        are_samples = _plain(str(variables.name("events"))) != "stims"
        onsets, labels = labels[:, 0].astype(np.float64), labels[:, 2 if are_samples else 1]
        is_matlab = variables.path.suffix.lower() == ".mat"
        if are_samples and (is_matlab or not _are_sample_numbers(onsets, n_times / sfreq)):
            raise variables.error(
                "has a table of events that is not MNE's. Save the labels and the onsets as two "
                "lists, and name them with dataset.events and dataset.onsets_variable"
            )
    elif onsets is None or onsets.shape != labels.shape:
        raise variables.error(
            f"has {labels.size} labels. Name as many onsets with dataset.onsets_variable"
        )
    else:
        onsets = onsets.astype(np.float64)
        are_samples = _are_sample_numbers(onsets, n_times / sfreq)
        if stamps is not None and stamps[0] <= onsets.min() and onsets.max() <= stamps[-1]:
            are_samples = False
        first = int(are_samples and variables.path.suffix.lower() == ".mat")
        onsets = onsets - first
        notify(
            f"Time zero is at the {'sample numbers' if are_samples else 'seconds'} in "
            f"{variables.name('onsets_variable')}, counted from {first}; "
            "dataset.onsets_variable names other onsets.",
            level="note",
        )
    if are_samples:
        onsets = clock.onsets_by_sample(onsets, template.places, sfreq)
    elif stamps is not None:
        onsets = clock.onsets_on_either_clock(onsets, stamps, sfreq, variables.path.name)
    return [
        Event(float(onset), 0.0, label_text(label))
        for onset, label in zip(onsets, labels, strict=True)
    ]


def _are_sample_numbers(onsets: NDArray[np.float64], duration: float) -> bool:
    """Sample numbers are whole, and some are larger than the recording's length in seconds."""
    return bool((onsets == onsets.round()).all() and onsets.max() > duration)
