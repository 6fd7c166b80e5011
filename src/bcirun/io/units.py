"""Units of voltage, and whether a signal's size makes sense in them."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing, notify
from bcirun.core.recording import BRAIN_TYPES
from bcirun.io.channels import is_voltage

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
    """Each channel's SD in a typical half second, so drift and spikes do not count."""
    length = min(signal.shape[1], max(2, round(sfreq) // 2))
    starts = np.linspace(0, signal.shape[1] - length, 64).astype(int)
    medians = np.zeros(len(signal))
    for channel, row in enumerate(signal):
        deviations = row[starts[:, None] + np.arange(length)].std(axis=1, dtype=np.float64)
        # Rounding gives a constant channel a tiny deviation.
        usable = deviations[deviations > 1e-12 * np.abs(row[starts])]
        medians[channel] = np.median(usable) if len(usable) else 0.0
    return medians


def typical(channel_spreads: NDArray[np.float64]) -> float:
    """The median over the channels that are not flat."""
    live = channel_spreads[channel_spreads > 0]
    return float(np.median(live)) if len(live) else 0.0


def is_usual(spread_uv: float) -> bool:
    return USUAL_SPREAD_UV[0] <= spread_uv <= USUAL_SPREAD_UV[1]


def to_microvolts(
    channel_spreads: NDArray[np.float64],
    stated: NDArray[np.float64],
    names: Sequence[str],
    types: Sequence[str],
    unit: Unit | None,
    source: str,
) -> NDArray[np.float64]:
    """The factor for each channel, given the microvolts in its stated unit. A trace gets 1."""
    brain, voltage = np.isin(types, BRAIN_TYPES), np.array([is_voltage(kind) for kind in types])
    scales = np.where(voltage, stated, 1.0)
    unstated = np.isnan(scales)
    in_use = np.unique(stated[brain & ~unstated].round(9))
    if unit is not None and not np.isclose(in_use, microvolts_in(unit)).any():
        if len(in_use) > 1:
            raise UserError(
                f"dataset.unit={unit}, but {source} states several other units for its channels. "
                "Leave dataset.unit out."
            )
        if len(in_use):
            notify(f"dataset.unit={unit} replaces the unit that {source} states.", level="note")
        is_like_brain = np.isclose(stated, in_use[0]) if len(in_use) else unstated
        scales[voltage & (unstated | is_like_brain)] = microvolts_in(unit)
    elif unstated[brain].all():
        scales[unstated] = _infer_microvolts(typical(channel_spreads[brain]), source)
    else:
        if unit is not None and len(in_use) > 1:
            notify(f"{source} has several units. Each channel keeps its own, not dataset.unit.")
        scales[unstated] = microvolts_in(unit) if unit else np.median(scales[brain & ~unstated])
        # A program that mixes up volts and microvolts does so for all that it calls a voltage.
        mixed_up = voltage | ~np.isnan(stated)
        scales[mixed_up] *= _correction(typical((channel_spreads * scales)[brain]))
    _check_size((channel_spreads * scales)[brain], np.array(names)[brain], source)
    return scales


def _check_size(spreads_uv: NDArray[np.float64], names: NDArray[np.str_], source: str) -> None:
    spread_uv = typical(spreads_uv)
    if spread_uv and not is_usual(spread_uv):
        notify(
            f"{source} varies by about {spread_uv:.3g} microvolts, which is unusual for a brain "
            "signal. Check the unit; dataset.unit sets it."
        )
    is_odd = (spreads_uv > 0) & ((spreads_uv > 300 * spread_uv) | (300 * spreads_uv < spread_uv))
    if is_odd.any():
        notify(
            f"The signal of {listing(names[is_odd])} is hundreds of times larger or smaller than "
            "that of the other channels. Check the unit, or use dataset.exclude."
        )


def _infer_microvolts(spread: float, source: str) -> float:
    """The microvolts in a stored unit that the file does not name, where only one unit fits."""
    if is_usual(spread) or spread == 0:
        name = "microvolts"
    elif is_usual(spread * 1e6) and not is_usual(spread * 1e3):
        name = "volts"
    else:
        raise UserError(
            f"{source} states no unit, and its values vary by about {spread:.3g}, which does "
            "not show the unit. Set dataset.unit to V, mV, uV or nV."
        )
    notify(f"No unit is stated. The values' size fits {name}; if that is wrong, set dataset.unit.")
    return microvolts_in(name)


def _correction(spread_uv: float) -> float:
    """The factor that undoes a mix-up of volts and microvolts by the program that saved a file."""
    for factor, size in ((1e-6, "large"), (1e6, "small")):
        # Near the ends of the usual range, a mistake by a factor of 1000 would fit too.
        if 1 <= spread_uv * factor <= 500:
            notify(f"In the stated unit the signal is a million times too {size}: it is rescaled.")
            return factor
    return 1.0
