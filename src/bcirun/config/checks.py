"""Hold config values to the annotations of the parameters that they fill."""

import inspect
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

from pydantic import ConfigDict, PydanticUserError, TypeAdapter, ValidationError

from bcirun.core.errors import UserError, suggest
from bcirun.core.spelling import spell

_LENIENCY = ConfigDict(
    arbitrary_types_allowed=True, coerce_numbers_to_str=True, allow_inf_nan=False
)


@cache
def parameters(target: Callable[..., Any]) -> Mapping[str, inspect.Parameter]:
    try:
        return inspect.signature(target).parameters
    except ValueError:  # Compiled functions may have no signature, and then take anything.
        return {"any": inspect.Parameter("any", inspect.Parameter.VAR_KEYWORD)}


def checked_arguments(
    target: Callable[..., Any], given: Mapping[str, Any], key_of: Callable[[str], str]
) -> dict[str, Any]:
    """The arguments, converted to their annotated types. `key_of` names one in a message."""
    known = parameters(target)
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in known.values())
    for name in given:
        if name not in known and not takes_any:
            raise UserError(
                f"{key_of(name)} is not an argument of {target.__name__}. {suggest(name, known)}"
            )
    return {name: _checked(target, name, value, key_of(name)) for name, value in given.items()}


def _checked(target: Callable[..., Any], name: str, value: Any, key: str) -> Any:
    adapter = _adapter(target, name)
    if adapter is None or not isinstance(value, int | float | str | list | dict | None):
        return value
    try:
        converted = adapter.validate_python(value)
    except ValidationError as error:
        if isinstance(value, int | float | str):
            with suppress(ValidationError):
                return adapter.validate_python([value])  # One value will do for a list.
        reasons = dict.fromkeys(problem["msg"] for problem in error.errors())
        wanted = ", or ".join(reason.removeprefix("Input should be ") for reason in reasons)
        if not wanted[0].isupper():
            wanted = f"It must be {wanted}"
        raise UserError(f"{key}={spell(value)} is not allowed. {wanted}.") from None
    if isinstance(converted, bool) and not isinstance(value, bool):
        raise UserError(f"{key}={spell(value)} is not allowed. It must be true or false.")
    if isinstance(value, bool) and not isinstance(converted, bool):
        raise UserError(
            f"{key}={spell(value)} is not allowed. It takes a value, not true or false."
        )
    return converted


@cache
def _adapter(target: Callable[..., Any], name: str) -> TypeAdapter[Any] | None:
    """None where there is nothing to check. Other people's annotations are not enforced."""
    parameter = parameters(target).get(name)
    if parameter is None or parameter.annotation is parameter.empty:
        return None
    if not target.__module__.startswith("bcirun."):
        return None
    try:
        return TypeAdapter(parameter.annotation, config=_LENIENCY)
    except PydanticUserError:  # A dataclass: it arrives built, not as plain values.
        return None
