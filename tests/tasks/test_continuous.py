import numpy as np
import pytest
from running import cohort_of, execute, refusal

from bcirun.core.errors import UserError
from bcirun.core.recording import Recording
from bcirun.evaluation.fold_steps import apply_fold_steps
from bcirun.tasks.continuous import Continuous

ECOG = (
    "experiment=snn_ecog",
    "dataset=simulated",
    "dataset.subjects=[2]",
    "model=lif",
    "variant=strict",
)


def glove(traces):
    signal = np.vstack([np.arange(traces.shape[1]) / 25, traces])
    return Recording(
        signal, 25, ("E1", *"abcde"[: len(traces)]), ("ecog",) + ("trace",) * len(traces)
    )


def two_fingers():
    times = np.arange(1500) / 25
    flexing = np.sin(2 * np.pi * times) ** 2
    first, second = (flexing * (abs(times % 20 - middle) < 1.5) for middle in (5, 15))
    drift = times / 100
    return np.array([first + 0.3 * second + drift, second - drift])


def test_a_bout_of_flexions_is_one_movement_of_the_finger_that_moves_most():
    recording = glove(two_fingers())
    times, _, labels = Continuous().with_defaults([recording], None, None).label(recording)
    for middle, label in ((5, 1), (15, 2)):
        assert set(labels[abs(times % 20 - middle) < 1.3]) == {label}
    assert not labels[abs(times % 10 - 5) > 1.6].any()


def test_a_window_ends_a_lag_before_its_label():
    recording = glove(two_fingers())
    samples, _ = (
        Continuous(lag=0.2, stack=6).with_defaults([recording], None, None).cut([recording])
    )
    assert samples.x.shape[1:] == (1, 6)
    np.testing.assert_allclose(samples.x[:, 0, -1], samples.rows["cue"] - 0.2, atol=1e-4)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_finger_that_never_moves_is_named(noise):
    still = noise * np.random.default_rng(0).standard_normal(1500)
    with pytest.raises(UserError, match="never moves c"):
        Continuous().with_defaults([glove(np.vstack([two_fingers(), still]))], None, None)


@pytest.mark.parametrize(("subject", "n_bouts"), [(1, 97), (2, 102), (3, 109)])
def test_real_gloves_give_about_as_many_bouts_as_a_plain_threshold(data_dir, subject, n_bouts):
    recording = glove(np.loadtxt(data_dir / f"ecog/bciiv4/Subject{subject}_DS_Finger_Train.txt"))
    labels = Continuous().with_defaults([recording], None, None).label(recording)[2]
    assert np.sum((np.diff(labels) != 0) & (labels[1:] > 0)) == pytest.approx(n_bouts, rel=0.12)


def test_a_lag_longer_than_a_block_is_refused(tmp_path):
    assert "task.lag" in refusal(tmp_path, *ECOG, "dataset.n_runs=1", "task.lag=30")


def test_the_ranking_finds_the_planted_channels_and_the_lead_less_half_the_epoch(tmp_path):
    def best_fit(lag):
        cohort = cohort_of(
            tmp_path,
            *ECOG,
            "dataset.n_runs=1",
            "features.epoch=0.2",
            f"task.lag={lag}",
            "features.n_lmp=5",
            "features.n_band=5",
        )
        return apply_fold_steps(cohort, cohort.folds(0)[0], measure=True).diagnostics

    lags = np.arange(11) * 0.04
    remarks = [best_fit(round(lag, 2)) for lag in lags]
    for kind in ("lmp", "hg1"):
        r_squared = [np.mean(one.figure_data["r_squared"][kind][:5]) for one in remarks]
        assert lags[np.argmax(r_squared)] == pytest.approx(0.2, abs=0.041)
        planted = {f"E{n} | {kind}" for n in range(1, 6)}
        assert planted <= remarks[5].fold_statistics["chosen_features"].keys()


def test_the_real_grip_recording_is_labelled_and_is_too_short_to_score(tmp_path, data_dir):
    overrides = (
        "experiment=snn_ecog",
        "model=lif",
        "variant=strict",
        "dataset=files",
        "dataset.unit=uV",
        f"dataset.path={data_dir}/ecog/gripforce",
        "dataset.traces=[MOV_RIGHT]",
    )
    samples = cohort_of(tmp_path, *overrides).samples
    assert samples.x.shape[1:] == (12, 6)
    assert np.isfinite(samples.x).all()
    grips = samples.rows[samples.y == 1]
    middles = [grips["cue"][grips["trial"] == trial].mean() for trial in np.unique(grips["trial"])]
    for middle in middles:
        assert min(abs(middle - known) for known in (3.5, 10.55, 15.4)) < 0.3
    assert len(middles) >= 2
    (job,) = execute(tmp_path, *overrides)
    assert job.record["refused"]
    assert "record for longer" in job.record["error"]
