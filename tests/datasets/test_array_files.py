"""MAT, NPZ and NPY files."""

import numpy as np
import pandas as pd
import pytest
from file_writers import (
    NAMES,
    RATE,
    Experiment,
    assert_gives_the_trials,
    cell,
    experiment,
    write_csv,
)
from scipy.io import savemat

from bcirun.core.errors import UserError
from bcirun.datasets.files.dataset import Files

pytestmark = pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")

TRUTH = experiment()


def save(path, **variables):
    if path.suffix == ".mat":
        savemat(path, variables)
    else:
        np.savez(path, **variables)
    return path


def rows(n_rows=24, seed=0):
    x = np.random.default_rng(seed).normal(0, 10, (n_rows, 3, 100))
    return {"X": x, "y": np.arange(n_rows) % 2, "fs": 100.0}


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_one_file_gives_several_subjects_sessions_runs_and_groups(tmp_path, suffix):
    variables, row = rows(), np.arange(24)
    subject = np.where(row % 4 < 2, "ann", "bob")
    path = save(
        tmp_path / f"all{suffix}", **variables,
        subject=subject, session=row // 12 + 1, run=row % 12 // 4, groups=row // 2,
    )  # fmt: skip
    dataset = Files(path=path)
    assert dataset.all_subjects() == ["ann", "bob"]
    recordings = dataset.load("bob")
    assert [(one.session, one.run) for one in recordings] == [(s, r) for s in "12" for r in "012"]
    assert recordings[1].trial_groups == ("3", "3")
    np.testing.assert_array_equal(recordings[1].signal[:, :100], variables["X"][6])
    assert len(Files(path=path, sessions=[2], runs=[0, 1]).load("ann")) == 2


def test_a_subject_variable_names_a_file_whose_name_does_not(tmp_path):
    for seed, name in enumerate("ab"):
        save(tmp_path / f"{name}.npz", **rows(seed=seed), subject=7 + seed)
    assert Files(path=tmp_path).all_subjects() == ["7", "8"]


def test_groups_of_another_length_are_refused(tmp_path):
    path = save(tmp_path / "a.npz", **rows(), groups=np.arange(5))
    with pytest.raises(UserError, match="24 rows of signal, and 5 values in groups"):
        Files(path=path).load("1")


@pytest.mark.parametrize(
    ("signal", "labels"), [("X", "y"), ("X_train", "y_train"), ("ann", "ann_labels")]
)
def test_npy_files_side_by_side(tmp_path, signal, labels):
    np.save(tmp_path / f"{signal}.npy", TRUTH.trials())
    np.save(tmp_path / f"{labels}.npy", TRUTH.codes)
    for path in (tmp_path, tmp_path / f"{signal}.npy"):
        assert_gives_the_trials(TRUTH, path, sfreq=RATE)
    assert len(Files(path=tmp_path).files("1")) == 2


def test_trials_with_their_labels_in_a_text_file(tmp_path):
    np.save(tmp_path / "X.npy", TRUTH.trials().T)
    with pytest.raises(UserError, match=r"dataset\.events_file"):
        Files(path=tmp_path, sfreq=RATE).load("1")
    labels = write_csv(tmp_path / "y.csv", pd.DataFrame({"label": TRUTH.codes}))
    assert_gives_the_trials(TRUTH, tmp_path, sfreq=RATE, events_file=labels)


def test_a_cell_of_runs_of_which_one_has_no_trials(tmp_path):
    runs = [experiment(seed, n_cues) for seed, n_cues in enumerate([0, 4, 6])]
    data = [{"X": x.T, "trial": cues + 1.0, "y": codes, "fs": RATE} for x, cues, codes in runs]
    joined = Experiment(
        np.hstack([runs[1].x, runs[2].x]),
        np.r_[runs[1].cues, runs[2].cues + runs[1].x.shape[1]],
        np.r_[runs[1].codes, runs[2].codes],
    )
    recordings = assert_gives_the_trials(joined, save(tmp_path / "a.mat", data=cell(data)))
    assert [recording.run for recording in recordings] == ["2", "3"]


