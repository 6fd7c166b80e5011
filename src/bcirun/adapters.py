"""Let any function, scikit-learn transformer or classifier take part in a decoder."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax
from sklearn.base import clone
from sklearn.feature_selection import SelectorMixin
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from sklearn.utils.validation import has_fit_parameter

from bcirun.errors import UserError, listing, notify
from bcirun.samples import Samples
from bcirun.steps import Exhibits, Filter, Step, Tallies

_TABULAR_LIBRARIES = ("sklearn", "xgboost", "lightgbm")


@dataclass(eq=False)
class Function(Step):
    """A fixed step from a function of the whole array."""

    function: Callable[[NDArray[Any]], NDArray[Any]]

    def transform(self, samples: Samples) -> Samples:
        return _holding(samples, self.function(samples.x.astype(np.float64)))


@dataclass(eq=False)
class Transformer(Step):
    """A scikit-learn transformer. It counts as fitted unless its tags say that it needs no fit."""

    estimator: Any

    def __post_init__(self) -> None:
        tagged = hasattr(self.estimator, "__sklearn_tags__")
        self.fitted = self.uses_labels = not tagged or get_tags(self.estimator).requires_fit
        self.selects = isinstance(self.estimator, SelectorMixin)

    def fit(self, samples: Samples, seed: int) -> None:
        self.estimator_ = _fit(self.estimator, samples, seed)

    def transform(self, samples: Samples) -> Samples:
        estimator = self.estimator_ if self.fitted else _informed(self.estimator, samples, 0)
        return _holding(samples, estimator.transform(_array_for(estimator, samples)))


@dataclass(eq=False)
class Classifier:
    """A scikit-learn classifier, as the last link of a decoder.

    These attributes of the estimator are used where it has them:

    takes               the kind of samples that it needs; `features` has others flattened
    check_shape(shape)  raises UserError if it cannot take rows of that shape
    curves_             values per epoch, by name
    tallies(x)          as a step's, given the test rows
    exhibits(x)         as a step's, given the test rows
    cost(x)             any of parameters, macs, acs and spike_rate; operations are per row
    """

    estimator: Any

    def check(self, samples: Samples) -> None:
        takes = getattr(self.estimator, "takes", None)
        if takes in ("signal", "covariances"):
            samples.require(takes, f"The model {_name(self.estimator)}")
        if hasattr(self.estimator, "check_shape"):
            shape = _array_for(self.estimator, samples.take(np.arange(1))).shape[1:]
            _informed(self.estimator, samples, 0).check_shape(shape)

    def fit(self, samples: Samples, seed: int) -> None:
        self.check(samples)
        _require_finite(samples)
        _notify_of_constants(samples)
        # Some libraries insist on labels 0 to n-1, and a fold may lack a class.
        self.seen_, labels = np.unique(samples.y, return_inverse=True)
        self.estimator_ = _fit(self.estimator, samples, seed, labels)

    def scores(self, samples: Samples) -> NDArray[np.float64]:
        """A score per row and class. Each row sums to 1, and its highest score is the verdict."""
        _require_finite(samples)
        estimator, x = self.estimator_, _array_for(self.estimator_, samples)
        with _refusing(estimator):
            seen_scores = _class_scores(estimator, x, len(self.seen_))
        if not np.isfinite(seen_scores).all():
            raise UserError(
                f"The model {_name(estimator)} gave scores that are not numbers. "
                "Scale its features, or lower its learning rate."
            )
        scores = np.zeros((len(samples), len(samples.classes)))
        scores[:, self.seen_] = seen_scores
        return scores

    def curves(self) -> dict[str, list[float]]:
        return getattr(self.estimator_, "curves_", {})

    def tallies(self, samples: Samples) -> Tallies:
        return self._ask("tallies", samples)

    def exhibits(self, samples: Samples) -> Exhibits:
        return self._ask("exhibits", samples)

    def cost(self, samples: Samples) -> dict[str, float]:
        return self._ask("cost", samples)

    def _ask(self, method: str, samples: Samples) -> dict[str, Any]:
        answer = getattr(self.estimator_, method, None)
        return answer(_array_for(self.estimator_, samples)) if callable(answer) else {}


def as_links(thing: Any) -> list[Filter | Step]:
    """The filters and steps in whatever a `preprocessing` or `features` config has built."""
    if thing is None:
        return []
    if isinstance(thing, Filter | Step):
        return [thing]
    if hasattr(thing, "transform"):
        return [Transformer(thing)]
    if callable(thing):
        return [Function(thing)]
    if isinstance(thing, dict) and list(thing) == ["steps"]:
        return as_links(thing["steps"])
    if isinstance(thing, list | tuple):
        return [link for part in thing for link in as_links(part)]
    raise UserError(
        f"A {type(thing).__name__} cannot be a step. Give a scikit-learn transformer, "
        "a function with `_partial_: true`, or a list of them under `steps:`."
    )


def _informed(estimator: Any, samples: Samples, seed: int) -> Any:
    """A fresh copy, with `random_state`, `sfreq` and `ch_names` filled in where they are None."""
    fresh = clone(estimator, safe=False)
    if hasattr(fresh, "get_params"):
        known = {"random_state": seed, "sfreq": samples.sfreq, "ch_names": samples.names}
        unset = (key for key, value in fresh.get_params().items() if value is None)
        names = {key: key.rpartition("__")[2] for key in unset}
        if filled := {key: known[name] for key, name in names.items() if name in known}:
            fresh.set_params(**filled)
    return fresh


def _fit(estimator: Any, samples: Samples, seed: int, y: NDArray[Any] | None = None) -> Any:
    fresh = _informed(estimator, samples, seed)
    extra = {}
    if has_fit_parameter(fresh, "groups"):
        # With one run or subject to train on, an inner split can still keep trials whole.
        groups = samples.rows["group"]
        extra["groups"] = groups if np.ptp(groups) else samples.rows["trial_id"]
    with _refusing(fresh):
        fresh.fit(_array_for(fresh, samples), samples.y if y is None else y, **extra)
    return fresh


def _class_scores(estimator: Any, x: NDArray[Any], n_classes: int) -> NDArray[Any]:
    if hasattr(estimator, "predict_proba"):
        return np.asarray(estimator.predict_proba(x))
    margins = estimator.decision_function(x) if hasattr(estimator, "decision_function") else None
    if margins is not None and margins.ndim == 1:
        return softmax(np.c_[-margins, margins] / 2, axis=1)
    verdicts = np.asarray(estimator.predict(x), dtype=int)
    # Margins may be one for each pair of classes, which say nothing of one class.
    if margins is None or getattr(estimator, "decision_function_shape", None) == "ovo":
        return np.eye(n_classes)[verdicts]
    # An SVM gives tied votes to the first class, whatever its margins say. Its verdict stands.
    scores = softmax(margins, axis=1)
    rows = np.flatnonzero(scores.argmax(axis=1) != verdicts)
    best, chosen = (rows, scores[rows].argmax(axis=1)), (rows, verdicts[rows])
    scores[best], scores[chosen] = scores[chosen], np.nextafter(scores[best], np.inf)
    return scores


@contextmanager
def _refusing(estimator: Any) -> Iterator[None]:
    """A library's objection to its settings or rows is the user's to mend, and is no crash."""
    try:
        yield
    except ValueError as error:
        if isinstance(error, UserError) or _library(estimator) not in _TABULAR_LIBRARIES:
            raise
        reason = str(error).strip().partition("\n")[0].rstrip(".")
        raise UserError(
            f"{_name(estimator)} cannot work on these rows: {reason}. "
            "Change its settings, or train on more trials."
        ) from error


def _library(estimator: Any) -> str:
    return type(estimator).__module__.partition(".")[0]


def _name(estimator: Any) -> str:
    """The estimator's class, or that of the network which it trains."""
    network = getattr(estimator, "module", None)
    return getattr(getattr(network, "func", network), "__name__", type(estimator).__name__)


