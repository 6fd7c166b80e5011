"""Rows of scores with their intervals, in one panel or several side by side."""

from collections.abc import Sequence
from typing import NamedTuple

from bcirun.report.drawing.axes import Axes, Scale
from bcirun.report.drawing.canvas import Box, Canvas, Key, text_width
from bcirun.report.drawing.colours import GREY, INK, MIST

_LINE, _PAD = 19, 6


class Score(NamedTuple):
    """In fractions. The level is what it must beat: chance, or the majority class."""

    key: Key
    value: float
    low: float | None = None
    high: float | None = None
    level: float | None = None


class Row(NamedTuple):
    name: str
    panels: Sequence[Sequence[Score | None]] = ()
    """For each panel, a score a line. A row without any is a heading."""


class Panel(NamedTuple):
    label: str
    level: str
    """What the scores' levels are called."""


def interval_chart(rows: Sequence[Row], panels: Sequence[Panel]) -> Canvas:
    canvas = Canvas()
    scores = [one for row in rows for lines in row.panels for one in lines if one]
    level_key = Key(" or ".join(panel.level for panel in panels), "tick", GREY)
    keys = sorted((one.key for one in scores), key=lambda key: key.colour != INK)
    canvas.legend([*keys, level_key])
    ends = (end for one in scores for end in one[1:] if end is not None)
    scale = Scale.of_percents((100 * end for end in ends), "")

    pad = _PAD if len(scores) > 8 else 2 * _PAD
    heights = [max(map(len, row.panels)) * _LINE + 2 * pad if row.panels else 28 for row in rows]
    room = min(max(text_width(row.name) for row in rows if row.panels), 330)
    whole = canvas.take(sum(heights) + 56).inset(top=8, bottom=48)
    plots = []
    for panel, box in zip(panels, whole.inset(left=room + 16).columns(len(panels)), strict=True):
        label = (
            f"{panel.label}, % (grey tick: {panel.level})" if panels[1:] else f"{panel.label}, %"
        )
        plots.append(Axes(canvas, box.inset(right=44), Scale(scale.low, scale.high, label)))
        plots[-1].frame_across()

    top = whole.top
    for row, height in zip(rows, heights, strict=True):
        strip = Box(whole.left, top, whole.right, top + height)
        top += height
        if not row.panels:
            canvas.rect(strip.inset(top=2, bottom=2), MIST)
            canvas.text(strip.left + 6, strip.centre[1], row.name, bold=True, room=strip.width - 12)
            continue
        canvas.line([(strip.left, strip.top), (strip.right, strip.top)], MIST)
        canvas.text(strip.left + room, strip.centre[1], row.name, "end", room=room)
        for plot, lines in zip(plots, row.panels, strict=True):
            for i, score in enumerate(lines):
                if score:
                    _draw(plot, strip.top + pad + (i + 0.5) * _LINE, score)
    return canvas


def _draw(plot: Axes, y: float, score: Score) -> None:
    canvas, (_, shape, colour) = plot.canvas, score.key
    if score.level is not None:
        canvas.mark(plot.x(100 * score.level), y, "tick", GREY)
    if score.low is not None and score.high is not None:
        canvas.line([(plot.x(100 * score.low), y), (plot.x(100 * score.high), y)], colour, 2.5)
    canvas.mark(plot.x(100 * score.value), y, shape, colour, 5.5)
    canvas.text(plot.box.right + 42, y, f"{100 * score.value:.1f}", "end", colour=INK)
