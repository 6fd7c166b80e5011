"""Build the objects that a config names through `_target_`."""

import sys
from collections.abc import Callable, Mapping
from functools import cache, partial
from pkgutil import resolve_name
from typing import Any

from bcirun.config.checks import checked_arguments, parameters
from bcirun.core.errors import UserError

_DATASET_KEYS = ("dataset", "dataset.train", "dataset.test")
_BASE_CLASSES = {
    "dataset": "bcirun.datasets.base.Dataset",
    "task": "bcirun.tasks.base.Task",
    "cv": "bcirun.evaluation.protocol.Protocol",
}


def build_group(node: Any, group: str, context: Mapping[str, Any]) -> Any:
    built = build(node, group, context)
    if group in _BASE_CLASSES and not isinstance(built, resolve_name(_BASE_CLASSES[group])):
        or_function = ", or be a function that takes `subject`" * (group == "dataset")
        raise UserError(f"{group}._target_ must give a {_BASE_CLASSES[group]}{or_function}.")
    return built


def build(node: Any, key: str, context: Mapping[str, Any]) -> Any:
    """Build a node as Hydra's `instantiate` would, but check its values and leave text alone.

    `context` fills parameters of the same name, such as `data_dir`, that the node does not set.
    """
    if isinstance(node, list):
        return [build(item, f"{key}.{place}", context) for place, item in enumerate(node)]
    if not isinstance(node, dict):
        return node
    values = {name: build(value, f"{key}.{name}", context) for name, value in node.items()}
    if "_target_" not in values:
        return values
    target = locate(values.pop("_target_"), key)
    positional, deferred = values.pop("_args_", []), values.pop("_partial_", False)
    values.pop("_convert_", None)  # Containers are always plain.
    if not values.pop("_recursive_", True):
        raise UserError(
            f"{key}._recursive_=false is not supported: a nested _target_ is always built. "
            "To build it later yourself, give it `_partial_: true`."
        )
    if _is_network(target) and key == "model":
        from bcirun.models import TorchClassifier

        target, values = (
            TorchClassifier,
            _wrapped(TorchClassifier, "module", target, values, key, {}),
        )
        deferred = False
    elif key in _DATASET_KEYS and "subject" in parameters(target) and not isinstance(target, type):
        from bcirun.datasets.from_function import FromFunction

        target, values = (
            FromFunction,
            _wrapped(FromFunction, "function", target, values, key, context),
        )
        deferred = False
    arguments = _arguments(target, values, key, context)
    if deferred:
        return partial(target, *positional, **arguments)
    try:
        built = target(*positional, **arguments)
        if hasattr(built, "_parameter_constraints"):
            built._validate_params()  # scikit-learn would wait until the first fit.
    except UserError:
        raise
    except (TypeError, ValueError) as error:
        raise UserError(f"The {key} cannot be built: {error}") from error
    return built


def _arguments(
    target: Callable[..., Any], values: Mapping[str, Any], key: str, context: Mapping[str, Any]
) -> dict[str, Any]:
    arguments = checked_arguments(target, values, lambda name: f"{key}.{name}")
    if target.__module__.startswith(("sklearn.", "xgboost.", "torch.")):
        return arguments
    return {name: context[name] for name in context if name in parameters(target)} | arguments


def _wrapped(
    wrapper: type,
    parameter: str,
    target: Callable[..., Any],
    values: Mapping[str, Any],
    key: str,
    context: Mapping[str, Any],
) -> dict[str, Any]:
    """The arguments for a class of ours that wraps a user's target. Each gets its own keys."""
    # A key that the wrapper gained later stays with a target that has an argument of that name.
    kept = set(getattr(wrapper, "LATER_PARAMETERS", ())) & set(parameters(target))
    outer_names = set(parameters(wrapper)) - kept
    outer = {name: value for name, value in values.items() if name in outer_names}
    inner = {name: value for name, value in values.items() if name not in outer}
    return outer | {parameter: partial(target, **_arguments(target, inner, key, context))}


@cache
def locate(path: str, key: str) -> Callable[..., Any]:
    try:
        target = resolve_name(path)
    except (Exception, SystemExit) as error:  # A user's module can fail in any way.
        raise UserError(
            f"{key}._target_={path} cannot be imported ({type(error).__name__}: {error}). "
            "Your own modules are looked for in --config-dir, its parent and the current folder."
        ) from error
    if not callable(target):
        raise UserError(f"{key}._target_={path} is neither a class nor a function.")
    return target


def _is_network(target: Any) -> bool:
    torch = sys.modules.get("torch")
    return torch is not None and isinstance(target, type) and issubclass(target, torch.nn.Module)
