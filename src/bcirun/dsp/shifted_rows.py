"""Find rows that hold the same run of values at different places, whatever their layout.

Such are overlapping windows that were flattened, or that are too short to have landmarks, and rows
of lagged features. Each three values in a row make an angle, which no gain or offset changes. Rows
that share four angles in a row propose a shift, which is then tested on all their angles.
"""

import numpy as np
from numpy.typing import NDArray

from bcirun.dsp.clock import Clock, Links
from bcirun.dsp.neighbours import Indices

_ANGLES_IN_A_KEY, _BITS_OF_AN_ANGLE = 4, 12
_KEYS_IN_A_ROW = 64
_LEAST_SHARE = 0.05
_MARGIN = 8.0
_MAX_FAILURES = 4


def shifted_rows(table: NDArray[np.floating]) -> tuple[Clock, int]:
    """The rows' clock, and the length of one window on it. Both count places in a row."""
    links, lengths = Links(len(table)), []
    if table.shape[1] < 4 * _ANGLES_IN_A_KEY:
        return links.clock(), table.shape[1]
    row, place, key = _some_keys(table)
    counts = np.unique(key, return_counts=True)[1]
    # Keys of counts, or of rounded values, recur by chance, so more of them must agree.
    rarity = -np.log(np.sum((counts / len(key)) ** 2)) if len(key) else 0.0
    enough, failures = 2 * np.log(table.size) + _MARGIN, np.zeros(len(table), int)
    for first, second, shift in _proposals(row, place, key).T.tolist():
        if failures[[first, second]].max() >= _MAX_FAILURES or links.same(first, second):
            continue
        pair = np.array([table[first, shift:], table[second, :-shift]])
        keys = _keys(pair)
        shared = np.unique(keys[0, (keys[0] == keys[1]) & (keys[0] > 0)])
        is_much = len(shared) >= _LEAST_SHARE * table.shape[1]
        if is_much and rarity * len(shared) / _ANGLES_IN_A_KEY > enough:
            links.join(first, second, shift)
            lengths.append(shift + _longest_shared_run(pair))
        else:
            failures[[first, second]] += 1
    return links.clock(), int(np.median(lengths)) if lengths else table.shape[1]


def _angles(table: NDArray[np.floating]) -> NDArray[np.floating]:
    """From 0 to 1."""
    steps = np.diff(table, axis=1)
    return np.arctan2(steps[:, :-1], steps[:, 1:]) / (2 * np.pi) + 0.5


def _keys(table: NDArray[np.floating]) -> NDArray[np.uint64]:
    """A number for the shape at each place. It is 0 where the values are flat."""
    codes = np.rint(_angles(table) * (2**_BITS_OF_AN_ANGLE - 2)).astype(np.uint64)
    is_flat = table[:, :-2] == table[:, 2:]
    n_keys = max(codes.shape[1] - _ANGLES_IN_A_KEY + 1, 0)
    keys, n_flat = (
        np.zeros((len(table), n_keys), np.uint64),
        np.zeros((len(table), n_keys), np.int8),
    )
    for start in range(_ANGLES_IN_A_KEY):
        keys = keys << _BITS_OF_AN_ANGLE | codes[:, start : start + n_keys]
        n_flat += is_flat[:, start : start + n_keys]
    return np.where(n_flat > 1, np.uint64(0), keys)


def _some_keys(table: NDArray[np.floating]) -> tuple[Indices, Indices, NDArray[np.uint64]]:
    """Row, place and key. A key is chosen by its value, so a copy's chosen keys are the same."""
    found, n_rows = [], max(1, 200_000 // table.shape[1])
    share = min(_KEYS_IN_A_ROW / table.shape[1], 1)
    for start in range(0, len(table), n_rows):
        keys = _keys(table[start : start + n_rows])
        scrambled = keys * np.uint64(0x9E3779B97F4A7C15) >> 40
        row, place = np.nonzero((keys > 0) & (scrambled < share * 2**24))
        found.append((start + row, place, keys[row, place]))
    row, place, key = map(np.concatenate, zip(*found, strict=True))
    return row, place, key


def _proposals(row: Indices, place: Indices, key: NDArray[np.uint64]) -> Indices:
    """Rows of first row, second row, and the second's start in the first. Most often seen first."""
    order = np.lexsort((place, key))
    first, second = order[1:], order[:-1]
    # At no shift, rows may share only such columns as a subject's age.
    wanted = (
        (key[first] == key[second]) & (row[first] != row[second]) & (place[first] > place[second])
    )
    first, second = first[wanted], second[wanted]
    proposals = np.array([row[first], row[second], place[first] - place[second]])
    proposals, votes = np.unique(proposals, axis=1, return_counts=True)
    return proposals[:, np.argsort(-votes, kind="stable")[: np.sum(votes > 1)]]


def _longest_shared_run(pair: NDArray[np.floating]) -> int:
    first, second = _angles(pair)
    breaks = np.flatnonzero(np.abs(first - second) % (1 - 1e-3) > 1e-3)
    return int(np.diff(breaks, prepend=-1, append=len(first)).max()) + 1
