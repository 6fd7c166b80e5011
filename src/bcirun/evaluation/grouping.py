"""Number groups of rows, and average over them. NaN stands for a score that is undefined."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Codes = NDArray[np.intp]
Array = NDArray[np.float64]


def group_codes(*columns: NDArray[np.generic] | pd.Series) -> tuple[Codes, Codes]:
    """Each row's group, numbered by first appearance, and the first row of each group."""
    codes = np.zeros(len(columns[0]), np.intp)
    for column in columns:
        values, distinct = pd.factorize(column)
        codes = pd.factorize(codes * len(distinct) + values)[0]
    return codes, np.unique(codes, return_index=True)[1]


def ratio(top: NDArray[np.number], bottom: NDArray[np.number]) -> Array:
    """NaN where the denominator is not positive."""
    return np.divide(top, bottom, out=np.full(np.shape(top), np.nan), where=bottom > 0)


def mean_of_defined(values: Array, axis: int) -> Array:
    """NumPy's nanmean, without its warning where nothing is defined."""
    return ratio(np.nansum(values, axis), np.isfinite(values).sum(axis))


def mean_by_group(values: Array, group: Codes) -> Array:
    defined = np.isfinite(values)
    return ratio(np.bincount(group, np.where(defined, values, 0)), np.bincount(group, defined))
