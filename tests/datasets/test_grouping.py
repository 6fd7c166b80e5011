"""Which files are recordings, and whose each one is."""

import numpy as np
import pytest
from file_writers import experiment, write_csv

from bcirun.core.errors import UserError
from bcirun.datasets.files.dataset import Files


def grouping_of(folder, names, **keys):
    for name in names:
        path = folder / (name if "." in name else f"{name}.edf")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("1,2\n" * 60)
    return Files(path=folder, **keys).grouping


@pytest.mark.parametrize(
    ("names", "pattern", "expected"),
    [
        (["S01_day2_run10", "S01_day2_run9"], None, ["1 2 9", "1 2 10"]),
        (["ann/mon/a", "ann/tue/a", "bo/mon/a"], None, ["ann mon 1", "ann tue 1", "bo mon 1"]),
        (["train/subject3", "test/subject3"], None, ["3 test 1", "3 train 1"]),
        (["s1_subject3", "s2_subject3", "s1_subject4"], None, ["3 1 1", "3 1 2", "4 1 1"]),
        (["sub-1_task-a_run-1_eeg", "sub-1_task-b_run-1_eeg"], None, ["1 1 a-1", "1 1 b-1"]),
        (["a+b/day(1)_x", "other"], "{subject}/day({session})_{run}.edf", ["a+b 1 x"]),
    ],
)
def test_grouping(names, pattern, expected, tmp_path):
    entries = grouping_of(tmp_path, names, pattern=pattern).entries
    assert [" ".join(entry.run_id) for entry in entries] == expected


def test_one_odd_name_does_not_make_several_people_one(tmp_path):
    with pytest.raises(UserError, match=r"pilot\.edf do not say whose.*dataset\.pattern"):
        grouping_of(tmp_path, ["S01", "S02", "pilot"])
    assert Files(path=tmp_path, pattern="S{subject}.edf").all_subjects() == ["1", "2"]


@pytest.mark.parametrize(
    ("names", "warning"),
    [
        (["A01T", "A02T"], "one person"),
        (["ann_run1", "bo_run1"], "one person"),
        (["sub-1_task-real_eeg", "sub-1_task-imagined_eeg"], "tasks imagined, real"),
        (["S01", "P01"], "P01.edf and S01.edf are read as one person"),
        (["ann_run1", "ann_run2"], None),
        (["S1_a", "S1_b"], None),
        (["alone"], None),
    ],
)
def test_a_grouping_that_is_a_guess_is_pointed_out(names, warning, tmp_path):
    found = grouping_of(tmp_path, names).warning
    assert found is None if warning is None else warning in found


@pytest.mark.parametrize(
    ("recordings", "others"),
    [
        (["EEG_DATA/S1.edf"], ["EMG_DATA/S1.edf"]),
        (["emg_study/S1.edf", "S2_no_EOG.edf"], []),
        (["S1.edf", "S2.csv"], ["S1_behaviour.csv", "S1_rt.txt", "S2_labels.csv"]),
        (["S1.csv", "S1_test.csv", "S2_with_labels.csv"], []),
    ],
)
def test_logs_and_other_modalities_are_no_recordings(recordings, others, tmp_path):
    grouping = grouping_of(tmp_path, recordings + others)
    assert sorted(entry.name for entry in grouping.entries) == sorted(recordings)
    assert len(grouping.left_out) == len(others)


@pytest.mark.parametrize(
    ("name", "pattern"),
    [("trial{trial}_{label}", "trial*_{label}.csv"), ("{label}/trial{trial}", "{label}/*.csv")],
)
def test_a_label_that_is_a_digit_does_not_spoil_the_order_of_trial_files(name, pattern, tmp_path):
    labels = list("112221221211")
    names = [name.format(trial=i, label=label) + ".csv" for i, label in enumerate(labels, 1)]
    (entry,) = grouping_of(tmp_path, names, pattern=pattern).entries
    assert entry.trials == tuple(zip((tmp_path / name for name in names), labels, strict=True))


HALVES = np.repeat([1, 2], 750)


@pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")
@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ([{"subject": "ann"}, {"subject": "bo"}], ["ann 1 1", "bo 2 1"]),
        ([{"subject": HALVES}] * 2, ["1 1 1", "1 2 1", "2 1 1", "2 2 1"]),
        ([{"session": 1, "run": HALVES}] * 2, ["1 1 1-1", "1 1 1-2", "1 2 1-1", "1 2 1-2"]),
        ([{"session": HALVES}] * 2, ["1 1-1 1", "1 1-2 1", "1 2-1 1", "1 2-2 1"]),
    ],
)
def test_file_names_and_columns_together_keep_recordings_apart(columns, expected, tmp_path):
    for day, own in enumerate(columns, 1):
        write_csv(tmp_path / f"day{day}.csv", experiment(day, n_cues=2).table(**own))
    dataset = Files(path=tmp_path)
    recordings = [run for subject in dataset.all_subjects() for run in dataset.load(subject)]
    assert [f"{run.subject} {run.session} {run.run}" for run in recordings] == expected
