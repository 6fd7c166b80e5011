"""Noise in which each patient has a level of their own, sent in by each of the ways."""

import warnings

import mne
import numpy as np
import pandas as pd
import pytest
from running import done
from sklearn.model_selection import GroupKFold, KFold
from sklearn.neighbors import KNeighborsClassifier

import bcirun
from bcirun.core.errors import UserError, collecting_warnings
from bcirun.datasets.files.dataset import Files
from bcirun.datasets.from_function import FromFunction

CHANNELS, SFREQ, N_TIMES = ["C3", "Cz", "C4"], 64, 32
ROW = np.arange(120)
PATIENT, RUN = ROW % 40 // 2, 1 + ROW // 40
LABEL = np.random.default_rng(1).permutation(np.tile(["a", "b"], 10))[PATIENT]
MIXED = np.random.default_rng(2).permutation(LABEL)
X = np.random.default_rng(3).normal(0, 10, (120, 3, N_TIMES))
X *= np.exp(np.random.default_rng(4).normal(size=(20, 3, 1)))[PATIENT]


def epochs(y=LABEL, step=3 * N_TIMES, **metadata):
    events = np.c_[step * ROW, 0 * ROW, 1 + (y == "b")]
    info, table = mne.create_info(CHANNELS, SFREQ, "eeg"), pd.DataFrame(metadata, index=ROW)
    return mne.EpochsArray(X * 1e-6, info, events, 0, {"a": 1, "b": 2}, metadata=table, verbose=0)


def save(path, rows=ROW, y=LABEL, **variables):
    path.parent.mkdir(exist_ok=True)
    np.savez(path, X=X[rows], y=y[rows], sfreq=SFREQ, ch_names=CHANNELS, **variables)


def from_files(tmp_path, *overrides):
    data = "dataset=files", f"dataset.path={tmp_path / 'data'}", "task.classes=[a,b]"
    method = "preprocessing=none", "features=logvar", "model=lda"
    return done(tmp_path / "out", *data, *method, *overrides)[0]


