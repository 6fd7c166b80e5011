"""The one classifier that every control uses, and its scores under many labellings at once."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bcirun.core.errors import UserError
from bcirun.core.samples import Rows, Samples
from bcirun.evaluation.cohort import prepare_cohort
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.grouping import Array, mean_of_defined, ratio
from bcirun.evaluation.permutation import trial_parts
from bcirun.evaluation.protocol import Fold
from bcirun.evaluation.shuffled import KFold
from bcirun.evaluation.statistics import permutation_p
from bcirun.models.nearest_mean import NearestMean, Whitening, class_means, closeness
from bcirun.preprocessing.chain import Preprocessing

MAX_REPEATS = 10
N_PERMUTATIONS = 999


def with_fixed_classifier(evaluation: Evaluation, features: Any, eog: bool = False) -> Evaluation:
    """The same trials and folds, unfiltered, with these features and the fixed classifier.

    `features` is a step, or a plain function from windows of shape (rows, channels, times), in
    microvolts, to features of shape (rows, features). With `eog`, it also gets the EOG channels.
    """
    if callable(features) and "feature" in evaluation.source.overview().types:
        raise UserError("It needs windows of signal, and these are rows of features.")
    protocol = evaluation.protocol.with_max_repeats(MAX_REPEATS)
    return replace(
        evaluation,
        source=evaluation.source.for_controls(),
        preprocessing=Preprocessing(low=None, high=None, eog=eog),
        features=features,
        model=NearestMean(),
        protocol=KFold(**protocol.common_settings) if protocol.slide else protocol,
        tuning=None,
    )


def control_p_value(control: Evaluation) -> float:
    """Each permutation is refitted, so the dependence between folds is in the null too."""
    rng, by_subject = np.random.default_rng(control.seed), []
    for samples, repeats in samples_and_folds(control):
        labellings = with_permutations(samples.rows, N_PERMUTATIONS, rng)
        by_subject.append(balanced_accuracies(samples, repeats, labellings))
    real, *permuted = mean_of_defined(np.hstack(by_subject), axis=1)
    return permutation_p(real, permuted)


def samples_and_folds(control: Evaluation) -> Iterator[tuple[Samples, list[list[Fold]]]]:
    """For each cohort: its features, and the folds of each repeat."""
    for subjects in control.cohorts:
        cohort = prepare_cohort(control, subjects)
        if cohort.fold_steps:
            raise TypeError("A control's features must be fixed steps, which learn nothing.")
        repeats = range(control.protocol.total_repeats)
        yield cohort.samples, [cohort.folds(repeat) for repeat in repeats]


def with_permutations(rows: Rows, n_permutations: int, rng: np.random.Generator) -> NDArray[Any]:
    """The true labels, then permutations of them between each subject's trials, one a row.

    They cross runs, to detect classes that were recorded in separate runs.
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
    x, n_classes = samples.x.reshape(len(samples), -1).astype(float), len(samples.classes)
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
