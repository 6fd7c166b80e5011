"""MAT, NPZ and NPY files."""

import numpy as np
import pytest
from scipy.io import savemat

from bcirun.core.errors import UserError
from bcirun.datasets.files.dataset import Files

pytestmark = pytest.mark.filterwarnings("ignore::bcirun.core.errors.Notice")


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
