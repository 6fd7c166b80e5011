from types import SimpleNamespace

import numpy as np
import pytest
from running import TINY, done, refusal
from scipy import stats
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut

import bcirun
from bcirun.core.errors import UserError
from bcirun.results.cautions import cautions, curve_of
from bcirun.results.reference import contrast_cells, contrasts
from bcirun.results.store import Sweep
from bcirun.results.view import read_results


def results_of(tmp_path, *overrides):
    summary = bcirun.run(*overrides, f"output_dir={tmp_path}")
    return read_results([Sweep.read(summary.attrs["folder"])])


def test_where_subjects_are_held_out_they_are_the_unit():
    subject, y = np.arange(600) // 200, np.arange(600) % 2
    x = (
        np.random.default_rng(0).normal(size=(600, 1))
        + (y * np.array([3, 0.3, 0.3])[subject])[:, None]
    )
    own = bcirun.evaluate(LogisticRegression(), x, y, subject=subject)
    assert own.summary["ci_unit"][0] == "trial"
    assert own.summary["ci_low"][0] > 0.5
    given = list(LeaveOneGroupOut().split(x, y, subject))
    for cv in ("leave_subject_out", given):
        new = bcirun.evaluate(LogisticRegression(), x, y, subject=subject, cv=cv)
        assert new.summary["ci_unit"][0] == "subject"
        assert new.summary["ci_low"][0] < 0.5
        assert "too few people to generalise" in str(new)


def test_each_job_meets_the_reference_in_wilcoxons_test_with_holms_correction(tmp_path):
    overrides = *TINY, "dataset.n_subjects=7", "model=lda,knn,dummy", "cv.n_splits=2"
    with pytest.raises(UserError, match="Did you mean dummy"):
        results_of(tmp_path, *overrides, "reference=dumy")
    results = results_of(tmp_path, *overrides, "reference=dummy")
    lda, knn, dummy = (result.job.scoring.by_subject["balanced_accuracy"] for result in results)
    raw = [stats.wilcoxon(np.round(scores - dummy, 9)).pvalue for scores in (lda, knn)]
    found = contrasts(results)
    assert min(contrast.p_value for contrast in found) == pytest.approx(min(2 * min(raw), 1))
    cells = contrast_cells(found[0])
    assert (cells["job"], cells["r"], cells["finding"]) == ("lda", "1.00", "better")
    assert float(cells["difference"]) == pytest.approx(100 * np.mean(lda - dummy), abs=0.05)
    assert (results[0].sweep.folder / "tables" / "reference.csv").exists()

    few = contrast_cells(found[0]._replace(differences=found[0].differences[:5]))
    assert few["finding"] == "too few people to generalise"
    leaky = SimpleNamespace(name="leaky", leaks=("fit_on_test",), measure=results[0].measure)
    marked = contrast_cells(found[0]._replace(result=leaky))
    assert marked["leaks differ"] == "fit_on_test against none"


def test_a_sliding_window_is_also_scored_after_the_cue(tmp_path):
    overrides = "task.tmax=1", "cv=pseudo_online", "cv.step=0.5", "cv.n_splits=2"
    (result,) = results_of(tmp_path, *TINY, *overrides)
    curve = curve_of(result)
    assert curve.after_cue == pytest.approx(curve.accuracy[curve.times > 0.99].mean())
    assert curve.after_cue > curve.mean
    assert f"{100 * curve.after_cue:.1f}% over those" in " ".join(cautions([result]))


def write_subjects(folder, *labels):
    for number, pair in enumerate(labels, 1):
        x = 10 * np.random.default_rng(number).normal(size=(20, 3, 100))
        np.savez(folder / f"S0{number}.npz", X=x, y=np.array(pair * 10), sfreq=100)
    return "dataset=files", f"dataset.path={folder}/*.npz", "features=logvar", "model=lda"


@pytest.mark.parametrize("more", [(), ("cv.pooled=true",), ("task.classes=[LEFT,'\u00e9']",)])
def test_labels_that_are_spelt_differently_are_one_class(tmp_path, more):
    overrides = write_subjects(tmp_path, ["Left", "\u00e9"], ["left", "e\u0301"])
    (job,) = done(tmp_path / "out", *overrides, *more)
    assert job.scoring.summary["chance"] == 0.5
    assert job.scoring.summary["n_trials"] == 40


def test_subjects_with_other_classes_stop_the_job(tmp_path):
    overrides = write_subjects(tmp_path, ["left", "right"], ["L", "R"])
    assert "subject 2 has L, R" in refusal(tmp_path / "out", *overrides)


def test_people_in_different_folders_are_not_paired(tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
        write_subjects(tmp_path / folder, [folder, "rest"])
    overrides = "dataset=files", f"dataset.path={tmp_path}/a,{tmp_path}/b", "features=logvar"
    results = results_of(tmp_path / "out", *overrides, "model=lda,knn", "reference=lda")
    found = contrasts(results)
    assert len(found) == 2
    assert all(job.entry.changes == other.entry.changes for job, other, *_ in found)
    alone = [result for result in results if result not in (found[0].reference, found[1].result)]
    assert contrasts(alone) == []


def test_one_person_under_two_names_counts_once(tmp_path):
    overrides = write_subjects(tmp_path, ["a", "b"], ["a", "b"])
    (tmp_path / "S03.npz").write_bytes((tmp_path / "S01.npz").read_bytes())
    (job,) = done(tmp_path / "out", *overrides)
    assert job.record["same_people"] == [["1", "3"]]
    assert "subjects 1, 3 hold the same recordings" in job.record["notices"][0]

    x = np.random.default_rng(0).normal(size=(5, 20, 8))[[0, 1, 2, 3, 4, 0, 1]].reshape(140, 8)
    y, subject = np.arange(140) % 2, np.arange(140) // 20
    result = bcirun.evaluate(LogisticRegression(), x, y, subject=subject, cv="leave_subject_out")
    assert result.too_few_people
    found = bcirun.audit(
        LogisticRegression(), x, y, subject=subject, cv="leave_subject_out", permutations=1
    )
    assert "on 5 held-out people" in " ".join(repr(found).split())
