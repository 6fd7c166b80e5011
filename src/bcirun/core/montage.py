"""Electrode names and positions of the 10-05 system."""

import re
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, listing


@cache
def _positions_mm() -> dict[str, NDArray[np.float64]]:
    import mne

    with mne.use_log_level("error"):
        montage = mne.channels.make_standard_montage("standard_1005")
    return {name: 1000 * place for name, place in montage.get_positions()["ch_pos"].items()}


@cache
def _by_lower_case() -> dict[str, str]:
    return {name.lower(): name for name in _positions_mm()}


def standard_name(name: str) -> str | None:
    """The electrode that a label such as `EEG C3-CPz`, `Fc5.` or `RAW_TP9` names, if any."""
    bare = re.sub(r"^(eeg|raw)[\s.:_-]*", "", name.strip().lower())
    return _by_lower_case().get(re.split(r"[\s.:_(\[-]", bare)[0])


def has_position(name: str) -> bool:
    return name in _positions_mm()


def positions_mm(names: Sequence[str], who: str) -> NDArray[np.float64]:
    """MNI coordinates (right, front, up) of standard names, one a row."""
    if unknown := [name for name in names if not has_position(name)]:
        raise UserError(
            f"{who} needs electrode positions, and knows none for {listing(unknown)}. "
            "Give the channels 10-05 names, or leave them out with dataset.exclude."
        )
    return np.array([_positions_mm()[name] for name in names])
