"""Bring the parts of an older decoder file up to date."""

from typing import Any

import numpy as np
import sklearn.pipeline

from bcirun.core.adapters import Transformer
from bcirun.core.pipeline import Pipeline


def migrated(parts: dict[str, Any], format_version: int) -> dict[str, Any]:
    if format_version == 1:
        parts["pipeline"] = parts.pop("decoder")
        for pipeline in filter(None, (parts["pipeline"], parts["zero_phase_twin"])):
            _update_adapters(pipeline)
    return parts


def _update_adapters(pipeline: Pipeline) -> None:
    for step in pipeline.steps:
        if isinstance(step, Transformer):
            step.needs_fit = vars(step).pop("fitted")
            if step.needs_fit:
                step.flatten_ = _was_flattened(step.estimator_)
    model = pipeline.model
    model.flatten_, model.labels_ = _was_flattened(model.estimator_), np.arange(len(model.seen_))


def _was_flattened(estimator: Any) -> bool:
    """Format 1 did not store this. It followed from the estimator's library."""
    while isinstance(estimator, sklearn.pipeline.Pipeline):
        estimator = estimator[0]
    library = type(estimator).__module__.partition(".")[0]
    tabular = library in ("sklearn", "xgboost", "lightgbm") and not hasattr(estimator, "func")
    return tabular or getattr(estimator, "takes", None) == "features"
