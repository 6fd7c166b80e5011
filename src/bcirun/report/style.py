"""The look of every figure. The colours stay apart for colour-blind readers (Okabe and Ito)."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

BLUE, RED, GREEN, AMBER = "#0072b2", "#d55e00", "#009e73", "#e69f00"
PINK, SKY = "#cc79a7", "#56b4e9"
INK, GREY, SILVER, MIST = "#1c2430", "#5d6775", "#b9c0c9", "#e9ecf0"
SERIES = (BLUE, AMBER, GREEN, PINK, SKY, RED, INK, GREY)
COLOUR_MAP = "Blues"
SIGNED_COLOUR_MAP = "RdBu_r"

_MARKERS = "osD^v"
_TICKS = {"size": 2.5, "width": 0.6, "pad": 2}
_STYLE = {
    "font.size": 7,  # No text is smaller: a phone shows this at 10 pixels.
    "font.sans-serif": ["DejaVu Sans", "Verdana"],
    "text.color": INK,
    "text.parse_math": False,  # A $ in a class's name stays a $.
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.titlesize": 7,
    "axes.titlepad": 4,
    "axes.titleweight": "bold",
    "axes.titley": 1.0,  # Left to itself, Matplotlib measures every axis again to place a title.
    "axes.axisbelow": True,
    "grid.color": MIST,
    "grid.linewidth": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    **{f"{axis}tick.major.{key}": value for axis in "xy" for key, value in _TICKS.items()},
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "pdf.fonttype": 42,  # TrueType. Journals refuse Matplotlib's usual Type 3.
    "svg.fonttype": "none",  # Text stays text, so it can be searched and edited.
    "svg.hashsalt": "bci-run",
}


@contextmanager
def figure_style() -> Iterator[None]:
    """Figures are made and saved inside this. The caller's own settings are put back after."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # A browser has other fonts for it.
        yield


class Series(NamedTuple):
    """How one kind of point or line is drawn, and its name in the legend."""

    name: str
    colour: str
    marker: str = ""
    line: str = ""

    @classmethod
    def numbered(cls, name: str, index: int) -> "Series":
        return cls(name, SERIES[index % len(SERIES)], _MARKERS[index % len(_MARKERS)])

    @property
    def look(self) -> dict[str, Any]:
        """Arguments for `Axes.plot`."""
        return {
            "color": self.colour,
            "marker": self.marker,
            "linestyle": self.line,
            "label": self.name,
        }

    def handle(self) -> Line2D | Patch:
        """With neither a marker nor a line, it is an area."""
        return Line2D([], [], **self.look) if self.marker or self.line else Patch(color=self.colour)


CHANCE = Series("chance", GREY, line="--")
STRICT_JOB = Series("strict", BLUE, "o")
LEAKY_JOB = Series("leaky", RED, "s")
