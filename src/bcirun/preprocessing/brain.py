"""Select channels by their type: brain, EOG or movement trace."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError
from bcirun.core.recording import BRAIN_TYPES
from bcirun.core.samples import Samples
from bcirun.core.steps import Step

_ROUNDING_ERROR = 1e-10
"""A filter leaves less than this of a constant channel, as a share of the largest channel."""


def brain_channels(samples: Samples, key: str) -> NDArray[np.intp]:
    """The indices of the EEG and ECoG channels. If there are none, the error names `key`."""
    samples.require("signal", key)
    places = np.flatnonzero(np.isin(samples.types, BRAIN_TYPES))
    if not len(places) and not set(samples.types) <= {"eog", "trace"}:
        raise UserError(
            f"{key} needs windows of EEG or ECoG, but these features replace the signal before "
            "windows are cut. Turn it off, or choose features such as psd or logvar."
        )
    if not len(places):
        raise UserError(f"{key} needs windows of EEG or ECoG, and there are none. Turn it off.")
    return places


def flat_eog_channels(samples: Samples) -> list[str]:
    """The names of the EOG channels that hold nothing but rounding errors."""
    ranges = np.ptp(samples.x, axis=-1).max(axis=0)
    is_flat = np.isin(samples.types, "eog") & (ranges < _ROUNDING_ERROR * ranges.max())
    return [samples.names[place] for place in np.flatnonzero(is_flat)]


@dataclass(eq=False)
class DropTypes(Step):
    """Drops the channels that must not be decoded from."""

    types: tuple[str, ...]

    def transform(self, samples: Samples) -> Samples:
        kept = [kind not in self.types for kind in samples.types]
        if not any(kept):
            raise UserError(
                "No channel is left to decode from. Choose some with dataset.channels, or set "
                "preprocessing.eog=true to decode from the eyes."
            )
        return samples.pick(kept)
