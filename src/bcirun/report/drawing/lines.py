"""Curves with their bands."""

from collections.abc import Sequence
from typing import NamedTuple

from bcirun.report.drawing.axes import Axes


class Line(NamedTuple):
    x: Sequence[float]
    y: Sequence[float]
    colour: str
    low: Sequence[float] = ()
    high: Sequence[float] = ()


def draw_lines(axes: Axes, lines: Sequence[Line], width: float = 2, dots: bool = False) -> None:
    """The bands go under all the curves."""
    for line in lines:
        if len(line.low):
            outline = axes.points(line.x, line.low) + axes.points(line.x, line.high)[::-1]
            axes.canvas.area(outline, line.colour, 0.16)
    for line in lines:
        points = axes.points(line.x, line.y)
        axes.canvas.line(points, line.colour, width)
        for x, y in points if dots or len(points) == 1 else ():
            axes.canvas.mark(x, y, "dot", line.colour, 4)
