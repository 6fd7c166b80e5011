"""EDF, EDF+ and BDF files, read a few records at a time.

MNE's reader ignores the pauses of EDF+D, and filters a marker channel that has another rate.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import listing, notify
from bcirun.core.montage import standard_name
from bcirun.core.recording import empty_signal
from bcirun.io import clock
from bcirun.io.channels import OTHER, channel_types, is_voltage
from bcirun.io.file_data import FileData, StoredSignal
from bcirun.io.markers import annotated_events
from bcirun.io.options import ReadOptions
from bcirun.io.read_errors import damaged, reading
from bcirun.io.triggers import is_trigger_label
from bcirun.io.units import microvolts_in

_BYTES_PER_READ = 1 << 22
_FIELD_WIDTHS = {
    "label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8,
    "digital_min": 8, "digital_max": 8, "filters": 80, "per_record": 8,
}  # fmt: skip
_ANNOTATION_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14(.*)", re.S)


@dataclass(frozen=True)
class _Channel:
    label: str
    unit: str
    gain: float
    offset: float
    per_record: int
    span: slice
    """Its bytes within a record."""


@dataclass(frozen=True)
class _Header:
    path: Path
    channels: list[_Channel]
    n_records: int
    record_seconds: float
    sample_bytes: int
    may_pause: bool

    def records(self) -> Iterator[tuple[slice, NDArray[np.uint8]]]:
        """Some records at a time: which they are, and their bytes, one record a row."""
        size = self.channels[-1].span.stop
        count = max(_BYTES_PER_READ // size, 1)
        with self.path.open("rb") as file:
            file.seek(256 * (len(self.channels) + 1))
            for first in range(0, self.n_records, count):
                stop = min(first + count, self.n_records)
                block = np.fromfile(file, np.uint8, (stop - first) * size)
                yield slice(first, stop), block.reshape(stop - first, size)

    def values(self, block: NDArray[np.uint8], channel: _Channel) -> NDArray[np.float64]:
        own = np.ascontiguousarray(block[:, channel.span])
        if self.sample_bytes == 2:
            return own.view("<i2") * channel.gain + channel.offset
        padded = np.zeros((len(own), channel.per_record, 4), np.uint8)
        padded[:, :, 1:] = own.reshape(len(own), -1, 3)
        return (padded.view("<i4")[:, :, 0] >> 8) * channel.gain + channel.offset


def read_edf(path: Path, options: ReadOptions) -> FileData:
    header = _read_header(path)
    channels = [channel for channel in header.channels if not _holds_annotations(channel)]
    if not channels:
        raise damaged(path, "it holds annotations, and no signal")
    types, per_record = _types_and_rate(channels, path)
    sfreq = clock.settle_rate(per_record / header.record_seconds, None, None, path.name)

    starts, annotations = _read_annotations(header)
    lost = np.diff(starts) - header.record_seconds
    lost[lost < 0.5 / sfreq] = 0
    if lost.any():
        notify(
            f"{path.name} has {np.count_nonzero(lost)} pause(s), of {lost.sum():.3g} s in all. "
            "They are read as missing signal, and trials across them are dropped."
        )
    room = clock.room_for_gaps(lost, sfreq, header.n_records * per_record)
    firsts = np.concatenate([[0], np.cumsum(per_record + room)])
    n_times = int(firsts[-1]) + per_record
    stamps = places = None
    if lost.any():
        places = np.arange(n_times)[_columns(firsts, per_record)]
        knots = np.column_stack([firsts, firsts + per_record - 1]).ravel()
        times = np.column_stack([starts, starts + (per_record - 1) / sfreq]).ravel()
        stamps = np.interp(np.arange(n_times), knots, times)
        onsets = clock.onsets_by_stamp(np.array([a[0] for a in annotations]), stamps, sfreq)
        annotations = [(onset, *rest[1:]) for onset, rest in zip(onsets, annotations, strict=True)]

    read = partial(_read_signal, header, channels, types, firsts, per_record)
    return FileData(
        StoredSignal((len(channels), n_times), read), sfreq, _distinct_labels(channels), types,
        np.array([microvolts_in(channel.unit) for channel in channels]),
        annotated_events(annotations, sfreq), stamps=stamps, places=places,
    )  # fmt: skip


def _read_header(path: Path) -> _Header:
    with path.open("rb") as file:
        fixed = file.read(256)
        if not fixed[252:].strip(b" \0").isdigit() or not (count := int(_number(fixed[252:]))):
            raise damaged(path, "it has no EDF header")
        fields = {
            name: [file.read(width) for _ in range(count)] for name, width in _FIELD_WIDTHS.items()
        }
    sample_bytes, start, channels = 3 if fixed.startswith(b"\xff") else 2, 0, []
    for label, _, unit, *limits, _, size in zip(*fields.values(), strict=True):
        low, high, digital_low, digital_high = map(_number, limits)
        gain = ((high - low) or 1) / ((digital_high - digital_low) or 1)
        offset, per_record = low - digital_low * gain, int(_number(size))
        if per_record < 1 or not np.isfinite([gain, offset]).all():
            raise damaged(path, f"the header of channel {_text(label)} is not valid")
        if sample_bytes == 3 and _text(label).lower() in ("status", "trigger"):
            gain, offset = 1.0, 0.0  # BioSemi's codes are bits, whatever the header says.
        span = slice(start, start := start + per_record * sample_bytes)
        channels.append(_Channel(_text(label), _text(unit), gain, offset, per_record, span))

    # A recorder that was not stopped in order leaves the count of records too low, or at -1.
    promised = 256 * (count + 1) + max(int(_number(fixed[236:244])), 1) * start
    if (n_bytes := path.stat().st_size) < promised:
        raise damaged(
            path, f"it has {n_bytes:,} of the {promised:,} bytes that its header promises"
        )
    n_records = (n_bytes - 256 * (count + 1)) // start
    seconds = _number(fixed[244:252]) or 1.0
    return _Header(path, channels, n_records, seconds, sample_bytes, fixed[195:197] == b"+D")


def _text(field: bytes) -> str:
    """The format allows only ASCII. Programs write UTF-8 and Latin-1."""
    try:
        return field.decode().strip(" \0")
    except UnicodeDecodeError:
        return field.replace(b"\x83\xca", b"\xb5").decode("latin-1").strip(" \0")


def _number(field: bytes) -> float:
    return float(_text(field).partition("\0")[0].replace(",", "."))


def _holds_annotations(channel: _Channel) -> bool:
    return channel.label in ("EDF Annotations", "BDF Annotations")


def _distinct_labels(channels: list[_Channel]) -> list[str]:
    """Channels of one label are numbered from 0, as MNE numbers them."""
    counts, seen, labels = Counter(channel.label for channel in channels), Counter[str](), []
    for label in (channel.label for channel in channels):
        labels.append(label if counts[label] == 1 else f"{label}-{seen[label]}")
        seen[label] += 1
    return labels


def _types_and_rate(channels: list[_Channel], path: Path) -> tuple[list[str], int]:
    """The types, and the EEG's samples in a record. An unknown channel at another rate is none."""
    labels = [channel.label for channel in channels]
    types = channel_types(labels, [OTHER if is_trigger_label(name) else "eeg" for name in labels])
    signals = [channel for channel, kind in zip(channels, types, strict=True) if is_voltage(kind)]
    electrodes = [channel.per_record for channel in signals if standard_name(channel.label)]
    sizes = Counter(channel.per_record for channel in signals or channels)
    per_record = max(electrodes or [max(sizes, key=lambda size: (sizes[size], size))])
    resampled = []
    for place, channel in enumerate(channels):
        if channel.per_record != per_record and is_voltage(types[place]):
            if types[place] == "eog" or standard_name(channel.label):
                resampled.append(channel.label)
            else:
                types[place] = OTHER
    if resampled:
        notify(f"Resampled to the rate of the other channels of {path.name}: {listing(resampled)}.")
    return types, per_record


