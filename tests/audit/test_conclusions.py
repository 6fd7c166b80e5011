"""Each kind of data has a known cause, and the audit must name it."""

import numpy as np
import pytest
from scipy import io, signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.feature_selection import SelectFwe, SelectKBest
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import bcirun

CAP = ["Fp1", "Fp2", "F7", "F8", "T7", "C3", "Cz", "C4"]
SFREQ, N_TRIALS = 128, 120
TIMES = np.arange(-SFREQ // 2, SFREQ) / SFREQ
AFTER_CUE = TIMES >= 0


def decoder(features):
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=0.1)
    return make_pipeline(FunctionTransformer(features), lda)


def power(low, high, sfreq=SFREQ):
    def log_power(x):
        freqs, density = signal.periodogram(x, sfreq, "hann")
        return np.log(density[..., (freqs >= low) & (freqs <= high)].mean(axis=-1) + 1e-9)

    return decoder(log_power)


def waveform():
    return decoder(lambda x: x.reshape(*x.shape[:2], 6, -1).mean(axis=-1).reshape(len(x), -1))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def X(rng):
    return rng.normal(0, 10, (N_TRIALS, len(CAP), len(TIMES)))


@pytest.fixture
def y(rng):
    return rng.permutation(np.arange(N_TRIALS) % 2)


def audit(pipeline, X, y, ch_names=CAP, tmin=TIMES[0], sfreq=SFREQ, **others):
    found = bcirun.audit(
        pipeline, X, y, sfreq=sfreq, tmin=tmin, ch_names=ch_names, groups=np.arange(len(y)),
        permutations=1, **others,
    )  # fmt: skip
    used = found.table.query("flagged == True").set_index("check")["used"].to_dict()
    return found, used


def said(found):
    return " ".join(str(found).split())


def add_rhythm(X, y):
    X[y == 1, CAP.index("C3")] += 5 * np.sin(2 * np.pi * 12 * TIMES) * AFTER_CUE


def add_glance(X, y, rng):
    glance = np.outer(2 * y - 1, 10 * np.sin(np.pi * TIMES) * AFTER_CUE)
    X += np.array([0.4, -0.4, 1, -1, 0.3, 0.1, 0, -0.1])[:, None] * glance[:, None]


def add_muscle(X, y, rng):
    X[y == 1, CAP.index("T7")] += rng.normal(0, 15, (y.sum(), len(TIMES))) * AFTER_CUE


def add_mains(X, y, rng):
    phase = rng.random((len(y), 1, 1))
    X += (5 + 5 * y)[:, None, None] * np.sin(2 * np.pi * (50.05 * TIMES + phase))


def add_offset(X, y, rng):
    X[y == 1, CAP.index("Cz")] += 5


def test_noise_is_at_chance_and_the_sentence_gives_the_bound(X, y):
    found, used = audit(power(8, 30), X, y)
    assert (found.conclusion, used) == ("at chance", {})
    assert f"up to {100 * found.table['ci_high'][0]:.1f}%" in said(found)
    assert str(found).startswith("Conclusion")


@pytest.mark.parametrize(
    ("plant", "pipeline", "control"),
    [
        (add_glance, waveform(), "eog_only"),
        (add_muscle, power(8, 30), "muscle_only"),
        (add_mains, power(8, 60), "mains_only"),
        (add_offset, waveform(), "offset_only"),
    ],
)
def test_a_decoder_that_reads_a_confound_is_confounded(X, y, rng, plant, pipeline, control):
    plant(X, y, rng)
    found, used = audit(pipeline, X, y)
    assert (found.conclusion, used) == ("confounded", {control: True})
    assert "in doubt" not in said(found)


def test_a_corrected_score_is_not_offered_as_safe_beside_a_state_that_does_as_well(X, y, rng):
    add_muscle(X, y, rng)
    X[y == 1, CAP.index("Cz")] += 50
    found, used = audit(power(8, 30), X, y)
    assert used == {"muscle_only": True, "offset_only": False}
    assert "Even that is in doubt" in said(found)


