"""Find the rows of a user's array that are copies of one another, or overlap."""

import numpy as np

from bcirun.api.trials import Trials
from bcirun.core.recording import BRAIN_TYPES
from bcirun.core.samples import Rows, has_traces
from bcirun.datasets.copies import Piece
from bcirun.dsp.repeated_rows import repeated_rows
from bcirun.dsp.repeated_signal import SHORTEST_PIECE, Clock, RepeatFinder
from bcirun.evaluation.linking import with_links

_USUAL_RATE = 250.0


def linked_rows(trials: Trials, rows: Rows) -> Rows:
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


def _clock(trials: Trials, rows: Rows) -> Clock:
    x = trials.x
    if trials.kind != "signal" or x.shape[2] < SHORTEST_PIECE:
        table = x[:, *np.triu_indices(x.shape[1])] if trials.kind == "covariances" else x
        table = table.reshape(len(x), -1)
        source = repeated_rows(table, rows["label"])
        if has_traces(rows) and np.any(source[1:] == source[:-1]):
            # Smooth features pass for noisy copies of their neighbours in time, which are purged.
            source = repeated_rows(table, rows["label"], noisy=False)
        return Clock(source, np.zeros_like(source))
    is_brain = np.isin(trials.types, BRAIN_TYPES)
    brain = slice(None) if is_brain.all() else is_brain
    finder = RepeatFinder(trials.sfreq or _USUAL_RATE, x.shape[2])
    for trial in x:
        finder.add(trial[brain])
    return finder.clock(lambda row: x[row, brain])
