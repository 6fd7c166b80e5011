"""Call any scikit-learn estimator in the way that it expects."""

import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn import config_context
from sklearn.base import clone
from sklearn.multioutput import MultiOutputRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

from bcirun.core.errors import UserError
from bcirun.core.samples import Samples

T = TypeVar("T")

_ASKS_FOR_A_TABLE = re.compile(r"with dim \d|\b(2|two).?(d\b|dim)|dimension.* 2\b", re.IGNORECASE)
_INNER_BLOCKS = 10
_VALIDATING_LIBRARIES = ("sklearn", "xgboost", "lightgbm", "pyriemann", "mne")


def fresh_copy(estimator: Any, samples: Samples, seed: int) -> Any:
    """An unfitted copy, with `random_state`, `sfreq` and `ch_names` filled in where None."""
    fresh = clone(estimator, safe=False)
    if hasattr(fresh, "get_params"):
        known: dict[str, Any] = {"random_state": seed}
        if samples.sfreq:
            known |= {"sfreq": samples.sfreq, "ch_names": samples.names}
        unset = (key for key, value in fresh.get_params().items() if value is None)
        names = {key: key.rpartition("__")[2] for key in unset}
        if filled := {key: known[name] for key, name in names.items() if name in known}:
            fresh.set_params(**filled)
    return fresh


def input_array(estimator: Any, samples: Samples, flatten: bool) -> NDArray[Any]:
    # Windows are stored in single precision. Our own models choose theirs; others expect double.
    # They get a copy, since some work in place.
    is_ours = _library(_first_step(estimator)) == "bcirun"
    x = samples.x if is_ours else samples.x.astype(np.float64)
    return x.reshape(len(x), -1) if flatten else x


def call_in_accepted_shape(
    estimator: Any, samples: Samples, call: Callable[[NDArray[Any]], T]
) -> tuple[T, bool]:
    """The result of `call(x)`, and whether each row had to be flattened for it.

    Most estimators do not declare what they take, and one that wraps others cannot. So each gets
    the rows as they are, and gets them flattened only if it answers that it needs a table.
    """
    takes = getattr(_first_step(estimator), "takes", None)
    if takes is None and samples.x.ndim > 2:
        try:
            return call(input_array(estimator, samples, flatten=False)), False
        except ValueError as error:
            if not _ASKS_FOR_A_TABLE.search(str(error)):
                raise
            takes = "features"
    flatten = takes == "features"
    return call(input_array(estimator, samples, flatten)), flatten


def inner_groups(samples: Samples, column: str = "group") -> NDArray[Any]:
    """What an estimator's own split of these rows must keep whole."""
    groups = samples.rows[column]
    if not np.ptp(groups):  # With one run to train on, an inner split can still keep trials whole.
        groups = samples.rows["trial_id"]
    if samples.trace_names and 2 * len(np.unique(groups)) > len(groups):
        # Neighbouring rows are alike, so an inner split needs blocks of time.
        groups = np.arange(len(groups)) * _INNER_BLOCKS // len(groups)
    return groups


def fit_with_groups(estimator: Any, method: str, x: Any, y: Any, samples: Samples) -> Any:
    """Call `fit` or `fit_transform`, with `groups` if the estimator or one inside it asks."""
    groups = inner_groups(samples)
    fit = getattr(estimator, method)
    if has_fit_parameter(estimator, "groups"):
        return fit(x, y, groups=groups)
    if _routes_groups(estimator):
        with config_context(enable_metadata_routing=True):
            return fit(x, y, groups=groups)
    return fit(x, y)


