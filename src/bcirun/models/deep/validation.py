"""Which training rows are kept back to decide when to stop."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


def validation_split(
    labels: NDArray[np.int64], groups: NDArray[Any], fraction: float, rng: np.random.Generator
) -> NDArray[np.bool_]:
    """A mask of whole groups, with about `fraction` of each class.

    Every class keeps rows to train on. The mask is empty if no group can be spared.
    """
    _, group_of_row = np.unique(groups, return_inverse=True)
    counts = np.zeros((group_of_row.max() + 1, labels.max() + 1))
    np.add.at(counts, (group_of_row, labels), 1)
    left, wanted = counts.sum(axis=0), fraction * counts.sum(axis=0)
    held: list[int] = []
    for group in rng.permutation(len(counts)):
        nearer = np.square(wanted - counts[group]).sum() < np.square(wanted).sum()
        if (nearer or not held) and (left > counts[group]).all():
            held.append(group)
            left, wanted = left - counts[group], wanted - counts[group]
    return np.isin(group_of_row, held)
