import numpy as np
import pandas as pd
import pytest

from bcirun.evaluation.curve import accuracy_curve

TIMES = np.arange(-10, 21) / 10


def sliding(right, subject="1"):
    """Predictions and cues, from whether each trial is right at each of TIMES."""
    trial, place = (one.ravel() for one in np.indices(right.shape))
    cue = 3 + 7.013 * trial
    true = np.where(TIMES[place] < 0.5, "fixation", "move")
    origin = {"subject": subject, "session": "1", "run": "1", "trial": trial}
    rows = origin | {
        "start": cue + TIMES[place] - 1,
        "stop": np.round((cue + TIMES[place]) * 128) / 128,
        "y_true": true,
        "y_pred": np.where(right.ravel(), true, "wrong"),
    }
    return pd.DataFrame(rows), pd.DataFrame(origin | {"cue": cue}).drop_duplicates()


def curve_of(*subjects):
    tables = [sliding(right, str(i)) for i, right in enumerate(subjects)]
    return accuracy_curve(*(pd.concat(part) for part in zip(*tables, strict=True)), step=0.1)


def test_windows_that_end_on_whole_samples_meet_at_their_step():
    right = np.random.default_rng(0).random((40, len(TIMES))) < 0.5
    right[:, TIMES == 1.2] = True
    curve = curve_of(right)
    assert curve.times == pytest.approx(TIMES, abs=1 / 256)
    assert curve.accuracy == pytest.approx(right.mean(axis=0))
    assert curve.mean == pytest.approx(right.mean())
    assert curve.peak == pytest.approx((1.2, 1), abs=1 / 256)
    assert curve.switch == pytest.approx(0.5, abs=1 / 256)
    assert (curve.low < curve.high).all()


def test_subjects_count_alike_however_many_trials_they_have():
    curve = curve_of(np.ones((90, len(TIMES)), bool), np.zeros((10, len(TIMES)), bool))
    assert curve.accuracy == pytest.approx(0.5)


def test_repeats_of_a_trial_do_not_narrow_the_band():
    predictions, cues = sliding(np.random.default_rng(0).random((30, len(TIMES))) < 0.7)
    once = accuracy_curve(predictions, cues, 0.1)
    assert accuracy_curve(pd.concat([predictions] * 9), cues, 0.1).low == pytest.approx(once.low)


def test_copies_of_a_trial_do_not_narrow_the_band():
    right = np.random.default_rng(0).random((30, len(TIMES))) < 0.7
    predictions, cues = sliding(right.repeat(3, axis=0))
    copied = accuracy_curve(predictions.assign(linked=1 + predictions["trial"] // 3), cues, 0.1)
    assert copied.low == pytest.approx(curve_of(right).low)


@pytest.mark.parametrize(("n_subjects", "unit"), [(2, "trial"), (9, "subject")])
def test_the_band_covers_the_true_accuracy(n_subjects, unit):
    rng = np.random.default_rng(0)
    curves = [curve_of(*rng.random((n_subjects, 30, len(TIMES))) < 0.7) for _ in range(6)]
    assert curves[0].unit == unit
    assert np.mean([(one.low <= 0.7) & (one.high >= 0.7) for one in curves]) >= 0.9
    assert np.mean([one.high - one.low for one in curves]) < 0.35
