"""Scale each feature, or each channel of a signal, with statistics of the training rows."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.features.blocks import blocks

ScaleMethod = Literal["standard", "minmax"]


@dataclass(eq=False)
class Scale(Step):
    """To mean 0 and variance 1, or to the range 0-1. Test rows are not clipped to that range."""

    method: ScaleMethod = "standard"

    needs_fit = True

    def fit(self, samples: Samples, seed: int) -> None:
        x = self.dry_run(samples).x
        axes = (0, *range(2, x.ndim))
        if self.method == "minmax":
            offset = x.min(axis=axes, keepdims=True).astype(np.float64)
            spread = x.max(axis=axes, keepdims=True) - offset
        else:
            offset = x.mean(axis=axes, keepdims=True, dtype=np.float64)
            squares = sum(((part - offset) ** 2).sum(axes, keepdims=True) for part in blocks(x))
            spread = np.sqrt(squares * x.shape[1] / x.size)
        # A constant has a spread of rounding error, which must not be blown up.
        constant = spread <= 1e-12 * np.abs(offset)
        precision = np.result_type(x.dtype, np.float32)
        self.offset_ = offset.astype(precision)
        self.spread_ = np.where(constant, 1, spread).astype(precision)

    def transform(self, samples: Samples) -> Samples:
        x = samples.x - self.offset_
        x /= self.spread_
        return replace(samples, x=x)

    def dry_run(self, samples: Samples) -> Samples:
        if samples.kind == "covariances":
            samples.require("features", "Scaling")
        return samples
