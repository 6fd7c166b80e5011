"""What one decision costs: time, stored bytes, parameters and operations."""

import io
import pickle
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import numpy as np

from bcirun.core.adapters import Classifier
from bcirun.core.diagnostics import StepDiagnostics
from bcirun.core.errors import collecting_warnings
from bcirun.core.recording import Recording
from bcirun.core.samples import Samples
from bcirun.core.steps import Filter, Step

DECISION_STEP = 0.1
"""Seconds between decisions, unless the task or the protocol gives its own."""

_TRIES = 3
_ROWS_FOR_OPERATIONS = 256


def filter_seconds(filters: Sequence[Filter], recording: Recording, step: float) -> float:
    """The time that the filters' causal forms take over the signal of one step."""
    total, like = 0.0, recording.excerpt(max(2 * step, 1))
    for stage in filters:
        stream, chunk = stage.stream(like), like.excerpt(step).signal
        total += _least_seconds(stream, np.nan_to_num(chunk))
        like = stage.apply(like)
    return total


def diagnose(step: Step, example: Samples | None) -> StepDiagnostics:
    """A fitted step's statistics. Given example rows, also its figure data, time and size."""
    if example is None:
        return StepDiagnostics(step.fold_statistics())
    seconds = _seconds_for_one(step.transform, one_window(example))
    n_bytes = stored_bytes(step) * step.needs_fit
    return StepDiagnostics(step.fold_statistics(), step.figure_data(), seconds, n_bytes)


def decision_cost(model: Classifier, test: Samples, steps: StepDiagnostics) -> dict[str, float]:
    """The cost columns of the summary."""
    window = one_window(test)
    own = model.cost(test.evenly_spread(_ROWS_FOR_OPERATIONS))
    seconds = _seconds_for_one(model.scores, window) + steps.seconds
    return {
        "parameters": _parameters(model.estimator_),
        **own,
        **{name: own[name] * len(window) for name in ("macs", "acs") if name in own},
        "bytes": own.get("bytes", stored_bytes(model.estimator_)) + steps.n_bytes,
        "decision_ms": 1000 * seconds,
        "feature_share": steps.seconds / seconds,
    }


def stored_bytes(fitted: Any) -> float:
    try:
        return len(pickle.dumps(fitted))
    except Exception:  # It may hold a lambda, a lock or a device.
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
    except Exception:  # As in `stored_bytes`.
        return float("nan")
    return sum(sizes)


def _seconds_for_one(function: Callable[[Samples], Any], window: Samples) -> float:
    try:
        with collecting_warnings():
            return _least_seconds(function, window)
    except Exception:  # A stage that mixes rows may fail on a single row.
        return float("nan")


def _least_seconds(function: Callable[[Any], Any], argument: Any) -> float:
    times = []
    for _ in range(_TRIES):
        began = perf_counter()
        function(argument)
        times.append(perf_counter() - began)
    return min(times)
