"""A protocol: how rows are split, and which leaks are allowed on purpose."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcirun.bounds import Whole
from bcirun.errors import UserError, listing
from bcirun.evaluation.leaks import Timeline
from bcirun.evaluation.permutation import Relabelling
from bcirun.samples import Rows, Samples
from bcirun.steps import Step
from bcirun.tasks.base import Slide

Mask = NDArray[np.bool_]


class Fold(NamedTuple):
    repeat: int
    number: int
    train: NDArray[np.intp]
    test: NDArray[np.intp]
    purged: int
    leaks: frozenset[str]
    relabelling: Relabelling | None


@dataclass(kw_only=True)
class Protocol(ABC):
    pooled: bool = False
    fit_on: Literal["train", "all"] = "train"
    select_on: Literal["train", "all"] = "train"
    permutations: Whole = 0

    def __post_init__(self) -> None:
        if self.permutations and "all" in (self.fit_on, self.select_on):
            raise UserError("cv.permutations needs cv.fit_on=train and cv.select_on=train.")

    @abstractmethod
    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        """The training and test rows of each fold of one repeat."""

    def groups(self, rows: Rows) -> NDArray[Any]:
        """What is never split, here or by an inner split."""
        return rows["trial_id"]

    @property
    def splits_trials(self) -> bool:
        """Marked leaky: rows of one trial may fall on both sides, and nothing is purged."""
        return False

    @property
    def repeats_per_labelling(self) -> int:
        return 1

    @property
    def slide(self) -> Slide | None:
        return None

    @property
    def total_repeats(self) -> int:
        return self.repeats_per_labelling * max(self.permutations, 1)

    def sees_all_rows(self, step: Step) -> bool:
        return step.fitted and (self.select_on if step.selects else self.fit_on) == "all"

    def leaks_through(self, step: Step) -> set[str]:
        leaks = {"unlabelled_test"} if step.adapts_to_test else set()
        if self.sees_all_rows(step):
            leaks.add("select_on_test" if step.selects else "fit_on_test")
        return leaks

    def folds(self, samples: Samples, seed: int, repeat: int) -> list[Fold]:
        """The folds of one repeat. They depend on the rows, the seed and nothing else."""
        relabelling = None
        if self.permutations:
            labelling = repeat // self.repeats_per_labelling
            relabelling = Relabelling.draw(
                samples.rows, np.random.default_rng([seed, labelling, 1])
            )
            samples = relabelling.apply(samples)
        rows, timeline = samples.rows, Timeline(samples.rows)
        folds = []
        for number, sides in enumerate(self.split(samples, np.random.default_rng([seed, repeat]))):
            train = np.flatnonzero(sides[0] & rows["trains"])
            test = np.flatnonzero(sides[1] & rows["tests"])
            offered = len(train)
            if not self.splits_trials:
                train = train[~timeline.touches(train, test)]
            _require_usable(samples, train, test, number, offered - len(train))
            leaks = timeline.leaks(train, test)
            folds.append(
                Fold(repeat, number, train, test, offered - len(train), leaks, relabelling)
            )
        return folds


def _require_usable(
    samples: Samples, train: NDArray[np.intp], test: NDArray[np.intp], number: int, purged: int
) -> None:
    who = "subject " + listing(np.unique(samples.rows["subject"][:1]))
    if not len(test):
        raise UserError(f"Fold {number} of {who} has no test rows. Lower cv.n_splits.")
    counts = np.bincount(samples.rows["label"][train], minlength=len(samples.classes))
    if absent := [name for name, count in zip(samples.classes, counts, strict=True) if not count]:
        cause = (
            f"{purged} training rows overlap the test rows and were dropped, so shorten the "
            "window, task.lag or task.stack, or record for longer"
            if purged
            else "the class occurs only in the part that is held out, so choose cv=kfold"
        )
        raise UserError(
            f"Fold {number} of {who} has no class {listing(absent)} to train on: {cause}."
        )
