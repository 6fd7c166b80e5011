"""The audit's p-values, and its scores by band and channel."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import stdtr

from bcirun.evaluation.controls import balanced_accuracies, with_permutations
from bcirun.evaluation.metrics import Array, mean_of_defined
from bcirun.evaluation.protocol import Fold
from bcirun.evaluation.statistics import permutation_p
from bcirun.sweeps.spec import Spec
from bcirun.sweeps.store import StoredJob
from bcirun.sweeps.workbench import Workbench

CONTROL_PERMUTATIONS = 999


def control_p(spec: Spec) -> float:
    """Each permutation is refitted, so the dependence between folds is in the null too."""
    rng, by_subject = np.random.default_rng(spec.config["seed"]), []
    for bench, repeats in _cohorts(spec):
        samples = bench.prepared.samples
        labellings = with_permutations(samples.rows, CONTROL_PERMUTATIONS, rng)
        by_subject.append(balanced_accuracies(samples, repeats, labellings))
    real, *permuted = mean_of_defined(np.hstack(by_subject), axis=1)
    return permutation_p(real, permuted)


def permuted_scores(job: StoredJob, n_permutations: int) -> Array:
    """One balanced accuracy for each labelling."""
    by_repeat = job.scoring.by_repeat["balanced_accuracy"]
    return mean_of_defined(by_repeat.reshape(n_permutations, -1), axis=1)


def p_above_chance(scores: Array, chance: float) -> float:
    """A one-sided t-test. Permutations are drawn independently, given the data."""
    excess = scores.mean() - chance
    if len(scores) < 2 or np.ptp(scores) < 1e-12:
        return 0.0 if len(scores) > 1 and excess > 1e-9 else 1.0
    return float(stdtr(len(scores) - 1, -excess / scores.std(ddof=1) * np.sqrt(len(scores))))


def sources(spec: Spec) -> dict[str, Any]:
    """The fixed classifier's score on each band, each channel, and each pair of the two."""
    scores: dict[tuple[str, str], list[float]] = {}
    types: dict[str, str] = {}
    for bench, repeats in _cohorts(spec):
        samples = bench.prepared.samples
        recording = bench.recordings(bench.cohort[0])[0]
        types |= dict(zip(recording.names, recording.types, strict=True))
        channel, band = np.array([name.rsplit(" | ", 1) for name in samples.names]).T
        brain = np.array([types[name] != "eog" for name in channel])
        choices = {(one, ""): (band == one) & brain for one in dict.fromkeys(band.tolist())}
        choices |= {("", one): channel == one for one in dict.fromkeys(channel.tolist())}
        choices |= {
            (str(b), str(c)): (band == b) & (channel == c)
            for b, c in zip(band, channel, strict=True)
        }
        for key, chosen in choices.items():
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


def _cohorts(spec: Spec) -> Iterator[tuple[Workbench, list[list[Fold]]]]:
    for cohort in spec.cohorts:
        bench = Workbench(spec, cohort)
        yield bench, [bench.folds(repeat) for repeat in range(bench.protocol.total_repeats)]
