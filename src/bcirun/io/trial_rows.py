"""A text table with a trial in each row, and columns such as C3_0, C3_1 and so on."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.montage import standard_name
from bcirun.io.clock import settle_rate
from bcirun.io.file_data import FileData
from bcirun.io.options import ReadOptions
from bcirun.io.row_variables import first_time, kind_of, ready_cut, trial_starts
from bcirun.io.text import Table
from bcirun.io.time_columns import time_columns
from bcirun.io.units import microvolts_in

_SHORTEST_TRIAL = 16
_TIME_LAST = re.compile(r"(?P<channel>\D.*?)[_ ]t?(?P<sample>-?\d+(\.\d+)?)(m?s)?", re.I)
_SAMPLE_FIRST = re.compile(r"[ts]?(?P<sample>\d+)[_. -](?P<channel>\D.*)", re.I)
_SAMPLE_LAST = re.compile(r"(?P<channel>.*[^_. -](?=[_. -])|\D*)[_. -]?[ts]?(?P<sample>\d+)", re.I)


def row_variables_of(table: Table) -> dict[str, NDArray[Any]]:
    """The columns of subjects, sessions, runs and groups."""
    return {name: table.values(column) for column, name in enumerate(table.names) if kind_of(name)}


def read_trial_rows(
    table: Table, markers: list[int], options: ReadOptions
) -> list[FileData] | None:
    """The trials of each subject, session and run, or None if each row is one sample."""
    grid: dict[str, dict[float, int]] = defaultdict(dict)
    for column, name in enumerate(table.names):
        matches = (form.fullmatch(name) for form in (_SAMPLE_FIRST, _TIME_LAST, _SAMPLE_LAST))
        match = next(filter(None, matches), None)
        if match and column not in markers:
            grid[match["channel"] or "ch1"][float(match["sample"])] = column
    grid = {name: columns for name, columns in grid.items() if len(columns) >= _SHORTEST_TRIAL}
    if not grid or len({frozenset(columns) for columns in grid.values()}) > 1:
        return None
    if "trial" not in (options.axes or ()) and not _rows_are_trials(table, markers, grid):
        return None
    if len(markers) != 1 and not options.n_labels:
        raise UserError(
            f"{table.path} has a trial in each row. Name its column of labels in dataset.events."
        )
    sfreq = settle_rate(None, None, options.sfreq, table.path.name)
    columns = [[own[sample] for sample in sorted(own)] for own in grid.values()]
    trials = np.array([[table.numbers(column) for column in own] for own in columns])
    notify(
        f"Each row of {table.path.name} is read as a trial, with {trials.shape[1]} samples of "
        f"{listing(grid)}.",
        level="note",
    )
    microvolts = np.array([microvolts_in(table.units[own[0]]) for own in columns])
    template = FileData(trials[:, :, 0], sfreq, list(grid), ["eeg"] * len(grid), microvolts)
    labels = np.full(len(table.cells), "trial") if options.n_labels else table.values(markers[0])
    times = np.array(sorted(next(iter(grid.values()))))
    tmin = trial_starts(first_time(times, sfreq), options.cue_time)
    variables = row_variables_of(table)
    return ready_cut(template, trials.transpose(2, 0, 1), labels, tmin, variables, table.path)


def _rows_are_trials(table: Table, markers: list[int], grid: dict[str, dict[float, int]]) -> bool:
    """Channels may be numbered too, as E1 to E128 are. Their labels then last for many rows."""
    if all(map(standard_name, grid)):
        return True
    if time_columns(table) or not markers or table.cells[markers[0]].isna().any():
        return False
    labels = table.values(markers[0]).astype(str)
    return bool(
        (labels[1:] != labels[:-1]).sum() > 0.1 * len(labels) or len(table.names) > len(labels)
    )
