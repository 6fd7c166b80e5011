"""What one decision costs: time, stored bytes, parameters and operations."""

import io
import pickle
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from bcirun.adapters import Classifier
from bcirun.decoding.decoder import transform
from bcirun.recording import Recording
from bcirun.samples import Samples
from bcirun.steps import Filter, Step

DECISION_STEP = 0.1
"""Seconds between decisions, unless the task or the protocol gives its own."""

_TRIES = 3
_ROWS_FOR_OPERATIONS = 256


def filter_seconds(filters: Sequence[Filter], recording: Recording, step: float) -> float:
    """The time that the filters' causal forms take over the signal of one step."""
    total, like = 0.0, recording.excerpt(max(2 * step, 1))
    for one in filters:
        stream, chunk = one.stream(like), like.excerpt(step).signal
        total += _least_seconds(stream, np.nan_to_num(chunk))
        like = one.apply(like)
    return total


def step_seconds(steps: Sequence[Step], samples: Samples) -> float:
    """The time that one window takes through the steps."""
    return (
        _least_seconds(lambda rows: transform(steps, rows), one_window(samples)) if steps else 0.0
    )


def model_cost(model: Classifier, test: Samples) -> dict[str, float]:
    window = one_window(test)
    spread = np.unique(np.linspace(0, len(test) - 1, _ROWS_FOR_OPERATIONS).astype(int))
    cost = model.cost(test.take(spread))
    per_decision: dict[str, float] = {
        name: cost[name] * len(window) for name in ("macs", "acs") if name in cost
    }
    return {
        "parameters": _parameters(model.estimator_),
        "bytes": stored_bytes(model.estimator_),
        "seconds": _least_seconds(model.scores, window),
        **cost,
        **per_decision,
    }


def stored_bytes(fitted: Any) -> float:
    try:
        return len(pickle.dumps(fitted))
    except (pickle.PicklingError, AttributeError, TypeError):
        return float("nan")


def one_window(samples: Samples) -> Samples:
    """The rows of the first window: one, or one for each channel."""
    rows = samples.rows
    return samples.take(
        (rows["trial_id"] == rows["trial_id"][0]) & (rows["start"] == rows["start"][0])
    )


def _parameters(estimator: Any) -> float:
    """A linear model's weights. For any other, every number in the arrays that it stores."""
    if hasattr(estimator, "coef_") and hasattr(estimator, "intercept_"):
        return int(np.size(estimator.coef_) + np.size(estimator.intercept_))
    sizes: list[int] = []

    class Counter(pickle.Pickler):
        def persistent_id(self, value: Any) -> str | None:
            if not isinstance(value, np.ndarray) or value.dtype == object:
                return None
            sizes.append(value.size * len(value.dtype.names or [None]))
            return "counted"

    try:
        Counter(io.BytesIO()).dump(estimator)
    except (pickle.PicklingError, AttributeError, TypeError):
        return float("nan")
    return sum(sizes)


def _least_seconds(function: Callable[[Any], Any], argument: Any) -> float:
    times = []
    for _ in range(_TRIES):
        began = perf_counter()
        function(argument)
        times.append(perf_counter() - began)
    return min(times)
