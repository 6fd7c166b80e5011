"""Find the rows of a table of features that are copies of one another, exact or noisy."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bcirun.dsp.neighbours import Indices, connected, distances, likely_neighbours

Table = NDArray[np.float64]

_MAX_DIMENSIONS = 64
_NOISY, _EXACT = 0.3, 0.001
"""How far apart copies may lie, as a share of the distance between unrelated neighbours."""
_TIGHT = 0.5
"""The same, as a share of the distance to the nearest other row."""
_NOISE_FLOOR = 0.2
_MARGIN = 8.0


def repeated_rows(table: Table, labels: NDArray[np.integer], noisy: bool = True) -> Indices:
    """For each row, the first row of those that it is a copy of, or else itself."""
    seen: dict[bytes, int] = {}
    originals = [seen.setdefault(row.tobytes(), number) for number, row in enumerate(table)]
    first, twin = np.unique(originals, return_inverse=True)
    # From here on each row counts once, however often it was repeated.
    distinct, enough = table[first], 2 * np.log(len(first)) + _MARGIN
    surprise, n_repeated = _surprise(distinct), np.sum(np.bincount(twin) > 1)
    # Where far more rows are repeated than rounding explains, all but the commonest are copies.
    is_oversampled = n_repeated > 4 and n_repeated > 4 + 3 * _twins_by_chance(distinct)
    least = np.log(len(first)) if is_oversampled else enough
    is_flat = (np.ptp(distinct, axis=1) == 0) if table.shape[1] > 4 else ~distinct.any(axis=1)
    is_copy = ((surprise > least) & ~is_flat)[twin]
    pairs = [np.array([first[twin[is_copy]], np.flatnonzero(is_copy)])]

    ratios = (_EXACT, _NOISY) if noisy else (_EXACT,)
    views: list[tuple[Table, Sequence[float]]] = [(distinct, ratios)]
    if table.shape[1] >= 6:  # With fewer, too little would be left to compare.
        centred = distinct - distinct.mean(axis=1, keepdims=True)
        scaled = centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300)
        # Under another gain and offset, and then in another order too.
        views += [(scaled, ratios), (np.sort(scaled, axis=1), (_EXACT,))]
    for view, max_ratios in views:
        close = _close_pairs(_whitened(view, labels[first]), max_ratios, enough)
        pairs.append(first[close[:, ((surprise > enough) & ~is_flat)[close].all(axis=0)]])
    return connected(len(table), *np.hstack(pairs))


def _some_columns(table: Table) -> Table:
    return table[:, :: -(-table.shape[1] // _MAX_DIMENSIONS)]


def _twins_by_chance(table: Table) -> float:
    """A row meets its twin about as often as the row that is one value up in some column."""
    ranks = np.array(
        [np.unique(column, return_inverse=True)[1] for column in _some_columns(table).T]
    )
    steps = np.random.default_rng(0).integers(1 << 62, size=len(ranks)) * 2 + 1
    keys = steps @ ranks  # A hash of each row: it may overflow.
    next_door = max(np.isin(keys + step, keys).sum() for step in steps)
    same_value = [np.sum((np.bincount(column) / len(table)) ** 2) for column in ranks]
    return float(max(next_door, len(table) ** 2 / 2 * np.prod(same_value)))


def _surprise(table: Table) -> NDArray[np.float64]:
    """How rare each row's values are, in nats. Counts, or rows of zeros, can agree by chance."""
    total = np.zeros(len(table))
    for column in _some_columns(table).T:
        _, value, counts = np.unique(column, return_inverse=True, return_counts=True)
        # Measured values recur only in copies, and are rarer than the few rows can show.
        is_measured = len(counts) > 2 and np.any(np.round(column, 3) != column)
        share = counts[value] / len(table)
        total -= np.log(share) * np.where(is_measured & (share < 0.2), 2, 1)
    return total


def _whitened(table: Table, labels: NDArray[np.integer]) -> Table:
    """Without the classes' own levels, or a tight class would pass for copies of one row."""
    table = table.copy()
    for label in np.unique(labels):
        table[labels == label] -= np.median(table[labels == label], axis=0)
    scale = np.abs(table).mean(axis=0)
    varies = scale > 1e-12 * scale.max()
    table = np.arcsinh(table[:, varies] / scale[varies] / 2)  # So that outliers do not decide.
    if table.shape[1] > _MAX_DIMENSIONS:
        table = table @ np.random.default_rng(0).standard_normal((table.shape[1], _MAX_DIMENSIONS))
    if not table.size:
        return table
    # Features that move together would hide how much else a row holds. The floor keeps noise small.
    powers, axes = np.linalg.eigh(table.T @ table)
    return table @ (axes / np.sqrt(powers + _NOISE_FLOOR * powers.mean()))


def _close_pairs(vectors: Table, max_ratios: Sequence[float], enough: float) -> Indices:
    """Pairs in clusters that are far tighter than the rows around them explain.

    In d dimensions, the chance to come r times as close as the next neighbour is about r ** d.
    """
    n_rows, found = len(vectors), [np.empty((2, 0), np.intp)]
    if not vectors.shape[1] or n_rows < 8:
        return found[0]
    pairs = likely_neighbours(vectors, n_tables=8, reach=4)
    distance = distances(vectors, pairs)
    n_dimensions, usual = _dimensions(vectors, pairs), np.quantile(distance, 0.75)
    is_distinct = connected(n_rows, *pairs[:, distance < _EXACT * usual]) == np.arange(n_rows)
    nearest = np.full(n_rows, np.inf)
    np.minimum.at(nearest, pairs.ravel(), np.tile(distance, 2))
    # Two tight clusters that lie near each other by chance are not one.
    is_bridge = distance > np.maximum(2 * nearest[pairs].max(axis=0), _EXACT * usual)
    for max_ratio in max_ratios:
        is_close = distance < max_ratio * usual
        cluster = connected(n_rows, *pairs[:, is_close])
        is_noisy, gap = is_close & (distance >= _EXACT * usual), np.full(n_rows, usual)
        owner = cluster[pairs[0, is_noisy]]
        n_links = np.maximum(np.bincount(owner, minlength=n_rows), 1)
        radius = np.bincount(owner, distance[is_noisy], n_rows) / n_links
        np.maximum.at(
            radius, cluster[pairs[0, is_close & ~is_noisy]], distance[is_close & ~is_noisy]
        )
        leaves = cluster[pairs[0]] != cluster[pairs[1]]
        np.minimum.at(gap, cluster[pairs[:, leaves]].ravel(), np.tile(distance[leaves], 2))
        ratio = np.maximum(radius / (gap + 1e-300), 1e-12)
        n_coincidences = np.clip(np.bincount(cluster[is_distinct], minlength=n_rows) - 1, 1, 3)
        evidence = -n_coincidences * n_dimensions * np.log(ratio)
        is_tight = (ratio < _TIGHT) & (evidence > enough)
        longest = np.where(is_tight, _TIGHT * gap, -1)[cluster[pairs[0]]]
        found.append(pairs[:, is_close & ~is_bridge & (distance <= longest)])
    return np.hstack(found)


def _dimensions(vectors: Table, pairs: Indices) -> float:
    """In how many directions neighbours differ: the participation ratio."""
    first, second = pairs[:, :: pairs.shape[1] // 2000 + 1]
    steps = vectors[first] - vectors[second]
    steps /= np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300
    spread = steps.T @ steps
    return float(np.trace(spread) ** 2 / (np.vdot(spread, spread) + 1e-300))
