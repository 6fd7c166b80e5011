"""Find a trace that is among the decoder's own inputs, as when a table's column was left in."""

import numpy as np

from bcirun.core.samples import Samples

_SAME = 0.995
"""The r from which an input is taken for the trace itself. No brain signal comes near it."""
_MOST_ROWS, _FEWEST_ROWS = 500, 30


def copied_trace(samples: Samples) -> str:
    """A warning if one input, at the end of its window, is a trace under any gain and offset."""
    if not samples.trace_names or samples.kind == "covariances" or len(samples) < _FEWEST_ROWS:
        return ""
    chosen = slice(None, None, 1 + len(samples) // _MOST_ROWS)
    x = samples.x[chosen]
    inputs = x.reshape(*x.shape[:2], -1)[:, :, -1].astype(np.float64)
    inputs, traces = (own - own.mean(axis=0) for own in (inputs, samples.rows["target"][chosen]))
    size = np.outer(np.linalg.norm(inputs, axis=0), np.linalg.norm(traces, axis=0))
    r = np.abs(inputs.T @ traces) / np.where(size > 0, size, np.inf)
    column, trace = np.unravel_index(r.argmax(), r.shape)
    if not r.max() >= _SAME:
        return ""
    return (
        f"The input {samples.names[column]} follows the trace {samples.trace_names[trace]} with an "
        f"r of {r.max():.3f}, so it seems to measure the movement and not the brain. Leave it out."
    )
