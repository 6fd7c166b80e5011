"""The networks that read a time course find an effect that lies in the time course alone.

Both classes hold the same wave with a mean of 0, in the same channels. Only its order differs, so
no channel's level or power tells them apart.
"""

import numpy as np
import pytest
from running import checked_jobs
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import bcirun
from bcirun.models.lda import LDA

NAMES = ["F3", "F4", "C3", "C4", "P3", "P4"]
N_TRAIN, N_TEST = 80, 40


def trials(seed):
    rng = np.random.default_rng(seed)
    y = np.arange(N_TRAIN + N_TEST) % 2
    x = rng.normal(0, 10, (len(y), len(NAMES), 128))
    wave = 40 * np.sin(2 * np.pi * np.arange(48) / 48)
    for trial, label in zip(x, y, strict=True):
        trial[label::2, 8:56] += wave  # One hemisphere leads, and the other follows.
        trial[1 - label :: 2, 72:120] += wave
    return x, y


def standard_errors_over_chance(model):
    fold = np.arange(N_TRAIN), N_TRAIN + np.arange(N_TEST)
    results = (
        bcirun.evaluate(model, *trials(seed), sfreq=128, ch_names=NAMES, cv=[fold], seed=seed)
        for seed in range(5)
    )
    scores = [result.summary["balanced_accuracy"].item() for result in results]
    return (np.mean(scores) - 0.5) / np.sqrt(0.25 / (5 * N_TEST))


@pytest.mark.parametrize(
    "overrides",
    ["model=cnn_lstm model.epochs=15 model.batch_size=8", "model=neucube model.n_neurons=300"],
)
def test_the_order_of_two_waves_is_learnt(tmp_path, overrides):
    (job,) = checked_jobs(tmp_path, "dataset=simulated", *overrides.split())
    assert standard_errors_over_chance(job.build("model")) > 3.5


def test_level_and_power_say_nothing_of_that_order():
    level_and_power = FunctionTransformer(lambda x: np.c_[x.mean(axis=2), x.std(axis=2)])
    assert standard_errors_over_chance(make_pipeline(level_and_power, LDA())) < 3.5
