"""Protocols that test on contiguous blocks of time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bcirun.core.bounds import Whole
from bcirun.core.errors import UserError
from bcirun.core.samples import Rows, Samples, has_links
from bcirun.evaluation.grouping import Codes, group_codes
from bcirun.evaluation.protocol import Mask, Protocol
from bcirun.evaluation.shuffled import Splits


@dataclass(kw_only=True)
class Blocked(Protocol):
    n_splits: Splits = 5
    gap: Whole = 0
    """How many trials on each side of the test block are not trained on."""

    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        block = _blocks(samples, self.n_splits, self.n_splits)
        for number in range(self.n_splits):
            yield ~_near(samples.rows, block == number, self.gap), block == number


@dataclass(kw_only=True)
class Forward(Blocked):
    """Each block is tested by a model of the blocks before it, so the first only trains."""

    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        block = _blocks(samples, self.n_splits + 1, self.n_splits)
        for number in range(1, self.n_splits + 1):
            test = block == number
            yield (block < number) & ~_near(samples.rows, test, self.gap), test


def _trials_in_time(rows: Rows) -> tuple[Codes, Codes]:
    """As `group_codes` of the trials, but in order of time: a user's epochs may be shuffled."""
    trial, first = group_codes(rows["trial_id"])
    order = np.lexsort((rows["cue"][first], group_codes(rows["recording_id"][first])[0]))
    return np.argsort(order)[trial], first[order]


def _near(rows: Rows, test: Mask, gap: int) -> Mask:
    """The test rows, and the rows of the `gap` trials before and after them in the same run."""
    if not gap:
        return test
    trial, first = _trials_in_time(rows)
    run, near = rows["recording_id"][first], test[first]
    for _ in range(gap):
        grows = (run[1:] == run[:-1]) & (near[1:] | near[:-1])
        near = near | np.append(grows, False) | np.append(False, grows)
    return np.asarray(near[trial])


def _blocks(samples: Samples, n_blocks: int, least: int) -> NDArray[np.intp]:
    """Each row's block. Every subject is cut into blocks of about equal size, between trials."""
    rows = samples.rows
    block = np.empty(len(rows), np.intp)
    for subject in np.unique(rows["subject"]):
        own = rows[rows["subject"] == subject]
        _, first, trial, sizes = np.unique(
            own["trial_id"], return_index=True, return_inverse=True, return_counts=True
        )
        _require_room(own, n_blocks)
        counts = np.bincount(own["label"][first])
        if has_links(own):  # Linked rows may be of several classes.
            counts = np.bincount(own["label"][group_codes(trial, own["label"])[1]])
        for name, count in zip(samples.classes, counts, strict=False):
            if 0 < count < least:
                raise UserError(
                    f"Subject {subject} has only {count} trial(s) of {name}: too short a recording "
                    f"for {least} folds. Lower cv.n_splits, or record for longer."
                )
        first = _places_in_time(own[first], _trials_in_time(own)[0][first], sizes)
        own_block = ((first + sizes / 2) * n_blocks // len(own)).astype(np.intp)[trial]
        if len(np.unique(own_block)) < n_blocks:
            raise UserError(
                f"Subject {subject} has {len(first)} trials, too few or too uneven for {n_blocks} "
                "blocks. Lower cv.n_splits, or record for longer."
            )
        block[rows["subject"] == subject] = own_block
    return block


def _places_in_time(trials: Rows, rank: Codes, sizes: NDArray[np.intp]) -> NDArray[np.intp]:
    """Where each trial's rows would begin, if they were stored together and in order of `rank`.

    The trials come sorted by id, and the ids of a chain's blocks rise with time.
    """
    chained = trials["chained"] if has_links(trials) else np.zeros(len(trials), bool)
    order = np.argsort(np.where(chained, -1, rank), kind="stable")
    if chained.any():
        by_source = np.argsort(trials["source"][chained], kind="stable")
        order[: chained.sum()] = np.flatnonzero(chained)[by_source]
    return (np.cumsum(sizes[order]) - sizes[order])[np.argsort(order)]


def _require_room(rows: Rows, n_blocks: int) -> None:
    recordings = (
        rows[rows["recording_id"] == number] for number in np.unique(rows["recording_id"])
    )
    seconds = (
        sum(recording["stop"].max() - recording["start"].min() for recording in recordings)
        / n_blocks
    )
    if (span := (rows["support_stop"] - rows["support_start"]).max()) > seconds + 1e-6:
        raise UserError(
            f"One sample spans {span:.1f} s, and a block only {seconds:.1f} s. "
            "Shorten task.lag, task.stack or the window, or lower cv.n_splits."
        )
