"""Rows of scores with their intervals, in one panel or several side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import blended_transform_factory

from bcirun.evaluation.measures import BALANCED_ACCURACY, Measure
from bcirun.report.charts import WIDTH, legend, panels, score_limits, wrapped
from bcirun.report.style import GREY, MIST, Series

_LINE_HEIGHT = 0.135
_GAP = 0.5
"""Between two rows, in lines."""


class Score(NamedTuple):
    """In fractions. The baseline is what it must beat: chance, or the majority class."""

    series: Series
    value: float
    low: float = np.nan
    high: float = np.nan
    baseline: float = np.nan


class Row(NamedTuple):
    name: str
    scores: Sequence[Sequence[Score | None]] = ()
    """For each panel, one score a line. A row without any is a heading."""


def interval_chart(
    rows: Sequence[Row], baselines: dict[str, str], measure: Measure = BALANCED_ACCURACY
) -> Figure:
    """`baselines` maps each panel's label to what its baseline is called.

    Short names stand beside their scores, and long ones on a line above them.
    """
    beside = len(baselines) == 1 and all(len(row.name) <= 22 for row in rows if row.scores)
    names = [wrapped(row.name, WIDTH - 0.15, bold=not row.scores) for row in rows]
    name_lines = [
        0 if beside and row.scores else name.count("\n") + 1
        for row, name in zip(rows, names, strict=True)
    ]
    n_lines = np.array([max(map(len, row.scores), default=0) for row in rows]) + name_lines
    tops = np.cumsum([0, *(n_lines + _GAP)])
    figure, all_axes = panels(
        len(baselines), 0.45 + _LINE_HEIGHT * tops[-1], sharex=True, sharey=True
    )
    every_score = []
    for panel, (axes, label) in enumerate(zip(all_axes, baselines, strict=True)):
        placed = [
            (top + (_GAP + 1) / 2 + line, score)
            for row, top in zip(rows, tops[:-1] + name_lines, strict=True)
            for line, score in enumerate(row.scores[panel] if row.scores else ())
            if score
        ]
        _draw(axes, placed, measure)
        every_score += [score for _, score in placed]
        axes.hlines(tops[1:-1], 0, 1, color=MIST, transform=axes.get_yaxis_transform(), zorder=0)
        axes.set_xlabel(
            label
            + ", %" * measure.is_percent
            + f"\n(tick: {baselines[label]})" * (len(baselines) > 1)
        )
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.grid(axis="x")

    first = all_axes[0]
    ticked = [place for place, count in enumerate(name_lines) if not count]
    first.set_yticks(((tops[:-1] + tops[1:]) / 2)[ticked], [names[place] for place in ticked])
    at_left_edge = blended_transform_factory(figure.transFigure, first.transData)
    for place in np.flatnonzero(name_lines).tolist():
        weight = "normal" if rows[place].scores else "bold"
        y = tops[place] + (_GAP + name_lines[place]) / 2
        figure.text(0.015, y, names[place], va="center", weight=weight, transform=at_left_edge)
    first.set_ylim(tops[-1], 0)
    values = measure.scale * np.array([score[1:] for score in every_score])
    first.set_xlim(score_limits(values, measure))
    baseline = Series(" or ".join(baselines.values()), GREY, "|")
    legend(figure, [*(score.series for score in every_score), baseline])
    return figure


def _draw(axes: Axes, placed: Sequence[tuple[float, Score]], measure: Measure) -> None:
    for series in dict.fromkeys(score.series for _, score in placed):
        own = np.array([(y, *score[1:]) for y, score in placed if score.series == series])
        y, (value, low, high, baseline) = own[:, 0], measure.scale * own[:, 1:].T
        axes.plot(baseline, y, "|", color=GREY, markersize=7, markeredgewidth=1.1)
        axes.hlines(y, low, high, color=series.colour, linewidth=1.4, label=series.name)
        axes.plot(value, y, **series.look)
    for height, score in placed:
        text = measure.text(score.value)
        axes.text(1.02, height, text, va="center", transform=axes.get_yaxis_transform())
