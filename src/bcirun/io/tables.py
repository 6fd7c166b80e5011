"""A recording in a text table, with a sample in each row."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.montage import standard_name
from bcirun.core.recording import Event
from bcirun.io import clock
from bcirun.io.channels import OTHER, channel_types
from bcirun.io.devices import Layout, layout_of
from bcirun.io.file_data import FileData
from bcirun.io.markers import (
    events_from_column,
    find_name,
    is_placeholder,
    label_text,
    split_at_trials,
)
from bcirun.io.options import ReadOptions
from bcirun.io.row_variables import ready_cut, stretches_by_run, trial_starts
from bcirun.io.text import TRIAL_NUMBER, Table, read_table
from bcirun.io.time_columns import check_order, seconds_of, time_columns
from bcirun.io.trial_rows import read_trial_rows, row_variables_of
from bcirun.io.units import microvolts_in

_MARKER = re.compile(
    r"(markers?|triggers?|trig|events?|stim(ulus)?|annotations?)(channel|id|code|type|label|name)?\d*"
    r"|elements"
)
_STATE = re.compile(r"y|labels?|class(es)?|state|target|condition|task|trialtype|eyedetection")
_TRIAL = re.compile(rf"{TRIAL_NUMBER.pattern}|epoch(id|index|number|no)?")
_CHANNEL = re.compile(r"(ch|chan|channel|electrode|sensor)(name|id|label|position)?")


def read_signal_table(path: Path, options: ReadOptions) -> list[FileData]:
    """The data of each subject, session and run in the table."""
    layout = layout_of(read_table(path))
    table = layout.table
    markers = _marker_columns(table, options.events)
    if (trials := read_trial_rows(table, markers, options)) is not None:
        return trials
    if len(table.cells) < 2:
        raise UserError(f"{path} has only one row of numbers. A row must be one sample.")
    _require_a_column_for_each_channel(table)
    signals = _signal_columns(layout, markers)
    if (trials := _read_stacked_trials(layout, signals, markers, options)) is not None:
        return trials
    parts = []
    for run_id, rows in stretches_by_run(row_variables_of(table), len(table.cells), path):
        own = replace(layout, table=replace(table, cells=table.cells[rows]))
        parts.append(replace(_read_stretch(own, signals, markers, options), run_id=run_id))
    return parts


def _require_a_column_for_each_channel(table: Table) -> None:
    """In a long table, all the channels would be read as one."""
    for column, name in enumerate(table.names):
        if _CHANNEL.fullmatch(table.key(column)):
            count = table.cells[column].nunique()
            if 1 < count <= len(table.cells) / 10:
                raise UserError(
                    f"{table.path} has a row for each of {count} values of `{name}`. A row must be "
                    "one sample of all the channels: give each channel a column, as pandas' "
                    "pivot does. If the column does not name channels, rename it."
                )


def _marker_columns(table: Table, chosen: str | None) -> list[int]:
    if chosen is not None:
        return [table.names.index(find_name(chosen, table.names, "events", table.path.name))]
    keys = [table.key(column) for column in range(len(table.names))]
    # Emotiv spreads one marker over several columns.
    for key in ("markervalueint", "eegmarkerhardware", "markertype"):
        if key in keys and np.nan_to_num(table.numbers(keys.index(key))).any():
            return [keys.index(key)]
    return [
        column
        for column, key in enumerate(keys)
        if _MARKER.fullmatch(key) or _STATE.fullmatch(key)
        if key != "y" or "x" not in keys  # Beside x, it is a sensor's axis.
    ]


def _signal_columns(layout: Layout, markers: list[int]) -> list[int]:
    table, taken = layout.table, time_columns(layout.table) + markers
    # In a table with a header, a column without a name numbers the rows.
    others = [column for column, name in enumerate(table.names) if name and column not in taken]
    signals = [
        column
        for column in others
        if standard_name(table.names[column]) or not table.is_text(column)
    ]
    if not signals:
        raise UserError(f"{table.path} has no column of signal, only {listing(table.names)}.")
    if len(signals) > len(table.cells) and len(taken) == len(markers):
        raise UserError(
            f"{table.path} has more columns than rows. A row must be one sample, or else one "
            "trial, with a column named label and the others named as C3_0, C3_1 and so on."
        )
    words = [table.names[column] for column in others if column not in signals]
    if words and not (markers or layout.unit):
        notify(f"Text columns not read: {listing(words)}. See dataset.events.", level="note")
    return signals


def _channels(layout: Layout, signals: list[int], sfreq: float) -> FileData:
    """The signal, with a sample for each row."""
    table, eeg = layout.table, layout.eeg_columns
    signal = np.array([_numbers(table, column) for column in signals])
    if layout.counter is not None:  # Unicorn fills in the samples that it lost, and flags them.
        signal[:, table.numbers(table.names.index("Validation Indicator")) == 0] = np.nan
    return FileData(
        signal, sfreq, [table.names[column] for column in signals],
        ["eeg" if eeg is None or column in eeg else OTHER for column in signals],
        np.array([microvolts_in(table.units[column] or layout.unit) for column in signals]),
    )  # fmt: skip


def _numbers(table: Table, column: int) -> NDArray[np.float64]:
    """The column as numbers. A bad cell is an error only in a column that is decoded."""
    try:
        return table.numbers(column)
    except UserError:
        if channel_types([table.names[column]], ["eeg"]) != [OTHER]:
            raise
        return np.full(len(table.cells), np.nan)


def _read_stacked_trials(
    layout: Layout, signals: list[int], markers: list[int], options: ReadOptions
) -> list[FileData] | None:
    """Trials below one another, which a column numbers. None if the signal is continuous."""
    table = layout.table
    numbers = [i for i in range(len(table.names)) if _TRIAL.fullmatch(table.key(i))]
    if not numbers or len(markers) != 1:
        return None
    variables = row_variables_of(table)
    keys = np.column_stack([v.astype(str) for v in (table.values(numbers[0]), *variables.values())])
    starts = np.flatnonzero(np.append(True, (keys[1:] != keys[:-1]).any(axis=1)))
    labels = np.split(table.values(markers[0]).astype(str), starts[1:])
    if len(starts) < 2 or any(len(own) < 2 or len(set(own)) > 1 for own in labels):
        return None
    times, stated = time_columns(table), next(iter(layout.rates), None)
    stamps = (
        seconds_of(table, times[0], stated or options.sfreq, options.precomputed) if times else None
    )
    measured = None
    if stamps is not None:
        if not (stamps[starts[1:]] < stamps[starts[1:] - 1]).any():
            return None
        measured = (starts[1] - 1) / (stamps[starts[1] - 1] - stamps[0] or np.inf)
    tmins = trial_starts(None if stamps is None else stamps[starts], options.cue_time)
    template = _channels(
        layout, signals, clock.settle_rate(stated, measured, options.sfreq, table.path.name)
    )
    trials = np.split(np.asarray(template.signal), starts[1:], axis=1)
    by_trial = {name: values[starts] for name, values in variables.items()}
    return ready_cut(template, trials, [own[0] for own in labels], tmins, by_trial, table.path)


def _read_stretch(
    layout: Layout, signals: list[int], markers: list[int], options: ReadOptions
) -> FileData:
    whole, source = layout.table, layout.table.path.name
    is_sample = ~_is_marker_row(whole, signals, markers)
    table = replace(whole, cells=whole.cells[is_sample])
    if len(table.cells) < 2:
        raise UserError(f"{whole.path} has a recording of only one sample. Remove it.")
    times = time_columns(whole)
    stated = layout.rates[0] if len(layout.rates) == 1 else None
    seconds = (
        seconds_of(whole, times[0], stated or options.sfreq, options.precomputed) if times else None
    )
    if seconds is None and layout.counter is not None:
        seconds = whole.numbers(layout.counter) / layout.rates[0]

    if seconds is None:
        sfreq = clock.settle_rate(stated, None, options.sfreq, source)
        places, stamps = np.arange(len(table.cells)), None
    else:
        check_order(table, seconds[is_sample])
        if len(layout.rates) > 1:
            measured, _ = clock.rate_and_gaps(seconds[is_sample])
            stated = min(layout.rates, key=lambda rate: abs(rate - measured))
        sfreq, places, stamps = clock.read_clock(seconds[is_sample], stated, options.sfreq, source)

    sources = {}
    for column in markers:
        events = _events(table, column, sfreq, places)
        for numbers in (i for i in range(len(table.names)) if TRIAL_NUMBER.fullmatch(table.key(i))):
            trials = table.values(numbers).astype(str)
            events = split_at_trials(
                events, places[np.append(True, trials[1:] != trials[:-1])] / sfreq
            )
        for n_earlier, row in enumerate(np.flatnonzero(~is_sample).tolist()):
            # A marker row belongs to the next sample, unless its own time is far from that.
            place = places[min(row - n_earlier, len(places) - 1)]
            onset = place / sfreq
            if seconds is not None and stamps is not None and abs(seconds[row] - stamps[place]) > 1:
                onset = clock.onsets_by_stamp(seconds[[row]], stamps, sfreq)[0]
            if label := label_text(whole.cells[column].iloc[row]):
                events.append(Event(float(onset), 0.0, label))
        sources[table.names[column]] = events
    file_data = _channels(replace(layout, table=table), signals, sfreq)
    signal = clock.spread_out(np.asarray(file_data.signal), places)
    return replace(file_data, signal=signal, stamps=stamps, places=places, event_sources=sources)


def _is_marker_row(table: Table, signals: list[int], markers: list[int]) -> NDArray[np.bool_]:
    """The rows that hold a marker and no signal, in a table whose markers all have such rows."""
    names = [table.names[column] for column in signals]
    types = channel_types(names, ["eeg"] * len(names))
    brain = [column for column, kind in zip(signals, types, strict=True) if kind != OTHER]
    is_empty = table.cells[brain or signals].isna().all(axis=1).to_numpy()
    has_marker = table.cells[markers].notna().any(axis=1).to_numpy()
    beside_signal = table.cells.loc[~is_empty, markers].nunique()
    is_alone = (beside_signal == 0).any() or ((beside_signal == 1).all() and has_marker.all())
    return is_empty & has_marker & bool(is_alone)


def _events(table: Table, column: int, sfreq: float, places: NDArray[np.intp]) -> list[Event]:
    if table.names[column] == "Event Id" and "Event Date" in table.names:
        # OpenViBE joins the events of one row with colons.
        rows = np.flatnonzero(table.cells[column].notna())
        return [
            Event(float(places[row] / sfreq), 0.0, label_text(code))
            for row, codes in zip(rows, table.values(column)[rows], strict=True)
            for code in str(codes).split(":")
            if not is_placeholder(code)
        ]
    values = table.values(column)
    events = events_from_column(values, sfreq, places=places)
    # In a column of markers 0 is nothing, unless it is the only other state that there is.
    if len({event.label for event in events}) == 1 or not _MARKER.fullmatch(table.key(column)):
        return events_from_column(values, sfreq, places=places, zero_is_a_state=True)
    return events
