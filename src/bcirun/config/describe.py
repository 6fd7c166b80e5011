"""The opposite of `build`: write an object as a config node."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any

_LONGEST_REPR = 200


def describe(value: Any, known: Mapping[int, Any] | None = None) -> Any:
    """`known` has the nodes of objects that a config built, by their `id`.

    What no config could build, such as an array, is given as text for people to read.
    """
    if known and id(value) in known:
        return known[id(value)]
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, list | tuple):
        return [describe(item, known) for item in value]
    if isinstance(value, Mapping):
        return {str(name): describe(item, known) for name, item in value.items()}
    if inspect.isfunction(value) or inspect.isclass(value):
        return {"_target_": _path(value), "_partial_": True}
    if dataclasses.is_dataclass(value):
        fields = (field for field in dataclasses.fields(value) if field.init and field.repr)
        arguments = {field.name: getattr(value, field.name) for field in fields}
    elif hasattr(value, "get_params"):
        arguments = value.get_params(deep=False)
    else:
        return repr(value)[:_LONGEST_REPR]
    return {"_target_": _path(type(value)), **describe(arguments, known)}


def _path(target: Any) -> str:
    return f"{target.__module__}.{target.__qualname__}"
