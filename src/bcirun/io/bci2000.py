"""BCI2000's data files: a header of text, then each sample with the bits of its states.

MNE's reader leaves out the channels' gains, and most of the states.
"""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import notify
from bcirun.core.recording import empty_signal
from bcirun.io.channels import OTHER
from bcirun.io.clock import settle_rate
from bcirun.io.file_data import FileData, StoredSignal
from bcirun.io.markers import events_from_column
from bcirun.io.options import ReadOptions
from bcirun.io.read_errors import damaged, reading
from bcirun.io.units import microvolts_in

_SAMPLE_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_CUE_STATES = ("TargetCode", "StimulusCode")
_BYTES_PER_READ = 1 << 22
_NUMBER_AND_UNIT = re.compile(r"([-+]?[\d.]+(?:[eE][-+]?\d+)?)(.*)")


def read_bci2000(path: Path, options: ReadOptions) -> FileData:
    """The states follow the channels, so that any of them can be the events or a trace."""
    with path.open("rb") as file:
        sizes = dict(re.findall(r"(\w+)=\s*(\S+)", file.readline(500).decode("latin-1")))
        start, n_channels = int(sizes["HeaderLen"]), int(sizes["SourceCh"])
        n_state_bytes = int(sizes.get("StatevectorLen") or sizes["StateVectorLength"])
        if not 0 < min(start, n_channels) <= max(start, n_channels) < path.stat().st_size:
            raise damaged(path, "its first line gives sizes that the file does not have")
        file.seek(0)
        states, parameters = _parse_header(file.read(start).decode("latin-1"))
    sample_type = _SAMPLE_TYPES[sizes.get("DataFormat", "int16")]
    frame = np.dtype([("signal", sample_type, (n_channels,)), ("states", "u1", (n_state_bytes,))])
    n_times = (path.stat().st_size - start) // frame.itemsize

    rate, rate_unit = _quantity(parameters["SamplingRate"][0])
    sfreq = settle_rate(rate * (1000 if rate_unit == "kHz" else 1), None, None, path.name)
    offsets = [_quantity(text)[0] for text in _items(parameters["SourceChOffset"])][:n_channels]
    gains = [_quantity(text) for text in _items(parameters["SourceChGain"])][:n_channels]
    if not len(offsets) == len(gains) == n_channels:
        raise damaged(path, "it lacks the gain or the offset of some channels")
    names = _items(parameters.get("ChannelNames", ["0"]))[:n_channels]
    names += [f"ch{number}" for number in range(len(names) + 1, n_channels + 1)]
    labels = [*names, *states]

    def read(places: list[int]) -> NDArray[np.float64]:
        signal, count = empty_signal(len(places), n_times), _BYTES_PER_READ // frame.itemsize + 1
        with reading(path):
            for first in range(0, n_times, count):
                stop = min(first + count, n_times)
                frames = np.fromfile(
                    path, frame, stop - first, offset=start + first * frame.itemsize
                )
                for row, place in zip(signal, places, strict=True):
                    if place < n_channels:
                        values = frames["signal"][:, place].astype(np.float64)
                        row[first:stop] = (values - offsets[place]) * gains[place][0]
                    else:
                        row[first:stop] = _state(frames["states"], *states[labels[place]])
        return signal

    cues = [name for name in _CUE_STATES if name in states and n_times and not options.events]
    rows = read([labels.index(name) for name in cues])
    sources = {name: events_from_column(row, sfreq) for name, row in zip(cues, rows, strict=True)}
    if len(filled := [name for name in sources if sources[name]]) == 1:
        notify(f"The events are the state {filled[0]}; dataset.events names another.", level="note")
    # A gain without a unit leads to microvolts.
    microvolts = [microvolts_in(unit.replace("mu", "u") or "uV") for _, unit in gains]
    return FileData(
        StoredSignal((len(labels), n_times), read), sfreq, labels,
        ["eeg"] * n_channels + [OTHER] * len(states), np.array(microvolts + [np.nan] * len(states)),
        event_sources=sources,
    )  # fmt: skip


def _parse_header(text: str) -> tuple[dict[str, tuple[int, int]], dict[str, list[str]]]:
    """Each state's first bit and number of bits, and the words of each parameter."""
    states, parameters, section = {}, {}, ""
    for line in text.split("\n")[1:]:
        words = line.partition(" //")[0].split()
        if line.startswith("["):
            section = line
        elif "State" in section and len(words) == 5:
            name, n_bits, _, byte, bit = words
            states[name] = 8 * int(byte) + int(bit), int(n_bits)
        elif "Parameter" in section and len(words) > 3:
            parameters[words[2].rstrip("=")] = words[3:]
    return states, parameters


def _items(words: list[str]) -> list[str]:
    """The values of a list, which starts with its length, or with a label for each in braces."""
    if words[0] == "{":
        first = words.index("}") + 1
        return [unquote(word) for word in words[first : 2 * first - 2]]
    return [unquote(word) for word in words[1 : 1 + int(words[0])]]


def _quantity(text: str) -> tuple[float, str]:
    """Such as 256Hz or 0.1muV."""
    if not (match := _NUMBER_AND_UNIT.fullmatch(text)):
        raise ValueError(f"{text} is not a number")
    return float(match[1]), match[2]


def _state(vectors: NDArray[np.uint8], first_bit: int, n_bits: int) -> NDArray[np.float64]:
    """A state's value in each sample. Its bits start at the lowest, and may cross bytes."""
    if not (first_bit >= 0 and 0 < n_bits <= 64 and first_bit + n_bits <= 8 * vectors.shape[1]):
        raise ValueError("a state lies outside the state vector")
    own = vectors[:, first_bit // 8 : (first_bit + n_bits + 7) // 8]
    bits = np.unpackbits(own, axis=1, bitorder="little")[:, first_bit % 8 :][:, :n_bits]
    return np.asarray(bits @ 2.0 ** np.arange(n_bits))
