"""Protocols that assign trials, or rows, to folds at random, stratified by class."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal

import numpy as np
from annotated_types import Ge
from numpy.typing import NDArray

from bcirun.core.bounds import Count, OpenFraction, Positive
from bcirun.core.errors import UserError
from bcirun.core.samples import Rows, Samples, has_links
from bcirun.evaluation.protocol import Indices, Mask, Protocol
from bcirun.tasks.base import Slide

Splits = Annotated[int, Ge(2)]


@dataclass(kw_only=True)
class Shuffled(Protocol):
    by: Literal["trial", "row"] = "trial"
    n_repeats: Count = 1

    @property
    def splits_trials(self) -> bool:
        return self.by == "row"

    @property
    def repeats_per_labelling(self) -> int:
        return self.n_repeats

    def with_whole_trials(self) -> Protocol:
        return replace(self, by="trial")

    def with_max_repeats(self, n_repeats: int) -> Protocol:
        return replace(self, n_repeats=n_repeats) if self.n_repeats > n_repeats else self

    def groups(self, rows: Rows) -> NDArray[Any]:
        return np.arange(len(rows)) if self.by == "row" else rows["trial_id"]

    def indices(
        self, samples: Samples, rng: np.random.Generator
    ) -> Iterator[tuple[Indices, Indices]]:
        chained = has_links(samples.rows) and samples.rows["chained"].any()
        if self.by == "trial" and (chained or samples.trace_names):  # Only time can be held out.
            from bcirun.evaluation.blocked import Blocked  # It imports this module.

            return Blocked(n_splits=getattr(self, "n_splits", None) or 5).indices(samples, rng)
        return super().indices(samples, rng)

    def strata(
        self, samples: Samples, least: int, advice: str
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        """Each row's group, numbered in time order, and each group's class."""
        _, first, group = np.unique(
            self.groups(samples.rows), return_index=True, return_inverse=True
        )
        group = np.argsort(np.argsort(first))[group]
        # Fixation is class 0, so a trial of two windows counts under its cued class.
        stratum = np.zeros(len(first), int)
        np.maximum.at(stratum, group, samples.y)
        for name, count in zip(samples.classes, np.bincount(stratum), strict=False):
            if 0 < count < least:
                raise UserError(
                    f"Subject {samples.rows['subject'][0]} has only {count} {self.by}(s) "
                    f"of {name}, and this split needs {least}. {advice}"
                )
        return group, stratum


@dataclass(kw_only=True)
class KFold(Shuffled):
    """Each group is tested once. With `n_splits` None, each is a fold of its own."""

    n_splits: Splits | None = 5
    shuffle: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.n_repeats > 1 and not (self.shuffle and self.n_splits):
            raise UserError("cv.n_repeats would repeat the same folds, as nothing is shuffled.")

    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        group, stratum = self.strata(samples, self.n_splits or 2, "Lower cv.n_splits.")
        fold = np.arange(len(stratum))
        if self.n_splits:
            # Stratify by run too. A class that is too frequent in a run's test rows is too rare in
            # its training rows, so a decoder that recognises the run would score below chance.
            run = np.zeros(len(stratum), np.int64)
            run[group] = samples.rows["recording_id"]
            _, first, run = np.unique(run, return_index=True, return_inverse=True)
            order = np.lexsort((rng.random(len(run)), first[run], stratum))
            fold[order] = np.arange(len(order)) % self.n_splits
            if not self.shuffle:
                for label in np.unique(stratum):
                    fold[stratum == label] = np.sort(fold[stratum == label])
        for number in range(self.n_splits or len(stratum)):
            test = fold[group] == number
            yield ~test, test


@dataclass(kw_only=True)
class RandomSplit(Shuffled):
    """One split a repeat."""

    test_fraction: OpenFraction = 0.2

    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        group, stratum = self.strata(samples, 2, "Record more trials.")
        tested = np.zeros(len(stratum), bool)
        for label in np.unique(stratum):
            members = rng.permutation(np.flatnonzero(stratum == label))
            share = min(max(round(self.test_fraction * len(members)), 1), len(members) - 1)
            tested[members[:share]] = True
        yield ~tested[group], tested[group]


@dataclass(kw_only=True)
class PseudoOnline(KFold):
    """Train on the task's windows, and test on a window that slides over each held-out trial."""

    by: Literal["trial"] = "trial"
    tmin: float = -1.0
    tmax: float | None = None
    step: Positive = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tmax is not None and self.tmax < self.tmin:
            raise UserError(f"cv.tmax={self.tmax:g} is before cv.tmin={self.tmin:g}.")

    @property
    def slide(self) -> Slide:
        return Slide(self.tmin, self.tmax, self.step)
