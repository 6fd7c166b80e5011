"""Remember what a function gives for an array, by the array's content.

A person's rows are the same in every fold that trains on them. Since the key is the whole input,
no fold can get anything that it would not have computed itself.
"""

from collections.abc import Callable, Hashable
from functools import wraps
from hashlib import sha256
from typing import Any

import numpy as np
from numpy.typing import NDArray

ArrayFunction = Callable[[NDArray[Any]], NDArray[Any]]

_MAX_BYTES = 256 << 20


def remembered(function: ArrayFunction) -> ArrayFunction:
    """The results are read-only. The oldest are forgotten when they take too much memory."""
    results: dict[Hashable, NDArray[Any]] = {}

    @wraps(function)
    def recall(x: NDArray[Any]) -> NDArray[Any]:
        key = x.shape, x.dtype, sha256(np.ascontiguousarray(x).data).digest()
        if (result := results.get(key)) is None:
            result = results[key] = function(x)
            result.flags.writeable = False
            while sum(kept.nbytes for kept in results.values()) > _MAX_BYTES:
                del results[next(iter(results))]
        return result

    return recall
