"""Numba's compiler, with its cache wherever that can be written."""

from typing import Any, cast

from numba import njit


def compiled(function: Any, **options: Any) -> Any:
    compiler = cast(Any, njit)
    try:
        return compiler(function, cache=True, error_model="numpy", **options)
    except RuntimeError:  # The package and the home folder are read-only, as in some containers.
        return compiler(function, error_model="numpy", **options)
