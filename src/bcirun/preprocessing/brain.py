"""Tell the brain's channels from the eyes' and the traces."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError
from bcirun.core.recording import BRAIN_TYPES
from bcirun.core.samples import Samples
from bcirun.core.steps import Step


def brain_channels(samples: Samples, key: str) -> NDArray[np.intp]:
    """The places of the EEG and ECoG channels, which the step behind a config key must have."""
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
