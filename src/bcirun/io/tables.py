"""A recording in a text table: a plain one, or an export of OpenBCI, Muse or Emotiv."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.montage import standard_name
from bcirun.core.recording import Event
from bcirun.io import clock
from bcirun.io.channels import OTHER, channel_types
from bcirun.io.file_data import FileData
from bcirun.io.markers import choose_events, events_from_column, named
from bcirun.io.text import Table, read_table
from bcirun.io.units import microvolts_in

_TIME = re.compile(
    r"t|times?|time\d+hz|timestamps?|unixtime(stamp)?|datetime|seconds?|secs?|elapsed(time)?"
)
_MARKER = re.compile(
    r"(markers?|triggers?|trig|events?|stim(ulus)?|annotations?)(channel|id|code|type|label|name)?\d*"
)
_STATE = re.compile(r"y|labels?|class(es)?|state|target|condition|task|trialtype|eyedetection")
_RATE = re.compile(
    r"(?:sampl\w*[ _]?(?:rate|freq\w*)|sfreq|srate|\bfs)\W*(?:eeg_)?(\d+\.?\d*)(?!\s*k|\d)", re.I
)


def read_signal_table(path: Path, sfreq: float | None, events: str | None) -> FileData:
    table = _with_device_names(read_table(path))
    if len(table.cells) < 2:
        raise UserError(f"{path} has only one row of numbers. A row must be one sample.")
    columns = range(len(table.names))
    times = [column for column in columns if _TIME.fullmatch(table.key(column))]
    markers = _marker_columns(table, events)
    signals = [
        column
        for column in columns
        if column not in times + markers
        and (table.names[column] or not table.cells[column].isna().all())
        and (standard_name(table.names[column]) or not table.is_text(column))
    ]
    if len(signals) > len(table.cells) and not times:
        raise UserError(f"{path} has more columns than rows. A row must be one sample.")
    words = [table.names[column] for column in columns if column not in times + markers + signals]
    if any(words) and not (markers or _is_device_export(table)):
        notify(f"Text columns not read: {listing(filter(None, words))}. See dataset.events.")
    table = _without_message_rows(table, signals, markers)
    labels = [table.names[column] or f"ch{place}" for place, column in enumerate(signals, start=1)]
    signal = np.array([table.numbers(column) for column in signals])
    types = [
        OTHER if _is_bookkeeping(label, row) or _is_row_number(table, column) else "eeg"
        for label, row, column in zip(labels, signal, signals, strict=True)
    ]

    match = _RATE.search(table.title)
    stated = float(match[1]) if match else None
    stamps = _stamps(table, times[0], stated or sfreq) if times else None
    measured = None if stamps is None else clock.measured_rate(stamps)
    rate = clock.settle_rate(stated, measured, sfreq, path.name)
    places = np.arange(len(table.cells))
    if stamps is not None:
        places = clock.sample_numbers(stamps, rate, path.name)
        stamps = np.interp(np.arange(places[-1] + 1), places, stamps)

    default_unit = "uV" if _is_device_export(table) else ""
    microvolts = np.array(
        [microvolts_in(table.units[column] or default_unit) for column in signals]
    )
    sources = {table.names[column]: _events(table, column, rate, places) for column in markers}
    return FileData(
        clock.spread_out(signal, places), rate, labels, types, microvolts,
        choose_events(sources, None, path.name), stamps=stamps,
    )  # fmt: skip


def _is_device_export(table: Table) -> bool:
    """OpenBCI, Emotiv, muse-lsl and Mind Monitor all write microvolts."""
    return "OpenBCI" in table.title or bool(
        {"EEG.Counter", "Right AUX", "RAW_TP9"} & {*table.names}
    )


def _with_device_names(table: Table) -> Table:
    """Older OpenBCI files have no header: an index, the EEG, other sensors, and the time."""
    if "OpenBCI" not in table.title or any(table.names):
        return table
    match = re.search(r"Number of channels = (\d+)", table.title)
    n_channels = int(match[1]) if match else 16 if len(table.names) > 16 else 8
    names = ["Sample Index", *(f"EXG Channel {number}" for number in range(n_channels))]
    return replace(table, names=names + ["Aux"] * (len(table.names) - len(names)))


def _marker_columns(table: Table, chosen: str | None) -> list[int]:
    if chosen is not None:
        return [table.names.index(named(chosen, table.names, "events", table.path.name))]
    keys = [table.key(column) for column in range(len(table.names))]
    # Emotiv spreads one marker over several columns.
    for key in ("markervalueint", "eegmarkerhardware", "markertype"):
        if key in keys and np.nan_to_num(table.numbers(keys.index(key))).any():
            return [keys.index(key)]
    return [
        column
        for column, key in enumerate(keys)
        if _MARKER.fullmatch(key) or _STATE.fullmatch(key) or key == "elements"
        if key != "y" or "x" not in keys  # Beside x, it is a sensor's axis.
    ]


def _events(table: Table, column: int, sfreq: float, places: NDArray[np.intp]) -> list[Event]:
    values = table.values(column)
    events = events_from_column(values, sfreq, places=places)
    # In a column of markers 0 is nothing, unless it is the only other state that there is.
    if len({event.label for event in events}) == 1 or not _MARKER.fullmatch(table.key(column)):
        return events_from_column(values, sfreq, places=places, zero_is_a_state=True)
    return events


def _without_message_rows(table: Table, signals: list[int], markers: list[int]) -> Table:
    """Mind Monitor gives a marker a row of its own. The marker moves to the next sample."""
    if [table.key(column) for column in markers] != ["elements"]:
        return table
    cells = table.cells.copy()
    is_message = cells[signals].isna().all(axis=1)
    cells[markers[0]] = cells[markers[0]].ffill(limit=1)
    return replace(table, cells=cells[~is_message])


def _is_row_number(table: Table, column: int) -> bool:
    """In a table with a header, a column without a name is not a channel."""
    return any(table.names) and not table.names[column]


def _is_bookkeeping(label: str, values: NDArray[np.float64]) -> bool:
    """Whether an unnamed or unknown column counts, keeps time or holds a few codes."""
    if standard_name(label) or channel_types([label], ["eeg"]) != ["eeg"]:
        return False
    steps = np.diff(values[np.isfinite(values)])
    if len(steps) < 50 or not steps.any():
        return False
    is_code = (steps == steps.round()).all() and len(np.unique(values)) <= 12
    return bool(is_code or (steps >= 0).mean() > 0.98)


def _stamps(table: Table, column: int, known_rate: float | None) -> NDArray[np.float64] | None:
    """The time of each row in seconds, or None if the column does not tell."""
    stamps = _clock_times(table, column) if table.is_text(column) else table.numbers(column)
    if np.isnan(stamps).mean() > 0.5 or np.nanmax(stamps) == np.nanmin(stamps):
        return None
    if not np.isfinite(stamps).all():
        line = table.cells.index[np.argmin(np.isfinite(stamps))]
        raise UserError(f"{table.path}, line {line}, has no time. Fix or delete the line.")
    if not table.is_text(column):
        seconds = _seconds_in_unit(stamps, table.units[column], known_rate)
        if seconds is None:
            return None
        stamps = stamps * seconds
    steps = np.diff(stamps)
    if (
        is_back := steps < -min(clock.JITTER_SECONDS, np.ptp(stamps) / 2)
    ).any() or steps.sum() <= 0:
        line = table.cells.index[1 + np.argmax(is_back)]
        raise UserError(
            f"{table.path}, line {line}: the time goes back. Sort the rows by time, and give each "
            "recording a file of its own."
        )
    return stamps


def _clock_times(table: Table, column: int) -> NDArray[np.float64]:
    """Seconds since the first row, from dates with times or from times of day."""
    text = table.cells[column].astype(str).str.strip().str.replace(",", ".")
    moments = pd.to_datetime(text, format="ISO8601", utc=True, errors="coerce")
    if moments.notna().any():
        return np.asarray((moments - moments.min()).dt.total_seconds(), dtype=np.float64)
    parts = text.str.extract(r"(\d+):(\d\d):(\d\d\.?\d*)").astype(float)
    return np.unwrap(parts.to_numpy() @ [3600, 60, 1], period=86400)


def seconds_in(unit: str) -> float | None:
    if unit.lower().startswith(("ms", "milli")):
        return 1e-3
    if unit.lower().startswith(("us", "\u00b5s", "\u03bcs", "micro")):
        return 1e-6
    return {"n": 1e-9, "s": 1.0}.get(unit[:1].lower())


def _seconds_in_unit(
    stamps: NDArray[np.float64], unit: str, known_rate: float | None
) -> float | None:
    """The unit of a time column: as its name says, or the one that gives a possible rate."""
    if (seconds := seconds_in(unit)) is not None:
        return seconds
    units = (1.0, 1e-3, 1e-6, 1e-9)
    for seconds in units:
        if 1e9 < stamps[0] * seconds < 4e9:  # Unix time
            return seconds
    if (np.diff(stamps) == 1).mean() > 0.98:  # It may count samples.
        return None
    rates = {seconds: abs(clock.measured_rate(stamps * seconds)) for seconds in units}
    seconds = next((stated for stated in units if rates[stated] >= clock.LOWEST_RATE_HZ), 1.0)
    if seconds != 1 and known_rate is None:
        notify(f"The time column is read in units of {seconds:g} s: {rates[seconds]:.4g} Hz.")
    return seconds
