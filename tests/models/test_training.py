"""Optimisers, schedules, class weights, augmentation and fine-tuning."""

from copy import deepcopy

import numpy as np
import pytest
import torch
from running import TINY, checked_jobs, refusal
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from torch import nn

from bcirun.config.build import build
from bcirun.core.errors import UserError
from bcirun.models import TorchClassifier
from bcirun.models.deep.augmentation import Augmentation
from bcirun.models.deep.device import deterministic
from bcirun.models.deep.eegnet import EEGNet

EVERY_CHANGE = {
    "segments": 4,
    "time_shift": 0.1,
    "frequency_shift": 1,
    "noise": 0.1,
    "time_mask": 0.1,
    "channel_dropout": 0.1,
}


class Linear(nn.Module):
    def __init__(self, n_chans, n_times, n_outputs, weight_decay=None):
        super().__init__()
        self.dense = nn.Linear(n_chans * n_times, n_outputs)

    def forward(self, x):
        return self.dense(x.flatten(1))


def one_weight(slope, values):
    """A network whose loss has a fixed slope in one weight, which is noted after each update."""

    class OneWeight(nn.Module):
        def __init__(self):
            super().__init__()
            self.weight = nn.Parameter(torch.ones((), dtype=torch.float64))

        def forward(self, x):
            return torch.zeros(len(x), 2)

        def penalty(self):
            return slope * self.weight

        def constrain(self):
            values.append(self.weight.item())

    return OneWeight


def weight_by_update(slope, **keys):
    values = [1.0]
    TorchClassifier(one_weight(slope, values), batch_size=2, **keys).fit(np.eye(4), [0, 1, 0, 1])
    return np.array(values)


@pytest.mark.parametrize(
    ("optimizer", "slope", "weight_decay", "expected"),
    [
        ("adam", 3, 0, [1, 0.9, 0.8]),
        ("adam", -0.5, 0.5, [1, 1, 1]),  # The penalty's gradient cancels the slope.
        ("adamw", 0, 0.5, [1, 0.95, 0.95**2]),
        ("sgd", 2, 0, [1, 0.8, 0.8 - 0.1 * (0.9 * 2 + 2)]),
        ("sgd", 0, 0.5, [1, 0.95, 0.95 - 0.1 * (0.9 * 0.5 + 0.5 * 0.95)]),
    ],
)
def test_optimizers_take_their_known_steps(optimizer, slope, weight_decay, expected):
    keys = {"optimizer": optimizer, "weight_decay": weight_decay}
    assert weight_by_update(slope, epochs=1, learning_rate=0.1, **keys) == pytest.approx(expected)


def test_schedules_span_all_the_updates():
    # On a fixed slope, each step of Adam is as long as the learning rate.
    cosine, cycle = (
        -np.diff(weight_by_update(1, epochs=5, learning_rate=0.1, schedule=name))
        for name in ("cosine", "one_cycle")
    )
    assert cosine == pytest.approx(0.05 * (1 + np.cos(np.pi * np.arange(10) / 10)))
    assert cycle[[0, 2, 9]] == pytest.approx([0.1 / 25, 0.1, 0.1 / 25e4], rel=1e-4)


@pytest.mark.parametrize("class_weight", [None, "balanced", {"rare": 3.0}])
def test_class_weights_give_scikit_learns_logistic_regression(class_weight):
    y = np.where(np.arange(100) < 15, "rare", "usual")
    x = np.random.default_rng(0).normal(size=(100, 2)) + (y == "rare")[:, None]
    keys = {"class_weight": class_weight, "random_state": 0}
    ours = TorchClassifier(Linear, 200, 100, 0.1, **keys).fit(x, y)
    theirs = LogisticRegression(C=1e9, **keys).fit(x, y)
    np.testing.assert_allclose(ours.predict_proba(x), theirs.predict_proba(x), atol=0.003)


def changed(x, labels=None, probability=1, **keys):
    augmentation = Augmentation(probability, **keys)
    return augmentation.apply(x.astype(np.float32), labels, 100, np.random.default_rng(0))


def test_noise_dropout_and_probability_have_their_sizes():
    ones = np.ones((2000, 10, 5))
    assert changed(ones, noise=0.3).std() == pytest.approx(0.3, rel=0.02)
    assert (changed(ones, None, 0.2, noise=1) != 1).mean() == pytest.approx(0.2, abs=0.03)
    dropped = changed(ones, channel_dropout=0.25)
    assert dropped.mean() == pytest.approx(0.75, abs=0.02)
    assert not np.ptp(dropped, axis=2).any()


