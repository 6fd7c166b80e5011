"""Read the `cv` argument: a protocol's name, a scikit-learn splitter, or a list of folds."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError, suggest
from bcirun.core.samples import Samples
from bcirun.evaluation.blocked import Blocked, Forward
from bcirun.evaluation.calibration import Calibration
from bcirun.evaluation.given_folds import GivenFolds
from bcirun.evaluation.held_out import LeaveOneOut
from bcirun.evaluation.protocol import Indices, Protocol
from bcirun.evaluation.shuffled import KFold, RandomSplit

PROTOCOLS: dict[str, Protocol] = {
    "kfold": KFold(),
    "split_trials": RandomSplit(n_repeats=10),
    "blocked": Blocked(),
    "forward": Forward(),
    "leave_run_out": LeaveOneOut(by="run"),
    "leave_session_out": LeaveOneOut(by="session"),
    "leave_subject_out": LeaveOneOut(by="subject", pooled=True),
    "calibration": Calibration(),
    "shuffle_rows": KFold(by="row"),
    "split_rows": RandomSplit(by="row", n_repeats=10),
}
"""The options of conf/cv that work on ready-cut rows. A test keeps the two the same."""


def read_protocol(cv: Any, samples: Samples, groups: NDArray[Any] | None, pooled: bool) -> Protocol:
    """The protocol that `cv` stands for. A splitter is run here, once, on all the rows."""
    if isinstance(cv, str):
        if cv not in PROTOCOLS:
            raise UserError(
                f"cv={cv!r} is not a protocol for arrays or epochs. {suggest(cv, PROTOCOLS)}"
            )
        return replace(PROTOCOLS[cv], pooled=pooled or PROTOCOLS[cv].pooled)
    if isinstance(cv, Integral):
        if int(cv) < 2:
            raise UserError(f"cv={cv} is not allowed. There must be two or more folds.")
        return KFold(n_splits=int(cv), pooled=pooled)
    if isinstance(cv, type) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise UserError(
            f"cv={cv!r} is not allowed. Give a protocol's name, a splitter such as KFold(5), or a "
            "list of (train, test) indices."
        )
    pairs = _split(cv, samples, groups) if hasattr(cv, "split") else list(cv)
    if not pairs:
        raise UserError("cv gives no folds. If it is a generator, it may have been used up.")
    folds = [_fold(pair, number, len(samples)) for number, pair in enumerate(pairs)]
    return GivenFolds.of(folds, samples.rows)


def protocol_name(protocol: Protocol, cv: Any) -> str:
    """The summary's `cv` column. `cv` is the user's argument."""
    if isinstance(protocol, GivenFolds):
        return type(cv).__name__ if hasattr(cv, "split") else "given folds"
    return next(
        name
        for name, named in PROTOCOLS.items()
        if (type(named), vars(named).get("by")) == (type(protocol), vars(protocol).get("by"))
    )


def _split(splitter: Any, samples: Samples, groups: NDArray[Any] | None) -> list[Any]:
    y = samples.fit_target if samples.trace_names else np.array(samples.class_values)[samples.y]
    try:
        with warnings.catch_warnings():
            # This warning would mislead: we do use the groups, to find leaks in the folds.
            warnings.filterwarnings("ignore", "The groups parameter is ignored")
            return list(splitter.split(samples.x, y, groups))
    except (TypeError, ValueError) as error:
        name = type(splitter).__name__
        if groups is None and "groups" in str(error):
            raise UserError(
                f"{name} needs groups. Give `groups`, with one value a row, such as its run."
            ) from None
        raise UserError(f"{name} cannot split these rows: {error}") from error


def _fold(pair: Any, number: int, n_rows: int) -> tuple[Indices, Indices]:
    try:
        train, test = (np.arange(n_rows)[np.asarray(side)] for side in pair)
        if train.ndim == test.ndim == 1 and len(train) and len(test):
            return train, test
    except (IndexError, TypeError, ValueError):
        pass
    raise UserError(
        f"Fold {number} of cv must be a pair (train, test), each a list of one or more row "
        f"numbers from 0 to {n_rows - 1}."
    )
