"""Do once, for each fold, the work that is the same under every shuffle of the labels.

A step that never reads the labels gives the same rows whatever they are. It is still fitted on
each fold's training rows alone, and its output is used again only for those very rows.
"""

from collections.abc import Callable
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray
from sklearn.pipeline import Pipeline

from bcirun.core.adapters import Classifier, Transformer, with_output
from bcirun.core.errors import collecting_warnings
from bcirun.core.estimators import (
    call_in_accepted_shape,
    fit_with_groups,
    fresh_copy,
    input_array,
)
from bcirun.core.samples import Samples
from bcirun.evaluation.cache import NO_CACHE, Cache, T
from bcirun.evaluation.cohort import Cohort
from bcirun.evaluation.fold_steps import apply_fold_steps
from bcirun.models.small_logistic import MAX_ROWS, SmallLogistic

_MAX_BYTES = 512 << 20
_USUAL_SIZES = 0.01, 100


def sharing_work(cohort: Cohort) -> Cohort:
    """The same cohort, quicker to run under a permutation test. Its predictions do not change."""
    evaluation = cohort.evaluation
    if not evaluation.protocol.permutations or evaluation.cache is not NO_CACHE:
        return cohort  # A sweep's cache shares the steps already.
    if evaluation.tuning or evaluation.protocol.calibrates:
        return cohort
    model, steps = evaluation.model, cohort.fold_steps
    if type(model) is Pipeline and not any(step.uses_labels for step in steps):
        # Any error here is raised again when the fold runs, and is reported there.
        with collecting_warnings(), suppress(Exception):
            train = apply_fold_steps(cohort, cohort.folds(0)[0]).train
            n_steps, flatten = call_in_accepted_shape(
                model, train, lambda x: _n_label_free_steps(model, x, train)
            )
            if n_steps:
                model, steps = model[n_steps:], (*steps, _LabelFree(model[:n_steps], flatten))
    model = model[0] if type(model) is Pipeline and len(model) == 1 else model
    changed = replace(evaluation, model=model, cache=_FoldMemory())
    return replace(cohort, evaluation=changed, fold_steps=steps)


def faster_equivalent(model: Classifier, train: Samples) -> Classifier:
    """A model with the same optimum, for the hundreds of small fits of a permutation test."""
    is_small = len(train) <= MAX_ROWS and len(np.unique(train.y)) == 2 and not train.trace_names
    faster = SmallLogistic.like(model.estimator) if is_small else None
    # On larger or tiny values the user's solver stops far from the optimum, so it is another model.
    if faster and _USUAL_SIZES[0] < max(train.x.max(), -train.x.min()) < _USUAL_SIZES[1]:
        return Classifier(faster)
    return model


class LabelsRead(Exception):
    """A step tried to read the labels, so its output cannot be shared between shuffles."""


class _Tripwire:
    """Is passed in place of the labels. Any use of it raises `LabelsRead`, and is recorded."""

    def __init__(self, looks: list[str]) -> None:
        object.__setattr__(self, "looks", looks)

    def _trip(self, *arguments: Any) -> NoReturn:
        object.__getattribute__(self, "looks").append("looked")
        raise LabelsRead

    # Even `isinstance` asks for an attribute. Python looks the others up on the class.
    __getattribute__ = __len__ = __iter__ = __getitem__ = __bool__ = __eq__ = __ne__ = _trip
    __hash__ = __array__ = _trip


def _fit_without_labels(estimator: Any, x: Any, samples: Samples) -> Any:
    """Call `fit_transform`. Raise `LabelsRead` if it read the labels, even if it caught that."""
    looks: list[str] = []
    try:
        return fit_with_groups(estimator, "fit_transform", x, _Tripwire(looks), samples)
    finally:
        if looks:
            raise LabelsRead("A step read the labels that it had ignored in another fold.")


def _n_label_free_steps(pipeline: Pipeline, x: NDArray[Any], train: Samples) -> int:
    """How many steps at the front fit without reading the labels, and give a plain array."""
    pipeline, n_steps, output = fresh_copy(pipeline, train, 0), 0, x
    if any(key.endswith("ch_names") for key in pipeline.get_params()):
        return 0  # After a split, a later step would be told the features' names instead.
    for place in range(len(pipeline) - 1):
        try:
            x = _fit_without_labels(pipeline[place : place + 1], x, train)
        except LabelsRead:
            break
        if type(x) is np.ndarray and x.dtype == np.float64 and x.ndim in (2, 3):
            n_steps, output = place + 1, x
    if n_steps and output.ndim == 3:  # Raises if later steps need rows flattened from the start.
        fit_with_groups(pipeline[n_steps:], "fit", output, train.fit_target, train)
    return n_steps


@dataclass(eq=False)
class _LabelFree(Transformer):
    """The front of a scikit-learn pipeline. It is never given the labels."""

    flatten_: bool

    def __post_init__(self) -> None:
        self.needs_fit = True

    def fit_transform(self, samples: Samples, seed: int) -> Samples:
        self.estimator_ = fresh_copy(self.estimator, samples, seed)
        x = input_array(self.estimator_, samples, self.flatten_)
        return with_output(samples, _fit_without_labels(self.estimator_, x, samples))


class _FoldMemory(Cache):
    """Keeps one cohort's folds in memory, by their training and test rows: nothing else varies."""

    def __init__(self) -> None:
        self._folds: dict[str, Any] = {}
        self._n_bytes = 0

    def remember(self, stage: str, key: str, compute: Callable[[], T], min_seconds: float = 0) -> T:
        if stage != "folds" or (key not in self._folds and self._n_bytes > _MAX_BYTES):
            return compute()
        if key not in self._folds:
            self._folds[key] = compute()
            self._n_bytes += sum(side.x.nbytes for side in self._folds[key][:2])
        fold: T = deepcopy(self._folds[key])  # A model may change its input in place.
        return fold
