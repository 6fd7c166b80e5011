"""The tables beside a recording: its events, and in BIDS its channels."""

import csv
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import Event
from bcirun.io.channels import OTHER
from bcirun.io.clock import onsets_by_stamp
from bcirun.io.file_data import FileData
from bcirun.io.markers import label_text, named, one_spelling
from bcirun.io.read_errors import reading
from bcirun.io.tables import seconds_in
from bcirun.io.text import Table, read_table

_ONSETS = ("onset", "onsettime", "start", "starttime", "time", "timestamp", "sample")
_LABELS = (
    "trialtype", "label", "class", "condition", "event", "eventtype", "marker", "description",
    "type", "value", "code", "trigger",
)  # fmt: skip
_BIDS_TYPES = {
    "EEG": "eeg",
    "ECOG": "ecog",
    "SEEG": "ecog",
    "EOG": "eog",
    "HEOG": "eog",
    "VEOG": "eog",
}


def with_channel_table(file_data: FileData, path: Path) -> FileData:
    """With the types and the bad channels of a BIDS channels.tsv."""
    with reading(path), path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        rows = {row["name"]: row for row in csv.DictReader(file, delimiter="\t")}
        types = [
            _BIDS_TYPES.get(rows[label]["type"].upper(), OTHER) if label in rows else kind
            for label, kind in zip(file_data.labels, file_data.types, strict=True)
        ]
    bad = [name for name, row in rows.items() if row.get("status") == "bad"]
    return replace(file_data, types=types, bad_labels=[*file_data.bad_labels, *bad])


def with_event_table(file_data: FileData, path: Path, label_column: str | None) -> FileData:
    """With the table's events in place of the file's own. Bad spans stay."""
    with reading(path):
        if len(path.read_bytes().strip().splitlines()) == 1:  # BIDS allows a header alone.
            notify(f"{path.name} has no events below its header.")
            return file_data
    table = read_table(path)
    if label_column is None:
        column = _column(table, _LABELS, "labels")
    else:
        column = table.names.index(named(label_column, table.names, "events", path.name))
    labels = one_spelling([label_text(value) for value in table.values(column)])

    column = _column(table, _ONSETS, "onsets")
    onsets = table.numbers(column)
    if not np.isfinite(onsets).all():
        line = table.cells.index[np.argmin(np.isfinite(onsets))]
        raise UserError(f"{path}, line {line}, has no onset. Fix or delete the line.")
    is_sample = table.key(column) == "sample"
    seconds = 1 / file_data.sfreq if is_sample else seconds_in(table.units[column]) or 1.0
    onsets = onsets * seconds
    if (stamps := file_data.stamps) is not None and not is_sample:
        # Onsets are on the recording's clock if they fit it, and else count from its start.
        is_on_clock = stamps[0] <= np.median(onsets) <= stamps[-1]
        onsets = onsets_by_stamp(
            onsets + (0 if is_on_clock else stamps[0]), stamps, file_data.sfreq
        )

    durations = np.zeros(len(onsets))
    for column, unit in enumerate(table.units):
        if table.key(column) == "duration":
            durations = np.nan_to_num(table.numbers(column)) * (seconds_in(unit) or seconds)
    durations[durations * file_data.sfreq <= 1.5] = 0
    events = map(Event, onsets.tolist(), durations.tolist(), labels)
    bad_spans = [event for event in file_data.events if event.is_bad_span]
    kept = dict.fromkeys(event for event in events if event.label)
    return replace(file_data, events=[*kept, *bad_spans])


def _column(table: Table, keys: tuple[str, ...], content: str) -> int:
    """The first column of those named that is not empty."""
    found = [i for key in keys for i in range(len(table.names)) if table.key(i) == key]
    if not found:
        raise UserError(
            f"{table.path} has no column of {content}, only {listing(filter(None, table.names))}. "
            f"Name it {keys[0].replace('trialtype', 'label')}."
        )
    return next((i for i in found if any(map(label_text, table.values(i)))), found[0])
