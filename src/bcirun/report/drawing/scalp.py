"""Electrodes on a head seen from above, with the nose at the top."""

from collections.abc import Collection, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from bcirun.montage import has_position, positions_mm
from bcirun.report.drawing.axes import Scale
from bcirun.report.drawing.canvas import Box, Canvas
from bcirun.report.drawing.colours import AMBER, GREY, SILVER, ink_on, shade

_RIM = 1.16
"""The head's outline, in units of the ring through Fpz, T8, Oz and T7."""


def placed(names: Collection[str]) -> list[str]:
    return [name for name in names if has_position(name)]


def flatten(names: Sequence[str]) -> NDArray[np.float64]:
    """Right and front, (n_names, 2). Distance from Cz goes with the angle over the head."""
    left, right, front, back, top = positions_mm(["T7", "T8", "Fpz", "Oz", "Cz"], "A scalp map")
    centre = (left + right + front + back) / 4
    basis = np.array([(right - left) / 2, (front - back) / 2, top - centre])
    x, y, z = np.linalg.solve(basis.T, (positions_mm(names, "A scalp map") - centre).T)
    radius, bearing = np.arctan2(np.hypot(x, y), z) / (np.pi / 2), np.arctan2(y, x)
    return np.column_stack([radius * np.cos(bearing), radius * np.sin(bearing)])


def scalp_map(
    canvas: Canvas,
    box: Box,
    values: Mapping[str, float],
    scale: Scale,
    ringed: Collection[str] = (),
) -> None:
    """A disc for each electrode. Nothing is interpolated, as a score is not a field."""
    names = placed(values)
    places = flatten(names)
    reach = max(_RIM, np.hypot(*places.T).max()) + 0.12
    unit, (cx, cy) = min(box.width, box.height) / 2 / reach, box.centre
    rim = _RIM * unit
    canvas.line([(cx - 16, cy - rim + 1), (cx, cy - rim - 18), (cx + 16, cy - rim + 1)], GREY, 1.5)
    for side in (-1, 1):
        canvas.add(
            "ellipse", cx=cx + side * (rim + 2), cy=cy, rx=9, ry=26, fill="none", stroke=GREY
        )
    canvas.add("circle", cx=cx, cy=cy, r=rim, fill="white", stroke=GREY, stroke_width=1.5)

    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    nearest = np.where(distances > 0, distances, 9).min(axis=1)
    radius = float(np.clip(0.5 * unit * np.median(nearest), 8, 21))
    for name, (right, front) in zip(names, places.tolist(), strict=True):
        x, y, share = cx + unit * right, cy - unit * front, scale.share(values[name])
        canvas.add(
            "circle",
            tip=f"{name}: {values[name]:.3g}",
            cx=x,
            cy=y,
            r=radius - 1,
            fill=shade(share),
            stroke=AMBER if name in ringed else SILVER,
            stroke_width=3 if name in ringed else 1,
        )
        size = min(0.75 * radius, 3.1 * radius / max(len(name), 3) / 1.15, 12)
        canvas.text(x, y, name, "middle", size=size, colour=ink_on(share))
