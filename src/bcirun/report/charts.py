"""The kinds of chart that several sections draw."""

import math
from collections.abc import Iterable, Mapping, Sequence
from textwrap import wrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from numpy.typing import ArrayLike

from bcirun.evaluation.measures import BALANCED_ACCURACY, Measure
from bcirun.report.style import BLUE, CHANCE, COLOUR_MAP, GREY, INK, MIST, Series

WIDTH, WIDE = 3.5, 7.2
"""One column of a journal, which a phone can show whole, and two. All sizes are in inches."""
CHARACTER_WIDTH, LINE_HEIGHT = 0.058, 0.125


def new_figure(height: float, width: float = WIDTH) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def width_for(n_columns: int) -> float:
    """The width of a figure with this many labelled columns."""
    return WIDTH if n_columns <= 22 else WIDE


def panels(
    count: int, height: float, per_row: int = 2, width: float = WIDTH, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure with this many axes. `height` is that of one row of them."""
    n_columns = min(count, per_row)
    n_rows = math.ceil(count / n_columns)
    figure = new_figure(height * n_rows, width)
    grid = list(figure.subplots(n_rows, n_columns, squeeze=False, **shared).flat)
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]


def legend(figure: Figure, series: Iterable[Series]) -> None:
    """Add a legend under the axes. The figure grows to make room for it."""
    entries, room = list(dict.fromkeys(series)), figure.get_figwidth() - 0.1
    names = [wrapped(entry.name, room - 0.35) for entry in entries]
    widths = [CHARACTER_WIDTH * max(map(len, name.split("\n"))) + 0.3 for name in names]
    n_columns = max(
        n
        for n in range(1, len(names) + 1)
        if n == 1 or sum(part.max() for part in np.array_split(widths, n)) <= room
    )
    handles = [entry.handle() for entry in entries]
    figure.legend(handles, names, loc="outside lower center", ncols=n_columns)
    n_lines = math.ceil(sum(name.count("\n") + 1 for name in names) / n_columns)
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.145 * n_lines)


def wrapped(text: str, width: float, bold: bool = False, most_lines: int = 3) -> str:
    """The text, broken into lines that fit `width` inches."""
    length = max(int(width / CHARACTER_WIDTH / (1.13 if bold else 1)), 8)
    lines = wrap(text, length, break_on_hyphens=False)
    if len(lines) > most_lines:
        lines[most_lines - 1 :] = [shortened(" ".join(lines[most_lines - 1 :]), length)]
    return "\n".join(lines)


def panel_title(axes: Axes, text: str) -> None:
    """Set the title, wrapped to the width of the panel."""
    figure, grid = axes.get_figure(root=True), axes.get_gridspec()
    assert figure is not None
    assert grid is not None
    axes.set_title(wrapped(text, (figure.get_figwidth() - 0.5) / grid.ncols - 0.1, bold=True))


def shortened(text: str, length: int = 40) -> str:
    """Cut in the middle, since names of jobs often differ only at their end."""
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


def percent_axis(axes: Axes, label: str, chances: Iterable[float]) -> None:
    score_axis(axes, BALANCED_ACCURACY._replace(label=label), chances)


def score_axis(axes: Axes, measure: Measure, chances: Iterable[float]) -> None:
    """Make the y axis one of scores, with a line at each chance level. Call it after plotting."""
    for chance in set(chances):
        axes.axhline(measure.scale * chance, **CHANCE.look, linewidth=0.8)
    axes.set(ylabel=measure.axis_label, ylim=score_limits(axes.dataLim.intervaly, measure))
    axes.grid(axis="y")


def score_limits(values: ArrayLike, measure: Measure = BALANCED_ACCURACY) -> tuple[float, float]:
    """At least 20 points wide, so that noise is not blown up into a pattern."""
    low, high, point = np.nanmin(values), np.nanmax(values), measure.scale / 100
    margin = max((20 * point - (high - low)) / 2, 3 * point)
    lowest, highest = (-2 if measure.is_percent else -102) * point, 102 * point
    return max(low - margin, lowest), min(high + margin, highest)


def share_y_limits(all_axes: Sequence[Axes]) -> None:
    limits = [axes.get_ylim() for axes in all_axes]
    for axes in all_axes:
        axes.set_ylim(np.min(limits), np.max(limits))


def log_x_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.set_xlim(min(low, high / 3), max(high, low * 3))  # Or it might hold no round number.
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(_short_number))
    axes.xaxis.set_minor_locator(NullLocator())


def line_with_band(
    axes: Axes, x: ArrayLike, y: ArrayLike, series: Series, band: Any = None
) -> None:
    """`band` is the pair of an interval's lower and upper ends."""
    if band is not None:
        axes.fill_between(x, *band, color=series.colour, alpha=0.16, linewidth=0)
    axes.plot(x, y, **series.look, markersize=3)


def name_columns(axes: Axes, names: Sequence[str], width: float) -> None:
    """Label the x axis. Names that do not fit are turned vertical, and then some are skipped."""
    names = [shortened(name, 20) for name in names]
    fits = (max(map(len, names)) + 1) * CHARACTER_WIDTH * len(names) <= width
    every = 1 if fits else math.ceil(0.097 * len(names) / width)
    axes.set_xticks(range(0, len(names), every), names[::every], rotation=0 if fits else 90)


def heat_map(
    axes: Axes,
    values: ArrayLike,
    rows: Sequence[str],
    columns: Sequence[str],
    norm: Normalize,
    width: float = WIDTH - 1,
    digits: int | None = 0,
) -> None:
    """Each value is written in its cell where there is room, unless `digits` is None."""
    cells = np.array(values, float)
    axes.set_facecolor(MIST)  # It shows where a value is missing.
    axes.imshow(cells, cmap=COLOUR_MAP, norm=norm, aspect="auto", interpolation="none")
    every = math.ceil(len(rows) / 30)
    axes.set_yticks(range(0, len(rows), every), [shortened(name, 20) for name in rows[::every]])
    name_columns(axes, columns, width)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    if digits is not None and width / len(columns) >= 0.18 + 0.07 * digits and len(rows) <= 20:
        for (row, column), value in np.ndenumerate(cells):
            if np.isfinite(value):
                ink = "white" if norm(value) > 0.6 else INK
                text = f"{value:.{digits}f}"
                axes.text(column, row, text, color=ink, ha="center", va="center", in_layout=False)


def colour_bar(
    axes: Axes | list[Axes], norm: Normalize, label: str, colours: str = COLOUR_MAP
) -> None:
    figure = (axes[0] if isinstance(axes, list) else axes).get_figure(root=True)
    assert figure is not None
    bar = figure.colorbar(
        ScalarMappable(norm, colours), ax=axes, label=label, location="bottom", fraction=0.08,
        aspect=30, pad=0.03,
    )  # fmt: skip
    bar.outline.set_visible(False)
    figure.set_figheight(figure.get_figheight() + 0.45)


def ranking(axes: Axes, values: Mapping[str, float], label: str, limit: int = 12) -> None:
    """Horizontal bars, the highest value first."""
    names = sorted(values, key=lambda name: -values[name])[:limit]
    bars = axes.barh(range(len(names)), [values[name] for name in names], color=BLUE)
    axes.bar_label(bars, fmt="%.3g", padding=3, color=GREY)
    axes.set_yticks(range(len(names)), [shortened(name, 20) for name in names])
    axes.set(xlabel=label + f", top {limit} of {len(values)}" * (len(values) > limit))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.margins(x=0.2)


def _short_number(value: float, position: Any = None) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"
