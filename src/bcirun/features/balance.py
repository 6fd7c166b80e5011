"""Undersample the training rows until every class is as small as the smallest."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from bcirun.core.samples import Samples
from bcirun.core.steps import Step

Keep = Literal["random", "first"]


@dataclass(eq=False)
class Balance(Step):
    """Keeps random training rows of each class, or its first rows. All test rows are kept."""

    keep: Keep = "random"

    needs_fit = True
    uses_labels = True

    def fit_transform(self, samples: Samples, seed: int) -> Samples:
        labels = samples.y
        by_class = [np.flatnonzero(labels == label) for label in np.unique(labels)]
        if self.keep == "random":
            rng = np.random.default_rng(seed)
            by_class = [rng.permutation(places) for places in by_class]
        size = min(map(len, by_class))
        return samples.take(np.sort(np.concatenate([places[:size] for places in by_class])))

    def transform(self, samples: Samples) -> Samples:
        return samples

    def dry_run(self, samples: Samples) -> Samples:
        return samples
