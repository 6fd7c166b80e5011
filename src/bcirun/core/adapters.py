"""Let any function, scikit-learn transformer or model take part in a pipeline."""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sklearn.pipeline
from numpy.typing import NDArray
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import get_tags

from bcirun.core.diagnostics import FigureData, FoldStatistics
from bcirun.core.errors import UserError, listing, notify
from bcirun.core.estimators import (
    as_user_error,
    call_in_accepted_shape,
    class_scores,
    estimator_name,
    fit_with_groups,
    fresh_copy,
    input_array,
    needs_label_codes,
)
from bcirun.core.regression import as_regressor, estimator_type, for_traces, predicted_traces
from bcirun.core.samples import Samples
from bcirun.core.steps import Step


@dataclass(eq=False)
class Function(Step):
    """A fixed step from a function of the whole array."""

    function: Callable[[NDArray[Any]], NDArray[Any]]

    def transform(self, samples: Samples) -> Samples:
        return with_output(samples, self.function(samples.x.astype(np.float64)))


@dataclass(eq=False)
class Transformer(Step):
    """A scikit-learn transformer. It counts as fitted unless its tags say that it needs no fit."""

    estimator: Any

    takes_traces = True

    def __post_init__(self) -> None:
        tagged = hasattr(self.estimator, "__sklearn_tags__")
        self.needs_fit = self.uses_labels = not tagged or get_tags(self.estimator).requires_fit
        self.selects = isinstance(self.estimator, SelectorMixin)

    def fit_transform(self, samples: Samples, seed: int) -> Samples:
        def fit(x: NDArray[Any]) -> Any:
            estimator = self.estimator_ = fresh_copy(self.estimator, samples, seed)
            if hasattr(estimator, "fit_transform"):
                return fit_with_groups(estimator, "fit_transform", x, samples.fit_target, samples)
            fit_with_groups(estimator, "fit", x, samples.fit_target, samples)
            return estimator.transform(x)

        with as_user_error(self.estimator):
            output, self.flatten_ = call_in_accepted_shape(self.estimator, samples, fit)
        return with_output(samples, output)

    def transform(self, samples: Samples) -> Samples:
        if self.needs_fit:
            output = self.estimator_.transform(input_array(self.estimator_, samples, self.flatten_))
        else:
            estimator = fresh_copy(self.estimator, samples, 0)
            output, _ = call_in_accepted_shape(estimator, samples, estimator.transform)
        return with_output(samples, output)


@dataclass(eq=False)
class Classifier:
    """A scikit-learn classifier, as the last stage of a pipeline.

    These attributes of the estimator are used where it has them:

    takes               the kind of samples that it needs; `features` has others flattened
    check_shape(shape)  raises UserError if it cannot take rows of that shape
    curves_             values per epoch, by name
    fold_statistics(x)  as a step's, given the test rows
    figure_data(x)      as a step's, given the test rows
    cost(x)             any of parameters, macs, acs and spike_rate; operations are per row
    """

    estimator: Any

    def __post_init__(self) -> None:
        if not (hasattr(self.estimator, "fit") and hasattr(self.estimator, "predict")):
            name = type(self.estimator).__name__
            raise UserError(f"A model needs fit and predict, which {name} lacks.")

    def for_target(self, samples: Samples) -> "Classifier":
        """An unfitted copy, of the kind that predicts these rows' classes or traces."""
        if samples.trace_names:
            return Regressor(as_regressor(self.estimator))
        if estimator_type(self.estimator) == "regressor":
            raise UserError(
                f"{estimator_name(self.estimator)} is a regressor, and this task has classes. "
                "Choose a classifier, or predict traces with task=trajectory."
            )
        return copy(self)

    def check(self, samples: Samples) -> None:
        """Raise a UserError if the model cannot take such rows. Nothing is fitted."""
        self.for_target(samples)
        takes = getattr(self.estimator, "takes", None)
        if takes in ("signal", "covariances"):
            samples.require(takes, f"The model {estimator_name(self.estimator)}")
        if hasattr(self.estimator, "check_shape"):
            shape = (samples.x[0].size,) if takes == "features" else samples.x.shape[1:]
            fresh_copy(self.estimator, samples, 0).check_shape(shape)

    def fit(self, samples: Samples, seed: int) -> None:
        self.check(samples)
        _require_finite(samples)
        _notify_of_constants(samples)
        estimator, y = self._estimator_and_target(samples)

        def fit(x: NDArray[Any]) -> None:
            self.estimator_ = fresh_copy(estimator, samples, seed)
            fit_with_groups(self.estimator_, "fit", x, y, samples)

        with as_user_error(self.estimator):
            _, self.flatten_ = call_in_accepted_shape(self.estimator, samples, fit)

    def _estimator_and_target(self, samples: Samples) -> tuple[Any, NDArray[Any]]:
        """What to fit, and its y. It also keeps what `scores` needs to know of that y."""
        # Some libraries insist on labels 0 to n-1, and a fold may lack a class.
        self.seen_, y = np.unique(samples.y, return_inverse=True)
        if samples.class_values is not None and not needs_label_codes(self.estimator):
            y = np.array(samples.class_values)[samples.y]
        self.labels_ = np.unique(y)
        return self.estimator, y

    def scores(self, samples: Samples) -> NDArray[np.float64]:
        """A score per row and class. Each row sums to 1, and its highest is the prediction."""
        _require_finite(samples)
        with as_user_error(self.estimator_):
            seen_scores = class_scores(self.estimator_, self._input(samples), self.labels_)
        if not np.isfinite(seen_scores).all():
            raise UserError(
                f"The model {estimator_name(self.estimator_)} gave scores that are not numbers. "
                "Scale its features, or lower its learning rate."
            )
        scores = np.zeros((len(samples), len(samples.classes)))
        scores[:, self.seen_] = seen_scores
        return scores

    def probe(self, samples: Samples) -> NDArray[np.float64]:
        """The scores, and the output of each step inside the estimator, for `mixes_rows`.

        The scores alone would hide a change, since a confident classifier always gives 1.
        """
        estimator, x, outputs = self.estimator_, self._input(samples), []
        while type(estimator) is sklearn.pipeline.Pipeline or hasattr(estimator, "best_estimator_"):
            if hasattr(estimator, "best_estimator_"):
                estimator = estimator.best_estimator_
                continue
            if len(estimator) > 1:
                x = estimator[:-1].transform(x)
                outputs.append(with_output(samples, x).x.reshape(len(samples), -1))
            estimator = estimator[-1]
        return np.hstack([*outputs, class_scores(estimator, x, self.labels_)])

    def curves(self) -> dict[str, list[float]]:
        return getattr(self.estimator_, "curves_", {})

    def fold_statistics(self, samples: Samples) -> FoldStatistics:
        return self._ask("fold_statistics", samples)

    def figure_data(self, samples: Samples) -> FigureData:
        return self._ask("figure_data", samples)

    def cost(self, samples: Samples) -> dict[str, float]:
        return self._ask("cost", samples)

    def _input(self, samples: Samples) -> NDArray[Any]:
        return input_array(self.estimator_, samples, self.flatten_)

    def _ask(self, hook: str, samples: Samples) -> Any:
        method = getattr(self.estimator_, hook, None)
        return method(self._input(samples)) if callable(method) else {}


