"""Score the audit's fixed classifier under many labellings at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.evaluation.metrics import Array, mean_of_defined, ratio
from bcirun.evaluation.permutation import trial_parts
from bcirun.evaluation.protocol import Fold
from bcirun.models.nearest_mean import Whitening, class_means, closeness
from bcirun.samples import Rows, Samples


def with_permutations(rows: Rows, n_permutations: int, rng: np.random.Generator) -> NDArray[Any]:
    """The true labels, then permutations of them between each subject's trials, one a row.

    They cross runs, or a class that was recorded in runs of its own could never be found out.
    """
    _, first, part = np.unique(trial_parts(rows), return_index=True, return_inverse=True)
    labels = np.tile(rows["label"][first].astype(np.int16), (1 + n_permutations, 1))
    for subject in np.unique(rows["subject"]):
        own = rows["subject"][first] == subject
        labels[1:, own] = rng.permuted(labels[1:, own], axis=1)
    return labels[:, part]


def balanced_accuracies(
    samples: Samples, repeats: Sequence[Sequence[Fold]], labellings: NDArray[Any]
) -> Array:
    """Of shape (n_labellings, n_subjects), pooled and averaged as a job's score is."""
    x, n_classes = samples.x.astype(float), len(samples.classes)
    subjects, subject = np.unique(samples.rows["subject"], return_inverse=True)
    shape = (len(labellings), len(subjects), n_classes)
    by_repeat = []
    for folds in repeats:
        tested, hits = np.zeros(shape), np.zeros(shape)
        for fold in folds:
            whitening = Whitening.of(x[fold.train])
            means = class_means(
                whitening.apply(x[fold.train]), labellings[:, fold.train], n_classes
            )
            predicted = closeness(whitening.apply(x[fold.test]), means).argmax(axis=1)
            true = labellings[:, fold.test]
            cell = (np.arange(len(true))[:, None], subject[fold.test], true)
            cells = np.ravel_multi_index(cell, shape).ravel()
            tested += np.bincount(cells, minlength=tested.size).reshape(shape)
            hits += np.bincount(cells, (predicted == true).ravel(), hits.size).reshape(shape)
        by_repeat.append(mean_of_defined(ratio(hits, tested), axis=2))
    return mean_of_defined(np.array(by_repeat), axis=0)
