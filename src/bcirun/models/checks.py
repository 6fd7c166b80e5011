"""Checks that the estimators share."""

from collections.abc import Collection, Iterator
from functools import cache
from inspect import signature
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from annotated_types import Ge, Gt, Le, Lt

from bcirun.core.errors import UserError


def require_settings(estimator: Any, may_be_none: Collection[str] = ()) -> None:
    """Hold each setting to the range or the choices in its annotation.

    This is for callers in Python. A config's values have been held to the same annotations.
    """
    for name, value, allowed in unmet_settings(estimator):
        if value is not None or name not in may_be_none:
            raise UserError(f"{name}={value} must be {allowed}.")


def unmet_settings(estimator: Any) -> Iterator[tuple[str, Any, str]]:
    """The name and value of each setting outside its annotation, and what that allows."""
    settings = estimator.get_params(deep=False)
    for name, annotation in _annotations(estimator.__class__).items():
        if name in settings and (allowed := _unmet(annotation, settings[name])):
            yield name, settings[name], allowed


def require_fitted_shape(shape: tuple[int, ...], fitted: tuple[int, ...]) -> None:
    if shape != tuple(fitted):
        raise UserError(f"The network was fitted on rows of shape {fitted}, not {shape}.")


def require_features_by_steps(shape: tuple[int, ...]) -> None:
    if len(shape) > 2:
        raise UserError(f"Rows of shape {shape} must be (features, steps) or (features,).")


@cache
def _annotations(kind: type) -> dict[str, Any]:
    """Those of our own class. A user's subclass may have a constructor without any."""
    ours = next(base for base in kind.__mro__ if base.__module__.startswith("bcirun."))
    return {name: parameter.annotation for name, parameter in signature(ours).parameters.items()}


def _unmet(annotation: Any, value: Any) -> str | None:
    """What the annotation allows, in words, if that is not `value`. Plain types allow anything."""
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        if value is None and NoneType in parts:
            return None
        unmet = [_unmet(part, value) for part in parts if part is not NoneType]
        return ", or ".join(filter(None, unmet)) if all(unmet) else None
    if origin is Literal:
        choices = " or ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
        return None if isinstance(value, str) and value in parts else choices
    if origin is Annotated:
        return _unmet_range(value, *parts)
    if origin is dict and get_origin(parts[1]) is Annotated:
        values = value.values() if isinstance(value, dict) else [None]
        allowed = next(filter(None, (_unmet(parts[1], each) for each in values)), None)
        return allowed and f"a mapping in which each value is {allowed}"
    return None


def _unmet_range(value: Any, kind: type, *bounds: Any) -> str | None:
    if getattr(value, "shape", None) == ():  # One number, as a NumPy array or a tensor.
        value = value.item()
    holds, words = isinstance(value, Integral if kind is int else Real), []
    for bound in bounds:
        match bound:
            case Ge(ge=limit):
                holds, word = holds and value >= limit, f"{limit} or more"
            case Gt(gt=limit):
                holds, word = holds and value > limit, f"above {limit}"
            case Le(le=limit):
                holds, word = holds and value <= limit, f"at most {limit}"
            case Lt(lt=limit):
                holds, word = holds and value < limit, f"below {limit}"
        words.append(word)
    number = "a whole number" if kind is int else "a number"
    return None if holds else f"{number}, {' and '.join(words)}"