def test_time_shifts_and_masks_are_in_seconds_and_alike_on_all_channels():
    ramp = np.tile(np.arange(1, 51), (200, 2, 1))
    shifted = changed(ramp, time_shift=0.03)
    shifts = shifted[:, :1, 25:26] - 26
    assert set(shifts.flat) == set(range(-3, 4))
    moved = ramp + shifts
    np.testing.assert_array_equal(shifted, np.where((moved >= 1) & (moved <= 50), moved, 0))
    masked = changed(ramp, time_mask=0.1) == 0
    for row in masked:
        np.testing.assert_array_equal(row[1].nonzero()[0], row[0].argmax() + np.arange(10))
    assert masked.any(axis=0).all()


def test_a_frequency_shift_moves_a_sine_and_keeps_its_size_and_offset():
    sines = np.tile(5 + np.sin(2 * np.pi * 10 * np.arange(1000) / 100), (100, 1, 1))
    shifted = changed(sines, frequency_shift=2)[:, 0] - 5
    peaks_hz = np.abs(np.fft.rfft(shifted)).argmax(axis=1) / 10
    assert (peaks_hz.min(), peaks_hz.max()) == pytest.approx((8, 12), abs=0.15)
    np.testing.assert_allclose(np.square(shifted).mean(axis=1), 0.5, rtol=0.01)