def test_what_a_removal_leaves_of_a_large_confound_never_stands(X, y, rng):
    steady_gaze, tense_jaw = X.copy(), X.copy()
    steady_gaze[y == 1] += np.array([8, -8, 30, -30, 10, 6, 0, -6])[:, None]
    spread = np.array([0, 0, 0.5, 0, 1, 0.6, 0, 0])[:, None]
    tense_jaw[y == 1] += spread * rng.normal(0, 60, (y.sum(), 1, len(TIMES))) * AFTER_CUE
    assert audit(waveform(), steady_gaze, y)[1]["eog_only"] is not False
    assert audit(power(8, 30), tense_jaw, y)[1]["muscle_only"] is not False
    X[y == 1, CAP.index("T7")] *= 5
    assert audit(power(0, 60), X, y, CAP, 0)[1]["muscle_only"] is not False


def test_two_confounds_that_stand_in_for_each_other_are_both_used(X, y, rng):
    add_muscle(X, y, rng)
    add_muscle(X, y, rng)
    add_offset(X, y, rng)
    found, used = audit(decoder(lambda x: np.c_[x.mean(axis=-1), np.log(x.var(axis=-1))]), X, y)
    assert (found.conclusion, used) == ("confounded", {"muscle_only": True, "offset_only": True})


@pytest.mark.parametrize(
    ("first", "extra", "size", "conclusion"),
    [
        (4, ["Fpz"], 10, "unclear"),
        (4, ["VEOG"], 10, "unclear"),
        (4, ["EOG1", "EOG2"], 0, "unclear"),
        (0, ["EOG1", "EOG2"], 10, "unclear"),
        (0, ["VEOGU", "VEOGL"], 10, "confounded"),
    ],
)
def test_eye_channels_that_cannot_see_a_glance_are_no_pass(
    X, y, rng, first, extra, size, conclusion
):
    add_glance(X, y, rng)
    X = np.hstack([X[:, first:], rng.normal(0, size, X[:, : len(extra)].shape)])
    assert audit(waveform(), X, y, CAP[first:] + extra)[0].conclusion == conclusion


def test_strong_mains_does_not_hide_that_slow_waves_pass(X, y, rng):
    add_glance(X, y, rng)
    X += 200 * np.sin(2 * np.pi * (50 * TIMES + rng.random((len(y), 1, 1))))
    assert "The eyes could not be tested" in said(audit(waveform(), X[:, 4:], y, CAP[4:])[0])


@pytest.mark.parametrize(("ch_names", "step"), [(None, 1), (CAP, 2)])
@pytest.mark.parametrize("is_muscle", [True, False])
def test_muscle_without_names_or_high_frequencies_is_unclear(X, y, rng, ch_names, step, is_muscle):
    add_muscle(X, y, rng) if is_muscle else add_rhythm(X, y)
    rate = SFREQ / step
    found, _ = audit(power(10, 14 + 16 * is_muscle, rate), X[..., ::step], y, ch_names, sfreq=rate)
    assert found.conclusion == ("unclear" if is_muscle else "stands")


def test_a_harmonic_of_the_mains_is_found_without_the_line_itself(X, y, rng):
    X += (3 + 3 * y)[:, None, None] * np.sin(
        2 * np.pi * (100 * np.arange(len(TIMES)) / 400 + rng.random((len(y), 1, 1)))
    )
    found, used = audit(power(65, 115, 400), X, y, None, 0, sfreq=400, ch_types="ecog")
    assert (found.conclusion, used) == ("confounded", {"mains_only": True})


def test_offsets_of_opposite_sign_in_two_people_do_not_cancel(X, y):
    subject = np.arange(N_TRIALS) // 60
    X[:, 6] += (5 * (2 * y - 1) * (2 * subject - 1))[:, None]
    X[:, 5] += 10 * subject[:, None]
    pipeline = make_pipeline(waveform()[0], KNeighborsClassifier(3))
    found, used = audit(pipeline, X, y, subject=subject, pooled=True)
    assert (found.conclusion, used) == ("confounded", {"offset_only": True})


def test_a_true_effect_in_runs_of_one_class_is_unclear_and_not_confounded(X):
    run = np.arange(N_TRIALS) // 15
    add_rhythm(X, run % 2)
    add_rhythm(X, run % 2)
    found, used = audit(power(10, 14), X, run % 2, run=run)
    assert (found.conclusion, used["run_only"]) == ("unclear", None)
    assert found.table.set_index("check")["status"]["permuted"] == "skipped"


def test_a_control_that_just_misses_its_flag_is_no_pass_if_the_score_needs_it(X, y, monkeypatch):
    add_offset(X, y, None)
    monkeypatch.setattr("bcirun.auditing.audit.holm", np.ones_like)
    found, used = audit(waveform(), X, y)
    assert (found.conclusion, used) == ("unclear", {})
    assert "offset_only just misses a flag" in said(found)


