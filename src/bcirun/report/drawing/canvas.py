"""SVG elements on a sheet of fixed width that grows downwards."""

import re
from collections.abc import Iterable
from html import escape
from typing import Literal, NamedTuple
from unicodedata import east_asian_width

from bcirun.report.drawing.colours import INK, WHITE, series_colour

Anchor = Literal["start", "middle", "end"]
Shape = Literal["dot", "square", "triangle", "diamond", "tick", "line", "dashes", "patch", "ring"]

WIDTH, MARGIN = 960, 20
DASHES = "5 4"

_NOT_IN_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
_SERIES_SHAPES: tuple[Shape, ...] = ("dot", "square", "triangle", "diamond")
_CORNERS = {
    "square": ((-0.9, -0.9), (0.9, -0.9), (0.9, 0.9), (-0.9, 0.9)),
    "triangle": ((0, -1.2), (1.15, 0.9), (-1.15, 0.9)),
    "diamond": ((0, -1.4), (1.2, 0), (0, 1.4), (-1.2, 0)),
}


class Key(NamedTuple):
    """An entry of a legend."""

    name: str
    shape: Shape
    colour: str


class Box(NamedTuple):
    left: float
    top: float
    right: float
    bottom: float

    @property
    def width(self) -> float:
        return self.right - self.left

    @property
    def height(self) -> float:
        return self.bottom - self.top

    @property
    def centre(self) -> tuple[float, float]:
        return (self.left + self.right) / 2, (self.top + self.bottom) / 2

    def inset(self, left: float = 0, top: float = 0, right: float = 0, bottom: float = 0) -> "Box":
        return Box(self.left + left, self.top + top, self.right - right, self.bottom - bottom)

    def columns(self, count: int, gap: float = 24) -> list["Box"]:
        width = (self.width - gap * (count - 1)) / count
        lefts = (self.left + i * (width + gap) for i in range(count))
        return [Box(left, self.top, left + width, self.bottom) for left in lefts]


