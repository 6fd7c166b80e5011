"""The windows themselves, for models that learn their own features."""

from dataclasses import dataclass, replace
from typing import Literal

from bcirun.core.bounds import Count
from bcirun.core.errors import UserError
from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.features.recenter import recentering
from bcirun.features.scaling import Scale, ScaleMethod


@dataclass(eq=False)
class Decimate(Step):
    """Averages every `factor` time points. Any remainder is dropped from the window's start."""

    factor: int

    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "features.decimate")
        n_rows, n_channels, n_times = samples.x.shape
        if self.factor > n_times:
            raise UserError(
                f"features.decimate={self.factor} is more than the {n_times} time points of a "
                "window. Lower it, or lengthen the window."
            )
        n_bins, spare = divmod(n_times, self.factor)
        bins = samples.x[:, :, spare:].reshape(n_rows, n_channels, n_bins, self.factor)
        return replace(samples, x=bins.mean(axis=-1), sfreq=samples.sfreq / self.factor)


def raw(
    scale: ScaleMethod | None = None,
    decimate: Count = 1,
    recenter: Literal["euclidean"] | None = None,
) -> list[Step]:
    steps: list[Step] = [Decimate(decimate)] if decimate > 1 else []
    return [*steps, *recentering(recenter), *([Scale(scale)] if scale else [])]
