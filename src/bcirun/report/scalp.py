"""One value for each electrode, on a head seen from above."""

from collections.abc import Collection, Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from bcirun.core.montage import has_position, positions_mm
from bcirun.report.style import AMBER, COLOUR_MAP, INK

_MIN_ELECTRODES = 8


def on_scalp(names: Collection[str]) -> list[str]:
    """The electrodes that a map can show. It is empty if they are too few for one."""
    known = [name for name in names if has_position(name)]
    # Old and new names of one place, such as T3 and T7, cannot both be drawn.
    by_place = dict(zip(map(tuple, positions_mm(known, "A scalp map")), known, strict=True))
    return list(by_place.values()) if len(by_place) >= _MIN_ELECTRODES else []


def scalp_map(
    axes: Axes, values: Mapping[str, float], norm: Normalize, ringed: Collection[str] = ()
) -> None:
    """Each electrode colours its own patch. Nothing is interpolated, as a score is not a field."""
    import mne

    names = on_scalp(values)
    with mne.use_log_level("error"):
        info = mne.create_info(names, 1.0, "eeg").set_montage("standard_1005")
        mne.viz.plot_topomap(
            np.array([values[name] for name in names]), info, axes=axes, names=names,
            contours=0, image_interp="nearest", extrapolate="local",
            cmap=COLOUR_MAP, cnorm=norm, show=False,
        )  # fmt: skip
    for dots in axes.collections:  # MNE names only the electrodes that it draws a dot for.
        dots.set_visible(False)
    for text in axes.texts:
        name = text.get_text()
        text.set(
            size=7 if len(names) < 40 else 5.5, color="white" if norm(values[name]) > 0.6 else INK
        )
        if name in ringed:
            text.set_bbox(
                {"boxstyle": "round,pad=0.25", "fill": False, "edgecolor": AMBER, "linewidth": 1.5}
            )
