"""Spearman selection and LDA over many splits, beside SciPy and scikit-learn."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.stats import rankdata
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import StratifiedShuffleSplit
from timing import Growth, Row, largest_difference, tenfold, timed

from bcirun.core.pipeline import Pipeline
from bcirun.core.samples import Samples, make_rows
from bcirun.features.psd import LogSpectrum
from bcirun.features.spearman import SpearmanSelection
from bcirun.models.lda import LDA

Splits = list[tuple[NDArray[np.int64], NDArray[np.int64]]]


def windows(n_rows: int = 56, n_channels: int = 32) -> Samples:
    """Seconds of noise at 256 Hz, a little stronger on two channels in one class."""
    label = np.arange(n_rows) % 2
    x = np.random.default_rng(0).normal(0, 10, (n_rows, n_channels, 256)).astype(np.float32)
    x[label == 1, :2] *= 1.3
    table = make_rows(n_rows, label=label, trial_id=np.arange(n_rows), group=0, start=0.0)
    names = tuple(map(str, range(n_channels)))
    return Samples(x, table, ("a", "b"), names, ("eeg",) * n_channels, 256.0)


def problem(n_splits: int, n_rows: int = 56, n_channels: int = 32) -> tuple[Samples, Splits]:
    samples = LogSpectrum(2, 29).transform(windows(n_rows, n_channels))
    splitter = StratifiedShuffleSplit(n_splits, test_size=0.2, random_state=0)
    return samples, list(splitter.split(samples.x, samples.y))


def ours(samples: Samples, splits: Splits) -> list[NDArray[np.float64]]:
    decoder = Pipeline.build(None, SpearmanSelection(keep_per_row=3), LDA())
    return [
        decoder.fitted(samples.take(train), seed=0).score(samples.take(test))[1]
        for train, test in splits
    ]


def peer(samples: Samples, splits: Splits) -> list[NDArray[np.float64]]:
    x, y, scores = samples.x, samples.y, []
    for train, test in splits:
        # Much faster than `spearmanr`, which correlates every feature with every other too.
        ranks = rankdata(np.c_[y[train], x[train]], axis=0) - (len(train) + 1) / 2
        ranks /= np.linalg.norm(ranks, axis=0)
        rho = ranks[:, 0] @ ranks[:, 1:]
        kept = np.argsort(-np.abs(rho).round(12), kind="stable")[: 3 * len(train)]
        model = LinearDiscriminantAnalysis("lsqr", "auto").fit(x[train][:, kept], y[train])
        scores.append(model.predict_proba(x[test][:, kept]))
    return scores


def rows(data_dir: Path) -> Iterator[Row]:
    samples, splits = problem(500)
    fast, slow = timed(partial(ours, samples, splits)), timed(partial(peer, samples, splits), 1)
    difference = largest_difference(fast.answer, slow.answer, 1e-9, "Spearman and LDA")
    yield Row(
        work="500 splits of Spearman selection and LDA",
        peer="SciPy and scikit-learn in a loop",
        ours_seconds=fast.seconds,
        peer_seconds=slow.seconds,
        compile_seconds=fast.compile_seconds,
        agreement=f"No probability differs by more than {difference:.1e}.",
        must_reach=4,
        goal=10,
        note="Spectra of noise at the paper's size: 56 rows of 896 features.",
    )


def growth() -> Iterator[Growth]:
    def splits(n_rows: int, n_channels: int) -> Callable[[], object]:
        return partial(ours, *problem(20, n_rows, n_channels))

    spectrum = LogSpectrum(2, 29).transform
    yield tenfold(
        "Log spectrum", "windows", lambda factor: partial(spectrum, windows(200 * factor))
    )
    yield tenfold("Spearman and LDA", "features", lambda factor: splits(56, 32 * factor))
    # Ten times the rows keep seven times the features, and LDA costs rows^2 x features.
    yield tenfold("Spearman and LDA", "rows", lambda factor: splits(56 * factor, 32), 680)
