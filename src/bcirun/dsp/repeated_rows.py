"""Find the rows of a table of features that are copies of one another, exact or noisy."""

from collections.abc import Iterator, Sequence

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
"""The evidence that a match needs, in nats, beyond what the number of pairs explains."""
_CROWD = 5
"""A cluster of this many rows is checked again, since it may be alike by nature."""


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
    is_copy = ((surprise > least) & ~_is_flat(distinct))[twin]
    pairs = [np.array([first[twin[is_copy]], np.flatnonzero(is_copy)])]
    ratios = (_EXACT, _NOISY) if noisy else (_EXACT,)
    near = _near_copies(_without_categories(distinct), labels[first], ratios, enough)
    return connected(len(table), *np.hstack(pairs + [first[close] for close in near]))


def _near_copies(
    table: Table, labels: NDArray[np.integer], ratios: Sequence[float], enough: float
) -> Iterator[Indices]:
    is_rare = (_surprise(table) > enough) & ~_is_flat(table)
    close = _close_pairs(_whitened(table, labels), ratios, enough)
    yield _without_quiet_crowds(table, close[:, is_rare[close].all(axis=0)])
    if table.shape[1] < 6:  # Too little would be left to compare.
        return
    centred = table - table.mean(axis=1, keepdims=True)
    scaled = centred / (np.linalg.norm(centred, axis=1, keepdims=True) + 1e-300)
    # Rare rows of counts often hold the same values in another order.
    is_rare_in_any_order = is_rare & (_surprise(np.sort(table, axis=1)) > enough)
    # Under another gain and offset, and then in another order too.
    for view, max_ratios, is_telling in (
        (scaled, ratios, is_rare),
        (np.sort(scaled, axis=1), (_EXACT,), is_rare_in_any_order),
    ):
        close = _close_pairs(_whitened(view, labels), max_ratios, enough)
        close = close[:, is_telling[close].all(axis=0)]
        yield close[:, _mostly_agree(*_some_columns(view)[close])]


def _without_quiet_crowds(table: Table, pairs: Indices) -> Indices:
    """Drop the pairs that are close only because all their values are small.

    Beside a subject with large powers, all rows of a subject with small ones lie near zero.
    Unlike copies, they separate once each row is scaled to the same size.
    """
    cluster, shapes = connected(len(table), *pairs), _some_columns(table)
    for axis in (0, 1):
        shapes = shapes / (np.abs(shapes).mean(axis=axis, keepdims=True) + 1e-300)
    some, is_quiet = np.arange(0, len(table), len(table) // 200 + 1), np.zeros(len(table), bool)
    for crowd in np.flatnonzero(np.bincount(cluster) >= _CROWD):
        inside, outside = shapes[cluster == crowd], shapes[some[cluster[some] != crowd]]
        if len(outside):
            centre = np.median(inside, axis=0)
            near, far = (np.abs(rows - centre).mean() for rows in (inside, outside))
            is_quiet[crowd] = near > _NOISY * far
    return pairs[:, ~is_quiet[cluster[pairs[0]]]]


def _mostly_agree(first: Table, second: Table) -> NDArray[np.bool_]:
    """Whether most columns agree. Once scaled, rows with the same huge column all look alike."""
    spread = np.median(np.abs(first - np.median(first, axis=1, keepdims=True)), axis=1)
    return np.median(np.abs(first - second), axis=1) < _TIGHT * spread


def _without_categories(table: Table) -> Table:
    """Drop columns such as an age or a one-hot code, which put unrelated rows together."""
    counts = [np.unique(column, return_counts=True)[1] for column in table.T]
    distinct_share = np.array([len(own) for own in counts]) / len(table)
    is_measured = distinct_share > 0.2
    if np.sum(distinct_share > 0.9) < 2 and is_measured.sum() < 6:
        return table  # What is left could agree by chance.
    # Noise gives each copy a value of its own, even in a column of counts.
    has_noise = np.array([np.sum(own == 1) > 2 for own in counts])
    return table[:, is_measured | has_noise]


def _is_flat(table: Table) -> NDArray[np.bool_]:
    return np.asarray((np.ptp(table, axis=1) == 0) if table.shape[1] > 4 else ~table.any(axis=1))


def _some_columns(table: Table) -> Table:
    return table[:, :: -(-table.shape[1] // _MAX_DIMENSIONS)]


def _twins_by_chance(table: Table) -> float:
    """How many equal rows chance would give: about as many as differ by one step in a column."""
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
    """Whiten, after removing each class's median: a tight class must not look like copies."""
    table, size = table.copy(), np.abs(table).mean(axis=0)
    for label in np.unique(labels):
        table[labels == label] -= np.median(table[labels == label], axis=0)
    scale = np.abs(table).mean(axis=0)
    varies = scale > 1e-12 * size  # Each column has its own unit, such as squared volts.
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
