"""Rows of scores with their intervals, in one panel or several side by side."""

from collections.abc import Sequence
from textwrap import fill
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bcirun.report.charts import legend, panels, percent_limits, shortened
from bcirun.report.style import GREY, MIST, Series

_LINE_HEIGHT = 0.21
_GAP = 0.6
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


def interval_chart(rows: Sequence[Row], baselines: dict[str, str]) -> Figure:
    """`baselines` maps each panel's label to what its baseline is called."""
    n_lines = np.array([max(map(len, row.scores), default=1) for row in rows])
    tops = np.cumsum([0, *(n_lines + _GAP)])
    figure, all_axes = panels(
        len(baselines), 0.65 + _LINE_HEIGHT * tops[-1], sharex=True, sharey=True
    )
    every_score = []
    for panel, (axes, label) in enumerate(zip(all_axes, baselines, strict=True)):
        placed = [
            (top + (_GAP + 1) / 2 + line, score)
            for row, top in zip(rows, tops, strict=False)
            for line, score in enumerate(row.scores[panel] if row.scores else ())
            if score
        ]
        _draw(axes, placed)
        every_score += [score for _, score in placed]
        axes.hlines(tops[1:-1], 0, 1, color=MIST, transform=axes.get_yaxis_transform(), zorder=0)
        axes.set_xlabel(f"{label}, %" + f" (grey tick: {baselines[label]})" * (len(baselines) > 1))
        axes.tick_params(axis="y", length=0)
        axes.spines["left"].set_visible(False)
        axes.grid(axis="x")

    first = all_axes[0]
    names = [shortened(row.name, 48) if row.scores else fill(row.name, 48) for row in rows]
    first.set_yticks((tops[:-1] + tops[1:]) / 2, names)
    for row, tick_label in zip(rows, first.get_yticklabels(), strict=True):
        tick_label.set_fontweight("normal" if row.scores else "bold")
    first.set_ylim(tops[-1], 0)
    first.set_xlim(percent_limits(100 * np.array([score[1:] for score in every_score])))
    baseline = Series(" or ".join(baselines.values()), GREY, "|")
    legend(figure, [*(score.series for score in every_score), baseline])
    return figure


def _draw(axes: Axes, placed: Sequence[tuple[float, Score]]) -> None:
    for series in dict.fromkeys(score.series for _, score in placed):
        own = np.array([(y, *score[1:]) for y, score in placed if score.series == series])
        y, (value, low, high, baseline) = own[:, 0], 100 * own[:, 1:].T
        axes.plot(baseline, y, "|", color=GREY, markersize=11, markeredgewidth=1.5)
        axes.hlines(y, low, high, color=series.colour, linewidth=2, label=series.name)
        axes.plot(value, y, **series.look)
    for height, score in placed:
        text = f"{100 * score.value:.1f}"
        axes.text(1.02, height, text, va="center", transform=axes.get_yaxis_transform())
