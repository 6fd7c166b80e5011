"""One value for each electrode, on a head seen from above."""

import re
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from bcirun.core.montage import has_position, positions_mm
from bcirun.report import charts
from bcirun.report.style import AMBER, BLUE, COLOUR_MAP, INK, RED, SIGNED_COLOUR_MAP

_MIN_ELECTRODES = 8
_MAX_NAMED, _MAX_BARS = 32, 8
_LANDMARK = re.compile(r"Fp[12]|[FCP][34z]|[FTP][78]|O[12]")
"""The 10-20 system. On a dense cap, only these are named."""


def on_scalp(names: Collection[str]) -> list[str]:
    """The electrodes that a map can show. It is empty if they are too few for one."""
    if len(names) < _MIN_ELECTRODES:  # Then MNE need not be loaded.
        return []
    known = [name for name in names if has_position(name)]
    # Old and new names of one place, such as T3 and T7, cannot both be drawn.
    by_place = dict(zip(map(tuple, positions_mm(known, "A scalp map")), known, strict=True))
    return list(by_place.values()) if len(by_place) >= _MIN_ELECTRODES else []


def scalp_map(
    axes: Axes, values: Mapping[str, float], norm: Normalize, ringed: Collection[str] = ()
) -> None:
    """Each electrode colours its own patch. Nothing is interpolated, as a score is not a field."""
    names = on_scalp(values)
    _topomap(axes, values, names, names=names, image_interp="nearest", cmap=COLOUR_MAP, cnorm=norm)
    for dots in axes.collections:  # MNE names only the electrodes that it draws a dot for.
        dots.set_visible(False)
    for text in axes.texts:
        name = text.get_text()
        text.set(size="medium", color="white" if norm(values[name]) > 0.6 else INK)
        if name in ringed:
            text.set_bbox(
                {"boxstyle": "round,pad=0.15", "fill": False, "edgecolor": AMBER, "linewidth": 1}
            )
        elif len(names) > _MAX_NAMED and not _LANDMARK.fullmatch(name):
            text.set_text("·")


def signed_panels(
    panels: Mapping[str, Mapping[str, float]], norm: Normalize, label: str, per_row: int = 2
) -> Figure:
    """A scalp map under each title. Channels that have no place get bars, the largest first."""
    if not all(on_scalp(values) for values in panels.values()):
        n_bars = min(max(map(len, panels.values())), _MAX_BARS)
        chart, all_axes = charts.panels(
            len(panels), 0.5 + 0.12 * n_bars, min(per_row, 3), sharex=True
        )
        for axes, (title, values) in zip(all_axes, panels.items(), strict=True):
            names = sorted(values, key=lambda name: -abs(values[name]))[:n_bars]
            sizes = [values[name] for name in names]
            axes.barh(range(len(names)), sizes, color=[RED if x > 0 else BLUE for x in sizes])
            axes.set_yticks(range(len(names)), [charts.shortened(name, 9) for name in names])
            axes.set_ylim(n_bars - 0.4, -0.6)
            axes.axvline(0, color=INK, linewidth=0.6)
            axes.locator_params(axis="x", nbins=3)
            charts.panel_title(axes, title)
        chart.supxlabel(label, size="medium")
        return chart
    per_row = 3 if len(panels) == 3 else per_row
    chart, all_axes = charts.panels(len(panels), 0.2 + 2.7 / max(per_row, 2), per_row)
    for axes, (title, values) in zip(all_axes, panels.items(), strict=True):
        look = {"cmap": SIGNED_COLOUR_MAP, "cnorm": norm, "res": 48}
        _topomap(axes, values, on_scalp(values), **look)
        charts.panel_title(axes, title)
    charts.colour_bar(all_axes, norm, label, SIGNED_COLOUR_MAP)
    return chart


def _topomap(axes: Axes, values: Mapping[str, float], shown: list[str], **look: Any) -> None:
    import mne

    with mne.use_log_level("error"):
        mne.viz.plot_topomap(
            np.array([values[name] for name in shown]), _info(tuple(shown)), axes=axes,
            contours=0, extrapolate="local", show=False, **look,
        )  # fmt: skip
    for outline in axes.lines:
        outline.set_linewidth(0.6)


@lru_cache(maxsize=4)
def _info(names: tuple[str, ...]) -> Any:
    import mne

    return mne.create_info(list(names), 1.0, "eeg").set_montage("standard_1005")
