"""Where the class shows: the fixed classifier's score on each band and each channel alone."""

from typing import Any

import numpy as np

from bcirun.auditing.fixed_classifier import (
    balanced_accuracies,
    cohorts_and_folds,
    with_fixed_classifier,
)
from bcirun.evaluation.evaluation import Evaluation
from bcirun.evaluation.grouping import mean_of_defined
from bcirun.features.control import Control


def all_band_powers(evaluation: Evaluation) -> Evaluation:
    return with_fixed_classifier(evaluation, Control("bands"), eog=True)


def scores_by_band_and_channel(band_powers: Evaluation) -> dict[str, Any]:
    """`band_powers` comes from `all_band_powers`."""
    types: dict[str, str] = {}
    scores: dict[tuple[str, str], list[float]] = {}  # By band and channel; "" stands for all.
    for cohort, repeats in cohorts_and_folds(band_powers):
        samples = cohort.samples
        features = [samples.channel_features[name] for name in samples.names]
        channel, band = np.array(features).T
        overview = band_powers.source.overview(samples.rows["subject"][0])
        types |= dict(zip(overview.names, overview.types, strict=True))
        brain = np.array([types[name] != "eog" for name in channel])
        columns = {(name, ""): (band == name) & brain for name in dict.fromkeys(band.tolist())}
        columns |= {("", name): channel == name for name in dict.fromkeys(channel.tolist())}
        columns |= {
            (quantity, name): (band == quantity) & (channel == name) for name, quantity in features
        }
        for key, chosen in columns.items():
            found = balanced_accuracies(samples.pick(chosen), repeats[:1], samples.y[None])
            scores.setdefault(key, []).extend(found[0])
    mean = {key: float(mean_of_defined(np.array(values), axis=0)) for key, values in scores.items()}
    bands = [band for band, channel in mean if not channel]
    channels = [channel for band, channel in mean if not band]
    return {
        "bands": bands,
        "channels": channels,
        "types": [types[channel] for channel in channels],
        "by_band": [mean[band, ""] for band in bands],
        "by_channel": [mean["", channel] for channel in channels],
        "by_both": [[mean.get((band, channel)) for channel in channels] for band in bands],
        "chance": 1 / len(samples.classes),
    }
