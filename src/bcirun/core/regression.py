"""Let any scikit-learn regressor predict traces, as the last stage of a pipeline."""

import sys
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import get_tags

from bcirun.core.errors import UserError, listing
from bcirun.core.estimators import estimator_name

_REGRESSOR_NAMES = {"SVC": "SVR", "NuSVC": "NuSVR", "LinearSVC": "LinearSVR"}
_ABOUT_CLASSES = ("criterion", "loss", "strategy", "objective")
"""Settings that are not carried over, since a regressor allows other values for them."""


def estimator_type(estimator: Any) -> str | None:
    """Whether it is a "classifier" or a "regressor". None for a user's class that does not say."""
    try:
        return cast(str | None, get_tags(estimator).estimator_type)
    except AttributeError:
        return None


def as_regressor(estimator: Any) -> Any:
    """The matching regressor with the same settings, so that `model=rf` serves either task."""
    if hasattr(estimator, "as_regressor"):
        return estimator.as_regressor()
    if estimator_type(estimator) != "classifier":
        return estimator
    kind = type(estimator)
    name = _REGRESSOR_NAMES.get(kind.__name__, kind.__name__.replace("Classifier", "Regressor"))
    modules = (
        sys.modules.get(module) for module in (kind.__module__, kind.__module__.rpartition(".")[0])
    )
    regressor = next((getattr(module, name) for module in modules if hasattr(module, name)), kind)
    if regressor is kind or "estimator" in estimator.get_params(deep=False):
        raise UserError(
            f"{estimator_name(estimator)} is a classifier, and traces need a regressor. "
            "Choose model=ridge, gradient_boosting, rf, svm, knn, lif or a network."
        )
    settings, usual = estimator.get_params(deep=False), kind().get_params()
    shared = (settings.keys() & regressor().get_params().keys()) - set(_ABOUT_CLASSES)
    if lost := [key for key in settings if key not in shared and settings[key] != usual[key]]:
        raise UserError(f"{listing(lost)} is for classes, and {name} lacks it. Leave it out.")
    return regressor(**{key: settings[key] for key in shared})


def for_traces(regressor: Any, n_traces: int) -> Any:
    """The regressor, with a copy for each trace unless it can take them all at once."""
    if n_traces == 1 or estimator_type(regressor) is None:
        return regressor
    # A pipeline's steps, such as a selection by F-score, may take only one trace.
    is_whole = not hasattr(regressor, "steps") and get_tags(regressor).target_tags.multi_output
    return regressor if is_whole else MultiOutputRegressor(regressor)


def predicted_traces(estimator: Any, x: NDArray[Any], n_traces: int) -> NDArray[np.float64]:
    traces = np.asarray(estimator.predict(x), np.float64).reshape(len(x), -1)
    if traces.shape[1] != n_traces or not np.isfinite(traces).all():
        raise UserError(
            f"The model {estimator_name(estimator)} must give a number for each of the {n_traces} "
            "traces, and did not. Scale its features, or lower its learning rate."
        )
    return traces
