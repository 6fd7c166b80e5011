"""Cache a function's results in memory, with the content of its arrays as the key.

A person's rows are the same in every fold that trains on them. Since the key is the whole input,
no fold can get anything that it would not have computed itself.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from typing import Any

import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_128_digest

ArrayFunction = Callable[..., NDArray[Any]]

_MAX_BYTES = 256 << 20


def remembered(function: ArrayFunction) -> ArrayFunction:
    """The results are read-only. Above `_MAX_BYTES`, the least recently used are dropped."""
    results: dict[Hashable, NDArray[Any]] = {}
    n_bytes = 0

    @wraps(function)
    def recall(*arrays: NDArray[Any]) -> NDArray[Any]:
        nonlocal n_bytes
        if len(arrays[0]) < 2:  # A stream gives one row at a time, and never the same one again.
            return function(*arrays)
        key = tuple(
            (x.shape, x.dtype, xxh3_128_digest(np.ascontiguousarray(x).data)) for x in arrays
        )
        if (result := results.pop(key, None)) is None:
            result = function(*arrays)
            result.flags.writeable = False
            n_bytes += result.nbytes
        results[key] = result
        while n_bytes > _MAX_BYTES:
            n_bytes -= results.pop(next(iter(results))).nbytes
        return result

    return recall
