"""The shrunk covariance matrix of each window."""

from dataclasses import dataclass, replace

from bcirun.core.samples import Samples
from bcirun.core.steps import Step
from bcirun.features.blocks import blockwise
from bcirun.features.recenter import Mean, recentering
from bcirun.features.riemann import oas_covariances


@dataclass(eq=False)
class Covariances(Step):
    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "A covariance")
        return replace(samples, x=blockwise(oas_covariances, samples.x), kind="covariances")


def covariances(recenter: Mean | None = None) -> list[Step]:
    return [Covariances(), *recentering(recenter)]
