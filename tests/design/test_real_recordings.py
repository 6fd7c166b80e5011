"""Whole jobs on real files, against figures that were measured without this package."""

import mne
import numpy as np
import pandas as pd
import pytest
from running import done, refusal

EEGMMIDB = ("dataset=eegmmidb", "cv=leave_run_out")
FISTS = ("task.classes={left_fist:T1,right_fist:T2}", "task.tmax=3")


def n_right(job):
    predictions = job.predictions()
    return (
        (predictions["y_true"] == predictions["y_pred"])
        .groupby(predictions["subject"])
        .sum()
        .to_numpy()
    )


@pytest.mark.parametrize(
    ("pipeline", "known"),
    [
        (["features=csp", "model=lda"], [33, 41, 23]),
        (["features=tangent", "model=logreg"], [38, 44, 24]),
    ],
)
def test_the_baselines_match_mne_and_pyriemann_and_plain_files_match_the_data_set(
    tmp_path, data_dir, pipeline, known
):
    (job,) = done(
        tmp_path, *EEGMMIDB, f"data_dir={data_dir}", "dataset.subjects=[1,2,3]", *pipeline
    )
    assert np.abs(n_right(job) - known).max() <= 2
    files = (
        "dataset=files",
        f"dataset.path={data_dir}/MNE-eegbci-data/files",
        "dataset.subjects=[1,2,3]",
        "dataset.runs=[4,8,12]",
        "cv=leave_run_out",
    )
    (same,) = done(tmp_path, *files, *FISTS, *pipeline)
    pd.testing.assert_frame_equal(same.predictions(), job.predictions())


def test_one_recording_gives_the_same_predictions_in_four_formats(tmp_path, data_dir):
    raw = mne.io.read_raw_edf(
        data_dir / "MNE-eegbci-data/files/eegmmidb/1.0.0/S002/S002R04.edf",
        preload=True,
        verbose="error",
    )
    raw.save(tmp_path / "a_raw.fif", verbose="error")
    raw.export(tmp_path / "a.edf", verbose="error")
    raw.export(tmp_path / "a.vhdr", verbose="error")
    table = pd.DataFrame(1e6 * raw.get_data().T, columns=raw.ch_names).assign(
        time=raw.times, marker=""
    )
    table.loc[np.round(raw.annotations.onset * 160).astype(int), "marker"] = list(
        raw.annotations.description
    )
    table.to_csv(tmp_path / "a.csv", index=False)
    first, *others = (
        done(tmp_path / "out", "dataset=files", f"dataset.path={tmp_path / name}", *FISTS)[
            0
        ].predictions()
        for name in ("a_raw.fif", "a.edf", "a.vhdr", "a.csv")
    )
    for other in others:
        pd.testing.assert_frame_equal(other.iloc[:, 5:], first.iloc[:, 5:], atol=1e-3)


@pytest.mark.parametrize(
    ("name", "overrides", "n_trials"),
    [
        ("gdf/MI128.gdf", ["task.classes=[774,780]"], 40),
        ("muse/data_2017-09-13-15.30.01.csv", [], 197),
        ("eeglab/eeglab_data_with_ica_tmp.set", ["task.tmax=0.3"], 157),
        ("table/eeg-eye-state.csv", ["dataset.sfreq=128", "dataset.unit=uV"], 19),
    ],
)
def test_sample_files_with_enough_events_run(tmp_path, data_dir, name, overrides, n_trials):
    (job,) = done(tmp_path, "dataset=files", f"dataset.path={data_dir}/formats/{name}", *overrides)
    assert (
        job.scoring.summary["n_trials"] + sum(job.record["dropped"].get("1", {}).values())
        >= n_trials
    )
    assert job.predictions().groupby("trial")["fold"].nunique().max() == 1
    assert not job.record["leaks"]


@pytest.mark.parametrize(
    "name",
    [
        "bdf/test.bdf",
        "bdf/test_bdf_stim_channel.bdf",
        "brainvision/test.vhdr",
        "brainvision/test_old_layout_latin1_software_filter.vhdr",
        "openbci/OpenBCI_GUI-v6-blinks-jawClench-alpha.txt",
        "eeglab/sub-S1_ses-01_task-Experiment_run-01_eeg.set",
        "gdf/neurofeedback.gdf",
    ],
)
def test_the_others_are_refused_with_the_reason(tmp_path, data_dir, name):
    assert "events" in refusal(tmp_path, "dataset=files", f"dataset.path={data_dir}/formats/{name}")


def test_people_at_two_rates_are_pooled_only_at_one(tmp_path):
    rng = np.random.default_rng(0)
    for subject, sfreq in ((1, 160), (2, 160), (3, 128)):
        names = ["C3", "C4"] if subject == 1 else ["C4", "C3"]
        raw = mne.io.RawArray(
            1e-5 * rng.standard_normal((2, 44 * sfreq)),
            mne.create_info(names, sfreq, "eeg"),
            verbose="error",
        )
        raw.set_annotations(mne.Annotations(1 + 2 * np.arange(20), 1, ["a", "b"] * 10))
        raw.save(tmp_path / f"sub-{subject}_raw.fif", verbose="error")
    pooled = ("dataset=files", f"dataset.path={tmp_path}/*.fif", "cv=leave_subject_out")
    assert "sub-3_raw.fif has 128 Hz" in refusal(tmp_path / "out", *pooled)
    assert (
        done(tmp_path / "out", *pooled, "preprocessing.resample=128")[0].scoring.summary["n_trials"]
        == 60
    )


def test_csp_runs_on_fewer_channels_than_its_default_components_and_says_so(tmp_path, data_dir):
    three = (f"dataset.path={data_dir}/formats/gdf/MI128.gdf", "task.classes=[774,780]")
    for job in done(tmp_path, "dataset=files", *three, "features=csp,fbcsp", "model=lda"):
        assert any("CSP keeps 3 components" in notice for notice in job.record["notices"])


def test_the_tangent_space_scores_as_in_moabbs_published_table(tmp_path, data_dir):
    published = pd.read_csv(data_dir / "moabb-results" / "TS.csv", index_col="Subject")["Score"]
    as_in_moabb = "preprocessing.low=7", "preprocessing.high=35", "task.tmin=1", "task.tmax=3"
    people = f"dataset.subjects={list(range(1, 13))}"
    (job,) = done(tmp_path, *EEGMMIDB, f"data_dir={data_dir}", people, *as_in_moabb)
    ours = pd.DataFrame(job.scoring.by_fold).groupby("subject", sort=False)["roc_auc"].mean()
    np.testing.assert_allclose(ours, published[ours.index.astype(float)], atol=0.03)
    assert "Important" not in str(job.record["notices"])
