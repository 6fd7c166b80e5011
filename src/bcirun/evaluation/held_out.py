"""Protocols that hold out whole runs, sessions or subjects."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from bcirun.core.errors import UserError, listing
from bcirun.core.recording import Name, is_among
from bcirun.core.samples import Rows, Samples, has_links
from bcirun.dsp.neighbours import connected
from bcirun.evaluation.grouping import Codes, group_codes
from bcirun.evaluation.protocol import Mask, Protocol

_SHARE_TO_JOIN = 0.25
"""Two groups are joined if they share more than this much of the smaller one's trials."""


@dataclass(kw_only=True)
class LeaveOneOut(Protocol):
    """When pooled, a fold holds out the same run, or session, of every subject."""

    by: Literal["run", "session", "subject"]

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.by == "subject" and not self.pooled:
            raise UserError("Leaving a subject out trains on the others: keep cv.pooled=true.")

    @property
    def holds_out_runs(self) -> bool:
        return True

    def groups(self, rows: Rows) -> NDArray[Any]:
        names = rows["session"] + "\n" + rows["run"] if self.by == "run" else rows[self.by]
        return with_copies_joined(group_codes(names)[0], rows)

    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        group = self.groups(samples.rows)
        if not group.any():
            owner = "the data" if self.pooled else f"subject {samples.rows['subject'][0]}"
            raise UserError(
                f"Leaving a {self.by} out needs two or more, and {owner} has one. "
                "Use cv=kfold, or cv=blocked."
            )
        for number in range(group.max() + 1):
            yield group != number, group == number


def with_copies_joined(group: Codes, rows: Rows) -> Codes:
    """Join the runs or subjects that share many trials. A few copies are purged instead."""
    if not has_links(rows):
        return group
    trial = group_codes(rows["trial_id"])[0]
    present = group_codes(trial, group)[1]
    holds = csr_array((np.ones(len(present)), (group[present], trial[present])))
    n_shared = (holds @ holds.T).toarray()
    n_own = np.diag(n_shared)
    first, second = np.nonzero(n_shared > _SHARE_TO_JOIN * np.minimum.outer(n_own, n_own))
    return group_codes(connected(len(n_own), first, second)[group])[0]


@dataclass(kw_only=True)
class Holdout(Protocol):
    """One fold. Given both sessions and runs, it tests on those runs of those sessions."""

    test_sessions: Sequence[Name] | None = None
    test_runs: Sequence[Name] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (self.test_sessions or self.test_runs):
            raise UserError(
                "cv=holdout needs cv.test_sessions or cv.test_runs, as in 'cv.test_runs=[3]'."
            )

    @property
    def holds_out_runs(self) -> bool:
        return True

    def groups(self, rows: Rows) -> NDArray[Any]:
        return rows["recording_id"]

    def split(self, samples: Samples, rng: np.random.Generator) -> Iterator[tuple[Mask, Mask]]:
        test = named_rows(samples.rows, self.test_sessions, self.test_runs)
        subject = samples.rows["subject"][0]
        if test.all():
            raise UserError(
                f"cv=holdout tests on all of subject {subject}. Leave some to train on."
            )
        yield ~test, test


def named_rows(rows: Rows, sessions: Sequence[Name] | None, runs: Sequence[Name] | None) -> Mask:
    """The rows of these runs of these sessions. None names all."""
    named = np.ones(len(rows), bool)
    for field, chosen in (("session", sessions), ("run", runs)):
        found = np.unique(rows[field]).tolist()
        for choice in chosen or ():
            if not any(is_among(name, [choice]) for name in found):
                raise UserError(
                    f"cv.test_{field}s names {choice}, which subject {rows['subject'][0]} lacks. "
                    f"Found: {listing(found)}."
                )
        named &= np.isin(rows[field], [name for name in found if is_among(name, chosen or None)])
    return named
