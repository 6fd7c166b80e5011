"""XDF files from Lab Streaming Layer, whose markers are placed by time stamp."""

import logging
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import Event
from bcirun.io import clock
from bcirun.io.channels import OTHER, STATED_TYPES, channel_types
from bcirun.io.file_data import FileData
from bcirun.io.markers import find_name, label_text
from bcirun.io.options import ReadOptions
from bcirun.io.read_errors import damaged, reading
from bcirun.io.units import microvolts_in

Stream = dict[str, Any]
_BRAIN_STREAMS = ("", "eeg", "exg", "ecog")


def read_xdf(path: Path, options: ReadOptions) -> FileData:
    streams = _load(path)
    chosen = _signal_stream(streams, options.stream, path)
    stamps = np.asarray(chosen["time_stamps"], dtype=np.float64)
    rate, places, stamps = clock.read_clock(stamps, _rate(chosen) or None, options.sfreq, path.name)
    signal = np.asarray(chosen["time_series"], dtype=np.float64).T

    channels = _channels(chosen, len(signal))
    labels = [
        _text(channel, "label") or f"ch{place}" for place, channel in enumerate(channels, start=1)
    ]
    types = [
        STATED_TYPES.get(_text(channel, "type").lower() or "eeg", OTHER) for channel in channels
    ]
    microvolts = np.array([microvolts_in(_text(channel, "unit")) for channel in channels])
    sources = {
        name: _markers(other, stamps, rate)
        for name, other in streams.items()
        if other is not chosen and _is_markers(other)
    }
    return FileData(
        clock.spread_out(signal, places), rate, labels, types, microvolts, stamps=stamps,
        places=places, event_sources=sources,
    )  # fmt: skip


def _markers(stream: Stream, stamps: NDArray[np.float64], sfreq: float) -> list[Event]:
    onsets = clock.onsets_by_stamp(np.asarray(stream["time_stamps"]), stamps, sfreq)
    texts = [label_text(values[0]) for values in stream["time_series"]]
    if _rate(stream) and _text(stream["info"], "channel_format") != "string":
        # A stream with a rate repeats its value, and 0 is no marker.
        texts = ["" if text in (last, "0") else text for last, text in pairwise(["", *texts])]
    return [
        Event(float(onset), 0.0, text) for onset, text in zip(onsets, texts, strict=True) if text
    ]


def _load(path: Path) -> dict[str, Stream]:
    """The streams that have samples, by name. pyxdf only logs damage, and reads on."""
    errors: list[logging.LogRecord] = []

    def keep(record: logging.LogRecord) -> bool:
        if record.levelno >= logging.ERROR:
            errors.append(record)
        return False

    logger = logging.getLogger("pyxdf.pyxdf")
    logger.addFilter(keep)
    try:
        with reading(path):
            streams, _ = pyxdf.load_xdf(path, dejitter_timestamps=False)
    finally:
        logger.removeFilter(keep)
    if errors:
        raise damaged(path, errors[0].getMessage().partition("\n")[0])
    by_name: dict[str, Stream] = {}
    for stream in streams:
        name = _text(stream["info"], "name")
        if len(stream["time_stamps"]):
            by_name[f"{name} {stream['info']['stream_id']}" if name in by_name else name] = stream
    return by_name


def _signal_stream(streams: dict[str, Stream], chosen: str | None, path: Path) -> Stream:
    signals = [
        name
        for name, stream in streams.items()
        if not _is_markers(stream) and len(stream["time_stamps"]) > 1
    ]
    if chosen is not None:
        return streams[find_name(chosen, signals, "stream", path.name)]
    brain = [
        name for name in signals if _text(streams[name]["info"], "type").lower() in _BRAIN_STREAMS
    ]
    if len(brain or signals) != 1:
        raise UserError(
            f"{path} must have one EEG stream, or dataset.stream must name one. "
            f"Its streams of signals: {listing(signals)}."
        )
    (name,) = brain or signals
    if not brain:
        kind = _text(streams[name]["info"], "type")
        if channel_types([kind], ["eeg"])[0] in (OTHER, "eog"):
            raise UserError(
                f"{path} has no EEG stream with samples, only {name}, of the type {kind}. To "
                f"decode that, set dataset.stream to its name."
            )
        notify(f"The stream {name}, of the type {kind}, is read as EEG.")
    return streams[name]


def _is_markers(stream: Stream) -> bool:
    kind = _text(stream["info"], "type").lower()
    is_text = _text(stream["info"], "channel_format") == "string"
    return is_text or kind.startswith(("marker", "event", "trigger", "stim"))


def _rate(stream: Stream) -> float:
    return float(_text(stream["info"], "nominal_srate") or 0)


def _channels(stream: Stream, count: int) -> list[Stream]:
    try:
        channels = stream["info"]["desc"][0]["channels"][0]["channel"]
    except (IndexError, KeyError, TypeError):
        channels = []
    return list(channels) if len(channels) == count else [{}] * count


def _text(element: Stream | None, field: str) -> str:
    return str(((element or {}).get(field) or [""])[0] or "").strip()