def class_scores(estimator: Any, x: NDArray[Any], labels: NDArray[Any]) -> NDArray[Any]:
    """A score for each row and each of the sorted `labels`. The highest is what `predict` says."""
    while type(estimator) is Pipeline:  # Two methods are called below, so transform only once.
        x = estimator[:-1].transform(x) if len(estimator) > 1 else x
        estimator = estimator[-1]
    scores, is_ours = None, _library(estimator) == "bcirun"  # Others may change x in place.
    if hasattr(estimator, "predict_proba"):
        scores = np.array(estimator.predict_proba(x if is_ours else copy(x)))
        if is_ours:
            return scores
    elif hasattr(estimator, "decision_function"):
        margins = estimator.decision_function(copy(x))
        if margins.ndim == 1:
            scores = softmax(np.c_[-margins, margins] / 2, axis=1)
        # With "ovo" there is a margin for each pair of classes, which says nothing of one class.
        elif margins.shape[1] == len(labels) and "ovo" not in _text_settings(estimator):
            scores = softmax(margins, axis=1)
    predicted = _positions(np.ravel(estimator.predict(x)), labels, estimator)
    if scores is None:
        return np.eye(len(labels))[predicted]
    # An SVM's votes, or a tuned threshold, can overrule the scores. Then the two swap places.
    rows = np.flatnonzero(scores.argmax(axis=1) != predicted)
    best, chosen = (rows, scores[rows].argmax(axis=1)), (rows, predicted[rows])
    scores[best], scores[chosen] = scores[chosen], np.nextafter(scores[best], np.inf)
    return scores


@contextmanager
def as_user_error(estimator: Any) -> Iterator[None]:
    """Turn a library's complaint about its settings or its rows into a UserError."""
    try:
        yield
    except ValueError as error:
        if isinstance(error, UserError) or _library(estimator) not in _VALIDATING_LIBRARIES:
            raise
        # A search over settings starts with a count of failed fits, and ends with their cause.
        lines = str(error).strip().splitlines() or [""]
        reason = lines[-1] if "fits failed" in lines[0] else lines[0]
        raise UserError(
            f"{estimator_name(estimator)} cannot work on these rows: {reason.rstrip('.')}. "
            "Change its settings, or train on more trials."
        ) from error


def estimator_name(estimator: Any) -> str:
    """The estimator's class, or that of the network which it trains."""
    network = getattr(estimator, "module", None)
    return getattr(getattr(network, "func", network), "__name__", type(estimator).__name__)


def needs_label_codes(estimator: Any) -> bool:
    """XGBoost takes no labels but 0 to n-1, so it cannot be given the user's own."""
    parts = estimator.get_params().values() if hasattr(estimator, "get_params") else ()
    return any(_library(part) == "xgboost" for part in (estimator, *parts))


def _text_settings(estimator: Any) -> list[str]:
    """The settings that are text, of the estimator and of those inside it."""
    values = estimator.get_params().values() if hasattr(estimator, "get_params") else ()
    return [value for value in values if isinstance(value, str)]


def _positions(predicted: NDArray[Any], labels: NDArray[Any], estimator: Any) -> NDArray[np.intp]:
    if not np.isin(predicted, labels).all():
        raise UserError(
            f"{estimator_name(estimator)} predicts values that are not among the classes. "
            "The model must be a classifier."
        )
    return np.searchsorted(labels, predicted)


def _routes_groups(estimator: Any) -> bool:
    """Whether a part of it, such as the splitter of a grid search, requests `groups`."""
    if not hasattr(estimator, "get_params") or not any(
        key.rpartition("__")[2] == "cv" or hasattr(value, "fit")
        for key, value in estimator.get_params().items()
    ):
        return False  # It has no parts, and asking takes longer than a small fit.
    try:
        with config_context(enable_metadata_routing=True), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return bool(get_routing_for_object(estimator).consumes("fit", ["groups"]))
    except NotImplementedError:  # Such as AdaBoost, which supports no routing.
        return False


def _first_step(estimator: Any) -> Any:
    while isinstance(estimator, Pipeline | MultiOutputRegressor):
        estimator = estimator[0] if isinstance(estimator, Pipeline) else estimator.estimator
    return estimator


def _library(estimator: Any) -> str:
    return type(estimator).__module__.partition(".")[0]
