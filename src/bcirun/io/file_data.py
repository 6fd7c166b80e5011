"""What a reader finds in a file, and how that becomes a recording."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from math import ceil
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify, suggest
from bcirun.core.montage import has_position, standard_name
from bcirun.core.recording import BRAIN_TYPES, Event, Name, Recording
from bcirun.io import units
from bcirun.io.channels import (
    OTHER,
    TRIGGER,
    channel_names,
    channel_types,
    feature_type,
    is_counter_or_code,
    is_mostly_standard,
    is_voltage,
)
from bcirun.io.markers import BOUNDARY, without_repeats


class RunId(NamedTuple):
    """Which recording of a study this is. A field is empty where it is not known."""

    subject: str = ""
    session: str = ""
    run: str = ""


@dataclass(frozen=True)
class StoredSignal:
    """A signal that is still in its file. As with an array, `signal[[0, 2]]` gives new rows."""

    shape: tuple[int, int]
    read: Callable[[list[int]], NDArray[np.float64]]

    def __getitem__(self, places: list[int]) -> NDArray[np.float64]:
        return self.read(places)


@dataclass(frozen=True, eq=False)
class FileData:
    """A signal of shape (n_channels, n_times), in the file's own units and under its own labels."""

    signal: NDArray[np.float64] | StoredSignal
    sfreq: float
    labels: Sequence[str]
    types: Sequence[str]
    """`eeg` unless the file says otherwise."""
    microvolts: NDArray[np.float64]
    """Microvolts per stored unit, for each channel. NaN where the file does not say."""
    events: Sequence[Event] = ()
    bad_labels: Sequence[str] = ()
    timed: bool = True
    """False for ready-cut trials, which are stored end to end."""
    stamps: NDArray[np.float64] | None = None
    """The time of each sample in seconds, if the file has a clock of its own."""
    places: NDArray[np.intp] | None = None
    """The index in `signal` of each stored sample, if NaN was inserted for gaps."""
    event_sources: Mapping[str, list[Event]] = field(default_factory=dict)
    """The columns, streams or variables with events, until one of them is chosen."""
    trial_groups: Sequence[str] = ()
    """The group of each ready-cut trial. Empty if the file has no groups."""
    run_id: RunId = field(default_factory=RunId)
    """What the file's own variables or columns say."""


class ChannelChoice(Protocol):
    """What the user has said about the channels, as in the keys of a data set."""

    channels: Sequence[Name] | None
    exclude: Sequence[Name]
    eog: Sequence[Name]


def to_recording(
    file_data: FileData,
    choice: ChannelChoice,
    source: str,
    unit: units.Unit | None = None,
    traces: Sequence[Name] = (),
) -> Recording:
    """The chosen brain, eye and trace channels, under standard names and in microvolts."""
    if not file_data.signal.shape[1]:
        raise UserError(f"{source} holds no samples. Leave it out, or replace it with a good copy.")
    labels, sfreq = file_data.labels, file_data.sfreq
    types = _types(file_data, choice, traces, source)
    usable = [place for place, kind in enumerate(types) if kind not in (OTHER, TRIGGER)]
    given_names = channel_names([labels[i] for i in usable], [types[i] for i in usable])
    name_at = dict(zip(usable, given_names, strict=True))
    excluded = _places(choice.exclude, labels)
    wanted = [place for place in _wanted(usable, types, choice, labels) if place not in excluded]
    _require_brain([types[place] for place in wanted], labels, source)

    signal = file_data.signal[wanted]
    is_kept = _check_values(
        signal, [name_at[place] for place in wanted], [types[place] for place in wanted],
        choice.channels is not None, source,
    )  # fmt: skip
    kept = [place for place, keep in zip(wanted, is_kept, strict=True) if keep]
    names, types = [name_at[place] for place in kept], [types[place] for place in kept]
    _require_brain(types, labels, source)
    _require_distinct(names, source)
    for new, old in enumerate(np.flatnonzero(is_kept)):  # In place: the signal may be large.
        signal[new] = signal[old]
    signal = signal[: len(kept)]

    spreads, stated = units.spreads(signal, sfreq), file_data.microvolts[kept]
    signal *= units.to_microvolts(spreads, stated, names, types, unit, source)[:, None]
    if choice.channels is None:
        _warn_of_unknown_names([n for n, kind in zip(names, types, strict=True) if kind == "eeg"])
    events = without_repeats(file_data.events) if file_data.timed else file_data.events
    _cut_at_boundaries(signal, events, sfreq)
    unread = [name for i in excluded for name in (labels[i].strip(), standard_name(labels[i]))]
    return Recording(
        signal, sfreq, tuple(names), tuple(types), tuple(events), source=source,
        timed=file_data.timed, trial_groups=tuple(file_data.trial_groups),
        excluded=tuple(filter(None, unread)),
    )  # fmt: skip


