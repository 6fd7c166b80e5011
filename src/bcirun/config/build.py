"""Build the objects that a config names through `_target_`."""

import sys
from collections.abc import Callable, Mapping
from functools import cache, partial
from pkgutil import resolve_name
from typing import Any

from bcirun.config.checks import checked_arguments, parameters
from bcirun.errors import UserError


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
    if _is_network(target) and key == "model":
        from bcirun.models import TorchClassifier

        training = {
            name: values.pop(name) for name in list(values) if name in parameters(TorchClassifier)
        }
        module = partial(target, **checked_arguments(target, values, f"{key}.{{}}".format))
        target, values, deferred = TorchClassifier, training | {"module": module}, False
    arguments = checked_arguments(target, values, lambda name: f"{key}.{name}")
    if not target.__module__.startswith(("sklearn.", "xgboost.", "torch.")):
        arguments = {
            name: context[name] for name in context if name in parameters(target)
        } | arguments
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


@cache
def locate(path: str, key: str) -> Callable[..., Any]:
    try:
        target = resolve_name(path)
    except Exception as error:  # A user's module can fail in any way.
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
