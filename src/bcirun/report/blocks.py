"""What a section of the report is made of."""

import io
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import ClassVar, Literal

import matplotlib.figure
from matplotlib.backends.backend_svg import FigureCanvasSVG

from bcirun.core.files import replacing, write_text
from bcirun.report.charts import LINE_HEIGHT, WIDTH, wrapped
from bcirun.report.style import GREY, INK
from bcirun.results.text_table import filled_columns
from bcirun.results.view import Result, leading, origin, stamp

_STAMP_COLOUR = "#9a4400"
_METADATA = ("Creator", "Date", "Format", "Type")
_SCREEN_DPI, _PRINT_DPI = 150, 600
_NOT_IN_XML = re.compile("[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")
_NUMERIC = re.compile(r"[-+<\d.,e\[\] ]*|failed|skipped|undefined")


@dataclass
class Text:
    kind: ClassVar[str] = "text"

    text: str
    tone: Literal["plain", "heading", "warning", "aside", "code"] = "plain"
    term: str = ""
    """The word that it explains."""


@dataclass
class Figure:
    kind: ClassVar[str] = "figure"

    name: str
    """The stem of its file. It holds no text of the user's."""
    title: str
    chart: matplotlib.figure.Figure
    subject: str = ""
    """The line under the title, which names the jobs that it shows."""
    stamp: str = ""
    """What a reader must know of the data and the budget."""
    caption: str = ""

    def __post_init__(self) -> None:
        """Put the title and the stamp in the figure, so neither is lost on the way to a slide."""
        chart, width = self.chart, self.chart.get_figwidth()
        parts = (
            (self.title, "bold", INK),
            (self.subject, "normal", GREY),
            (self.stamp, "bold", _STAMP_COLOUR),
        )
        lines = [
            (line, weight, colour)
            for text, weight, colour in parts
            for line in wrapped(text, width - 0.1, weight == "bold").splitlines()
        ]
        heading = 0.1 + LINE_HEIGHT * len(lines)
        height = chart.get_figheight() + heading
        chart.set_figheight(height)
        chart.set_layout_engine("constrained", rect=(0, 0, 0.995, 1 - heading / height))
        for number, (line, weight, colour) in enumerate(lines, 1):
            y = 1 - (0.02 + LINE_HEIGHT * number) / height
            chart.text(0.05 / width, y, line, weight=weight, color=colour)

    @property
    def is_wide(self) -> bool:
        return self.chart.get_figwidth() > WIDTH

    @cached_property
    def svg(self) -> str:
        """One `<svg>` element, which serves as a file and inside the page."""
        output = io.StringIO()
        self._laid_out.savefig(
            output, format="svg", dpi=_SCREEN_DPI, metadata=dict.fromkeys(_METADATA)
        )
        svg = output.getvalue().partition("<svg ")[2]
        svg = re.sub(r'<g id="[^"]*"', "<g", svg)  # They would repeat in a page of many figures.
        return _NOT_IN_XML.sub(" ", f'<svg role="img" aria-label="{escape(self.title)}" {svg}')

    def save(self, folder: Path, suffix: str) -> Path:
        path = folder / f"{self.name}.{suffix}"
        if suffix == "svg":
            write_text(path, self.svg)
        else:
            with replacing(path) as draft:
                self._laid_out.savefig(draft, format=suffix, dpi=_PRINT_DPI)
        return path

    @cached_property
    def _laid_out(self) -> matplotlib.figure.Figure:
        """Left to itself, Matplotlib draws the figure an extra time for each file's layout."""
        FigureCanvasSVG(self.chart).figure.set_dpi(72)
        if engine := self.chart.get_layout_engine():
            engine.execute(self.chart)
        self.chart.set_layout_engine(None)
        return self.chart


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
    """It is closed until the reader clicks on it."""
    footer: Sequence[Mapping[str, str]] = ()
    """Rows of another kind than the rest, such as p-values. The CSV file leaves them out."""
    n_summary_rows: int = 0
    """How many of the last rows are set apart by a line, as the mean is."""

    def __post_init__(self) -> None:
        self.columns, self.cells = filled_columns([*self.rows, *self.footer])
        body = self.cells[: len(self.rows) + len(self.footer) - self.n_summary_rows]
        self.numeric = [all(map(_NUMERIC.fullmatch, column)) for column in zip(*body, strict=True)]


@dataclass
class Files:
    """Texts to download. They are written beside the page too, each under its name."""

    kind: ClassVar[str] = "files"

    name: str
    texts: Mapping[str, str]


Block = Text | Figure | Table | Files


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
