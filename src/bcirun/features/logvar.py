"""The log variance of each channel: its power in the band that preprocessing has left."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.recording import ChannelFeature
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.features.blocks import blockwise
from bcirun.features.riemann import FLAT_POWER
from bcirun.features.scaling import Scale, ScaleMethod


def log_variance(x: NDArray[Any]) -> NDArray[np.float64]:
    """Maps (n_rows, n_channels, n_times) to (n_rows, n_channels)."""
    return blockwise(lambda part: np.log(np.maximum(part.var(axis=-1), FLAT_POWER)), x)


@dataclass(eq=False)
class LogVariance(Step):
    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "features=logvar")
        features = [ChannelFeature(name, "log variance") for name in samples.names]
        return samples.as_channel_features(log_variance(samples.x), features)


def logvar(scale: ScaleMethod | None = None) -> list[Step]:
    return [LogVariance(), *([Scale(scale)] if scale else [])]