class Regressor(Classifier):
    """The same stage for traces. Its scores are the predicted values, a column for each trace."""

    def _estimator_and_target(self, samples: Samples) -> tuple[Any, NDArray[Any]]:
        self.n_traces_ = len(samples.trace_names)
        return for_traces(self.estimator, self.n_traces_), samples.fit_target

    def scores(self, samples: Samples) -> NDArray[np.float64]:
        _require_finite(samples)
        with as_user_error(self.estimator_):
            return self.probe(samples)

    def probe(self, samples: Samples) -> NDArray[np.float64]:
        return predicted_traces(self.estimator_, self._input(samples), self.n_traces_)


def with_output(samples: Samples, output: Any) -> Samples:
    """The same rows, holding an outside step's output. Its shape tells what kind it is."""
    x = np.asarray(output.toarray() if hasattr(output, "toarray") else output)
    if x.ndim == 0 or len(x) != len(samples):
        raise UserError(f"A step was given {len(samples)} rows, and gave back shape {x.shape}.")
    if x.ndim != 3:
        return samples.as_features(x.reshape(len(x), -1))
    symmetric = x.shape[1] == x.shape[2] and np.allclose(x[0], x[0].T)
    samples = replace(samples, x=x, kind="covariances" if symmetric else "signal")
    if x.shape[1] == len(samples.names):
        return samples
    names = tuple(map(str, range(x.shape[1])))
    return replace(samples, names=names, types=("feature",) * len(names))


def _require_finite(samples: Samples) -> None:
    if not np.isfinite(samples.x.sum(dtype=np.float64)):
        by_name = np.isfinite(samples.x).all(axis=0).reshape(len(samples.names), -1).all(axis=1)
        raise UserError(
            f"The model's input {samples.names[int(by_name.argmin())]} is not a finite number. "
            "A flat channel can cause this: leave it out with dataset.exclude."
        )


def _notify_of_constants(samples: Samples) -> None:
    """Warn of constant input. A flat channel's log power is so extreme that it can ruin an SVM."""
    x = samples.x.reshape(len(samples), len(samples.names), -1)
    varies = (x[0] != x[-1]).any(axis=1)
    varies[~varies] = (x[:, ~varies] != x[0, ~varies]).any(axis=(0, 2))
    if varies.all():
        return
    if not varies.any():
        notify(
            "The model's input is the same in every training row, so its predictions are guesses. "
            "The signal may be flat, or the window too short for these features.",
            level="important",
        )
        return
    channel_varies: dict[str, bool] = {}
    for name, column_varies in zip(samples.names, varies, strict=True):
        feature = samples.channel_features.get(name)
        if feature or samples.kind == "signal":
            channel = feature.channel if feature else name
            channel_varies[channel] = channel_varies.get(channel, False) or column_varies
    if flat := [channel for channel in channel_varies if not channel_varies[channel]]:
        notify(
            f"What the model gets from {listing(flat)} never varies, which can mislead it. "
            "Leave a flat channel out with dataset.exclude."
        )
