"""A protocol: how rows are split, and which leaks are allowed on purpose."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bcirun.core.bounds import Whole
from bcirun.core.errors import NothingToLearn, UserError, listing
from bcirun.core.samples import Rows, Samples, has_links
from bcirun.core.steps import Step
from bcirun.evaluation.by_class import ByClass
from bcirun.evaluation.leaks import Timeline
from bcirun.evaluation.permutation import Blocks, Relabelling, TimeShift, draw_null
from bcirun.tasks.base import Slide

Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]
FoldKey = tuple[int, int]
"""The repeat, and the fold's number within it."""

_FEWEST_ROWS_OF_TRACES = 5


class Fold(NamedTuple):
    repeat: int
    number: int
    train: Indices
    test: Indices
    purged: int = 0
    """How many training rows were dropped, because their signal reaches a test window."""
    leaks: frozenset[str] = frozenset()
    relabelling: Relabelling | TimeShift | None = None
    """The shuffled labels or the shifted traces, in a permutation test."""

    @property
    def key(self) -> FoldKey:
        return self.repeat, self.number

    @property
    def is_first(self) -> bool:
        return self.key == (0, 0)


@dataclass(kw_only=True)
class Protocol(ABC):
    pooled: bool = False
    fit_on: Literal["train", "all", "class"] = "train"
    select_on: Literal["train", "all"] = "train"
    permutations: Whole = 0
    adapt: bool = True
    """False closes the leak `unlabelled_test`: re-centring is left out, and any other step or model
    that mixes rows gets each test row by itself, among training rows."""

    def __post_init__(self) -> None:
        if self.permutations and {self.fit_on, self.select_on} != {"train"}:
            raise UserError("cv.permutations needs cv.fit_on=train and cv.select_on=train.")

    @abstractmethod
    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        """The training and test rows of each fold of one repeat."""

    def groups(self, rows: Rows) -> NDArray[Any]:
        """Each row's group. A group stays on one side of every split, inner splits included."""
        return rows["trial_id"]

    def shuffled_within(self, rows: Rows) -> Blocks:
        """Each row's block. A permutation test swaps labels only within one."""
        return rows["recording_id"]

    @property
    def splits_trials(self) -> bool:
        """Whether rows of one trial may fall on both sides. That leaks, and nothing is purged."""
        return False

    @property
    def purges(self) -> bool:
        """Whether it drops the training rows whose signal reaches a test window."""
        return not self.splits_trials

    @property
    def holds_out_runs(self) -> bool:
        """Whether each run is wholly on one side of every fold."""
        return False

    @property
    def calibrates(self) -> bool:
        """Whether steps adapt to a subject's calibration rows, and so never to the test rows."""
        return False

    def calibration_rows(self, rows: Rows, fold: Fold) -> Indices:
        return fold.train[:0]

    @property
    def repeats_per_labelling(self) -> int:
        return 1

    @property
    def slide(self) -> Slide | None:
        return None

    @property
    def total_repeats(self) -> int:
        return self.repeats_per_labelling * max(self.permutations, 1)

    @property
    def common_settings(self) -> dict[str, Any]:
        """The settings that every protocol has, to carry them over to another."""
        return {field.name: getattr(self, field.name) for field in fields(Protocol)}

    def with_whole_trials(self) -> "Protocol":
        """The most similar protocol that does not split trials."""
        return self

    def with_max_repeats(self, n_repeats: int) -> "Protocol":
        return self

    def indices(
        self, samples: Samples, rng: np.random.Generator
    ) -> Iterator[tuple[Indices, Indices]]:
        rows = samples.rows
        for train, test in self.split(samples, rng):
            yield np.flatnonzero(train & rows["trains"]), np.flatnonzero(test & rows["tests"])

    def sees_all_rows(self, step: Step) -> bool:
        return step.needs_fit and (self.select_on if step.selects else self.fit_on) != "train"

    def leaks_through(self, step: Step) -> set[str]:
        leaks = set()
        if self.sees_all_rows(step):
            leaks.add("select_on_test" if step.selects else "fit_on_test")
        if isinstance(step, ByClass):
            leaks.add("fit_by_class")
        return leaks

    def folds(self, samples: Samples, seed: int, repeat: int) -> list[Fold]:
        """The folds of one repeat. They depend on the rows, the seed and nothing else."""
        relabelling = None
        if self.permutations:
            labelling = repeat // self.repeats_per_labelling
            shuffler = np.random.default_rng([seed, labelling, 1])
            relabelling = draw_null(samples.rows, shuffler, self.shuffled_within(samples.rows))
            samples = relabelling.apply(samples)
        timeline, rng, folds = Timeline(samples.rows), np.random.default_rng([seed, repeat]), []
        with _explaining_links(samples.rows if self.purges else None):
            for number, (unpurged, test) in enumerate(self.indices(samples, rng)):
                train = unpurged[~timeline.touches(unpurged, test)] if self.purges else unpurged
                n_purged = len(unpurged) - len(train)
                _require_usable(samples, train, test, number, n_purged)
                leaks = timeline.leaks(train, test)
                folds.append(Fold(repeat, number, train, test, n_purged, leaks, relabelling))
        return folds


@contextmanager
def _explaining_links(rows: Rows | None) -> Iterator[None]:
    """If a split fails where rows share signal, say so: there seem to be enough trials."""
    try:
        yield
    except UserError as error:
        if rows is None or not has_links(rows) or isinstance(error, NothingToLearn):
            raise
        n_trials, n_left = (len(np.unique(rows[name])) for name in ("own_trial_id", "trial_id"))
        raise UserError(
            f"No honest split is left: the data holds copies or overlaps, and its {n_trials} "
            f"trials are only {n_left} independent ones. `bci-run inspect` names them. {error}"
        ) from None


def _require_usable(
    samples: Samples, train: Indices, test: Indices, number: int, purged: int
) -> None:
    who = "subject " + listing(np.unique(samples.rows["subject"][:1]))
    if not len(test):
        raise UserError(f"Fold {number} of {who} has no test rows. Lower cv.n_splits.")
    if samples.trace_names:
        if min(len(train), len(test)) < _FEWEST_ROWS_OF_TRACES:
            raise UserError(
                f"Fold {number} of {who} has {len(train)} rows to train on and {len(test)} to "
                f"test, after {purged} were purged. A correlation needs more: change cv.n_splits, "
                "shorten the window, or record for longer."
            )
        return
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
