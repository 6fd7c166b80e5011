import numpy as np
import pytest
from builders import samples_from
from pyriemann.estimation import Covariances

from bcirun.core.errors import Notice, UserError
from bcirun.core.pipeline import fit_step
from bcirun.preprocessing.eyes import RegressEyes, eye_signals


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        ("Fp1 Fp2 F7 F8 Cz", ["F7 - F8", "Fp1 - Fp2", "Fp1 + Fp2"]),
        ("TP9 AF7 AF8 TP10", ["AF7 - AF8", "AF7 + AF8"]),
        ("Fpz C3 EOG", ["EOG", "Fpz"]),
        ("F7 F8 EOG1 EOG2", ["EOG1", "EOG2"]),
    ],
)
def test_the_eye_signals_of_a_montage(names, expected):
    types = ["eog" if "EOG" in name else "eeg" for name in names.split()]
    assert [signal.name for signal in eye_signals(names.split(), types)] == expected


def test_the_eog_is_removed_from_new_rows_with_the_weights_of_the_training_rows():
    rng = np.random.default_rng(0)
    brain, eye = rng.normal(size=(80, 2, 100)), 30 * rng.normal(size=(80, 1, 100)).cumsum(axis=2)
    x = np.concatenate([brain + np.array([[0.3], [-0.1]]) * eye, eye], axis=1)
    x[60:, 0] += 0.5 * eye[60:, 0]
    samples = samples_from(x, np.arange(80) % 2, types=["eeg", "eeg", "eog"])
    fitted, _ = fit_step(RegressEyes(), samples.take(np.arange(60)), seed=0)
    cleaned = fitted.transform(samples).x
    np.testing.assert_allclose(cleaned[:60, :2], brain[:60], atol=0.5)
    np.testing.assert_allclose(cleaned[60:, 0], brain[60:, 0] + 0.5 * eye[60:, 0], atol=0.5)


def test_electrodes_that_stand_in_for_the_eyes_leave_a_covariance_of_full_rank():
    x = np.random.default_rng(0).normal(size=(20, 6, 200))
    samples = samples_from(x, np.arange(20) % 2, names=["Fp1", "Fp2", "F7", "F8", "C3", "C4"])
    cleaned = fit_step(RegressEyes(), samples, seed=0)[1].x
    assert np.linalg.cond(Covariances("scm").transform(cleaned)).max() < 1e6
    assert np.abs(cleaned[:, :2]).max() < 0.1


def test_a_montage_far_from_the_eyes_is_refused():
    samples = samples_from(np.ones((4, 3, 10)), [0, 1, 0, 1], names=["C3", "Cz", "C4"])
    with pytest.raises(UserError, match="no electrode near the eyes"):
        RegressEyes().dry_run(samples)


@pytest.mark.parametrize("left_by_a_filter", [0, 1e-12])
def test_flat_eog_channels_count_as_absent(left_by_a_filter):
    rng = np.random.default_rng(0)
    x, glance = rng.normal(size=(40, 5, 100)), 30 * rng.normal(size=(40, 100)).cumsum(axis=1)
    x[:, :3] += np.array([[1], [-1], [0.3]]) * glance[:, None]
    x[:, 3:] *= left_by_a_filter
    names, types = ["F7", "F8", "C3", "HEOG", "VEOG"], ["eeg"] * 3 + ["eog"] * 2
    samples = samples_from(x, np.arange(40) % 2, names=names, types=types)
    with pytest.warns(Notice, match="HEOG, VEOG are flat"):
        assert fit_step(RegressEyes(), samples, seed=0)[1].x[:, 2].std() < 1.5
    with pytest.warns(Notice), pytest.raises(UserError, match="no electrode near the eyes"):
        fit_step(RegressEyes(), samples.pick([2, 3, 4]), seed=0)
