"""Small inputs for tests."""

import numpy as np

from bcirun.core.samples import Samples, make_rows


def samples_from(x, y, *, names=None, types=None, sfreq=100.0, classes=None, **columns):
    """Samples with one trial a row, ten seconds apart. Keywords replace columns of the table."""
    x, y = np.asarray(x), np.asarray(y, dtype=np.int64)
    trial = np.arange(len(x))
    start = 10.0 * trial
    stop = start + (x.shape[2] / sfreq if x.ndim == 3 else 1)
    table = {
        "label": y,
        "subject": "1",
        "session": "1",
        "run": "1",
        "trial": trial,
        "channel": "",
        "cue": start,
        "start": start,
        "stop": stop,
        "support_start": start,
        "support_stop": stop,
        "recording_id": 0,
        "trial_id": trial,
        "group": trial,
        "trains": True,
        "tests": True,
    }
    return Samples(
        x,
        make_rows(len(x), **table | columns),
        tuple(classes or "abcdefgh"[: y.max() + 1]),
        tuple(names or (f"ch{i}" for i in range(x.shape[1]))),
        tuple(types or ["eeg" if x.ndim == 3 else "feature"] * x.shape[1]),
        sfreq,
        "signal" if x.ndim == 3 else "features",
    )


def tick_names(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


def heat_map_cells(axes):
    """The value that is drawn in each cell, by the names of its row and its column."""
    rows, columns = tick_names(axes.yaxis), tick_names(axes.xaxis)
    values = np.asarray(axes.images[0].get_array())
    assert values.shape == (len(rows), len(columns))
    return {(rows[row], columns[column]): value for (row, column), value in np.ndenumerate(values)}


def line_named(axes, label):
    (line,) = (line for line in axes.lines if line.get_label() == label)
    return line
