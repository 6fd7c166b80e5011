"""Copies and overlaps are found from the signal. All data here is noise, so 50% is right."""

import mne
import numpy as np
import pytest
from running import done, refusal
from scipy.signal import butter, sosfiltfilt
from sklearn.model_selection import KFold
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import bcirun
from bcirun.api.rows import ready_cut
from bcirun.api.trials import read_trials
from bcirun.core.errors import Notice
from bcirun.core.recording import Recording
from bcirun.datasets.copies import describe_copies, repeated_pieces

SFREQ = 100
NEAREST = ("features=logvar", "model=knn", "model.n_neighbors=1", "task.classes=[0,1]")
LOG_VARIANCE = make_pipeline(
    FunctionTransformer(lambda x: np.log(x.var(axis=2))), KNeighborsClassifier(1)
)
SHUFFLED = KFold(5, shuffle=True, random_state=0)


def noise(*shape, seed=0):
    return 10 * np.random.default_rng(seed).normal(size=shape)


def windows_of_trials(n_trials=80):
    """Five windows of 2 s a trial, 0.2 s apart, in shuffled order."""
    trials, rng = noise(n_trials, 8, 280), np.random.default_rng(1)
    x = np.concatenate([trials[..., start : start + 200] for start in range(0, 100, 20)])
    trial = np.tile(np.arange(n_trials), 5)
    order = rng.permutation(len(x))
    return x[order], (trial % 2)[order], trial[order]


def groups_found(x, y=None, sfreq=SFREQ):
    y = np.arange(len(x)) % 2 if y is None else y
    trials = read_trials(x, sfreq=sfreq if x.ndim == 3 else None)
    trial_id = ready_cut(trials, y, None, None, None, None).samples.rows["trial_id"]
    _, first, group = np.unique(trial_id, return_index=True, return_inverse=True)
    return first[group]


def write_run(path, signal, first_second=0):
    """A cue every 3 s, whose class depends on its time alone."""
    raw = mne.io.RawArray(signal * 1e-6, mne.create_info(len(signal), SFREQ, "eeg"), verbose=False)
    onsets = np.arange(3, first_second + raw.times[-1] - 3, 3)
    labels = np.random.default_rng(0).permutation(np.arange(1000) % 2)[: len(onsets)]
    inside = onsets > first_second + 1
    raw.set_annotations(
        mne.Annotations(onsets[inside] - first_second, 2, labels[inside].astype(str))
    )
    raw.save(path, verbose="error")


def is_at_chance(job):
    return job.record["leaks"] == [] and not job.scoring.above_chance


def from_npz(tmp_path, *overrides, **arrays):
    np.savez(tmp_path / "rows.npz", sfreq=SFREQ, **arrays)
    return done(
        tmp_path, "dataset=files", f"dataset.path={tmp_path}/rows.npz", *NEAREST, *overrides
    )


def test_overlapping_windows_in_a_file_are_kept_with_their_trial(tmp_path):
    x, y, _ = windows_of_trials()
    (strict,) = from_npz(tmp_path, X=x, y=y)
    assert is_at_chance(strict)
    assert strict.scoring.summary["n_trials"] == 80
    assert "rows.npz, 400 trials are copies of one another or overlap" in str(strict.record)
    (by_row,) = from_npz(tmp_path, "cv=shuffle_rows", X=x, y=y)
    assert by_row.record["leaks"] == ["shared_signal"]
    assert by_row.scoring.summary["accuracy"] > 0.8


def test_a_files_groups_keep_windows_together_that_do_not_overlap(tmp_path):
    trial = np.repeat(np.arange(80), 4)
    x = noise(320, 8, 100) * np.exp(noise(80, 8, 1, seed=1) / 20)[trial]
    (without,) = from_npz(tmp_path, X=x, y=trial % 2)
    assert without.scoring.summary["accuracy"] > 0.9
    assert "cannot be recognised" in str(without.record["notices"])
    (grouped,) = from_npz(tmp_path, X=x, y=trial % 2, groups=trial)
    assert is_at_chance(grouped)
    assert grouped.scoring.summary["n_trials"] == 80


