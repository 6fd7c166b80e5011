"""What a reader finds in a file, and how that becomes a recording."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify, suggest
from bcirun.core.montage import has_position, standard_name
from bcirun.core.recording import BRAIN_TYPES, Event, Name, Recording
from bcirun.io import units
from bcirun.io.channels import (
    OTHER,
    channel_names,
    channel_types,
    is_mostly_standard,
    is_voltage,
)


@dataclass(frozen=True, eq=False)
class FileData:
    """A signal of shape (n_channels, n_times), in the file's own units and under its own labels."""

    signal: NDArray[np.float64]
    sfreq: float
    labels: Sequence[str]
    types: Sequence[str]
    """`eeg` unless the file says otherwise."""
    microvolts: NDArray[np.float64]
    """In one stored unit of each channel; NaN where the file does not say."""
    events: Sequence[Event] = ()
    bad_labels: Sequence[str] = ()
    timed: bool = True
    stamps: NDArray[np.float64] | None = None
    """The time of each sample in seconds, if the file has a clock of its own."""
    trial_groups: Sequence[str] = ()
    """One for each event, or none."""
    place: Mapping[str, str] = field(default_factory=dict)
    """The subject, session and run, as far as the file itself names them."""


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
    """The brain, eye and trace channels, under standard names and in microvolts."""
    types = _types(file_data, choice, traces, source)
    kept = [place for place, kind in enumerate(types) if kind != OTHER]
    types = [types[place] for place in kept]
    names = channel_names([file_data.labels[place] for place in kept], types)
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise UserError(f"{source} has several channels named {listing(twice)}. Rename them.")
    signal = file_data.signal[kept]
    signal[np.isinf(signal)] = np.nan
    spreads = units.spreads(signal, file_data.sfreq)
    signal *= _scales(spreads, file_data.microvolts[kept], types, unit, source)[:, None]
    if choice.channels is None:
        _point_out_unknown_names([n for n, kind in zip(names, types, strict=True) if kind == "eeg"])
    events = tuple(sorted(file_data.events, key=lambda event: event.onset))
    return Recording(
        signal, file_data.sfreq, tuple(names), tuple(types), events, source=source,
        timed=file_data.timed, trial_groups=tuple(file_data.trial_groups),
    )  # fmt: skip


def _types(
    file_data: FileData, choice: ChannelChoice, traces: Sequence[Name], source: str
) -> list[str]:
    """What the file and the labels say of each channel, overruled by what the user says."""
    labels = file_data.labels
    types = channel_types(labels, file_data.types)
    unusable = [
        place
        for place, label in enumerate(labels)
        if is_voltage(types[place])
        and (label in file_data.bad_labels or np.isnan(file_data.signal[place]).all())
    ]
    for place in unusable:
        types[place] = OTHER
    for name in traces:
        if not _places([name], labels):
            raise UserError(
                f"dataset.traces names {name}, which {source} lacks. {suggest(str(name), labels)}"
            )
    for place in _places(choice.channels or (), labels):
        types[place] = "eeg" if types[place] == OTHER else types[place]
    for place in _places(choice.eog, labels):
        types[place] = "eog"
    # Excluded channels are dropped later. As traces they have no say in the unit until then.
    for place in _places([*traces, *choice.exclude], labels):
        types[place] = "trace"

    left_out = [place for place, kind in enumerate(types) if kind == OTHER]
    if not any(kind in BRAIN_TYPES for kind in types):
        raise UserError(
            f"{source} has no usable EEG or ECoG channel among {listing(labels)}. "
            "Name the channels to decode with dataset.channels."
        )
    if bad := [labels[place] for place in left_out if place in unusable]:
        notify(f"Left out of {source}, as marked bad or empty: {listing(bad)}.")
    if others := [labels[place] for place in left_out if place not in unusable]:
        notify(f"Left out, as not EEG or ECoG: {listing(dict.fromkeys(others), limit=8)}.")
    return types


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


def _scales(
    spreads: NDArray[np.float64],
    stated: NDArray[np.float64],
    types: Sequence[str],
    unit: units.Unit | None,
    source: str,
) -> NDArray[np.float64]:
    """The factor that takes each channel to microvolts. A trace keeps its unit."""
    brain, voltage = np.isin(types, BRAIN_TYPES), np.array([is_voltage(kind) for kind in types])
    scales = np.where(voltage, stated, 1.0)
    unstated = np.isnan(scales)
    if unit is not None and not np.allclose(stated[brain], units.microvolts_in(unit)):
        scales[voltage] = units.microvolts_in(unit)
    elif unstated[brain].all():
        scales[unstated] = units.infer_microvolts(units.typical(spreads[brain]), source)
    else:
        scales[unstated] = np.median(scales[brain & ~unstated])
        # A program that mixes up volts and microvolts does so for all that it calls a voltage.
        mixed_up = voltage | ~np.isnan(stated)
        scales[mixed_up] *= units.correction(units.typical((spreads * scales)[brain]))
    spread_uv = units.typical((spreads * scales)[brain])
    if spread_uv and not units.is_usual(spread_uv):
        notify(
            f"{source} varies by about {spread_uv:.3g} microvolts, which is odd for a brain "
            "signal. Check the unit; dataset.unit sets it."
        )
    return scales


def _point_out_unknown_names(eeg_names: Sequence[str]) -> None:
    """Among named electrodes, an unknown label may be a sensor that gives the class away."""
    unknown_names = [name for name in eeg_names if not has_position(name)]
    if unknown_names and is_mostly_standard(eeg_names):
        notify(
            f"Taken for EEG without a 10-05 name: {listing(unknown_names)}. "
            "If that is wrong, use dataset.exclude or dataset.eog."
        )
