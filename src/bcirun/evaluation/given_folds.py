"""Folds that the user made, as with a scikit-learn splitter. They are used as they are."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from bcirun.core.samples import Rows, Samples
from bcirun.evaluation.leaks import Timeline
from bcirun.evaluation.protocol import Indices, Mask, Protocol
from bcirun.evaluation.shuffled import KFold


@dataclass(kw_only=True)
class GivenFolds(Protocol):
    """Build it with `of`, which measures whether the folds split trials or runs."""

    pooled: bool = True
    given: Sequence[tuple[Indices, Indices]] = field(repr=False)
    shares_trials: bool
    keeps_runs_whole: bool

    @classmethod
    def of(cls, folds: Sequence[tuple[Indices, Indices]], rows: Rows) -> Self:
        timeline, run = Timeline(rows), rows["recording_id"]
        return cls(
            given=folds,
            shares_trials=any(timeline.leaks(train, test) for train, test in folds),
            keeps_runs_whole=not any(np.isin(run[test], run[train]).any() for train, test in folds),
        )

    def indices(
        self, samples: Samples, rng: np.random.Generator
    ) -> Iterator[tuple[Indices, Indices]]:
        return iter(self.given)  # Some models depend on the order of rows, which a mask would lose.

    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        positions = np.arange(len(samples))
        for train, test in self.given:
            yield np.isin(positions, train), np.isin(positions, test)

    @property
    def splits_trials(self) -> bool:
        return self.shares_trials

    @property
    def purges(self) -> bool:
        return False

    @property
    def holds_out_runs(self) -> bool:
        return self.keeps_runs_whole

    def with_whole_trials(self) -> Protocol:
        return KFold(**self.common_settings)