@pytest.mark.parametrize("pooled", [False, True])
def test_a_files_groups_are_kept_whole_across_its_runs(tmp_path, pooled):
    """Subject 1 has 40 groups in each of three runs. Subject 2 has 40, in one run."""
    row = np.arange(320)
    group, second = row // 2 % 40, row >= 240
    x = noise(320, 8, 100) * np.exp(noise(80, 8, 1, seed=1) / 20)[group + 40 * second]
    arrays = {"X": x, "y": group % 2, "groups": group, "run": row // 80, "subject": 1 + second}
    (job,) = from_npz(tmp_path, f"cv.pooled={pooled}", **arrays)
    assert is_at_chance(job)
    assert job.scoring.summary["n_trials"] == 80
    (by_run,) = from_npz(tmp_path, "cv=leave_run_out", "dataset.subjects=[1]", **arrays)
    assert by_run.record["leaks"] == ["shared_trial"]


def test_oversampled_rows_count_once(tmp_path):
    x, y, again = noise(120, 8, 100), np.arange(120) % 4 // 3, np.arange(3, 120, 4).repeat(2)
    (job,) = from_npz(tmp_path, X=np.r_[x, x[again]], y=np.r_[y, y[again]])
    assert is_at_chance(job)
    assert job.scoring.summary["n_trials"] == 120


def test_a_person_under_two_names_is_held_out_as_one(tmp_path):
    signal = noise(8, 12_000)
    write_run(tmp_path / "S01_raw.fif", signal)
    write_run(tmp_path / "S02_raw.fif", 2 * signal + 30)
    overrides = "dataset=files", f"dataset.path={tmp_path}/*.fif", *NEAREST, "cv=leave_subject_out"
    assert "No honest split is left" in refusal(tmp_path / "out", *overrides)
    write_run(tmp_path / "S03_raw.fif", noise(8, 12_000, seed=1))
    (job,) = done(tmp_path / "out", *overrides)
    assert is_at_chance(job)
    assert job.scoring.summary["accuracy"] < 0.65
    assert job.predictions().groupby("subject")["fold"].max().tolist() == [0, 0, 1]
    assert "S01_raw.fif, S02_raw.fif share about 120 s" in str(job.record["notices"])


@pytest.mark.parametrize("cv", ["kfold", "blocked", "split_trials"])
def test_a_cropped_export_stays_with_its_original(tmp_path, cv):
    signal = noise(8, 24_000)
    write_run(tmp_path / "S01_run1_raw.fif", signal)
    write_run(tmp_path / "S01_run2_raw.fif", signal[:, 3_137:].round(1), first_second=31.37)
    overrides = "dataset=files", f"dataset.path={tmp_path}/*.fif", *NEAREST
    (job,) = done(tmp_path / "out", *overrides, f"cv={cv}")
    assert is_at_chance(job)
    tested = job.predictions().eval("time = start + 31.37 * (run == '2')").round(1)
    assert tested.groupby(["repeat", "time"])["fold"].nunique().max() == 1
    assert "No honest split" in refusal(tmp_path / "out", *overrides, "cv=leave_run_out")


def test_a_users_shuffled_folds_are_marked_and_ours_are_not():
    x, y, _ = windows_of_trials()
    given, ours = (bcirun.evaluate(LOG_VARIANCE, x, y, cv=cv).summary for cv in (SHUFFLED, "kfold"))
    assert given["leaks"][0] == "shared_signal"
    assert given["accuracy"][0] > 0.8
    assert ours["strict"][0]
    assert ours["ci_low"][0] < 0.5


def test_windows_that_slide_over_a_whole_recording_are_split_in_blocks():
    signal, starts = noise(8, 40_000), np.random.default_rng(0).permutation(995) * 40
    x = np.array([signal[:, start : start + 200] for start in starts])
    y = np.random.default_rng(2).permutation(np.arange(50) % 2)[starts // 800]
    result = bcirun.evaluate(LOG_VARIANCE, x, y, sfreq=SFREQ)
    assert result.summary["strict"][0]
    assert result.summary["ci_low"][0] < 0.5
    fold = result.predictions["fold"].sort_index().to_numpy()[np.argsort(starts)]
    assert np.count_nonzero(np.diff(fold)) == 4
    assert bcirun.evaluate(LOG_VARIANCE, x, y, cv=SHUFFLED).summary["leaks"][0] == "shared_signal"


@pytest.mark.parametrize(("decim", "step"), [(1, 40), (2, 25), (3, 40)])
def test_decimated_epochs_still_overlap(decim, step):
    signal = sosfiltfilt(butter(4, [4, 20], "band", fs=160, output="sos"), noise(8, 8_400))
    raw = mne.io.RawArray(signal * 1e-6, mne.create_info(8, 160, "eeg"), verbose=False)
    onsets = np.arange(0, 8000, step)
    events = np.c_[onsets, 0 * onsets, 1 + onsets // 800 % 2]
    epochs = mne.Epochs(raw, events, tmin=0, tmax=2, baseline=None, decim=decim, verbose="error")
    assert bcirun.evaluate(LOG_VARIANCE, epochs, cv=SHUFFLED).summary["leaks"][0] == "shared_signal"


@pytest.mark.parametrize("seed", range(5))
def test_any_export_of_part_of_a_row_is_linked_to_it_and_to_no_other(seed):
    rng = np.random.default_rng(seed)
    n_channels, n_times = rng.integers(4, 20), rng.integers(200, 500)
    long = noise(40, n_channels, 2 * n_times, seed=seed)
    long += long.cumsum(axis=2) / 10
    shifts = rng.integers(0.75 * n_times, size=20)
    copies = np.array([long[row, :, shift:][:, :n_times] for row, shift in enumerate(shifts)])
    copies += 0.1 * copies.std(axis=2, keepdims=True) * rng.normal(size=copies.shape)
    gains, offsets = rng.uniform(0.5, 2, (n_channels, 1)), rng.normal(0, 300, (n_channels, 1))
    copies = rng.permutation(-gains * copies + offsets, axis=1).round(1)
    found = groups_found(np.concatenate([long[..., :n_times], copies]))
    assert found.tolist() == [*range(40), *range(20)]


TIME = np.arange(300) / 150
PATTERN = noise(8, 1, seed=5) / 10
NO_COPIES = {
    "hum": lambda x: x + 1000 * PATTERN * np.sin(2 * np.pi * 50 * TIME),
    "tones": lambda x: (
        x + sum(100 * np.roll(PATTERN, f) * np.sin(7 * f * TIME) for f in (8, 13, 19))
    ),
    "evoked": lambda x: x + 300 * PATTERN * np.exp(-(((TIME - 0.3) / 0.05) ** 2)),
    "long evoked": lambda x: x + 4 * noise(8, 300, seed=9),
    "flat stretch": lambda x: x * (np.abs(TIME - 1) > 0.7),
    "flat rows": lambda x: x * (np.arange(len(x)) % 3 > 0)[:, None, None],
    "held values": lambda x: x[..., :2].repeat(150, axis=2),
    "clipped": lambda x: np.clip(x.cumsum(axis=2), -20, 20),
    "narrow band": lambda x: sosfiltfilt(
        butter(4, [9, 11], "band", fs=150, output="sos"), x[:, :2]
    ),
    "slow": lambda x: sosfiltfilt(butter(4, 3, fs=150, output="sos"), x[:, :2]),
}


@pytest.mark.parametrize("kind", NO_COPIES)
def test_what_rows_have_in_common_by_nature_is_no_copy(kind):
    assert groups_found(NO_COPIES[kind](noise(60, 8, 300)), sfreq=150).tolist() == list(range(60))


def test_a_copy_is_found_among_rows_that_share_an_evoked_response():
    x = NO_COPIES["long evoked"](noise(60, 8, 300))
    assert groups_found(np.r_[x, x[:4]], sfreq=150).tolist() == [*range(60), *range(4)]


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: np.float32(3 * x + 5),
        lambda x: x[:, ::-1],
        lambda x: x + noise(*x.shape, seed=3) / 10,
    ],
)
def test_copies_among_rows_of_features_are_found(change):
    x, again = noise(200, 24), np.arange(20).repeat(3)
    found = groups_found(np.r_[x, change(x[again])], np.r_[np.arange(200), again] % 2)
    assert found.tolist() == [*range(200), *again]


@pytest.mark.parametrize(
    "x",
    [
        noise(1000, 1),
        noise(1000, 3),
        np.float64(noise(1000, 10) > 0),
        np.abs(noise(1000, 6) // 10),
        noise(1000, 20) + 100 * (np.arange(1000) % 2)[:, None],
        noise(1000, 20) + 20 * noise(10, 20, seed=1).repeat(100, axis=0),
    ],
    ids=["one", "three", "binary", "counts", "tight classes", "tight clusters"],
)
def test_features_that_agree_by_chance_are_no_copies(x):
    assert len(set(groups_found(x))) == len(x)


SUBJECT = np.arange(300) // 30
POWERS = np.exp(noise(300, 12) / 20)
HONEST_TABLES = {
    "sparse counts": np.random.default_rng(0).poisson(0.3, (300, 30)),
    "one-hot codes": np.c_[np.eye(30)[np.arange(300) // 10], noise(300, 2)],
    "facts about subjects": np.c_[noise(10, 10, seed=1)[SUBJECT], noise(300, 2)],
    "age beside squared volts": np.c_[20 + SUBJECT, SUBJECT % 3, 1e-12 * POWERS],
    "quiet and loud subjects": POWERS * np.where(SUBJECT < 5, 1, 30)[:, None],
    "heavy tails": np.exp(noise(300, 40) / 4),
}


@pytest.mark.parametrize("kind", HONEST_TABLES)
def test_ordinary_tables_hold_no_copies(kind):
    assert groups_found(HONEST_TABLES[kind]).tolist() == list(range(300))


def test_a_crowd_of_noisy_copies_is_found_beside_categories():
    x, again = noise(200, 24), np.arange(4).repeat(20)
    x = np.c_[np.r_[x, x[again] + noise(80, 24, seed=1) / 10], SUBJECT[:280]]
    found = groups_found(x, np.r_[np.arange(200), again] % 2)
    assert found.tolist() == [*range(200), *again]


def test_a_copy_under_another_subjects_number_is_found():
    x = np.c_[np.tile(noise(100, 12), (2, 1)), SUBJECT[:200]]
    assert groups_found(x).tolist() == [*range(100), *range(100)]


def test_a_window_played_backwards_is_a_copy_but_a_mirrored_spike_is_not():
    x = noise(60, 4, 100)
    assert groups_found(np.r_[x, x[:20, :, ::-1]]).tolist() == [*range(60), *range(20)]
    assert groups_found(np.eye(46)[:, None]).tolist() == list(range(46))


def test_a_recording_that_repeats_itself_is_told_with_both_times():
    signal = noise(4, 6000)
    signal[:, 4000:5500] = signal[:, 750:2250]
    recording = Recording(signal, SFREQ, tuple("abcd"), ("eeg",) * 4, source="x.edf")
    (sentence,) = describe_copies(repeated_pieces([lambda: [recording]]))
    first, second = (float(word) for word in sentence.split(":")[1].split() if word[0].isdigit())
    assert second - first == pytest.approx(32.5)


def overlapping_pairs(n_channels, n_times, signal=None):
    """Sixty windows, and twenty more that overlap the first twenty by half."""
    signal = noise(60, n_channels, 2 * n_times) if signal is None else signal
    return np.r_[signal[..., :n_times], signal[:20, :, n_times // 2 :][..., :n_times]]


def slow_with_noise(again):
    x = sosfiltfilt(butter(4, [0.3, 3], "band", fs=SFREQ, output="sos"), noise(60, 8, 1000))
    x = x[..., 400:600]
    return np.r_[x, x[again] + x.std() / 100 * noise(len(again), 8, 200, seed=1)]


LAYOUTS = {
    "short": lambda: overlapping_pairs(8, 24),
    "time before channels": lambda: overlapping_pairs(8, 100).transpose(0, 2, 1),
    "time before many channels": lambda: overlapping_pairs(64, 100).transpose(0, 2, 1),
    "flattened": lambda: overlapping_pairs(8, 100).reshape(80, -1),
    "flattened, with baselines": lambda: np.float32(
        overlapping_pairs(8, 100) + noise(80, 8, 1, seed=1)
    ).reshape(80, -1),
    "flattened, in whole numbers": lambda: overlapping_pairs(8, 100).round().reshape(80, -1),
    "tapered": lambda: overlapping_pairs(8, 200) * np.hanning(200),
    "slow, with noise": lambda: slow_with_noise(np.arange(20)),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_shared_signal_is_found_in_any_layout(layout):
    assert groups_found(LAYOUTS[layout]()).tolist() == [*range(60), *range(20)]


def test_flattened_windows_that_slide_over_a_whole_recording_are_split_in_blocks():
    signal, starts = noise(4, 20_000), np.random.default_rng(0).permutation(495) * 40
    x = np.array([signal[:, start : start + 200].ravel() for start in starts])
    y = np.random.default_rng(2).permutation(np.arange(50) % 2)[starts // 400]
    fold = bcirun.evaluate(KNeighborsClassifier(1), x, y).predictions["fold"].sort_index()
    assert np.count_nonzero(np.diff(fold.to_numpy()[np.argsort(starts)])) == 4


def test_a_small_class_that_was_oversampled_with_noise_is_found():
    x, again = noise(104, 8, 200), np.arange(100, 104).repeat(24)
    found = groups_found(np.r_[x, x[again] + noise(96, 8, 200, seed=1) / 10])
    assert found.tolist() == [*range(104), *again]


@pytest.mark.parametrize(
    ("x", "again"),
    [
        (noise(100, 12), np.arange(4).repeat(60)),
        (noise(200, 3).round(), np.arange(80)),
        (noise(200, 2).round(1), np.arange(40).repeat(3)),
    ],
    ids=["often", "three whole numbers", "two rounded"],
)
def test_exact_copies_are_found_however_many_and_however_plain(x, again):
    found = groups_found(np.r_[x, x[again]], np.r_[np.arange(len(x)), again] % 2)
    assert found[len(x) :].tolist() == found[again].tolist()
    assert len(set(found)) == len(np.unique(x, axis=0))


@pytest.mark.parametrize("shape", [(20,), (4, 100)])
def test_rows_that_were_blended_before_the_split_are_never_strict(shape):
    x, rng = noise(200, *shape), np.random.default_rng(1)
    first = rng.integers(40, size=120)
    second, share = (first + rng.integers(1, 6, 120)) % 40, rng.uniform(size=120)
    blends = x[first] + ((x[second] - x[first]).T * share).T
    x, y = np.float32(np.r_[x, blends]), np.r_[np.arange(200) < 40, np.ones(120)]
    for cv in (SHUFFLED, "kfold"):
        with pytest.warns(Notice, match="SMOTE"):
            result = bcirun.evaluate(KNeighborsClassifier(1), x, y, cv=cv)
        assert result.summary["leaks"][0] == "shared_signal"