def test_segments_keep_their_time_and_their_class():
    rows, times = np.arange(30), np.arange(12)
    mixed = changed(100 * rows[:, None, None] + times, rows % 3, segments=4)[:, 0]
    assert (mixed % 100 == times).all()
    sources = (mixed // 100).reshape(30, 4, 3)
    assert (sources % 3 == rows[:, None, None] % 3).all()
    assert not np.ptp(sources, axis=2).any()
    assert np.ptp(sources, axis=1).all()


def test_validation_rows_are_neither_changed_nor_mixed_into_training():
    seen = {True: set(), False: set()}

    class Spy(Linear):
        def forward(self, x):
            seen[self.training].update(tuple(row.flatten().tolist()) for row in x if row.any())
            return super().forward(x)

    groups = np.arange(1, 21)
    x = np.tile(groups[:, None, None], (1, 1, 40)).astype(np.float32)
    model = TorchClassifier(Spy, 5, patience=5, standardize=False, sfreq=100, random_state=0)
    model.set_params(augment={"segments": 4}).fit(x, groups % 2, groups)
    assert any(len(set(row)) > 1 for row in seen[True])
    assert len(set(groups) - {value for row in seen[True] for value in row}) == 4

    model.set_params(augment=EVERY_CHANGE).fit(x, groups % 2, groups).predict(x)
    assert seen[False] == {(group,) * 40 for group in groups}
    assert (x == groups[:, None, None]).all()


def rhythms(channels, n_rows, seed):
    """Class 0 and class 1 each have a rhythm on one of `channels`."""
    rng, y = np.random.default_rng(seed), np.arange(n_rows) % 2
    x = rng.normal(size=(n_rows, 4, 64))
    x[np.arange(n_rows), np.take(channels, y)] += 3 * np.sin(np.arange(64) / 2)
    return x, np.array(["left", "right"])[y]


def test_a_network_learns_and_repeats_with_everything_on():
    keys = {"optimizer": "adamw", "weight_decay": 0.01, "schedule": "one_cycle", "patience": 9}
    keys |= {"class_weight": "balanced", "augment": EVERY_CHANGE, "sfreq": 64, "random_state": 0}
    model, (x, y) = TorchClassifier(EEGNet, 15, 16, 0.02, **keys), rhythms([0, 1], 60, 0)
    assert model.fit(x, y).score(*rhythms([0, 1], 60, 1)) > 0.9
    np.testing.assert_array_equal(clone(model).fit(x, y).predict_proba(x), model.predict_proba(x))


@pytest.mark.parametrize(
    ("override", "text"),
    [
        ("model.augment.noise=-1", "model.augment.noise=-1 must be 0 or more"),
        ("+model.augment.noice=1", "noise"),
        ("model.augment.time_shift=20", "in seconds"),
        ("model.augment.time_mask=0.001", "in seconds"),
        ("model.augment.segments=1", "from 2 to"),
        ("model.augment.channel_dropout=1", "below 1"),
    ],
)
def test_bad_keys_are_refused_before_training(override, text, tmp_path):
    assert text in refusal(tmp_path, *TINY, "features=raw", "model=eegnet", override)


def test_what_the_rows_cannot_take_is_refused():
    for keys, text in [
        ({"augment": {"time_shift": 0.1}, "sfreq": 100}, "needs signal"),
        ({"class_weight": {"lift": 2}}, "lift.*left"),
        ({"schedule": "step"}, "one_cycle"),
        ({"optimizer": "rmsprop"}, "adam, adamw or sgd"),
        ({"class_weight": "equal"}, "balanced"),
    ]:
        with pytest.raises(UserError, match=text):
            TorchClassifier(Linear, **keys).fit(np.eye(2), ["left", "right"])


@pytest.mark.parametrize("name", ["cnn", "cnn_lstm", "eegnet", "shallow_convnet", "braindecode"])
def test_the_configs_have_the_defaults_of_the_class(name, tmp_path):
    (job,) = checked_jobs(tmp_path, *TINY, f"model={name}")
    found, default = job.build("model").get_params(), TorchClassifier(Linear).get_params()
    assert Augmentation.from_keys(found["augment"]) == Augmentation()
    assert all(
        found[key] == default[key] for key in {*TorchClassifier.LATER_PARAMETERS} - {"augment"}
    )


def test_a_users_network_keeps_a_key_that_the_loop_has_gained(monkeypatch):
    monkeypatch.setattr("bcirun.config.build.locate", lambda *_: Linear)
    model = build({"_target_": "Linear", "weight_decay": 0.5, "optimizer": "sgd"}, "model", {})
    assert model.module.keywords == {"weight_decay": 0.5}
    assert (model.weight_decay, model.optimizer) == (0, "sgd")


@pytest.fixture(scope="module")
def trained():
    return TorchClassifier(EEGNet, 10, 16, 0.02, random_state=0).fit(*rhythms([0, 1], 60, 0))


def test_fine_tuning_learns_a_new_person_and_leaves_the_original(trained):
    model = deepcopy(trained).set_params(fine_tune_epochs=25, fine_tune_learning_rate=0.02)
    calibration, (x, y) = rhythms([1, 0], 10, 1), rhythms([1, 0], 40, 2)
    before = model.predict_proba(x)
    tuned = model.fine_tuned(*calibration)
    assert model.score(x, y) < 0.1 < 0.9 < tuned.score(x, y)
    assert len(tuned.curves_["loss"]) == 25
    np.testing.assert_array_equal(deepcopy(model).predict_proba(x), before)
    again = model.fine_tuned(*calibration)
    np.testing.assert_array_equal(again.predict_proba(x), tuned.predict_proba(x))


def test_fine_tuning_starts_from_the_present_weights_scaling_and_classes(trained):
    x, y = rhythms([0, 1], 12, 3)
    model = deepcopy(trained).set_params(fine_tune_epochs=1, fine_tune_learning_rate=1e-4)
    tuned = model.fine_tuned(7 * x[y == "right"], y[y == "right"])
    step = tuned.weights_["dense.bias"] - trained.weights_["dense.bias"]
    assert step == pytest.approx([-1e-4, 1e-4], rel=0.05)
    np.testing.assert_array_equal(tuned.scale_, trained.scale_)
    assert tuned.classes_.tolist() == ["left", "right"]
    unchanged = model.fine_tuned(x[:0], y[:0])
    np.testing.assert_array_equal(unchanged.predict_proba(x), trained.predict_proba(x))
    with pytest.raises(UserError, match="cannot be fine-tuned on feet"):
        model.fine_tuned(x, ["feet"] * 12)
    with pytest.raises(UserError, match="rows of shape"):
        model.fine_tuned(x[..., :40], y)


def test_fine_tuning_stops_early_on_whole_groups():
    x, y = rhythms([0, 1], 12, 0)
    model = TorchClassifier(Linear, 1, patience=2, random_state=0).fit(x, y)
    assert "validation_loss" in model.fine_tuned(x, y, np.arange(12) // 4).curves_
    assert "validation_loss" in model.fine_tuned(x[1::2], y[1::2], np.arange(6) // 2).curves_
    assert "validation_loss" not in model.fine_tuned(x, y, np.zeros(12)).curves_


def test_deterministic_mode_is_on_for_a_gpu_and_then_put_back(monkeypatch):
    monkeypatch.setenv("CUBLAS_WORKSPACE_CONFIG", ":16:8")

    def settings():
        return torch.are_deterministic_algorithms_enabled(), torch.backends.cudnn.deterministic

    with deterministic("cuda"):
        assert settings() == (True, True)
    assert settings() == (False, False)
