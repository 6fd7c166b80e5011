"""The kinds of chart that several sections draw."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from numpy.typing import ArrayLike

from bcirun.report.style import BLUE, CHANCE, COLOUR_MAP, GREY, INK, MIST, Series

WIDTH = 10.0
"""Inches, as are all sizes here."""
_CHARACTER_WIDTH = 0.08


def new_figure(height: float) -> Figure:
    return Figure(figsize=(WIDTH, height), layout="constrained")


def panels(count: int, height: float, per_row: int = 3, **shared: Any) -> tuple[Figure, list[Axes]]:
    """A figure with this many axes. `height` is that of one row of them."""
    n_columns = min(count, per_row)
    n_rows = math.ceil(count / n_columns)
    figure = new_figure(height * n_rows)
    grid = list(figure.subplots(n_rows, n_columns, squeeze=False, **shared).flat)
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]


def legend(figure: Figure, series: Iterable[Series]) -> None:
    """Under the axes. The figure grows to make room for it."""
    entries = list(dict.fromkeys(series))
    names = [shortened(entry.name, 100) for entry in entries]
    n_columns = max(int(WIDTH / (_CHARACTER_WIDTH * max(map(len, names)) + 0.7)), 1)
    handles = [entry.handle() for entry in entries]
    figure.legend(handles, names, loc="outside lower center", ncols=n_columns)
    figure.set_figheight(figure.get_figheight() + 0.1 + 0.22 * math.ceil(len(names) / n_columns))


def shortened(text: str, length: int = 40) -> str:
    """Cut in the middle, since names of jobs often differ only at their end."""
    half = (length - 1) // 2
    return text if len(text) <= length else f"{text[:half]}…{text[-half:]}"


def percent_axis(axes: Axes, label: str, chances: Iterable[float]) -> None:
    """Make the y axis one of scores, with a line at each chance level. Call it after plotting."""
    for chance in set(chances):
        axes.axhline(100 * chance, **CHANCE.look, linewidth=1)
    axes.set(ylabel=f"{label}, %", ylim=percent_limits(axes.dataLim.intervaly))
    axes.grid(axis="y")


def percent_limits(values: ArrayLike) -> tuple[float, float]:
    """At least 20 points wide, so that noise is not blown up into a pattern."""
    low, high = np.nanmin(values), np.nanmax(values)
    margin = max((20 - (high - low)) / 2, 3)
    return max(low - margin, -2), min(high + margin, 102)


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
    axes.plot(x, y, **series.look, markersize=4)


def name_columns(axes: Axes, names: Sequence[str], width: float) -> None:
    """Level if they fit in `width`, else upright, and only some if even those would touch."""
    names = [shortened(name, 20) for name in names]
    level = (max(map(len, names)) + 1) * _CHARACTER_WIDTH * len(names) <= width
    every = 1 if level else math.ceil(0.125 * len(names) / width)
    size = 9.5 if level else 8
    axes.set_xticks(
        range(0, len(names), every), names[::every], rotation=0 if level else 90, size=size
    )


def heat_map(
    axes: Axes,
    values: ArrayLike,
    rows: Sequence[str],
    columns: Sequence[str],
    norm: Normalize,
    width: float = WIDTH - 2,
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
    if digits is not None and width / len(columns) >= 0.26 + 0.1 * digits and len(rows) <= 20:
        for (row, column), value in np.ndenumerate(cells):
            if np.isfinite(value):
                ink = "white" if norm(value) > 0.6 else INK
                text = f"{value:.{digits}f}"
                axes.text(column, row, text, color=ink, ha="center", va="center", in_layout=False)


def colour_bar(axes: Axes | list[Axes], norm: Normalize, label: str) -> None:
    figure = (axes[0] if isinstance(axes, list) else axes).get_figure(root=True)
    assert figure is not None
    bar = figure.colorbar(
        ScalarMappable(norm, COLOUR_MAP), ax=axes, label=label, location="bottom", fraction=0.08,
        aspect=30, pad=0.03,
    )  # fmt: skip
    bar.outline.set_visible(False)
    figure.set_figheight(figure.get_figheight() + 0.6)


def ranking(axes: Axes, values: Mapping[str, float], label: str, limit: int = 24) -> None:
    """Level bars, the highest first."""
    names = sorted(values, key=lambda name: -values[name])[:limit]
    bars = axes.barh(range(len(names)), [values[name] for name in names], color=BLUE)
    axes.bar_label(bars, fmt="%.3g", padding=3, color=GREY, size=8)
    axes.set_yticks(range(len(names)), [shortened(name, 24) for name in names], size=8)
    axes.set(xlabel=label + f", top {limit} of {len(values)}" * (len(values) > limit))
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.margins(x=0.15)


def _short_number(value: float, position: Any = None) -> str:
    for size, suffix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if value >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:g}"
