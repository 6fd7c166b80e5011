"""The three entropies, beside EntropyHub."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
from EntropyHub import DispEn, FuzzEn
from mne.filter import filter_data
from numpy.typing import NDArray
from scipy.io import loadmat
from timing import Growth, Row, largest_difference, tenfold, timed

from bcirun.features import dispersion_entropy, fluctuation_dispersion_entropy, fuzzy_entropy


def real_windows(data_dir: Path) -> NDArray[np.float64]:
    """The 1800 seconds of single channels of BNCI 002-2015, referenced and filtered."""
    trials = []
    for run in loadmat(data_dir / "bnci-002-2015" / "S01.mat", simplify_cells=True)["data"]:
        eeg = run["X"][:, :5].T.astype(np.float64)
        eeg = filter_data(eeg - eeg.mean(axis=0), 200, 0.5, 50, verbose="error")
        trials += [eeg[:, start : start + 1000] for start in run["trial_start"].astype(int) - 1]
    return np.reshape(trials, (-1, 200))


def ours(windows: NDArray[np.float64]) -> NDArray[np.float64]:
    measures = dispersion_entropy, fluctuation_dispersion_entropy, fuzzy_entropy
    return np.column_stack([measure(windows) for measure in measures])


def peer(windows: NDArray[np.float64]) -> list[tuple[float, float, float]]:
    return [
        (
            DispEn(window, m=2, c=100)[0],
            DispEn(window, m=3, c=100, Fluct=True)[0],
            FuzzEn(window, m=10, r=(4, 3))[0][-1],
        )
        for window in windows
    ]


def rows(data_dir: Path) -> Iterator[Row]:
    windows = real_windows(data_dir)
    fast, slow = timed(partial(ours, windows)), timed(partial(peer, windows), repeats=0)
    difference = largest_difference(fast.answer, slow.answer, 1e-9, "Entropies")
    yield Row(
        work=f"Three entropies of {len(windows)} real windows",
        peer="EntropyHub",
        ours_seconds=fast.seconds,
        peer_seconds=slow.seconds,
        compile_seconds=fast.compile_seconds,
        agreement=f"No value differs by more than {difference:.1e}.",
        must_reach=150,
        goal=500,
        note="EntropyHub's fuzzy entropy always computes every smaller m too.",
    )


def growth() -> Iterator[Growth]:
    def on_noise(n_windows: int, n_times: int) -> Callable[[], object]:
        return partial(ours, np.random.default_rng(0).normal(0, 10, (n_windows, n_times)))

    yield tenfold("Three entropies", "windows", lambda factor: on_noise(1800 * factor, 200))
    # Fuzzy entropy compares every pair of runs.
    yield tenfold("Three entropies", "samples", lambda factor: on_noise(100, 200 * factor), 110)
