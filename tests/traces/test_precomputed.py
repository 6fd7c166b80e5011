"""Features that were computed elsewhere."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from running import cohort_of, done
from scipy.io import loadmat

from bcirun.datasets.files.dataset import Files
from bcirun.errors import UserError

NAMES = ["C3_lmp", "C4_lmp", "alpha_C3", "C3_hg1"]


@pytest.fixture
def table(smooth):
    """600 rows at 4 Hz, with values that would pass for volts."""
    features = pd.DataFrame(1e-5 * smooth(600, 4, width=1), columns=NAMES)
    return features.assign(grip=1e5 * features["C3_lmp"], time=np.arange(600) / 4)


def overrides(path, span=2):
    return (
        "dataset=files", f"dataset.path={path}", "dataset.precomputed=true", f"dataset.span={span}",
        "dataset.traces=[grip]", "task=trajectory", "preprocessing=none", "features=raw",
        "model=ridge",
    )  # fmt: skip


@pytest.mark.parametrize("time_unit", [1, 1000])
def test_columns_are_read_as_they_are_at_any_rate(table, tmp_path, time_unit):
    table.assign(time=table["time"] * time_unit, force=1.0).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(UserWarning, match="Left out.*force"):
        (found,) = Files(path=tmp_path, precomputed=True, span=2, traces=["grip"]).load("1")
    assert (found.sfreq, found.names) == (4, (*NAMES, "grip"))
    np.testing.assert_allclose(found.signal, table[[*NAMES, "grip"]].T)


def test_slow_rows_are_refused_as_a_signal_with_the_key_to_set(table, tmp_path):
    np.savez(tmp_path / "a.npz", data=table[NAMES], ch_names=NAMES, sfreq=4)
    with pytest.raises(UserError, match=r"dataset\.precomputed=true"):
        Files(path=tmp_path).load("1")
    with pytest.warns(UserWarning, match=r"set dataset\.span"):
        Files(path=tmp_path, precomputed=True).load("1")


@pytest.mark.parametrize("span", [2, 9])
def test_no_training_row_was_computed_from_a_test_rows_signal(table, tmp_path, span):
    table.to_csv(tmp_path / "a.csv", index=False)
    cohort = cohort_of(tmp_path / "out", *overrides(tmp_path / "a.csv", span), "task.stack=3")
    moment = cohort.samples.rows["cue"]
    for fold in cohort.folds(0):
        nearest = np.abs(moment[fold.train, None] - moment[fold.test]).min()
        assert span + 2 / 4 <= nearest < span + 2


def test_features_that_are_there_twice_stay_on_one_side(table, smooth, tmp_path):
    table["grip"] = smooth(600, 1)
    (tmp_path / "in").mkdir()
    table.to_csv(tmp_path / "in" / "sub-1_run-1.csv", index=False)
    table[50:].to_csv(tmp_path / "in" / "sub-1_run-2.csv", index=False)
    (job,) = done(tmp_path / "out", *overrides(tmp_path / "in"), "model=knn", "model.n_neighbors=1")
    assert not job.record["leaks"]
    assert abs(job.scoring.summary["pearson_r"]) < 0.2


def test_running_means_take_the_columns_of_their_kind(table, tmp_path):
    table.to_csv(tmp_path / "a.csv", index=False)
    settings = (
        "features=lmp_gamma",
        "features.kinds=[lmp,hg1]",
        "features.epoch=1",
        "features.step=0.25",
    )
    samples = cohort_of(tmp_path / "out", *overrides(tmp_path / "a.csv"), *settings).samples
    means = table[["C3_lmp", "C4_lmp", "C3_hg1"]].rolling(4).mean().to_numpy()
    assert samples.names == ("C3 | lmp", "C4 | lmp", "C3 | hg1")
    last = np.round(4 * samples.rows["cue"]).astype(int)
    np.testing.assert_allclose(samples.x[:, :, -1], means[last], rtol=1e-5)


def test_the_real_features_line_up_with_their_glove(data_dir, tmp_path):
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "bciiv4_features.py"))
    features = script["read_features"](data_dir / "ecog" / "bciiv4-features", "2")
    glove = loadmat(data_dir / "ecog" / "bciiv4" / "train_dg_2.mat")["train_dg_2"]
    script["write"](tmp_path / "in" / "sub-2.npz", script["lmp_gamma"](features), glove)
    table = np.load(tmp_path / "in" / "sub-2.npz")["data"]
    assert np.flatnonzero(np.isnan(table[:, 0])).tolist() == [1199, 2399, 3599, 4799]
    np.testing.assert_array_equal(table[2400 + 7, -5:], glove[120_000 + 50 * 7 + 99])
    words = script["overrides"](tmp_path / "in")
    (job,) = done(tmp_path / "out", *words, "task=trajectory", "task.stack=1", "task.lag=0.1")
    assert job.scoring.summary["r_low"] > 0.1  # The data's own notes take less for no skill.
