"""The shrunk covariance matrix of each window."""

from dataclasses import dataclass, replace

from bcirun.features.blocks import blockwise
from bcirun.features.recenter import Mean, recentering
from bcirun.features.riemann import oas_covariances
from bcirun.samples import Samples
from bcirun.steps import Step


@dataclass(eq=False)
class Covariances(Step):
    def transform(self, samples: Samples) -> Samples:
        samples.require("signal", "A covariance")
        return replace(samples, x=blockwise(oas_covariances, samples.x), kind="covariances")


def covariances(recenter: Mean | None = None) -> list[Step]:
    return [Covariances(), *recentering(recenter)]
