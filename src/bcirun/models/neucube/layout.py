"""Where the reservoir's neurons are, and which of them the electrodes drive."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist

from bcirun.core.errors import UserError
from bcirun.core.montage import positions_mm

Floats = NDArray[np.float64]

_CENTRE_MM = (0, -15, 10)
_SEMI_AXES_MM = (68, 84, 58)
_NEURONS_AT_10_MM = 1471


@lru_cache(maxsize=4)
def brain_grid(n_neurons: int) -> Floats:
    """The innermost points of a grid in a brain-sized ellipsoid, in MNI millimetres."""
    spacing = 10 * np.cbrt(_NEURONS_AT_10_MM / n_neurons)
    reach = int(max(_SEMI_AXES_MM) / spacing) + 2
    offsets = spacing * (np.indices((2 * reach + 1,) * 3).reshape(3, -1).T - reach)
    depth = ((offsets / _SEMI_AXES_MM) ** 2).sum(axis=1).round(9)
    return offsets[np.sort(np.argsort(depth, kind="stable")[:n_neurons])] + _CENTRE_MM


def read_coordinates(path: str | Path) -> Floats:
    """A neuron a line: x, y and z in millimetres, between commas or spaces."""
    where = f"model.coordinates_file={path}"
    layout = "Give a line of x,y,z in millimetres for each neuron, with no header."
    try:
        lines = Path(path).expanduser().read_text("utf-8-sig").splitlines()
        cells = (line.replace(",", " ").split() for line in lines)
        positions = np.array([row for row in cells if row], dtype=np.float64)
    except OSError as error:
        raise UserError(f"{where} cannot be read: {error.strerror}. Check the path.") from error
    except ValueError as error:
        raise UserError(f"{where} is not a table of numbers. {layout}") from error
    if positions.shape[1:] != (3,) or not np.isfinite(positions).all():
        raise UserError(f"{where} does not hold three finite numbers a line. {layout}")
    if not 50 <= (span := np.ptp(positions, axis=0).max()) <= 500:
        raise UserError(f"{where} spans {span:g}, but a brain spans about 170 mm. {layout}")
    return positions


def input_neurons(positions: Floats, ch_names: Sequence[str]) -> NDArray[np.int64]:
    """A different neuron for each channel, with the least sum of squared distances."""
    if len(positions) <= len(ch_names):
        raise UserError(
            f"NeuCube has {len(positions)} neurons for {len(ch_names)} channels. Raise "
            "model.n_neurons, or give a longer model.coordinates_file."
        )
    try:
        electrodes = positions_mm(ch_names, "NeuCube")
    except UserError as error:
        raise UserError(
            f"{error} The reservoir takes the electrodes' own signal (features=raw); "
            "model.reservoir=false needs no positions."
        ) from error
    return linear_sum_assignment(cdist(electrodes, positions, "sqeuclidean"))[1]
