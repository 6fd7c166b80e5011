"""The picture of a replay: each class's score over time, over its trials, with the detections."""

from collections.abc import Sequence
from math import ceil
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from bcirun.core.files import replacing
from bcirun.core.recording import true_spans
from bcirun.deploy.detection import Decision, Detections, Detector
from bcirun.report.style import BLUE, GREEN, GREY, PINK, RED, SILVER, figure_style
from bcirun.tasks.base import Span

_SCORE, _TRIAL, _GAP = BLUE, "#f5dfa8", SILVER
_MARKS = {  # Each class has a lane, and each outcome a shape, so nothing depends on colour alone.
    "hit": ("o", GREEN),
    "wrong class": ("s", PINK),
    "false activation": ("X", RED),
    "ignored": ("|", GREY),
}
_SECONDS_PER_ROW, _MAX_LANES = 150, 18


def draw_timeline(
    path: Path,
    title: str,
    decisions: Sequence[Decision],
    spans: Sequence[Span],
    detections: Detections,
    detector: Detector,
) -> None:
    """A long recording is wrapped over several rows of lanes."""
    classes, end = list(decisions[0].scores), decisions[-1].time
    n_rows = max(min(ceil(end / _SECONDS_PER_ROW), _MAX_LANES // len(classes)), 1)
    with figure_style():
        height = 0.75 + n_rows * (0.3 + 0.6 * len(classes))
        figure = Figure(figsize=(9.6, height), layout="constrained")
        rows = figure.add_gridspec(n_rows, 1)
        for row in range(n_rows):
            lanes = rows[row].subgridspec(len(classes), 1).subplots(sharex=True, squeeze=False)
            for lane, name in zip(lanes[:, 0], classes, strict=True):
                _draw_lane(lane, name, decisions, spans, detections)
                if name not in detector.rest:
                    lane.axhline(detector.threshold, color="black", linewidth=0.6, linestyle="--")
                lane.set_xlim(row * end / n_rows, (row + 1) * end / n_rows)
        lanes[-1, 0].set_xlabel("Seconds from the start of the recording")
        figure.suptitle(f"{title}: threshold {detector.threshold:g}, dwell {detector.dwell:g} s")
        figure.legend(handles=_key(), loc="outside lower center", ncols=8, frameon=False)
        with replacing(path) as draft:
            figure.savefig(draft, format="png", dpi=160)


def _draw_lane(
    lane: Axes, name: str, decisions: Sequence[Decision], spans: Sequence[Span], found: Detections
) -> None:
    times = np.array([decision.time for decision in decisions])
    scores = np.array([decision.scores[name] for decision in decisions])
    trials = [(span.start, span.stop - span.start) for span in spans if span.label == name]
    lane.broken_barh(trials, (0, 1), color=_TRIAL, linewidth=0)
    gaps = [(times[a], times[b - 1] - times[a]) for a, b in true_spans(np.isnan(scores))]
    lane.broken_barh(gaps, (0, 1), facecolor="none", edgecolor=_GAP, hatch="////", linewidth=0.5)
    lane.plot(times, scores, color=_SCORE, linewidth=0.9)
    for outcome, (marker, colour) in _MARKS.items():
        at = [
            result.time
            for result, kind in found.outcomes
            if kind == outcome and result.label == name
        ]
        lane.plot(at, [1.15] * len(at), marker=marker, color=colour, linestyle="", markersize=4.5)
    lane.set(ylim=(-0.03, 1.3), yticks=(0, 1))
    lane.set_ylabel(name, rotation=0, ha="right", va="center")


def _key() -> list[Line2D | Patch]:
    return [
        Line2D([], [], color=_SCORE, label="score"),
        Line2D([], [], color="black", linewidth=0.6, linestyle="--", label="threshold"),
        Patch(color=_TRIAL, label="trial of this class"),
        Patch(facecolor="none", edgecolor=_GAP, hatch="////", label="no decision"),
        *(
            Line2D([], [], marker=marker, color=colour, linestyle="", label=outcome)
            for outcome, (marker, colour) in _MARKS.items()
        ),
    ]
