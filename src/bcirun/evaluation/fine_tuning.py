"""Train a network on the other people once, and fine-tune it on a new person's trials."""

from collections.abc import Hashable
from copy import copy
from typing import Any

import joblib
import numpy as np

from bcirun.core.adapters import Classifier
from bcirun.core.errors import collecting_warnings, notify
from bcirun.core.estimators import inner_groups, input_array
from bcirun.core.pipeline import fit_model
from bcirun.core.samples import Samples, identity

_MAX_REMEMBERED = 128
_pretrained: dict[Hashable, tuple[Classifier, list[str]]] = {}


def can_fine_tune(model: Classifier) -> bool:
    return hasattr(model.estimator, "fine_tuned")


def fit_for_subject(
    model: Classifier, train: Samples, subject: str, seed: int, in_sweep: bool
) -> Classifier:
    """A model that cannot be fine-tuned learns from all the rows at once, with equal weights."""
    own = train.rows["subject"] == subject
    if not can_fine_tune(model) or own.all():
        return fit_model(model, train, seed)
    # A model from Python may depend on anything in a notebook, so it cannot be cached safely.
    pretrain = _remembered_fit if in_sweep else fit_model
    pretrained = pretrain(model, train.take(~own) if own.any() else train, seed)
    return fine_tuned(pretrained, train.take(own)) if own.any() else pretrained


def fine_tuned(model: Classifier, samples: Samples) -> Classifier:
    y = samples.fit_target
    if not samples.trace_names:
        samples = samples.take(np.isin(samples.y, model.seen_))
        y = model.labels_[np.searchsorted(model.seen_, samples.y)]
    x = input_array(model.estimator_, samples, model.flatten_)
    tuned = copy(model)
    tuned.estimator_ = model.estimator_.fine_tuned(x, y, groups=inner_groups(samples, "trial_id"))
    return tuned


def _remembered_fit(model: Classifier, samples: Samples, seed: int) -> Classifier:
    """Every amount of calibration starts from this fit, so the process keeps it."""
    settings = model.estimator.get_params()
    # A class is pickled by its name, so one that was edited is told apart by the object itself.
    code = [getattr(value, "func", value) for value in settings.values() if callable(value)]
    keywords = [
        getattr(value, "keywords", None) if callable(value) else value
        for value in settings.values()
    ]
    data = samples.x, samples.fit_target, samples.rows["group"].copy(), samples.names, samples.sfreq
    digest = joblib.hash([keywords, data, identity(samples.rows), seed])
    key: tuple[Any, ...] = type(model.estimator), *code, digest
    if key not in _pretrained:
        if len(_pretrained) >= _MAX_REMEMBERED:
            del _pretrained[next(iter(_pretrained))]
        with collecting_warnings() as notices:
            _pretrained[key] = fit_model(model, samples, seed), notices
    fitted, notices = _pretrained[key]
    for notice in notices:
        notify(notice)
    return fitted