def from_python(*data, **arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = bcirun.evaluate(KNeighborsClassifier(1), *data, **arguments)
    return result, " ".join(str(warning.message) for warning in caught)


def is_kept_whole(predictions):
    return (predictions["fold"].groupby(PATIENT[predictions.index]).nunique() == 1).all()


@pytest.mark.parametrize("cv", ["kfold", "blocked", "forward"])
def test_patients_who_are_in_every_run_can_be_split(cv):
    result, _ = from_python(X, LABEL, groups=PATIENT, run=RUN, cv=cv)
    assert is_kept_whole(result.predictions)
    assert result.summary["strict"].all()


def test_blocks_follow_the_times_of_epochs_and_not_their_order():
    order = np.random.default_rng(0).permutation(ROW)
    result, _ = from_python(epochs()[order], cv="blocked")
    assert result.predictions["fold"].sort_index().tolist() == (order // 24).tolist()


def test_metadata_under_a_name_that_only_files_may_use_is_pointed_out():
    assert "groups=epochs.metadata['trial_id']" in from_python(epochs(trial_id=PATIENT))[1]
    assert "subject=epochs.metadata['participant']" in from_python(epochs(participant=RUN))[1]
    assert not from_python(epochs(trial_id=ROW, group=RUN, subject_id=1))[1]


def test_adjoining_epochs_of_one_class_are_pointed_out():
    assert "without a pause" in from_python(epochs(step=N_TIMES))[1]
    assert not from_python(epochs(MIXED, step=N_TIMES))[1]
    assert not from_python(epochs(step=N_TIMES, groups=PATIENT))[1]


def test_people_given_as_groups_are_pointed_out_and_known_runs_are_not():
    cv = GroupKFold(3)
    assert "far too narrow" in from_python(X, MIXED, groups=RUN, cv=cv)[1]
    assert not from_python(X, MIXED, groups=RUN, run=RUN, cv=cv)[1]


def test_patients_who_are_under_several_subjects_are_pointed_out():
    assert "leave out `subject`" in from_python(X, LABEL, groups=PATIENT, subject=RUN)[1]
    assert not from_python(X, MIXED, groups=ROW % 40, subject=RUN)[1]


def test_the_ladder_does_not_hold_out_runs_that_share_patients():
    shuffled = KFold(5, shuffle=True, random_state=0)
    features = np.log(X.var(axis=2))
    found = bcirun.audit(
        KNeighborsClassifier(1), features, LABEL, groups=PATIENT, run=RUN, cv=shuffled,
        permutations=2,
    )  # fmt: skip
    assert found.table.set_index("check").loc["by_run", "status"] == "skipped"
    assert found.conclusion == "leaks"


def test_groups_win_over_trial_numbers_that_are_stored_before_them(tmp_path):
    save(tmp_path / "data" / "all.npz", trial_id=ROW, groups=PATIENT)
    assert from_files(tmp_path).scoring.summary["n_trials"] == 20


def test_a_file_may_name_its_one_group(tmp_path):
    for number, rows in enumerate(np.split(ROW, 60)[:40]):
        save(tmp_path / "data" / f"run{number}.npz", rows, groups=PATIENT[rows[0]])
    assert from_files(tmp_path).scoring.summary["n_trials"] == 20


def test_a_file_without_groups_leaves_those_of_the_others_whole(tmp_path):
    for run, rows in enumerate(np.split(ROW, 3)):
        groups = {"groups": PATIENT[rows]} if run else {}
        save(tmp_path / "data" / f"run{run}.npz", rows, **groups)
    assert from_files(tmp_path).scoring.summary["n_trials"] == 40 + 20


@pytest.mark.parametrize("cv", ["kfold", "leave_run_out"])
def test_a_group_that_all_rows_share_ties_none_together(tmp_path, cv):
    save(tmp_path / "data" / "all.npz", y=MIXED, run=RUN, group=["stroke"] * 120)
    job = from_files(tmp_path, f"cv={cv}")
    assert (job.record["leaks"], job.scoring.summary["n_trials"]) == ([], 120)


def test_files_with_the_same_trial_and_label_are_windows_of_one_trial(tmp_path):
    (tmp_path / "data").mkdir()
    for row in ROW[:40]:
        path = tmp_path / "data" / f"{LABEL[row]}_{PATIENT[row]}_{row}.npz"
        np.savez(path, X=X[row], sfreq=SFREQ, ch_names=CHANNELS, subject=row % 2)
    job = from_files(tmp_path, "dataset.pattern='{label}_{trial}_*.npz'")
    assert job.scoring.summary["n_trials"] == 20
    assert "differ in their `subject`" in " ".join(job.record["notices"])


def test_a_continuous_file_says_which_variables_it_cannot_use(tmp_path):
    (tmp_path / "data").mkdir()
    variables = {"y": LABEL, "onsets": N_TIMES * ROW, "groups": PATIENT, "run": RUN}
    np.savez(tmp_path / "data" / "all.npz", X=np.hstack(X), sfreq=SFREQ, **variables)
    notices = " ".join(from_files(tmp_path).record["notices"])
    for words in ("`groups` are not used", "`run` are not used", "without a pause"):
        assert words in notices


def test_a_column_of_groups_is_not_decoded(tmp_path):
    table = pd.DataFrame(np.hstack(X).T, columns=CHANNELS)
    for name, values in {"label": LABEL, "trial": ROW, "groups": PATIENT}.items():
        table[name] = values.repeat(N_TIMES)
    table.to_csv(tmp_path / "all.csv", index=False)
    with collecting_warnings():
        (recording,) = Files(path=tmp_path / "all.csv", sfreq=SFREQ).load("1")
    assert recording.names == tuple(CHANNELS)


def test_a_function_gives_what_a_file_of_the_same_epochs_gives(tmp_path):
    data = epochs(groups=PATIENT, run=RUN, session=1 + RUN // 3)
    data.save(tmp_path / "all-epo.fif", verbose=0)
    given, stored = (
        [(run.session, run.run, run.events, run.trial_groups) for run in dataset.load("1")]
        for dataset in (
            FromFunction(function=lambda subject: data, subjects=[1]),
            Files(path=tmp_path / "all-epo.fif"),
        )
    )
    assert len(given) == 3
    assert [run[2:] for run in given] == [run[2:] for run in stored]
    assert [run[:2] for run in given] == [("1", "1"), ("1", "2"), ("2", "3")]


def test_runs_that_each_epochs_counts_from_one_stay_apart():
    dataset = FromFunction(function=lambda subject: [epochs(run=RUN)] * 2, subjects=[1])
    assert [run.run for run in dataset.load("1")] == [f"{a}-{b}" for a in "12" for b in "123"]


def test_a_function_that_gives_every_subject_is_refused():
    with pytest.raises(UserError, match="hold the subjects 1, 2, 3"):
        FromFunction(function=lambda subject: epochs(subject=RUN), subjects=[1]).load("1")