def test_a_pipeline_that_fails_on_shuffled_labels_does_not_stand(X, y):
    add_rhythm(X, y)
    features, lda = power(10, 14)
    found, _ = audit(make_pipeline(features, SelectFwe(alpha=1e-4), lda), X, y)
    assert found.conclusion == "unclear"
    assert "The control permuted failed" in said(found)


def test_a_control_that_crashes_is_no_pass(X, y, monkeypatch):
    def crash(step, samples):
        raise np.linalg.LinAlgError("SVD did not converge")

    add_mains(X, y, np.random.default_rng(1))
    monkeypatch.setattr("bcirun.auditing.controls.mains_only.LineAmplitude.transform", crash)
    found, _ = audit(power(45, 55), X, y)
    assert found.conclusion == "unclear"
    assert "The control mains_only failed" in said(found)


def test_eyes_that_cannot_be_regressed_out_of_a_frontal_cap_are_no_failure(X, y):
    X[y == 1, 1] += 5 * np.sin(2 * np.pi * 26 * TIMES) * AFTER_CUE
    found, _ = audit(power(24, 28), X[:, :4], y, CAP[:4])
    reasons = found.table.set_index("check")["reason"]
    assert "Every electrode is next to the eyes" in reasons["eyes_removed"]
    assert "eyes_removed failed" not in said(found)


def test_two_confounds_that_cannot_be_removed_together_are_no_pass(X, y, rng):
    def levels_and_powers(x):
        has_levels, has_muscle = np.abs(x.mean(axis=-1)).mean() > 0.3, x[:, 4].std() > 5
        if not (has_levels or has_muscle):
            raise ValueError("nothing is left")
        return np.c_[x.mean(axis=-1), np.log(x.var(axis=-1))]

    add_muscle(X, y, rng)
    add_muscle(X, y, rng)
    add_offset(X, y, rng)
    found, used = audit(decoder(levels_and_powers), X, y)
    assert (found.conclusion, used) == ("unclear", {"muscle_only": None, "offset_only": None})


