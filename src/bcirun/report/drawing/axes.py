"""Scales, their ticks, and the frame of a plot."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import count, takewhile
from typing import Self

from bcirun.report.drawing.canvas import DASHES, Box, Canvas
from bcirun.report.drawing.colours import GREY, MIST


@dataclass(frozen=True)
class Scale:
    low: float
    high: float
    label: str = ""
    log: bool = False
    marks: Sequence[float] = ()
    """Where the ticks go, if not at round numbers."""

    @classmethod
    def around(
        cls, values: Iterable[float], label: str = "", log: bool = False, pad: float = 0.05
    ) -> Self:
        finite = [value for value in values if math.isfinite(value)] or [1.0]
        low, high = min(finite), max(finite)
        if log:
            factor = max((high / low) ** pad, 1.25)
            return cls(low / factor, high * factor, label, log)
        slack = pad * (high - low) if high > low else abs(low) / 10 or 1
        return cls(low - slack, high + slack, label)

    @classmethod
    def of_percents(cls, values: Iterable[float], label: str) -> Self:
        """Out to whole tens, with room for a mark at either end."""
        finite = [value for value in values if math.isfinite(value)]
        low, high = 10 * math.floor(min(finite) / 10 - 0.1), 10 * math.ceil(max(finite) / 10)
        return cls(max(low, 0), min(high, 100) + 1.5, label)

    def share(self, value: float) -> float:
        if self.log:
            return math.log(value / self.low) / math.log(self.high / self.low)
        return (value - self.low) / (self.high - self.low)

    def ticks(self, most: float) -> list[float]:
        """Round values within the scale, no more than about `most` of them."""
        most = max(most, 3)
        if 0 < len(self.marks) <= most + 1:
            return list(self.marks)
        if self.log:
            powers = range(math.floor(math.log10(self.low)), math.ceil(math.log10(self.high)) + 1)
            digits = (1,) if self.high / self.low > 50 else (1, 2, 5)
            every = [digit * 10.0**power for power in powers for digit in digits]
            inside = [value for value in every if self.low <= value <= self.high]
            if len(inside) > 1:
                return inside[:: math.ceil(len(inside) / (most + 1))]
        least = (self.high - self.low) / most
        unit = 10.0 ** math.floor(math.log10(least))
        step = next(digit * unit for digit in (1, 2, 5, 10) if digit * unit >= least)
        steps = (i * step for i in count(math.ceil(self.low / step - 1e-9)))
        return list(takewhile(lambda value: value <= self.high + 1e-9 * step, steps))


@dataclass(frozen=True)
class Axes:
    canvas: Canvas
    box: Box
    across: Scale
    up: Scale | None = None

    @classmethod
    def within(cls, canvas: Canvas, panel: Box, across: Scale, up: Scale, title: str = "") -> Self:
        """Draws the frame, leaving room in the panel for its labels."""
        axes = cls(canvas, panel.inset(58, 30 if title else 10, 8, 48), across, up)
        canvas.text(axes.box.left, panel.top + 16, title, bold=True, room=axes.box.width)
        axes.frame()
        return axes

    def x(self, value: float) -> float:
        return self.box.left + self.across.share(value) * self.box.width

    def y(self, value: float) -> float:
        return self.box.bottom - (self.up or self.across).share(value) * self.box.height

    def points(self, xs: Iterable[float], ys: Iterable[float]) -> list[tuple[float, float]]:
        """Undefined values are passed over."""
        return [(self.x(x), self.y(y)) for x, y in zip(xs, ys, strict=True) if math.isfinite(y)]

    def level(self, value: float, colour: str = GREY) -> None:
        y = self.y(value)
        self.canvas.line([(self.box.left, y), (self.box.right, y)], colour, 1.3, DASHES)

    def frame(self) -> None:
        self.frame_across()
        self.frame_up()

    def frame_across(self) -> None:
        canvas, box = self.canvas, self.box
        for tick in self.across.ticks(box.width / 48):
            x = self.x(tick)
            canvas.line([(x, box.top), (x, box.bottom)], MIST)
            canvas.text(x, box.bottom + 13, short_number(tick), "middle", size=12, colour=GREY)
        canvas.line([(box.left, box.bottom), (box.right, box.bottom)], GREY)
        canvas.text(box.centre[0], box.bottom + 33, self.across.label, "middle", room=box.width)

    def frame_up(self) -> None:
        canvas, box, scale = self.canvas, self.box, self.up or self.across
        for tick in scale.ticks(box.height / 30):
            y = self.y(tick)
            canvas.line([(box.left, y), (box.right, y)], MIST)
            canvas.text(box.left - 6, y, short_number(tick), "end", size=12, colour=GREY)
        canvas.text(
            box.left - 48, box.centre[1], scale.label, "middle", room=box.height + 30, angle=-90
        )


def short_number(value: float) -> str:
    """With k, M or G for the large."""
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= max(size, 1e4):
            return f"{value / size:.4g}{suffix}"
    return f"{value:z.5g}"
