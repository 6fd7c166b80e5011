"""What a section of the report is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

from bcirun.report.drawing.canvas import MARGIN, WIDTH, Canvas, as_xml
from bcirun.report.drawing.colours import GREY, WHITE

_STAMP_COLOUR = "#9a4400"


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
    canvas: Canvas
    subject: str = ""
    """The jobs that it shows."""
    stamp: str = ""
    """What a reader must know of the data and the budget."""
    caption: str = ""

    def svg(self, standalone: bool = False) -> str:
        """With its title and its stamp, so that neither is lost on the way to a slide."""
        head = Canvas()
        head.take(12)
        head.text(MARGIN, head.take(26).centre[1], self.title, size=18, bold=True)
        if self.subject:
            head.text(MARGIN, head.take(20).centre[1], self.subject, colour=GREY)
        if self.stamp:
            head.text(MARGIN, head.take(20).centre[1], self.stamp, colour=_STAMP_COLOUR, bold=True)
        head.take(8)
        height = round(head.height + self.canvas.height + 12)
        namespace = ' xmlns="http://www.w3.org/2000/svg"' if standalone else ""
        return (
            f'<svg{namespace} viewBox="0 0 {WIDTH} {height}" width="{WIDTH}" height="{height}" '
            f'font-family="Helvetica, Arial, sans-serif" role="img" '
            f'aria-label="{as_xml(self.title)}">'
            f'<rect width="{WIDTH}" height="{height}" fill="{WHITE}"/>{"".join(head.elements)}'
            f'<g transform="translate(0 {head.height:g})">{"".join(self.canvas.elements)}</g></svg>'
        )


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
        names = dict.fromkeys(name for row in self.rows for name in row)
        self.columns = [name for name in names if any(row.get(name) for row in self.rows)]
        self.cells = [[row.get(name, "") for name in self.columns] for row in self.rows]


Block = Text | Figure | Table