def _array_for(estimator: Any, samples: Samples) -> NDArray[Any]:
    while isinstance(estimator, Pipeline):
        estimator = estimator[0]
    library = _library(estimator)
    # Windows are stored in single precision. Our own models choose theirs; others expect double.
    x = samples.x if library == "bcirun" else samples.x.astype(np.float64, copy=False)
    tabular = library in _TABULAR_LIBRARIES and not hasattr(estimator, "func")
    flat = tabular or getattr(estimator, "takes", None) == "features"
    return x.reshape(len(x), -1) if flat else x


def _holding(samples: Samples, output: Any) -> Samples:
    """The samples with another's output in them. Its shape tells what kind it is."""
    x = np.asarray(output)
    if x.ndim == 0 or len(x) != len(samples):
        raise UserError(f"A step was given {len(samples)} rows, and gave back shape {x.shape}.")
    if x.ndim != 3:
        return samples.as_features(x.reshape(len(x), -1))
    symmetric = x.shape[1] == x.shape[2] and np.allclose(x[0], x[0].T)
    held = replace(samples, x=x, kind="covariances" if symmetric else "signal")
    if x.shape[1] == len(samples.names):
        return held
    names = tuple(map(str, range(x.shape[1])))
    return replace(held, names=names, types=("feature",) * len(names))


def _require_finite(samples: Samples) -> None:
    if not np.isfinite(samples.x.sum(dtype=np.float64)):
        by_name = np.isfinite(samples.x).all(axis=0).reshape(len(samples.names), -1).all(axis=1)
        raise UserError(
            f"The model's input {samples.names[int(by_name.argmin())]} is not a finite number. "
            "A flat channel can cause this: leave it out with dataset.exclude."
        )


def _notify_of_constants(samples: Samples) -> None:
    """A flat channel's log power lies so far from the others that it can blind a kernel."""
    x = samples.x.reshape(len(samples), len(samples.names), -1)
    varies = (x[0] != x[-1]).any(axis=1)
    varies[~varies] = (x[:, ~varies] != x[0, ~varies]).any(axis=(0, 2))
    if varies.all():
        return
    if not varies.any():
        notify(
            "The model's input is the same in every training row, so its verdicts are guesses. "
            "The signal may be flat, or the window too short for these features."
        )
        return
    # Only `<channel> | <what>` and the rows of a signal are known to come from one channel.
    channels = {
        place: name.partition(" | ")[0]
        for place, name in enumerate(samples.names)
        if " | " in name or samples.kind == "signal"
    }
    live = {channel for place, channel in channels.items() if varies[place]}
    if flat := [channel for channel in dict.fromkeys(channels.values()) if channel not in live]:
        notify(
            f"What the model gets from {listing(flat)} never varies, which can mislead it. "
            "Leave a flat channel out with dataset.exclude."
        )
