"""Find near neighbours among many vectors, without comparing all pairs."""

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.intp]

_BITS = 32


def likely_neighbours(
    vectors: NDArray[np.floating], n_tables: int, reach: int = 1, max_flips: int = _BITS
) -> Indices:
    """Distinct pairs of rows, of shape (2, n_pairs), that point in similar directions.

    This is locality-sensitive hashing. Each table sorts the vectors by which side of some random
    planes they lie on, and pairs each with the next `reach` vectors. Near twins rarely differ in
    their first bits, so they meet in some table. Pairs that differ in over `max_flips` bits go.
    """
    n_rows, n_dimensions = vectors.shape
    rng, codes = np.random.default_rng(0), []
    for _ in range(n_tables):
        planes = rng.standard_normal((n_dimensions, _BITS), dtype=np.float32)
        keys = np.packbits((vectors @ planes > 0).ravel()).view(">u4").astype(np.uint32)
        order = np.argsort(keys)
        ordered_keys = keys[order]
        for gap in range(1, reach + 1):
            near = np.bitwise_count(ordered_keys[:-gap] ^ ordered_keys[gap:]) <= max_flips
            first, second = order[:-gap][near], order[gap:][near]
            codes.append(np.minimum(first, second) * n_rows + np.maximum(first, second))
    ordered = np.sort(np.concatenate(codes))
    return np.array(np.divmod(ordered[np.diff(ordered, prepend=-1) > 0], n_rows))


def distances(vectors: NDArray[np.floating], pairs: Indices) -> NDArray[np.float64]:
    """The Euclidean distance within each pair. It works in chunks, to bound its memory."""
    vectors = np.ascontiguousarray(vectors)  # Or `take` would copy them all for each chunk.
    found, size = np.empty(pairs.shape[1]), max(1, 200_000 // vectors.shape[1])
    for start in range(0, len(found), size):
        first, second = pairs[:, start : start + size]
        difference = vectors.take(first, axis=0) - vectors.take(second, axis=0)
        found[start : start + size] = np.einsum("ij,ij->i", difference, difference)
    return np.sqrt(found)


def connected(n_items: int, first: Indices, second: Indices) -> Indices:
    """For each item, the lowest item that these links join it to, directly or through others."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    links = coo_array((np.ones(len(first), bool), (first, second)), shape=(n_items, n_items))
    component = connected_components(links, directed=False)[1]
    return np.unique(component, return_index=True)[1][component]
