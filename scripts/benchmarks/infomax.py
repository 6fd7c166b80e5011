"""Our extended Infomax against that of python-picard, which you must install. One thread.

Both get the same whitened mixtures and the same tolerance. The error is Amari's distance from the
true unmixing, where 0 is perfect.
"""

from time import process_time

import numpy as np
from picard import amari_distance, picard
from threadpoolctl import threadpool_limits

from bcirun.preprocessing.infomax import extended_infomax

N_TIMES, N_SEEDS = 20_000, 5


def whitened_mixture(n_channels: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Peaked sources and one flat one, like mains hum. Gives the signal and its mixing matrix."""
    rng = np.random.default_rng(seed)
    sources = rng.laplace(size=(n_channels, N_TIMES))
    sources[0] = np.sin(np.arange(N_TIMES) * 1.3)
    mixing = rng.normal(size=(n_channels, n_channels))
    signal = mixing @ (sources - sources.mean(axis=1, keepdims=True))
    powers, axes = np.linalg.eigh(signal @ signal.T / N_TIMES)
    whitener = (axes / np.sqrt(powers)).T
    return whitener @ signal, whitener @ mixing


def with_picard(white: np.ndarray) -> np.ndarray:
    start = np.eye(len(white))
    return picard(white, ortho=False, extended=True, whiten=False, tol=1e-3, w_init=start)[1]


with threadpool_limits(1):
    for n_channels in (5, 32, 64):
        seconds, errors = np.zeros(2), np.zeros(2)
        for seed in range(N_SEEDS):
            white, mixing = whitened_mixture(n_channels, seed)
            for index, solve in enumerate((extended_infomax, with_picard)):
                began = process_time()
                unmixing = solve(white)
                seconds[index] += process_time() - began
                errors[index] += amari_distance(unmixing, mixing) / N_SEEDS
        print(
            f"{n_channels} channels: {seconds[1] / seconds[0]:.1f} times as fast; "
            f"error {errors[0]:.4f} against {errors[1]:.4f}"
        )
