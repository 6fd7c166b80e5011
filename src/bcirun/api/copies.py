"""Find the rows of a user's array that are copies of one another, or overlap."""

import numpy as np
from numpy.typing import NDArray

from bcirun.api.trials import Trials
from bcirun.core.errors import notify
from bcirun.core.recording import BRAIN_TYPES
from bcirun.core.samples import Rows, has_traces, with_columns
from bcirun.datasets.copies import Piece
from bcirun.dsp.blended_rows import blended_rows
from bcirun.dsp.clock import Clock, merged
from bcirun.dsp.repeated_rows import repeated_rows
from bcirun.dsp.repeated_signal import SHORTEST_PIECE, repeated_windows
from bcirun.dsp.reversed_windows import reversed_windows
from bcirun.dsp.shifted_rows import shifted_rows
from bcirun.evaluation.linking import with_links

_USUAL_RATE = 250.0


def linked_rows(trials: Trials, rows: Rows) -> Rows:
    """The rows, with a link between those that share signal. Strict folds keep them together."""
    rows = _marked_if_blended(trials, rows)
    source, offset = _clock(trials, rows)
    shared = np.flatnonzero(np.bincount(source)[source] > 1)
    if not len(shared):
        return rows
    start, stop = rows["start"], rows["stop"]
    shift = offset * (stop - start) / trials.x.shape[-1] - start
    pieces = [
        Piece(rows["recording_id"][row], "X", start[row], stop[row], row, source[row], shift[row])
        for row in shared.tolist()
    ]
    own = np.flatnonzero(source == source[shared[0]])
    first, second = np.sort(own[np.argsort(offset[own])[:2]]).tolist()
    places = [f"{row}" for row in (first, second)]
    if rows["subject"][first] != rows["subject"][second]:
        places = [f"{row} (subject {rows['subject'][row]})" for row in (first, second)]
    found = (
        f"{len(shared):,} of the {len(rows):,} rows of X are copies of one another or overlap, "
        f"such as rows {places[0]} and {places[1]}."
    )
    return with_links(rows, pieces, found)


def _marked_if_blended(trials: Trials, rows: Rows) -> Rows:
    """Mark all rows of a run in which some are blends of two others, as SMOTE makes them.

    Not every blend is found, and blends are easier to classify than measured rows. So grouping
    them would not make a test on that run honest.
    """
    # With traces, smooth features lie between their neighbours in time. Purging deals with those.
    if has_traces(rows) or not len(blends := blended_rows(trials.x.reshape(len(rows), -1))):
        return rows
    notify(
        f"At least {len(blends):,} rows of X lie exactly between two others, such as row "
        f"{blends[0]}, as after SMOTE or mixup. Any split that tests on their run is marked "
        "shared_signal. Pass the measured rows alone, and balance the classes inside the pipeline.",
        level="important",
    )
    return with_columns(rows, blended=np.isin(rows["recording_id"], rows["recording_id"][blends]))


def _clock(trials: Trials, rows: Rows) -> Clock:
    """For each row, the piece of signal that it was cut from, and its offset there in samples."""
    x = trials.x
    if trials.kind == "covariances":
        return _table_clock(x[:, *np.triu_indices(x.shape[1])], rows, x.shape[-1])
    if trials.kind != "signal" or x.shape[2] < SHORTEST_PIECE:
        return _table_clock(x.reshape(len(x), -1), rows, x.shape[-1])
    is_brain = np.isin(trials.types, BRAIN_TYPES)
    brain = x if is_brain.all() else x[:, is_brain]
    return merged(
        repeated_windows(brain, trials.sfreq or _USUAL_RATE),
        reversed_windows(brain),
        # The searches above miss a short overlap of slow signal. The sum of the channels finds it
        # in any order of channels, and a single channel finds it when their gains differ.
        _shifted(np.hstack([brain.sum(axis=1), brain[:, brain.shape[1] // 2]]), x.shape[-1]),
        # This finds it if the axes are (trials, times, channels).
        _shifted(x[:, :, :2].transpose(0, 2, 1).reshape(len(x), -1), x.shape[-1]),
    )


def _table_clock(table: NDArray[np.float64], rows: Rows, length: int) -> Clock:
    source = repeated_rows(table, rows["label"])
    if has_traces(rows) and np.any(source[1:] == source[:-1]):
        # Smooth features look like noisy copies of their neighbours. Purging deals with those.
        source = repeated_rows(table, rows["label"], noisy=False)
    return merged(Clock(source, np.zeros_like(source)), _shifted(table, length))


def _shifted(table: NDArray[np.float64], length: int) -> Clock:
    (source, offset), window = shifted_rows(table)
    return Clock(source, np.rint(offset * length / window).astype(np.intp))
