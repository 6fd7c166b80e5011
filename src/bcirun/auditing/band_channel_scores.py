"""The fixed classifier's score on each frequency band alone, and on each channel alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bcirun.auditing.fixed_classifier import balanced_accuracies, with_fixed_classifier
from bcirun.core.errors import UserError
from bcirun.core.samples import Samples
from bcirun.evaluation.cohort import prepare_cohort
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.grouping import Array, mean_of_defined, ratio
from bcirun.evaluation.protocol import Fold
from bcirun.features.control import Control
from bcirun.models.nearest_mean import class_means


class BandChannelScores(NamedTuple):
    """Balanced accuracies, averaged over subjects. The field names are keys in sweep.json."""

    bands: list[str]
    channels: list[str]
    types: list[str]
    """The type of each channel."""
    by_band: list[float]
    by_channel: list[float]
    by_both: list[list[float | None]]
    """A row for each band, with a score for each channel."""
    chance: float


def all_band_powers(evaluation: Evaluation) -> Evaluation:
    """The same trials, with the power of each band in each channel as features."""
    if evaluation.source.predicts_traces:
        raise UserError("Scores by band and channel need classes, and these are traces.")
    return with_fixed_classifier(evaluation, Control("bands"), eog=True)


def scores_by_band_and_channel(band_powers: Evaluation) -> BandChannelScores:
    """`band_powers` comes from `all_band_powers`."""
    types: dict[str, str] = {}
    scores: dict[tuple[str, str], list[float]] = {}  # By band and channel; "" stands for all.
    for subjects in band_powers.cohorts:
        cohort = prepare_cohort(band_powers, subjects)
        samples, folds = cohort.samples, cohort.folds(repeat=0)
        features = [samples.channel_features[name] for name in samples.names]
        channel, band = np.array(features).T
        overview = band_powers.source.overview(samples.rows["subject"][0])
        types |= dict(zip(overview.names, overview.types, strict=True))
        brain = np.array([types[name] != "eog" for name in channel])
        columns = {(name, ""): (band == name) & brain for name in dict.fromkeys(band.tolist())}
        columns |= {("", name): channel == name for name in dict.fromkeys(channel.tolist())}
        for key, chosen in columns.items():
            found = balanced_accuracies(samples.pick(chosen), [folds], samples.y[None])
            scores.setdefault(key, []).extend(found[0])
        for (name, quantity), by_subject in zip(features, _each_alone(samples, folds), strict=True):
            scores.setdefault((quantity, name), []).extend(by_subject)
    mean = {key: float(mean_of_defined(np.array(values), axis=0)) for key, values in scores.items()}
    bands = [band for band, channel in mean if not channel]
    channels = [channel for band, channel in mean if not band]
    return BandChannelScores(
        bands=bands,
        channels=channels,
        types=[types[channel] for channel in channels],
        by_band=[mean[band, ""] for band in bands],
        by_channel=[mean["", channel] for channel in channels],
        by_both=[[mean.get((band, channel)) for channel in channels] for band in bands],
        chance=1 / len(samples.classes),
    )


def _each_alone(samples: Samples, folds: Sequence[Fold]) -> Array:
    """The balanced accuracy of each feature, of shape (n_features, n_subjects).

    One feature needs no whitening, so all of them are scored at once.
    """
    n_classes, x, y = len(samples.classes), samples.x.astype(float), samples.y
    subjects, subject = np.unique(samples.rows["subject"], return_inverse=True)
    hits, tested = np.zeros((2, len(subjects), n_classes, x.shape[1]))
    for fold in folds:
        means = class_means(x[fold.train], y[fold.train], n_classes)
        guess = np.abs(x[fold.test, None] - means).argmin(axis=1)
        cell = subject[fold.test], y[fold.test]
        np.add.at(hits, cell, guess == y[fold.test, None])
        np.add.at(tested, cell, 1)
    return mean_of_defined(ratio(hits, tested), axis=1).T