def test_slow_waves_count_when_only_a_later_subjects_model_reads_them(X, y, rng):
    def rhythm_and_level(x):
        return np.c_[power(10, 14)[0].transform(x), x[..., AFTER_CUE].mean(axis=-1)]

    half = N_TRIALS // 2
    add_rhythm(X[:half], y[:half])
    add_rhythm(X[:half], y[:half])
    X[half:, 7] += np.outer(y[half:], 10 * np.sin(np.pi * TIMES) * AFTER_CUE)
    features, lda = decoder(rhythm_and_level)
    pipeline = make_pipeline(features, SelectKBest(k=1), lda)
    found, _ = audit(pipeline, X[:, 5:], y, CAP[5:], subject=np.arange(N_TRIALS) // half)
    assert found.conclusion == "unclear"
    assert "The eyes could not be tested" in said(found)


def test_the_rounding_errors_of_a_removed_offset_carry_no_score(X, y):
    X = X.round()[..., :128] + 3.3 * y[:, None, None]
    levels = make_pipeline(FunctionTransformer(lambda x: x.mean(axis=-1)), GaussianNB())
    found, used = audit(levels, X, y)
    assert (found.conclusion, used["offset_only"]) == ("confounded", True)


def test_large_blinks_do_not_hide_a_small_offset(X, y, rng):
    X += 10 * rng.standard_t(2, (len(y), 1, 1))
    X[y == 1, CAP.index("Cz")] += 3
    assert "offset_only" in audit(power(10, 14), X, y)[1]


def test_a_true_effect_stands_beside_eyes_that_are_filtered_away(X, y, rng):
    add_rhythm(X, y)
    add_glance(X, y, rng)
    found, used = audit(power(10, 14), X, y)
    assert (found.conclusion, used) == ("stands", {"eog_only": False})
    assert "not used by this decoder: eog_only" in said(found)
    assert "no pass: run_only" in said(found)


def test_a_state_of_the_recording_that_beats_the_decoder_leaves_it_unclear(X, y, rng):
    add_rhythm(X, y)
    add_mains(X, y, rng)
    found, used = audit(power(10, 14), X, y)
    assert (found.conclusion, used) == ("unclear", {"mains_only": False})


def test_drift_with_classes_in_blocks_does_not_carry_over(X, rng):
    y = np.arange(N_TRIALS) // 5 % 2
    drift = rng.normal(0, 20, (N_TRIALS, len(CAP))).cumsum(axis=0)
    pipeline = make_pipeline(waveform()[0], KNeighborsClassifier(1))
    found, used = audit(pipeline, X + drift[..., None], y)
    assert (found.conclusion, used["time_only"]) == ("leaks", True)
    assert "by_time" in said(found).partition("does not carry over")[0]


def test_runs_that_differ_in_gain_and_in_their_classes(X, rng):
    run = np.arange(N_TRIALS) // 30
    y = np.concatenate([rng.permutation(np.arange(30) < n) for n in (5, 25, 5, 25)]).astype(int)
    found, used = audit(power(8, 30), X * (1 + run % 2)[:, None, None], y, run=run)
    assert found.conclusion == "confounded"
    assert used["run_only"]
    assert not {"eog_only", "muscle_only", "pre_cue"} & set(used)


def test_a_true_effect_does_not_use_the_runs_mix_of_classes(X, rng):
    run = np.arange(N_TRIALS) // 30
    y = np.concatenate([rng.permutation(np.arange(30) < n) for n in (7, 23, 7, 23)]).astype(int)
    add_rhythm(X, y)
    found, used = audit(power(10, 14), X, y, run=run)
    assert (found.conclusion, used["run_only"]) == ("stands", False)


@pytest.mark.parametrize("first", [0, SFREQ // 2])
def test_a_motor_potential_far_from_the_eyes_raises_no_flag(X, y, first):
    X[y == 1, CAP.index("C3")] -= 10 * np.maximum(TIMES, 0)
    pipeline = decoder(lambda x: x[:, :, -32:].mean(axis=-1))
    found, used = audit(pipeline, X[:, 5:, first:], y, CAP[5:], TIMES[first])
    assert (found.conclusion, used) == ("unclear", {})
    assert "The eyes could not be tested" in said(found)


def test_untested_eyes_do_not_matter_to_a_pipeline_that_ignores_slow_waves(X, y):
    add_rhythm(X, y)
    assert audit(power(10, 14), X[:, 5:], y, CAP[5:])[0].conclusion == "stands"


def test_trials_that_are_stored_class_by_class_have_no_known_order(X, y):
    y = np.sort(y)
    add_rhythm(X, y)
    found, _ = audit(power(10, 14), X, y)
    assert found.conclusion == "unclear"
    assert set(found.table.set_index("check")["status"][["by_time", "time_only"]]) == {"skipped"}


def test_three_held_out_people_are_too_few(X, y):
    add_rhythm(X, y)
    found, _ = audit(power(10, 14), X, y, subject=np.arange(len(y)) % 3, cv="leave_subject_out")
    assert found.conclusion == "unclear"
    assert "too few people to generalise" in said(found)


def test_it_says_whose_eyes_move_and_concludes_for_each_pipeline(X, y, rng):
    subject = np.repeat(["still", "looks"], N_TRIALS // 2)
    add_glance(X[N_TRIALS // 2 :], y[N_TRIALS // 2 :], rng)
    found, _ = audit({"slow": waveform(), "fast": power(20, 30)}, X, y, subject=subject)
    assert found.conclusion == {"slow": "confounded", "fast": "at chance"}
    assert set(found.subjects.query("check == 'eog_only' and p_value < 0.05")["subject"]) == {
        "looks"
    }
    assert "1 of 2 subjects: looks" in said(found)


@pytest.mark.parametrize("filtered", [False, True])
def test_the_gestures_never_stand(data_dir, filtered):
    files = sorted(data_dir.glob("gestures/subject_[14]/*.mat"))
    X = [io.loadmat(file)["data"][:, :625] for file in files]
    if filtered:
        X = signal.sosfiltfilt(signal.butter(4, [8, 30], "bandpass", fs=250, output="sos"), X)
    found = bcirun.audit(
        power(8, 30, 250), X, [file.stem[-1] for file in files], sfreq=250, permutations=1,
        subject=[file.parent.name for file in files], groups=np.arange(len(files)),
    )  # fmt: skip
    assert found.conclusion in ("unclear", "confounded", "leaks")
    assert found.table.set_index("check")["flagged"]["mains_only"]
