"""The one classifier that every control uses, and its scores under many labellings at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import softmax

from bcirun.auditing.protocols import unpooled_protocol
from bcirun.core.errors import UserError
from bcirun.core.pipeline import fit_step
from bcirun.core.samples import Samples, with_columns
from bcirun.core.steps import Step
from bcirun.evaluation.cohort import Cohort, prepare_cohort
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.grouping import Array, mean_of_defined, ratio
from bcirun.evaluation.protocol import Fold
from bcirun.evaluation.shuffled import KFold, Shuffled
from bcirun.models.nearest_mean import NearestMean, Whitening, class_means, closeness
from bcirun.preprocessing.chain import Preprocessing

MAX_REPEATS = 10


def with_fixed_classifier(evaluation: Evaluation, features: Any, eog: bool = False) -> Evaluation:
    """The same trials and folds, unfiltered, with these features and the fixed classifier.

    `features` is a step, or a plain function from windows of shape (rows, channels, times), in
    microvolts, to features of shape (rows, features). With `eog`, it also gets the EOG channels.
    """
    if callable(features):
        require_signal(evaluation)
    protocol = unpooled_protocol(evaluation).with_max_repeats(MAX_REPEATS)
    return replace(
        evaluation,
        source=evaluation.source.for_controls(),
        preprocessing=Preprocessing(low=None, high=None, eog=eog),
        features=features,
        model=NearestMean(),
        protocol=KFold(**protocol.common_settings) if protocol.slide else protocol,
        tuning=None,
    )


def without_signal(evaluation: Evaluation, features: Step) -> Evaluation:
    """A control whose features come from where a row was recorded, and not from its signal.

    Each subject's trials are split at random. Held-out runs or blocks would hide the confound
    from this control, though not from a decoder that reads a trend across them.
    """
    control = with_fixed_classifier(evaluation, {"steps": [DropSignal(), features]})
    return replace(control, protocol=KFold())


@dataclass(eq=False)
class DropSignal(Step):
    def transform(self, samples: Samples) -> Samples:
        return samples.as_features(np.zeros((len(samples), 1)))


def require_signal(evaluation: Evaluation) -> None:
    if "feature" in evaluation.source.overview().types:
        raise UserError("It needs windows of signal, and these are rows of features.")


def require_scalp(evaluation: Evaluation) -> None:
    require_signal(evaluation)
    if "eeg" not in evaluation.source.overview().types:
        raise UserError("It is for scalp EEG.")


def cohorts_and_folds(evaluation: Evaluation) -> Iterator[tuple[Cohort, list[list[Fold]]]]:
    """Each cohort, with the folds of each repeat. They are drawn without regard to the labels.

    Folds that are stratified by the true labels would favour those over their permutations.
    """
    protocol = evaluation.protocol
    for subjects in evaluation.cohorts:
        cohort = prepare_cohort(evaluation, subjects)
        samples = cohort.samples
        if isinstance(protocol, Shuffled):
            samples = replace(samples, rows=with_columns(samples.rows, label=0), classes=("any",))
        repeats = range(protocol.total_repeats)
        yield cohort, [protocol.folds(samples, evaluation.seed, repeat) for repeat in repeats]


def balanced_accuracies(
    samples: Samples,
    repeats: Sequence[Sequence[Fold]],
    labellings: NDArray[Any],
    steps: Sequence[Step] = (),
    soft: bool = False,
) -> Array:
    """The scores, of shape (n_labellings, n_subjects), pooled and averaged as a job's are.

    `steps` are fitted once in each fold, for all the labellings. With `soft`, a row counts by the
    probability that it gets for its true class, instead of as right or wrong.
    """
    if any(step.uses_labels for step in steps):
        raise TypeError("A control's features must not learn from the labels.")
    n_classes = len(samples.classes)
    subjects, subject = np.unique(samples.rows["subject"], return_inverse=True)
    shape = (len(labellings), len(subjects), n_classes)
    by_repeat = []
    for folds in repeats:
        tested, hits = np.zeros(shape), np.zeros(shape)
        for fold in folds:
            train, test = _features(samples, fold, steps)
            # A few large blinks make Ledoit and Wolf shrink far, which hides a small difference
            # between neighbouring channels. With many rows a feature, a test does better without.
            most_shrinkage = (train.shape[1] / len(train)) ** 2 if soft else 1.0
            whitening = Whitening.of(train, most_shrinkage)
            means = class_means(whitening.apply(train), labellings[:, fold.train], n_classes)
            near, true = closeness(whitening.apply(test), means), labellings[:, fold.test]
            if soft:
                right = np.take_along_axis(softmax(near, axis=1), true[:, None], axis=1)
            else:
                right = near.argmax(axis=1) == true
            cell = (np.arange(len(true))[:, None], subject[fold.test], true)
            cells = np.ravel_multi_index(cell, shape).ravel()
            tested += np.bincount(cells, minlength=tested.size).reshape(shape)
            hits += np.bincount(cells, right.ravel(), hits.size).reshape(shape)
        by_repeat.append(mean_of_defined(ratio(hits, tested), axis=2))
    return mean_of_defined(np.array(by_repeat), axis=0)


def _features(samples: Samples, fold: Fold, steps: Sequence[Step]) -> list[Array]:
    """The features of the training rows, and those of the test rows."""
    train, test = samples.take(fold.train), samples.take(fold.test)
    for step in steps:
        fitted, train = fit_step(step, train, seed=0)
        test = fitted.transform(test)
    return [side.x.reshape(len(side), -1).astype(float) for side in (train, test)]
