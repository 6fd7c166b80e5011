"""Protocols that test on a new person, of whom the decoder gets a few trials or none."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.bounds import Whole
from bcirun.core.errors import NothingToLearn, UserError, listing, notify
from bcirun.core.recording import Name
from bcirun.core.samples import Rows, Samples
from bcirun.datasets.files.finding import natural_order
from bcirun.datasets.pair import is_test_subject
from bcirun.evaluation.grouping import group_codes
from bcirun.evaluation.held_out import named_rows, with_copies_joined
from bcirun.evaluation.leaks import Timeline
from bcirun.evaluation.permutation import Blocks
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
        return _people(rows) if self.others else rows["trial_id"]

    def shuffled_within(self, rows: Rows) -> Blocks:
        """The calibration trials keep their mix of classes, or a shuffle could leave one out."""
        calibration = [self._test_and_calibration(rows, own)[1] for own in _tested_subjects(rows)]
        return group_codes(rows["recording_id"], np.any(calibration, axis=0))[0]

    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        rows = samples.rows
        person, may_train = _people(rows), ~is_test_subject(rows["subject"]) & self.others
        if samples.trace_names and self.n_trials:
            notify(f"Traces have no trials, so cv.n_trials={self.n_trials} counts windows.")
        for own in _tested_subjects(rows):
            others = may_train & (person != person[own][0])
            if self.others and not others.any():
                raise UserError("cv.others=true needs more people than one. Set it to false.")
            test, earliest = self._test_and_calibration(rows, own)
            if not (self.test_sessions or self.test_runs):
                _notify_of_doubtful_order(rows[own])
            train = others | (earliest & self.labelled)
            present = set(rows["label"][train & rows["trains"]].tolist())
            absent = [name for i, name in enumerate(samples.classes) if i not in present]
            if absent or not present:
                raise NothingToLearn(
                    f"With cv.others=false, cv.n_trials={self.n_trials} and cv.labelled="
                    f"{str(self.labelled).lower()}, subject {rows['subject'][own][0]} has no "
                    f"labelled trial of {listing(absent or samples.trace_names)} to train on."
                )
            yield train, test

    def calibration_rows(self, rows: Rows, fold: Fold) -> Indices:
        own = rows["subject"] == rows["subject"][fold.test[0]]
        given = np.flatnonzero(self._test_and_calibration(rows, own)[1] & rows["trains"])
        return given[~Timeline(rows).touches(given, fold.test)]

    def _test_and_calibration(self, rows: Rows, own: Mask) -> tuple[Mask, Mask]:
        test, subject = own.copy(), rows["subject"][own][0]
        run = group_codes(rows["recording_id"][own])[0]
        if (np.diff(run) < 0).any():
            raise UserError(
                f"The rows of subject {subject} go back and forth between runs, so their order "
                "in time is not known. For cv=calibration, sort them by session, run and time."
            )
        if self.test_sessions or self.test_runs:
            test[own] = named_rows(rows[own], self.test_sessions, self.test_runs)
        else:
            test[own] = run == run[-1]
        if not test.any():
            raise UserError(f"Subject {subject} has none of cv.test_runs in cv.test_sessions.")
        earlier = np.flatnonzero(own[: test.argmax()])
        earlier = earlier[np.lexsort((rows["cue"][earlier], run[: len(earlier)]))]
        trial = group_codes(rows["recording_id"][earlier], rows["trial"][earlier])[0]
        if (n_earlier := trial.max(initial=-1) + 1) < self.n_trials:
            raise UserError(
                f"cv.n_trials={self.n_trials}, but subject {subject} has only {n_earlier} trials "
                "in the runs before the test run. Lower it, or leave the subject out. Their runs "
                f"are, in order: {listing(_run_names(rows[own]))}."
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


def _people(rows: Rows) -> Indices:
    """Each row's person. A subject who is stored under two names gets one number."""
    return with_copies_joined(group_codes(rows["subject"])[0], rows)


def _tested_subjects(rows: Rows) -> Iterator[Mask]:
    is_new = is_test_subject(rows["subject"])
    for subject in dict.fromkeys(rows["subject"][is_new if is_new.any() else ...].tolist()):
        yield rows["subject"] == subject


def _run_names(own: Rows) -> list[str]:
    runs = dict.fromkeys(own[["session", "run"]].tolist())
    return [f"session {session} run {run}" for session, run in runs]


def _notify_of_doubtful_order(own: Rows) -> None:
    """Files come in the order of their names, which puts `post` before `pre`."""
    names = _run_names(own)
    differ_in_words = len({re.sub(r"\d+", "", name) for name in names}) > 1
    if differ_in_words or names != sorted(names, key=natural_order):
        notify(
            f"cv=calibration takes the runs to be in this order, and tests the last: "
            f"{listing(names)}. If they were recorded in another, number them in their names."
        )
