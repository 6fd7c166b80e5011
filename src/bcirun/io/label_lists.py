"""Labels in a separate file, with no times: the n-th label belongs to the n-th cue."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from bcirun.core.errors import UserError, listing, notify
from bcirun.io.file_data import FileData
from bcirun.io.formats import ARRAY_SUFFIXES
from bcirun.io.markers import find_name, label_text, one_spelling
from bcirun.io.sidecars import LABEL_COLUMNS, ONSET_COLUMNS
from bcirun.io.text import TRIAL_NUMBER, key_of, read_table, split_unit, text_rows
from bcirun.io.variables import USUAL_NAMES, flatten, load_variables

UNKNOWN_CUE = "783"
"""GDF's code for a cue whose class is withheld."""
_LABEL_HEADERS = (*LABEL_COLUMNS, "classlabel", "labels", "y")
_KNOWN_CUES = ("769", "770", "771", "772")


def read_label_list(path: Path) -> list[str] | None:
    """The labels in the file, or None if it is an events table with onsets."""
    if path.suffix.lower() in ARRAY_SUFFIXES:
        lists = {
            name: values
            for name, values in flatten(load_variables(path))
            if values.size > 1 and values.size in values.shape
        }
        usual = [name for name in lists if name.split(".")[-1].lower() in USUAL_NAMES["events"]]
        if len(names := usual or list(lists)) != 1:
            raise UserError(
                f"{path} must hold one list of labels, and holds {listing(names)}. Call it labels."
            )
        return one_spelling([label_text(value) for value in lists[names[0]].ravel()])

    rows = text_rows(path)
    if not any(
        re.match(r"[\d.,]+( |$)", row[0]) and len(" ".join(row).split()) > 1 for row in rows
    ):
        # No row is a number with something beside it, so the file is no table of numbers.
        for place, row in enumerate(rows[:20]):
            keys = [key_of(split_unit(cell)[0]) for cell in row]
            if set(keys) & set(ONSET_COLUMNS):
                return None
            if set(keys) & set(_LABEL_HEADERS):
                return _labels_below(keys, rows[place + 1 :])
        if not any(any(row[1:]) for row in rows):
            return one_spelling([label_text(row[0]) for row in rows])
    table = read_table(path)
    keys = [table.key(column) for column in range(len(table.names))]
    if set(keys) & set(ONSET_COLUMNS) or not set(keys) & set(_LABEL_HEADERS):
        return None
    return _labels_below(keys, table.cells.to_numpy(dtype=object).tolist())


def _labels_below(keys: list[str], rows: Sequence[Sequence[object]]) -> list[str]:
    """The column of labels, ordered by trial number if there is one: rows may have been sorted."""
    column = next(keys.index(key) for key in _LABEL_HEADERS if key in keys)
    cells = [dict(enumerate(map(label_text, row))) for row in rows if len(row) > column]
    for place in (place for place, key in enumerate(keys) if TRIAL_NUMBER.fullmatch(key)):
        by_number = {int(row[place]): row for row in cells if row.get(place, "").isdecimal()}
        if len(by_number) == len(cells):
            cells = [by_number[number] for number in sorted(by_number)]
    return one_spelling([row[column] for row in cells])


def with_labels(file_data: FileData, labels: list[str], cue: str | None, path: Path) -> FileData:
    """Give the cues these labels. `cue` is their present label; None finds them by their count."""
    events = sorted(file_data.events, key=lambda event: event.onset)
    counts = Counter(event.label for event in events if not event.is_bad_span)
    if cue is not None:
        choices = [[find_name(cue, list(counts), "events", "the recording")]]
    else:
        choices = [[UNKNOWN_CUE], list(_KNOWN_CUES), list(counts)]
        same_count = [label for label, count in counts.items() if count == len(labels)]
        if len(same_count) == 1:
            choices.append(same_count)
    fitting = (choice for choice in choices if sum(counts[name] for name in choice) == len(labels))
    cues = next(fitting, None)
    if cues is None:
        raise UserError(
            f"{path} has {len(labels)} labels, one for each cue. The recording's events are "
            f"{listing(f'{label} ({count})' for label, count in counts.items())}. Name the cue in "
            "dataset.events, or give a table with the columns onset and label."
        )
    if file_data.timed:
        found = [label for label in cues if counts[label]]
        notify(
            f"The labels of {path.name} go to the events {listing(found)}, in "
            "order; dataset.events names another cue.",
            level="note",
        )
    places = [place for place, event in enumerate(events) if event.label in cues]
    for place, label in zip(places, labels, strict=True):
        events[place] = events[place]._replace(label=label)
    kept = [place for place, event in enumerate(events) if event.label]
    groups = [file_data.trial_groups[place] for place in kept] if file_data.trial_groups else ()
    return replace(file_data, events=[events[place] for place in kept], trial_groups=groups)
