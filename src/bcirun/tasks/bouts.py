"""Turn movement traces, such as a glove's, into one label per moment."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import percentile_filter

from bcirun.core.recording import true_spans

_BASELINE_PERCENTILE = 20
_PEAK_PERCENTILE = 99


def level_traces(traces: NDArray[np.float64], baseline_points: int) -> NDArray[np.float64]:
    """Subtract a running baseline from (n_traces, n_points), and scale a full movement to 1."""
    baseline = [
        percentile_filter(trace, _BASELINE_PERCENTILE, baseline_points, mode="reflect")
        for trace in traces
    ]
    raised = np.maximum(traces - baseline, 0)
    peak = np.percentile(raised, _PEAK_PERCENTILE, axis=1, keepdims=True)
    return np.divide(raised, peak, out=np.zeros_like(raised), where=peak > 0)


def find_bouts(
    trace: NDArray[np.float64], on: float, off: float, gap_points: int
) -> NDArray[np.bool_]:
    """Where a trace moves: above `off` on its way to `on`, with short pauses bridged."""
    moving = np.zeros(len(trace), bool)
    for start, stop in true_spans(trace > off):
        moving[start:stop] = trace[start:stop].max() > on
    for start, stop in true_spans(~moving):
        if stop - start <= gap_points and start > 0 and stop < len(trace):
            moving[start:stop] = True
    return moving


def label_bouts(
    traces: NDArray[np.float64], on: float, off: float, gap_points: int
) -> NDArray[np.int64]:
    """0 for rest, else the number of the trace that moves, counted from 1.

    Fingers drag their neighbours along, so bouts are labelled from the largest to the smallest,
    and one that mostly overlaps larger ones is left out.
    """
    bouts = [
        (trace[start:stop].sum(), number, start, stop)
        for number, trace in enumerate(traces, 1)
        for start, stop in true_spans(find_bouts(trace, on, off, gap_points))
    ]
    labels = np.zeros(traces.shape[1], np.int64)
    for _, number, start, stop in sorted(bouts, reverse=True):
        free = labels[start:stop] == 0
        if free.mean() > 0.5:
            labels[start:stop][free] = number
    return labels