class Canvas:
    """Only presentation attributes are used, as slide programs ignore most of CSS."""

    def __init__(self) -> None:
        self.height = 0.0
        self.elements: list[str] = []

    def take(self, height: float) -> Box:
        """A new strip, below all the others."""
        self.height += height
        return Box(MARGIN, self.height - height, WIDTH - MARGIN, self.height)

    def panels(self, count: int, height: float, per_row: int = 3) -> list[Box]:
        per_row = 2 if count == 4 and per_row == 3 else min(per_row, count)
        strips = [self.take(height) for _ in range(0, count, per_row)]
        return [box for strip in strips for box in strip.columns(per_row)][:count]

    def add(self, tag: str, text: str = "", tip: str = "", **attributes: str | float) -> None:
        """`tip` shows when the pointer rests on the element."""
        pairs = "".join(
            f' {name.replace("_", "-")}="{_value(value)}"'
            for name, value in attributes.items()
            if value != ""
        )
        inner = as_xml(text) + (tip and f"<title>{as_xml(tip)}</title>")
        self.elements.append(f"<{tag}{pairs}>{inner}</{tag}>" if inner else f"<{tag}{pairs}/>")

    def text(
        self,
        x: float,
        y: float,
        text: str,
        anchor: Anchor = "start",
        *,
        size: float = 13,
        colour: str = INK,
        bold: bool = False,
        room: float = WIDTH - 2 * MARGIN,
        angle: float = 0,
    ) -> None:
        """One line, centred on `y`. It shrinks a little to fit its room, then loses its middle."""
        if not text:
            return
        needed = text_width(text, size) * (1.06 if bold else 1)
        scale = min(max(room / needed, 0.8), 1)
        shown = text
        if needed * scale > room + 0.5:
            half = max(int(len(text) * room / (needed * scale)) // 2 - 1, 1)
            shown = f"{text[:half]}…{text[-half:]}"
        self.add(
            "text",
            shown,
            tip=text if shown != text else "",
            x=x,
            y=y + 0.35 * size * scale,
            font_size=size * scale,
            fill=colour,
            text_anchor="" if anchor == "start" else anchor,
            font_weight="bold" if bold else "",
            transform=f"rotate({angle:g} {x:.1f} {y:.1f})" if angle else "",
        )

    def line(
        self, points: Iterable[tuple[float, float]], colour: str, width: float = 1, dashes: str = ""
    ) -> None:
        self.add(
            "polyline",
            points=_points(points),
            fill="none",
            stroke=colour,
            stroke_width=width,
            stroke_dasharray=dashes,
            stroke_linejoin="round",
        )

    def dots(self, points: Iterable[tuple[float, float]], colour: str, radius: float) -> None:
        """Many, as one path of round-capped strokes, which is a fifth of the size of circles."""
        path = "".join(f"M{x:.1f} {y:.1f}h.1" for x, y in points)
        self.add("path", d=path, stroke=colour, stroke_width=2 * radius, stroke_linecap="round")

    def area(self, points: Iterable[tuple[float, float]], colour: str, opacity: float = 1) -> None:
        self.add("polygon", points=_points(points), fill=colour, fill_opacity=f"{opacity:g}")

    def rect(self, box: Box, colour: str, tip: str = "", opacity: str = "") -> None:
        self.add(
            "rect",
            tip=tip,
            x=box.left,
            y=box.top,
            width=box.width,
            height=box.height,
            fill=colour,
            fill_opacity=opacity,
        )

    def mark(
        self, x: float, y: float, shape: Shape, colour: str, size: float = 5, tip: str = ""
    ) -> None:
        if shape == "dot":
            self.add("circle", tip=tip, cx=x, cy=y, r=size, fill=colour, stroke=WHITE)
        elif shape == "ring":
            self.add("circle", cx=x, cy=y, r=size + 1, fill="none", stroke=colour, stroke_width=3)
        elif shape == "tick":
            self.line([(x, y - 1.6 * size), (x, y + 1.6 * size)], colour, 2)
        elif shape in ("line", "dashes"):
            self.line([(x - 9, y), (x + 9, y)], colour, 2, DASHES if shape == "dashes" else "")
        elif shape == "patch":
            self.rect(Box(x - 7, y - 6, x + 7, y + 6), colour)
        else:
            corners = _points((x + size * dx, y + size * dy) for dx, dy in _CORNERS[shape])
            self.add("polygon", tip=tip, points=corners, fill=colour, stroke=WHITE)

    def legend(self, keys: Iterable[tuple[str, Shape, str]]) -> None:
        """New strips with each name, shape and colour once."""
        x, y = float(WIDTH), 0.0
        for name, shape, colour in dict.fromkeys(keys):
            width = min(text_width(name), 420)
            if x + width + 24 > WIDTH - MARGIN:
                x, y = MARGIN, self.take(22).centre[1]
            self.mark(x + 9, y, shape, colour)
            self.text(x + 24, y, name, room=width)
            x += width + 44


def series_key(name: str, index: int) -> Key:
    """Neighbours differ in shape as well as in colour."""
    return Key(name, _SERIES_SHAPES[index % len(_SERIES_SHAPES)], series_colour(index))


def text_width(text: str, size: float = 13) -> float:
    """An estimate for Helvetica and Arial, on the wide side."""
    return size * sum(map(_letter_width, text))


def as_xml(text: str) -> str:
    return escape(_NOT_IN_XML.sub(" ", text))


def _letter_width(letter: str) -> float:
    if letter in " .,:;|!'[]()/-ijlftrI":
        return 0.31
    if letter in "mwMW%@" or east_asian_width(letter) in "WF":
        return 0.95
    return 0.72 if letter.isupper() else 0.57


def _value(value: str | float) -> str:
    return value if isinstance(value, str) else f"{round(value, 1):g}"


def _points(points: Iterable[tuple[float, float]]) -> str:
    return " ".join(f"{x:.1f},{y:.1f}" for x, y in points)
