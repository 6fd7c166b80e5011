"""Tie together the rows whose signal was found twice, so that strict folds keep them together.

Rows that are linked get one `trial_id`, which protocols keep on one side. The table of rows also
gains these columns, which it lacks where nothing was found:

own_trial_id   the `trial_id` that the row had
unit           the same for linked trials, which count once and share a shuffled label
source, shift  as in `Piece`; `source` is -1 where the row shares nothing
chained        its group spans so much of the recording that it was cut into blocks of time

Where the linked trials have one `trial_id` already, as in a user's group, only `unit` is added.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import notify
from bcirun.core.samples import Rows, has_traces, trial_keys, with_columns
from bcirun.datasets.copies import Piece, describe_copies
from bcirun.dsp.neighbours import Indices, connected
from bcirun.evaluation.grouping import Array, group_codes

SHIFT_ERROR = 0.02
"""As a share of a window. Rows on a source's clock that overlap by less only meet end to end."""

FORM_A_CHAIN = "They form a chain"
"""The Methods paragraph looks for these words in a job's notices."""
_BLOCKS_IN_A_CHAIN = 20
_SHORTEST_CHAIN = 5
"""In windows."""
_NEW_IDS = 1 << 32
"""Far from any trial's id, so that a block's id is new."""


def with_links(rows: Rows, pieces: Sequence[Piece], found: str | None = None) -> Rows:
    """The rows with the columns above. `found` replaces the notice's sentence on the pieces."""
    source, shift = _places(rows, pieces)
    first, second = _overlapping_neighbours(source, rows["start"] + shift, rows["stop"] + shift)
    own_key = trial_keys(rows)
    crosses_groups = np.any(rows["trial_id"][first] != rows["trial_id"][second])
    # An interval for traces counts blocks of time, so it has no use for `unit` alone.
    if not crosses_groups and (has_traces(rows) or np.all(own_key[first] == own_key[second])):
        return rows
    found = found or " ".join(describe_copies(pieces))
    unit, trial_id = (_merged(ids, first, second) for ids in (own_key, rows["trial_id"]))
    if not crosses_groups:
        for members, block_id in _chains(rows, unit, _was_merged(unit, own_key), source, shift):
            unit[members] = block_id
        notify(f"{found} They lie within the same groups, and count once in the interval.")
        return with_columns(rows, unit=unit)
    is_linked = _was_merged(trial_id, rows["trial_id"])
    n_groups, chained = len(np.unique(trial_id[is_linked])), np.zeros(len(rows), bool)
    for members, block_id in _chains(rows, trial_id, is_linked, source, shift):
        unit[members] = trial_id[members] = block_id
        chained[members] = True
    action = (
        f"{FORM_A_CHAIN} through much of the data, so strict protocols test on contiguous blocks "
        "of it, and drop the training rows that overlap those."
        if chained.any()
        else f"Strict protocols keep each of the {n_groups:,} groups of linked rows on one side."
    )
    notify(f"{found} {action} Any other split is marked shared_signal.", level="important")
    return with_columns(
        rows, own_trial_id=rows["trial_id"], trial_id=trial_id, group=trial_id, unit=unit,
        source=source, shift=shift, chained=chained,
    )  # fmt: skip


def _places(rows: Rows, pieces: Sequence[Piece]) -> tuple[Indices, Array]:
    """The source and the shift of the piece that holds the middle of each row."""
    source, shift = np.full(len(rows), -1), np.zeros(len(rows))
    by_recording: dict[int, list[tuple[float, float, int, float]]] = {}
    for piece in pieces:
        entry = piece.start, piece.stop, piece.source, piece.shift
        by_recording.setdefault(piece.recording_id, []).append(entry)
    for recording, entries in by_recording.items():
        starts, stops, sources, shifts = np.array(sorted(entries)).T
        own = np.flatnonzero(rows["recording_id"] == recording)
        middle = (rows["start"][own] + rows["stop"][own]) / 2
        place = np.searchsorted(starts, middle, side="right") - 1
        inside = (place >= 0) & (middle < stops[place])
        source[own[inside]], shift[own[inside]] = sources[place[inside]], shifts[place[inside]]
    return source, shift


def _overlapping_neighbours(source: Indices, start: Array, stop: Array) -> tuple[Indices, Indices]:
    """Rows are about equally long, so neighbours on a source's clock link all that overlap."""
    order = np.lexsort((start, source))
    order = order[source[order] >= 0]
    first, second = order[:-1], order[1:]
    overlap = stop[first] - start[second] > SHIFT_ERROR * (stop - start)[first]
    linked = (source[first] == source[second]) & overlap
    return first[linked], second[linked]


def _merged(ids: NDArray[Any], first: Indices, second: Indices) -> NDArray[np.int64]:
    """Each row's id, after all the ids of linked rows have become that of their earliest row."""
    code, first_rows = group_codes(ids)
    return np.array(ids[first_rows][connected(len(first_rows), code[first], code[second])][code])


def _was_merged(new_ids: NDArray[Any], old_ids: NDArray[Any]) -> NDArray[np.bool_]:
    return np.isin(new_ids, new_ids[new_ids != old_ids])


def _chains(
    rows: Rows, ids: NDArray[Any], is_linked: NDArray[np.bool_], source: Indices, shift: Array
) -> list[tuple[Indices, NDArray[np.int64]]]:
    """Cut each group that is too large to be held out whole into blocks of time, if it can be.

    Gives each such group's rows, and the id of each row's block.
    """
    start, length = rows["start"] + shift, rows["stop"] - rows["start"]
    groups, first, sizes = np.unique(ids, return_index=True, return_counts=True)
    subject = group_codes(rows["subject"])[0]
    is_large = is_linked[first] & (sizes > np.bincount(subject)[subject[first]] / 10)
    chains = []
    for group in groups[is_large]:
        members = np.flatnonzero(ids == group)
        is_long = np.ptp(start[members]) >= _SHORTEST_CHAIN * np.median(length[members])
        if is_long and (np.ptp(rows["label"][members]) or has_traces(rows)):
            members = members[np.lexsort((start[members], source[members]))]
            block = np.arange(len(members)) * _BLOCKS_IN_A_CHAIN // len(members)
            chains.append((members, group + _NEW_IDS * (1 + block)))
    return chains
