"""Find rows that lie on the straight line between two others, as SMOTE and mixup make them."""

import numpy as np
from numpy.typing import NDArray

from bcirun.dsp.neighbours import Indices

_FEWEST_COLUMNS, _MAX_COLUMNS = 5, 64
_ROWS_AT_ONCE = 256
_FEWEST_BLENDS = 3
_STRAIGHT = 1 - 1e-7
"""The cosine of an angle that no measured rows make."""


def blended_rows(table: NDArray[np.floating]) -> Indices:
    """Most of the blends. All pairs are compared only if a sample of the rows holds some."""
    table = table[:, :: -(-table.shape[1] // _MAX_COLUMNS)].astype(np.float64)
    spread = table.std(axis=0)
    table = (table - table.mean(axis=0))[:, spread > 0] / spread[spread > 0]
    rows = np.arange(len(table))
    # In a plane, rows line up by chance.
    if table.shape[1] and np.linalg.matrix_rank(table.T @ table, rtol=1e-8) >= _FEWEST_COLUMNS:
        sample = np.random.default_rng(0).permutation(rows)[:_ROWS_AT_ONCE]
        if len(_blends_among(table, sample)) >= _FEWEST_BLENDS:
            parts = np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))
            return np.hstack([_blends_among(table, part) for part in parts])
    return np.empty(0, np.intp)


def _blends_among(table: NDArray[np.float64], rows: Indices) -> Indices:
    own, sizes = table[rows], np.vecdot(table, table)
    distance = np.sqrt(np.maximum(sizes[rows, None] + sizes - 2 * own @ table.T, 0))
    distance[distance < 1e-3] = np.inf  # The row itself, and its copies.
    nearest = distance.argmin(axis=1)
    away = own - table[nearest]
    # Counts and codes line up by chance, but then they differ in few columns.
    is_dense = np.count_nonzero(away, axis=1) >= _FEWEST_COLUMNS
    away /= np.linalg.norm(away, axis=1, keepdims=True) + 1e-300
    cosine = (away @ table.T - np.vecdot(away, own)[:, None]) / distance
    return rows[(cosine.max(axis=1) > _STRAIGHT) & is_dense]