def to_precomputed(
    file_data: FileData, choice: ChannelChoice, source: str, traces: Sequence[Name], span: float
) -> Recording:
    """The columns as features, just as they are. A row comes from the last `span` seconds."""
    labels, sfreq = [label.strip() for label in file_data.labels], file_data.sfreq
    types = _types(file_data, choice, traces, source, precomputed=True)
    unread = _places(choice.exclude, labels)
    wanted = [i for i, kind in enumerate(types) if kind not in (OTHER, TRIGGER) and i not in unread]
    signal = np.asarray(file_data.signal[wanted], np.float64)
    signal[np.isinf(signal)] = np.nan
    is_kept = np.isfinite(signal).any(axis=1) | (np.array(types)[wanted] == "trace")
    if empty := [labels[i] for i in np.array(wanted, int)[~is_kept]]:
        notify(f"Left out of {source}, as empty: {listing(empty)}.")
    kept = np.array(wanted, int)[is_kept].tolist()
    names, types = [labels[i] for i in kept], [types[i] for i in kept]
    if "feature" not in types:
        raise UserError(
            f"{source} has no column of features among {listing(labels)}. "
            "Name them with dataset.channels."
        )
    _require_distinct(names, source)
    return Recording(
        signal[is_kept], sfreq, tuple(names), tuple(types), tuple(file_data.events), source=source,
        reach=(max(span - 1 / sfreq, 0), 0), timed=file_data.timed,
        trial_groups=tuple(file_data.trial_groups), excluded=tuple(labels[i] for i in unread),
    )  # fmt: skip


def _require_distinct(names: Sequence[str], source: str) -> None:
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise UserError(f"{source} has several channels named {listing(twice)}. Rename them.")


def _types(
    file_data: FileData,
    choice: ChannelChoice,
    traces: Sequence[Name],
    source: str,
    precomputed: bool = False,
) -> list[str]:
    """What the file and the labels say of each channel, overruled by what the user says."""
    labels, decoded = file_data.labels, "feature" if precomputed else "eeg"
    if precomputed:
        types = list(map(feature_type, labels, file_data.types))
    else:
        types = channel_types(labels, file_data.types)
    marked_bad = [
        place
        for place, label in enumerate(labels)
        if is_voltage(types[place]) and label in file_data.bad_labels
    ]
    for place in marked_bad:
        types[place] = OTHER
    for name in traces:
        if not _places([name], labels):
            raise UserError(
                f"dataset.traces names {name}, which {source} lacks. {suggest(str(name), labels)}"
            )
    for place in _places(choice.channels or (), labels):
        types[place] = decoded if types[place] == OTHER else types[place]
    for place in _places(choice.eog, labels):
        types[place] = "eog"
    for place in _places(traces, labels):
        types[place] = "trace"

    excluded = _places(choice.exclude, labels)
    left_out = [i for i, kind in enumerate(types) if kind == OTHER and i not in excluded]
    if bad := [labels[place] for place in left_out if place in marked_bad]:
        notify(f"Left out of {source}, as marked bad: {listing(bad)}.")
    if others := [labels[place] for place in left_out if place not in marked_bad]:
        notify(
            f"Left out, as not EEG or ECoG: {listing(dict.fromkeys(others), limit=8)}. "
            "dataset.channels brings a channel back.",
            level="note",
        )
    return types