def test_training_and_test_trials_are_two_runs(tmp_path):
    x, y = TRUTH.trials(), TRUTH.codes
    path = save(
        tmp_path / "a.npz", X_train=x[:7], y_train=y[:7], X_test=x[7:], y_test=y[7:], fs=RATE
    )
    assert [one.run for one in assert_gives_the_trials(TRUTH, path)] == ["train", "test"]
    assert_gives_the_trials(TRUTH, path, kept=slice(7, None), signal_variable="X_test")


LAYOUTS = {
    "openvibe.mat": {
        "samples": TRUTH.x.T, "sampleTime": TRUTH.times, "samplingFreq": RATE,
        "channelNames": cell(NAMES),
        "stims": np.c_[TRUTH.cues / RATE, TRUTH.codes, 0 * TRUTH.codes],
    },
    "fieldtrip.mat": {
        "data": {
            "label": cell(NAMES), "fsample": RATE, "trial": cell(TRUTH.trials(before=50)),
            "time": cell([np.arange(-50, RATE) / RATE] * 12),
            "trialinfo": np.c_[TRUTH.codes, TRUTH.cues],
        }
    },
    "graz.mat": {
        "s": TRUTH.x.T,
        "HDR": {"TRIG": TRUTH.cues + 1, "Classlabel": TRUTH.codes, "SampleRate": RATE},
    },
    "cell_of_trials.mat": {"X": cell(TRUTH.trials()), "y": TRUTH.codes, "fs": RATE},
    "one_hot.mat": {"X": TRUTH.trials(), "y": np.eye(2)[TRUTH.codes - 1], "fs": RATE},
    "mne_events.npz": {
        "data": TRUTH.x, "events": np.c_[TRUTH.cues, 0 * TRUTH.cues, TRUTH.codes], "sfreq": RATE,
    },
    "trigger_row.npz": {
        "data": np.vstack([TRUTH.x, TRUTH.pulses()]), "ch_names": [*NAMES, "Trigger"], "fs": RATE,
    },
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(name, tmp_path):
    assert_gives_the_trials(TRUTH, save(tmp_path / name, **LAYOUTS[name]))


def test_the_berlin_layout_has_tenths_of_a_microvolt(tmp_path):
    truth = TRUTH._replace(x=TRUTH.x.round(1))
    variables = {
        "cnt": np.round(10 * truth.x.T).astype(np.int16),
        "mrk": {"pos": truth.cues + 1, "y": 2 * truth.codes - 3},
        "nfo": {"fs": RATE, "clab": cell(NAMES)},
    }
    assert_gives_the_trials(truth, save(tmp_path / "a.mat", **variables), classes=(-1, 1))


def test_a_row_of_labels_without_a_name_is_not_decoded(tmp_path):
    path = save(tmp_path / "a.npz", data=np.vstack([TRUTH.x, TRUTH.pulses(RATE)]), fs=RATE)
    with pytest.warns(UserWarning, match=r"counters or codes: ch5.*dataset\.events"):
        assert len(Files(path=path).load("1")[0].names) == 4
    assert_gives_the_trials(TRUTH, path, events="ch5")


def test_rows_of_features_are_pointed_out(tmp_path):
    path = save(tmp_path / "a.npz", X=TRUTH.x.T[:400], y=np.arange(400) % 2 + 1, fs=RATE)
    with pytest.warns(UserWarning, match="Important: .* changes every few samples"):
        Files(path=path).load("1")


@pytest.mark.parametrize("shift", [0, 0.5])
def test_a_table_of_events_in_seconds_is_not_read_as_sample_numbers(shift, tmp_path, load):
    events = np.c_[TRUTH.cues / RATE + shift, np.ones(12), TRUTH.codes]
    with pytest.raises(UserError, match="table of events that is not MNE's"):
        load(save(tmp_path / "a.npz", X=TRUTH.x, fs=RATE, events=events))
