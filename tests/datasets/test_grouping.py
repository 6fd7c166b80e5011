"""Which files are recordings, and whose each one is."""

import pytest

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
    assert [" ".join(entry[2:5]) for entry in entries] == expected


def test_one_odd_name_does_not_make_several_people_one(tmp_path):
    with pytest.raises(UserError, match=r"pilot\.edf do not say whose.*dataset\.pattern"):
        grouping_of(tmp_path, ["S01", "S02", "pilot"])
    assert Files(path=tmp_path, pattern="S{subject}.edf").all_subjects() == ["1", "2"]


@pytest.mark.parametrize(
    ("names", "doubt"),
    [
        (["A01T", "A02T"], "one person"),
        (["ann_run1", "bo_run1"], "one person"),
        (["sub-1_task-real_eeg", "sub-1_task-imagined_eeg"], "tasks imagined, real"),
        (["ann_run1", "ann_run2"], None),
        (["S1_a", "S1_b"], None),
        (["alone"], None),
    ],
)
def test_a_grouping_that_is_a_guess_is_pointed_out(names, doubt, tmp_path):
    found = grouping_of(tmp_path, names).doubt
    assert found is None if doubt is None else doubt in found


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
