"""Units of voltage, and whether a signal's size makes sense in them."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, notify

Unit = Literal["V", "mV", "uV", "µV", "nV"]

_MICROVOLTS = {
    **dict.fromkeys(("v", "volt", "volts"), 1e6),
    **dict.fromkeys(("mv", "millivolt", "millivolts"), 1e3),
    **dict.fromkeys(("uv", "\u00b5v", "\u03bcv", "microvolt", "microvolts"), 1.0),
    **dict.fromkeys(("nv", "nanovolt", "nanovolts"), 1e-3),
}
USUAL_SPREAD_UV = (0.5, 5000.0)


def microvolts_in(unit: str) -> float:
    """The microvolts in one of the unit, or NaN if it is no unit of voltage."""
    return _MICROVOLTS.get(unit.strip().lower(), np.nan)


def spreads(signal: NDArray[np.float64], sfreq: float) -> NDArray[np.float64]:
    """Each channel's deviation in a typical half second, so drift and spikes do not count."""
    length = min(signal.shape[1], max(2, round(sfreq) // 2))
    starts = np.linspace(0, signal.shape[1] - length, 64).astype(int)
    deviations = signal[:, starts[:, None] + np.arange(length)].std(axis=2)
    usable = (row[row > 0] for row in deviations)
    return np.array([np.median(row) if len(row) else 0.0 for row in usable])


def typical(channel_spreads: NDArray[np.float64]) -> float:
    live = channel_spreads[channel_spreads > 0]
    return float(np.median(live)) if len(live) else 0.0


def is_usual(spread_uv: float) -> bool:
    return USUAL_SPREAD_UV[0] <= spread_uv <= USUAL_SPREAD_UV[1]


def infer_microvolts(spread: float, source: str) -> float:
    """The microvolts in a stored unit that the file does not name, where only one unit fits."""
    if is_usual(spread) or spread == 0:
        name = "microvolts"
    elif is_usual(spread * 1e6) and not is_usual(spread * 1e3):
        name = "volts"
    else:
        raise UserError(
            f"{source} states no unit, and its values vary by about {spread:.3g}, which settles "
            "none. Set dataset.unit to V, mV, uV or nV."
        )
    notify(f"No unit is stated. The values' size fits {name}; if that is wrong, set dataset.unit.")
    return microvolts_in(name)


def correction(spread_uv: float) -> float:
    """The factor that undoes a mix-up of volts and microvolts by the program that saved a file."""
    for factor, fault in ((1e-6, "large"), (1e6, "small")):
        # A thousandfold slip could explain the ends of the usual range as well.
        if 1 <= spread_uv * factor <= 500:
            notify(f"In the stated unit the signal is a million times too {fault}: it is rescaled.")
            return factor
    return 1.0
