"""What a network refuses before it trains."""

from typing import Any

import numpy as np

from bcirun.core.errors import UserError

_COUNT = (
    lambda value: isinstance(value, int | np.integer) and value >= 1,
    "a whole number, 1 or more",
)
_POSITIVE = (lambda value: value > 0, "above 0")
_RULES = {
    **dict.fromkeys(("hidden", "steps", "epochs", "batch_size", "patience"), _COUNT),
    "fine_tune_epochs": _COUNT,
    **dict.fromkeys(("threshold", "learning_rate", "fine_tune_learning_rate"), _POSITIVE),
    "beta": (lambda value: 0 <= value <= 1, "from 0 to 1"),
    "validation_fraction": (lambda value: 0 < value < 1, "between 0 and 1"),
    "weight_decay": (lambda value: value >= 0, "0 or more"),
    "optimizer": (lambda value: value in ("adam", "adamw", "sgd"), "adam, adamw or sgd"),
    "schedule": (
        lambda value: value in ("constant", "cosine", "one_cycle"),
        "constant, cosine or one_cycle",
    ),
    "class_weight": (
        lambda value: (
            min(value.values(), default=1) > 0 if isinstance(value, dict) else value == "balanced"
        ),
        "balanced, or a mapping from classes to weights above 0",
    ),
    "backend": (lambda value: value in ("auto", "numba", "snntorch"), "auto, numba or snntorch"),
}


def require_settings(estimator: Any) -> None:
    """For callers in Python. A config's values have been held to the same bounds already."""
    for name, value in estimator.get_params(deep=False).items():
        if name in _RULES and value is not None:
            holds, allowed = _RULES[name]
            if not holds(value):
                raise UserError(f"{name}={value} must be {allowed}.")


def require_window(network: str, n_times: int, shortest: int) -> None:
    if n_times < shortest:
        raise UserError(
            f"{network} needs windows of at least {shortest} samples, but these have {n_times}. "
            "Lengthen them with task.tmax or task.window (task.stack in a continuous task), "
            "or choose another model."
        )


def require_fitted_shape(shape: tuple[int, ...], fitted: tuple[int, ...]) -> None:
    if shape != tuple(fitted):
        raise UserError(f"The network was fitted on rows of shape {fitted}, not {shape}.")