def _read_annotations(
    header: _Header,
) -> tuple[NDArray[np.float64], list[tuple[float, float, str]]]:
    """When each record starts, and the annotations, in seconds from the first record."""
    spans = [channel.span for channel in header.channels if _holds_annotations(channel)]
    starts, found = [], []
    for _, block in header.records() if spans else ():
        for record in block:
            lists = b"\0".join(record[span].tobytes() for span in spans).split(b"\0")
            matches = list(filter(None, map(_ANNOTATION_LIST.match, filter(None, lists))))
            # A record's first annotation has no text, and gives the record's time.
            starts += [float(match[1]) for match in matches[:1] if match[3].startswith(b"\x14")]
            found += [
                # After @@ MNE names the channel that an annotation is about.
                (float(match[1]), float(match[2] or 0), _text(text).partition("@@")[0])
                for match in matches
                for text in match[3].split(b"\x14")
                if text
            ]
    first = starts[0] if starts else 0.0
    annotations = [(onset - first, duration, text) for onset, duration, text in found]
    steps = np.diff(starts) / header.record_seconds
    if len(starts) == header.n_records and (steps > 0.5).all():
        # Some programs call a file continuous whatever it holds. Others round these times.
        if header.may_pause or (steps > 1.5).any():
            return np.array(starts) - first, annotations
    elif header.may_pause:
        raise damaged(header.path, "it may have pauses (EDF+D), and its records' times are wrong")
    return np.arange(header.n_records, dtype=np.float64) * header.record_seconds, annotations


def _read_signal(
    header: _Header,
    channels: list[_Channel],
    types: list[str],
    firsts: NDArray[np.intp],
    per_record: int,
    places: list[int],
) -> NDArray[np.float64]:
    """The channels at `places`. Each record starts at its sample number in `firsts`."""
    signal = empty_signal(len(places), int(firsts[-1]) + per_record)
    signal.fill(np.nan)
    other_rates: dict[int, list[NDArray[np.float64]]] = {}
    with reading(header.path):
        for which, block in header.records():
            columns = _columns(firsts[which], per_record)
            for row, place in enumerate(places):
                values = header.values(block, channels[place]).ravel()
                if channels[place].per_record == per_record:
                    signal[row, columns] = values
                else:
                    other_rates.setdefault(row, []).append(values)
    for row, parts in other_rates.items():
        own, kind = channels[places[row]].per_record, types[places[row]]
        change_rate = _resampled if is_voltage(kind) else _held
        signal[row, _columns(firsts, per_record)] = change_rate(np.hstack(parts), per_record, own)
    return signal


def _columns(firsts: NDArray[np.intp], per_record: int) -> slice | NDArray[np.intp]:
    if firsts[-1] - firsts[0] == (len(firsts) - 1) * per_record:
        return slice(firsts[0], firsts[-1] + per_record)
    return (firsts[:, None] + np.arange(per_record)).ravel()


def _resampled(values: NDArray[np.float64], up: int, down: int) -> NDArray[np.float64]:
    from scipy.signal import resample_poly

    return np.asarray(resample_poly(values, up, down, padtype="median"))


def _held(values: NDArray[np.float64], up: int, down: int) -> NDArray[np.float64]:
    """Each value until the next one. Of a faster channel, a pulse between two samples is kept."""
    held = values[np.arange(len(values) * up // down) * down // up]
    if up < down:
        pulses = np.flatnonzero(values != np.median(values))
        held[pulses * up // down] = values[pulses]
    return held
