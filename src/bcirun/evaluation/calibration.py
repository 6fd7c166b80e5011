"""Schemes that test on a new person, of whom the decoder gets a few trials or none."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.bounds import Whole
from bcirun.core.errors import NothingToLearn, UserError, listing
from bcirun.core.recording import Name
from bcirun.core.samples import Rows, Samples
from bcirun.datasets.pair import is_test_subject
from bcirun.evaluation.grouping import group_codes
from bcirun.evaluation.held_out import named_rows
from bcirun.evaluation.leaks import Timeline
from bcirun.evaluation.protocol import Fold, Indices, Mask, Protocol


@dataclass(kw_only=True)
class Calibration(Protocol):
    """A fold for each subject. With `test_dataset`, only for the subjects of that data set."""

    n_trials: Whole = 20
    others: bool = True
    labelled: bool = True
    test_sessions: Sequence[Name] | None = None
    test_runs: Sequence[Name] | None = None
    pooled: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.pooled:
            raise UserError("Keep cv.pooled=true. For a model of one subject, set cv.others=false.")

    @property
    def holds_out_runs(self) -> bool:
        return True

    @property
    def calibrates(self) -> bool:
        return True

    def groups(self, rows: Rows) -> NDArray[Any]:
        return group_codes(rows["subject"])[0] if self.others else rows["trial_id"]

    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        rows = samples.rows
        is_new = is_test_subject(rows["subject"])
        for subject in dict.fromkeys(rows["subject"][is_new if is_new.any() else ...].tolist()):
            own = rows["subject"] == subject
            others = ~own & ~is_new & self.others
            if self.others and not others.any():
                raise UserError("cv.others=true needs more subjects than one. Set it to false.")
            test, earliest = self._test_and_calibration(rows, own)
            train = others | (earliest & self.labelled)
            present = set(rows["label"][train & rows["trains"]].tolist())
            if absent := [name for i, name in enumerate(samples.classes) if i not in present]:
                raise NothingToLearn(
                    f"With cv.others=false, cv.n_trials={self.n_trials} and cv.labelled="
                    f"{str(self.labelled).lower()}, subject {subject} has no labelled trial of "
                    f"{listing(absent)} to train on."
                )
            yield train, test

    def calibration_rows(self, rows: Rows, fold: Fold) -> Indices | None:
        if len(np.unique(rows["subject"][fold.test])) > 1:
            return None
        test, earliest = self._test_and_calibration(
            rows, rows["subject"] == rows["subject"][fold.test[0]]
        )
        if not test[fold.test].all():  # An inner fold of a search.
            return None
        given = np.flatnonzero(earliest & rows["trains"])
        return given[~Timeline(rows).touches(given, fold.test)]

    def _test_and_calibration(self, rows: Rows, own: Mask) -> tuple[Mask, Mask]:
        test, subject = own.copy(), rows["subject"][own][0]
        if self.test_sessions or self.test_runs:
            test[own] = named_rows(rows[own], self.test_sessions, self.test_runs)
        else:
            test &= rows["recording_id"] == rows["recording_id"][own][-1]
        if not test.any():
            raise UserError(f"Subject {subject} has none of cv.test_runs in cv.test_sessions.")
        earlier = np.flatnonzero(own[: test.argmax()])
        trial = group_codes(rows["recording_id"][earlier], rows["trial"][earlier])[0]
        if (n_earlier := trial.max(initial=-1) + 1) < self.n_trials:
            raise UserError(
                f"cv.n_trials={self.n_trials}, but subject {subject} has only {n_earlier} trials "
                "in the runs before the test run. Lower it, or leave the subject out."
            )
        earliest = np.zeros(len(rows), bool)
        earliest[earlier[trial < self.n_trials]] = True
        return test, earliest


@dataclass(kw_only=True)
class AcrossDatasets(Protocol):
    pooled: bool = True

    @property
    def holds_out_runs(self) -> bool:
        return True

    def groups(self, rows: Rows) -> NDArray[Any]:
        return group_codes(rows["subject"])[0]

    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        test = is_test_subject(samples.rows["subject"])
        if test.all() or not test.any():
            raise UserError(
                "cv=across_datasets needs a second data set, as in test_dataset=bnci2014_001, "
                "and cv.pooled=true."
            )
        yield ~test, test
