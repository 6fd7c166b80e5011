"""The tables beside a recording: its events, and in BIDS its channels."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.montage import standard_name
from bcirun.io.channels import OTHER, STATED_TYPES, TRIGGER
from bcirun.io.clock import onsets_by_sample, onsets_on_either_clock
from bcirun.io.file_data import FileData
from bcirun.io.formats import TEXT_SUFFIXES
from bcirun.io.markers import annotated_events, find_name, is_placeholder, label_text, one_spelling
from bcirun.io.text import Table, key_of, read_table, text_rows
from bcirun.io.time_columns import seconds_in
from bcirun.io.units import microvolts_in

ONSET_COLUMNS = ("onset", "onsettime", "start", "starttime", "time", "timestamp", "sample")
LABEL_COLUMNS = (
    "trialtype", "label", "class", "condition", "event", "eventtype", "marker", "description",
    "type", "value", "code", "trigger",
)  # fmt: skip

Row = dict[str, str]


def with_channel_table(file_data: FileData, path: Path) -> FileData:
    """Apply the types, units and bad channels that a BIDS channels.tsv gives."""
    rows, unmatched = _channel_rows(path, file_data.labels)
    if lost := [row["name"] for row in unmatched if _is_bad_or_not_brain(row)]:
        notify(
            f"{path.name} marks {listing(lost)} as bad or not EEG, but the recording has no such "
            "channel. If it has another name there, name that in dataset.exclude."
        )
    types, microvolts = list(file_data.types), file_data.microvolts.copy()
    for place, row in rows.items():
        if row.get("type") and types[place] != TRIGGER:
            types[place] = STATED_TYPES.get(row["type"], OTHER)
        if np.isnan(microvolts[place]):
            microvolts[place] = microvolts_in(row.get("units", ""))
    bad = [file_data.labels[place] for place, row in rows.items() if row.get("status") == "bad"]
    return replace(
        file_data, types=types, microvolts=microvolts, bad_labels=[*file_data.bad_labels, *bad]
    )


def _channel_rows(path: Path, labels: Sequence[str]) -> tuple[dict[int, Row], list[Row]]:
    """The table's row for each channel's place, and the rows that fit no channel."""
    lines = text_rows(path)
    headers = [place for place, cells in enumerate(lines) if "name" in map(key_of, cells)]
    if not headers:
        raise UserError(f"{path} has no column called name. Add its header, or remove the file.")
    keys = list(map(key_of, lines[headers[0]]))
    spellings = [label.strip().lower() for label in labels]
    electrodes = list(map(standard_name, labels))
    rows, unmatched = {}, []
    for cells in lines[headers[0] + 1 :]:
        row = dict(zip(keys, map(label_text, cells), strict=False))
        name = row.get("name", "")
        row = {key: cell.lower() for key, cell in row.items()} | {"name": name}
        if name in labels:
            rows[labels.index(name)] = row
        elif name.lower() in spellings:
            rows.setdefault(spellings.index(name.lower()), row)
        elif (electrode := standard_name(name)) and electrodes.count(electrode) == 1:
            rows.setdefault(electrodes.index(electrode), row)
        else:
            unmatched.append(row)
    return rows, unmatched


def _is_bad_or_not_brain(row: Row) -> bool:
    kind = STATED_TYPES.get(row.get("type") or "eeg", OTHER)
    return row.get("status") == "bad" or kind in (OTHER, "eog")


def has_only_a_header(path: Path) -> bool:
    """BIDS allows an events table without rows."""
    return path.suffix.lower() in TEXT_SUFFIXES and len(text_rows(path)) <= 1


def with_event_table(file_data: FileData, path: Path, label_column: str | None) -> FileData:
    """Replace the file's events with the table's. The file's bad spans stay."""
    table = read_table(path)
    if label_column is None:
        column = _column(table, LABEL_COLUMNS, "labels")
    else:
        column = table.names.index(find_name(label_column, table.names, "events", path.name))
    labels = one_spelling([label_text(value) for value in table.values(column)])

    column = _column(table, ONSET_COLUMNS, "onsets")
    onsets = table.numbers(column)
    is_known = np.isfinite(onsets)
    if not is_known.any():
        raise UserError(f"No row of {path} has an onset. Give them in seconds.")
    if not is_known.all():
        lines = listing(table.cells.index[~is_known], limit=5)
        notify(f"Rows of {path.name} that have no onset are left out: the lines {lines}.")
    is_sample = table.key(column) == "sample"
    seconds = 1 / file_data.sfreq if is_sample else seconds_in(table.units[column]) or 1.0
    onsets = np.where(is_known, onsets, np.median(onsets[is_known]))
    if is_sample:
        onsets = onsets_by_sample(onsets, file_data.places, file_data.sfreq)
    elif file_data.stamps is None:
        onsets *= seconds
    else:
        onsets = onsets_on_either_clock(
            onsets * seconds, file_data.stamps, file_data.sfreq, path.name
        )

    durations = np.zeros(len(onsets))
    for column, unit in enumerate(table.units):
        if table.key(column) == "duration":
            durations = np.nan_to_num(table.numbers(column)) * (seconds_in(unit) or seconds)
    rows = [(onsets[row], durations[row], labels[row]) for row in np.flatnonzero(is_known)]
    if not file_data.timed:
        if (np.diff(onsets[is_known]) < 0).any():
            raise UserError(
                f"The onsets in {path} go back, so it is unclear which ready-cut trial each row "
                "belongs to. Put the rows in the order of the trials, and delete the onsets."
            )
        return _with_trial_labels(file_data, [label for _, _, label in rows], path)
    bad_spans = [event for event in file_data.events if event.is_bad_span]
    events = annotated_events(rows, file_data.sfreq) + bad_spans
    return replace(file_data, events=list(dict.fromkeys(events)), trial_groups=())


def _with_trial_labels(file_data: FileData, labels: list[str], path: Path) -> FileData:
    """Onsets mean nothing once the trials are cut out, so the n-th row labels the n-th trial."""
    if len(labels) != len(file_data.events):
        notify(
            f"{path.name} has {len(labels)} rows for {len(file_data.events)} ready-cut trials, so "
            "it is not used: the trials keep their own labels. It needs one row for each trial.",
            level="important",
        )
        return file_data
    events = zip(file_data.events, labels, strict=True)
    return replace(file_data, events=[cue._replace(label=text or "n/a") for cue, text in events])


def _column(table: Table, keys: tuple[str, ...], content: str) -> int:
    """The first column of those named that is not empty."""
    found = [i for key in keys for i in range(len(table.names)) if table.key(i) == key]
    if not found:
        fix = "label, or name it in dataset.events" if content == "labels" else "onset"
        raise UserError(
            f"{table.path} has no column of {content}, only {listing(filter(None, table.names))}. "
            f"Call it {fix}."
        )
    for column in found:
        if any(text and not is_placeholder(text) for text in map(label_text, table.values(column))):
            return column
    return found[0]