def _wanted(
    usable: list[int], types: Sequence[str], choice: ChannelChoice, labels: Sequence[str]
) -> list[int]:
    """The channels to read. If a chosen one is absent, all are, so that a message can list them."""
    chosen = [_places([name], labels) for name in choice.channels or ()]
    if not chosen or not all(len(places) == 1 and places[0] in usable for places in chosen):
        return usable
    aside = [place for place in usable if types[place] not in BRAIN_TYPES]
    wanted = list(dict.fromkeys([*(places[0] for places in chosen), *aside]))
    return wanted if any(types[place] in BRAIN_TYPES for place in wanted) else usable


def _require_brain(types: Sequence[str], labels: Sequence[str], source: str) -> None:
    if not any(kind in BRAIN_TYPES for kind in types):
        raise UserError(
            f"{source} has no usable EEG or ECoG channel among {listing(labels)}. "
            "Name the channels to decode with dataset.channels."
        )


def _check_values(
    signal: NDArray[np.float64],
    names: Sequence[str],
    types: Sequence[str],
    is_chosen: bool,
    source: str,
) -> list[bool]:
    """Which channels to keep, by what they hold. Infinite values become missing ones."""
    n_present = []
    for row in signal:
        row[np.isinf(row)] = np.nan
        n_present.append(np.count_nonzero(~np.isnan(row)))
    empty, codes = [], []
    for name, kind, row, count in zip(names, types, signal, n_present, strict=True):
        is_unknown = kind in BRAIN_TYPES and not standard_name(name)
        if is_chosen or not is_voltage(kind):
            continue
        if count == 0 or (is_unknown and 2 * count < max(n_present)):
            empty.append(name)
        elif is_unknown and is_counter_or_code(row):
            codes.append(name)
    if empty:
        notify(f"Left out of {source}, as mostly empty: {listing(empty)}.")
    if codes:
        notify(
            f"Left out, as counters or codes: {listing(codes)}. If one holds the events, name it "
            "in dataset.events; dataset.channels brings a channel back."
        )
    return [name not in empty + codes for name in names]


def _cut_at_boundaries(signal: NDArray[np.float64], events: Sequence[Event], sfreq: float) -> None:
    """A missing sample at each boundary keeps the filters from spreading the jump there."""
    for event in events:
        if event.label == BOUNDARY and 0.1 < event.onset <= (signal.shape[1] - 1) / sfreq:
            signal[:, ceil(event.onset * sfreq - 1e-3)] = np.nan


def _places(names: Sequence[Name], labels: Sequence[str]) -> list[int]:
    """Where the named channels are, by their labels or their 10-05 names, in any letter case."""
    wanted = {str(name).strip().lower() for name in names}
    exact = [label.strip().lower() for label in labels]
    loose = wanted - set(exact)
    standard = (
        channel_names(labels, channel_types(labels, ["eeg"] * len(labels))) if loose else exact
    )
    loose |= {(standard_name(name) or name).lower() for name in loose}
    return [
        place
        for place in range(len(labels))
        if exact[place] in wanted or standard[place].lower() in loose
    ]


def _warn_of_unknown_names(eeg_names: Sequence[str]) -> None:
    """A label that is unlike the electrodes' may be a sensor that reveals the class."""
    if is_mostly_standard(eeg_names):
        odd, lack = [name for name in eeg_names if not has_position(name)], "a 10-05 name"
    else:
        lack = "a number like the others"
        odd = [name for name in eeg_names if not (has_position(name) or re.search(r"\d", name))]
    if odd and 2 * len(odd) <= len(eeg_names):
        notify(
            f"Read as EEG, though without {lack}: {listing(odd)}. "
            "If that is wrong, use dataset.exclude or dataset.eog."
        )
