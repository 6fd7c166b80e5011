"""The log variance of each channel: its power in the band that preprocessing has left."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.features.blocks import blockwise
from bcirun.features.riemann import FLAT_POWER
from bcirun.features.scaling import Scale, ScaleMethod
from bcirun.samples import Samples
from bcirun.steps import Step


def log_variance(x: NDArray[Any]) -> NDArray[np.float64]:
    """Maps (n_rows, n_channels, n_times) to (n_rows, n_channels)."""
    return blockwise(lambda part: np.log(np.maximum(part.var(axis=-1), FLAT_POWER)), x)


@dataclass(eq=False)
class LogVariance(Step):
    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "features=logvar")
        names = [f"{name} | log variance" for name in samples.names]
        return samples.as_features(log_variance(samples.x), names)


def logvar(scale: ScaleMethod | None = None) -> list[Step]:
    return [LogVariance(), *([Scale(scale)] if scale else [])]
