from dataclasses import replace

import mne
import numpy as np
import pytest
from builders import samples_from

from bcirun.core.errors import Notice, UserError
from bcirun.preprocessing.chain import preprocess
from bcirun.preprocessing.ica import RemoveEyeComponent
from bcirun.preprocessing.infomax import extended_infomax
from bcirun.preprocessing.reject import Reject


def sources(rng, n_times):
    hum = np.sin(0.7 * np.arange(n_times))
    blinks = rng.normal(size=n_times) ** 3
    return np.array([blinks, hum, rng.uniform(-1, 1, n_times), rng.laplace(size=n_times)])


def with_blinks(eye_follows_blinks=True):
    """Five average-referenced channels and an eye, and what the five hold apart from blinks."""
    rng = np.random.default_rng(0)
    parts = sources(rng, 12_000)
    mixing = rng.normal(size=(5, 4))
    mixing -= mixing.mean(axis=0)
    eye = eye_follows_blinks * parts[0] + rng.normal(size=12_000)
    x, clean = (
        signal.reshape(-1, 60, 200).swapaxes(0, 1).astype(np.float32)
        for signal in (np.vstack([mixing @ parts, eye]), mixing[:, 1:] @ parts[1:])
    )
    return samples_from(x, np.arange(60) % 2, types=["eeg"] * 5 + ["eog"]), clean


def test_infomax_finds_peaked_and_flat_sources_as_mne_does():
    rng = np.random.default_rng(1)
    truth = sources(rng, 5000)
    mixed = rng.normal(size=(4, 4)) @ (truth - truth.mean(axis=1, keepdims=True))
    white = np.linalg.svd(mixed, full_matrices=False).Vh * np.sqrt(5000)
    found = extended_infomax(white) @ white
    peer = mne.preprocessing.infomax(white.T, extended=True, random_state=0) @ white
    for expected in (truth, peer):
        assert np.abs(np.corrcoef(expected, found)[:4, 4:]).max(axis=1).min() > 0.995


def test_infomax_goes_on_after_a_line_search_fails():
    rng = np.random.default_rng(4)
    truth = rng.laplace(size=(64, 20_000))
    truth[0] = np.sin(np.arange(20_000) * 1.3)
    mixed = rng.normal(size=(64, 64)) @ (truth - truth.mean(axis=1, keepdims=True))
    powers, axes = np.linalg.eigh(mixed @ mixed.T / 20_000)
    white = (axes / np.sqrt(powers)).T @ mixed
    found = extended_infomax(white) @ white
    assert np.abs(np.corrcoef(truth, found)[:64, 64:]).max(axis=1).min() > 0.98


def test_ica_removes_blinks_from_unseen_rows_at_reduced_rank():
    samples, clean = with_blinks()
    step = RemoveEyeComponent(0.3)
    step.fit(samples.take(np.arange(50)), 0)
    out = step.transform(samples).x[50:]
    assert (out[:, :5] - clean[50:]).std() < 0.05 * (samples.x[50:, :5] - clean[50:]).std()
    np.testing.assert_array_equal(out[:, 5], samples.x[50:, 5])
    assert out.dtype == np.float32
    assert step.fold_statistics() == {"ica": {"components_removed": 1}}


@pytest.mark.parametrize(("follows", "threshold"), [(False, 0.3), (True, 0.99)])
def test_ica_removes_nothing_below_its_threshold(follows, threshold):
    samples, _ = with_blinks(follows)
    assert RemoveEyeComponent(threshold).fit_transform(samples, 0) is samples


def test_ica_says_that_it_does_nothing_without_an_eye_channel():
    samples = with_blinks()[0].pick(range(5))
    with pytest.warns(Notice, match="no EOG channel"):
        assert RemoveEyeComponent(0.3).fit_transform(samples, 0) is samples


def test_ica_of_flat_channels_changes_nothing():
    samples, _ = with_blinks()
    samples.x[:, :5] = 0
    assert RemoveEyeComponent(0.3).fit_transform(samples, 0) is samples


def with_faults():
    """Forty trials of two windows. ch2 is noisy, ch5 is flat, and trial 7 has a spike."""
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (80, 12, 100)) * np.linspace(1, 2, 12)[:, None]
    x *= rng.uniform(0.8, 1.2, (80, 1, 1))
    x[:, 2] *= 50
    x[:, 5] = 0
    x[:, 11] *= 50
    x[14, 0, 3] = 100
    trials = np.arange(80) // 2
    types = ["eeg"] * 11 + ["eog"]
    return samples_from(np.float32(x), trials % 2, types=types, trial=trials, trial_id=trials)


def test_rejection_drops_bad_channels_and_whole_training_trials():
    samples, step = with_faults(), Reject(4)
    train = step.fit_transform(samples, 0)
    assert set(samples.names) - set(train.names) == {"ch2", "ch5"}
    assert set(range(40)) - set(train.rows["trial_id"]) == {7}
    assert step.transform(samples).x.shape == (80, 10, 100)
    assert step.fold_statistics() == {
        "rejected_channels": {"ch2": 1, "ch5": 1},
        "rejected_trials": {"a": 0, "b": 1},
    }


def test_rejection_that_empties_a_class_is_refused():
    samples = with_faults()
    samples.rows["label"] = samples.rows["trial_id"] == 7
    with pytest.raises(UserError, match="every training trial of the class b"):
        Reject(4).fit(samples, 0)


@pytest.mark.parametrize("step", [Reject(4), RemoveEyeComponent(0.3)])
def test_cleaning_needs_brain_channels(step):
    with pytest.raises(UserError, match="needs windows of EEG or ECoG"):
        step.dry_run(replace(with_faults(), types=("lmp",) * 11 + ("eog",)))


@pytest.mark.parametrize(("eog", "kept"), [(False, ("eeg", "hg1")), (True, ("eeg", "eog", "hg1"))])
def test_eyes_reach_the_features_only_when_asked(eog, kept):
    samples = samples_from(np.ones((2, 4, 5)), [0, 1], types=["eeg", "eog", "hg1", "trace"])
    assert list(preprocess(eog=eog))[-1].transform(samples).types == kept


def test_rejection_drops_one_trial_of_a_group_that_protocols_keep_whole():
    samples = with_faults()
    samples.rows["trial_id"] //= 10
    assert set(range(40)) - set(Reject(4).fit_transform(samples, 0).rows["trial"]) == {7}


def test_ica_says_that_it_does_nothing_with_a_flat_eye_channel():
    samples, _ = with_blinks()
    samples.x[:, 5] = 7
    with pytest.warns(Notice, match="EOG channel ch5 is flat"):
        assert RemoveEyeComponent(0.3).fit_transform(samples, 0) is samples
