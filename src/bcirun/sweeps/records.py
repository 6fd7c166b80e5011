"""The plain values that pass between the cache, the workers and the parent process."""

import traceback
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from bcirun.errors import UserError
from bcirun.evaluation.passage import Remarks
from bcirun.samples import Rows, Samples
from bcirun.steps import Exhibits, Tallies
from bcirun.tasks.base import Task

FoldKey = tuple[int, int]
"""The repeat, and the fold's number within it."""


class Prepared(NamedTuple):
    """Samples, and what was learnt on the way to them."""

    samples: Samples
    task: Task
    dropped: dict[str, dict[str, int]]
    """By subject, then by reason."""
    remarks: Remarks


class Outline(NamedTuple):
    """What is known of one cohort's folds before any of them is trained."""

    folds: list[FoldKey]
    classes: tuple[str, ...]
    continuous: bool
    leaks: frozenset[str]
    purged: int
    dropped: dict[str, dict[str, int]]
    exhibits: Exhibits
    notices: list[str]


class FoldResult(NamedTuple):
    key: FoldKey
    rows: Rows
    scores: NDArray[np.float64]
    tallies: Tallies
    exhibits: Exhibits
    curves: dict[str, list[float]]
    cost: dict[str, float]
    tuned: dict[str, Any]
    notices: Sequence[str] = ()
    seconds: float = 0.0


class Failure(NamedTuple):
    message: str
    traceback: str
    refused: bool
    """The cause is the user's input, and the message says how to mend it."""

    @classmethod
    def of(cls, error: BaseException) -> Self:
        refused = isinstance(error, UserError)
        message = str(error) if refused else f"{type(error).__name__}: {str(error).strip()}"
        return cls(message, "".join(traceback.format_exception(error)), refused)
