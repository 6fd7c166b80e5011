"""What a section of the report is made of."""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from typing import ClassVar, Literal

import matplotlib.figure

from bcirun.report.charts import shortened
from bcirun.report.style import GREY, INK
from bcirun.results.text_table import filled_columns
from bcirun.results.view import Result, leading, origin, stamp

_STAMP_COLOUR = "#9a4400"
_METADATA = ("Creator", "Date", "Format", "Type")
_HEADING_LINE = 0.24
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass
class Text:
    kind: ClassVar[str] = "text"

    text: str
    tone: Literal["plain", "heading", "warning", "aside", "code"] = "plain"


@dataclass
class Figure:
    kind: ClassVar[str] = "figure"

    name: str
    """The stem of its file. It holds no text of the user's."""
    title: str
    chart: matplotlib.figure.Figure
    subject: str = ""
    """The jobs that it shows."""
    stamp: str = ""
    """What a reader must know of the data and the budget."""
    caption: str = ""

    def __post_init__(self) -> None:
        """Put the title and the stamp in the figure, so neither is lost on the way to a slide."""
        lines = [(self.title, 12, "bold", INK), (self.subject, 9.5, "normal", GREY)]
        lines = [line for line in (*lines, (self.stamp, 9.5, "bold", _STAMP_COLOUR)) if line[0]]
        chart, heading = self.chart, 0.16 + _HEADING_LINE * len(lines)
        height = chart.get_figheight() + heading
        chart.set_figheight(height)
        chart.set_layout_engine("constrained", rect=(0.005, 0, 0.99, 1 - heading / height))
        for number, (text, size, weight, colour) in enumerate(lines, 1):
            y = 1 - (0.04 + _HEADING_LINE * number) / height
            chart.text(0.012, y, shortened(text, 130), size=size, weight=weight, color=colour)

    @cached_property
    def svg(self) -> str:
        """One `<svg>` element, which serves as a file and inside the page."""
        output = io.StringIO()
        self.chart.savefig(output, format="svg", metadata=dict.fromkeys(_METADATA))
        svg = output.getvalue().partition("<svg ")[2]
        svg = re.sub(r'<g id="[^"]*"', "<g", svg)  # They would repeat in a page of many figures.
        return _NOT_IN_XML.sub(" ", f'<svg role="img" aria-label="{escape(self.title)}" {svg}')


@dataclass
class Table:
    kind: ClassVar[str] = "table"

    name: str
    """The stem of its files. It holds no text of the user's."""
    title: str
    rows: Sequence[Mapping[str, str]]
    stamp: str = ""
    caption: str = ""
    folded: bool = False
    """It opens on a click."""

    def __post_init__(self) -> None:
        self.columns, self.cells = filled_columns(self.rows)


Block = Text | Figure | Table


def figure_of(
    name: str,
    title: str,
    chart: matplotlib.figure.Figure,
    results: Sequence[Result],
    caption: str = "",
) -> Figure:
    """A figure with the origin and the stamp of the results that it shows."""
    return Figure(name, title, chart, origin(results), stamp(results), caption)


def left_out(shown: int, total: int, noun: str = "jobs") -> Iterator[Text]:
    if shown < total:
        yield Text(
            f"Shown for {shown} of {total:,} {noun}. Narrow the sweep to see others.", "aside"
        )


def drawn_for_each(
    results: Sequence[Result], draw: Callable[[Result], Block], limit: int
) -> Iterator[Block]:
    shown = leading(results, limit)
    yield from map(draw, shown)
    yield from left_out(len(shown), len(results))
