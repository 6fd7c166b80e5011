"""What must go with a score goes with it everywhere, and is the same everywhere."""

from dataclasses import replace

import mne
import numpy as np
import pytest
from running import TINY, read_csv
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier

import bcirun
from bcirun.cli.papers import print_papers
from bcirun.cli.results import print_results
from bcirun.report.sections import answer, methods_paragraph, online
from bcirun.results import masks
from bcirun.results.cautions import cautions
from bcirun.results.view import read_results

pytestmark = pytest.mark.filterwarnings("ignore")

SMALL = ("dataset.n_runs=1", "dataset.n_trials=10", "features=csp", "cv.n_splits=2")
MIXED = (*SMALL, "model=svm", "model.C=0.1,1", "cv.fit_on=train,all")


def test_a_leaky_job_beside_strict_ones_is_marked_in_every_figure_and_table_of_scores(run, draw):
    report = draw(run(*MIXED))
    for name in ("scores", "swept", "subjects", "confusion"):
        assert "leaky: cv.fit_on=all" in " ".join(report.figures[name])
    for name in ("thresholds", "cost", "subject-scores", "comparisons"):
        marks = {("=all" in row["job"], "(leaks)" in row["job"]) for row in report.table(name)}
        assert marks == {(True, True), (False, False)}
    assert "The protocol of cv.fit_on=all leaks" in report.answer


def test_the_table_of_papers_marks_a_strict_variant_that_leaks(run, capsys):
    sweep = run(*MIXED)
    leaky = next(entry for entry in sweep.entries if entry.changes["cv.fit_on"] == "all")
    sweep.entries = [replace(leaky, variant="strict", paper="a paper")]
    print_papers(sweep)
    assert "(leaks)" in capsys.readouterr().out


def test_a_lone_job_is_named_by_its_features_and_its_model(run, draw):
    assert "protocol, logvar + lda scores" in draw(run(*TINY)).answer


def test_a_test_against_the_reference_has_one_p_value(run, draw, capsys):
    sweep = run(*SMALL, "dataset.n_subjects=6", "model=lda,dummy", "reference=dummy")
    sweep.entries += [replace(entry, experiment="other") for entry in sweep.entries]
    report = draw(sweep)
    print_results(sweep)
    p = f"{2 * 2 / 2**6:.3f}"  # All six agree, and there are two tests.
    assert [row["p (Holm)"] for row in report.table("reference")] == [p, p]
    assert f"| p (Holm) | {p} |" in (report.folder / "tables" / "subjects.md").read_text("utf-8")
    assert capsys.readouterr().out.count(p) == 2


def test_a_person_under_two_names_counts_once_in_a_paired_test(tmp_path, monkeypatch):
    monkeypatch.setattr("bcirun.sweeps.tracking.mirror.Mirror.update", lambda self: None)
    x = np.tile(np.random.default_rng(0).normal(size=(4 * 20, 8)), (2, 1))
    y, subject = np.arange(160) % 2, np.arange(160) // 20
    models = {"a": LogisticRegression(), "b": KNeighborsClassifier()}
    bcirun.evaluate(models, x, y, subject=subject, output_dir=tmp_path)
    (path,) = tmp_path.glob("sweeps/*/tables/comparisons.csv")
    assert read_csv(path)[0]["over"] == "80 trials"


def test_a_job_whose_trace_stands_still_is_said_to_have_no_score(run, draw, tmp_path, capsys):
    grip = np.where(np.arange(6000) < 1500, np.sin(np.arange(6000) / 20), 0)
    x = np.vstack([1e-5 * np.random.default_rng(0).normal(size=(2, 6000)), grip])
    info = mne.create_info(["C3", "C4", "grip"], 100, ["eeg", "eeg", "misc"])
    mne.io.RawArray(x, info, verbose="error").save(tmp_path / "1_raw.fif", verbose="error")
    data = ("dataset=files", f"dataset.path={tmp_path}/1_raw.fif", "dataset.traces=[grip]")
    method = ("task=trajectory", "features=logvar", "model=ridge", "cv=forward", "cv.n_splits=2")
    sweep = run(*data, *method)
    print_results(sweep)
    for text in (capsys.readouterr().out, draw(sweep).answer):
        assert "no true trace moves" in text


def test_a_sliding_window_is_shown_beside_any_number_of_better_jobs(run):
    sweep = run(*TINY, "task.tmax=1", "cv=kfold,pseudo_online", "cv.n_splits=2")
    whole, sliding = sweep.entries
    sweep.entries = [*(replace(whole, seed=seed) for seed in range(20)), sliding]
    results = read_results([sweep])
    assert results[0].score > results[-1].score
    assert "windows from before the cue" in " ".join(cautions(results))
    assert list(online.blocks(results))


def test_each_job_with_too_few_people_gets_its_own_count(run):
    subjects = ("dataset.n_subjects=3", "dataset.subjects=[1,2],[1,2,3]", "cv=leave_subject_out")
    two, three = cautions(read_results([run(*SMALL[:3], "model=lda", *subjects)]))
    assert two.startswith("Only 2 subjects")
    assert three.startswith("Only 3 subjects")


def test_a_clear_loss_is_told_although_a_larger_one_is_not_clear(run):
    (result,) = read_results([run(*TINY)])
    losses = [
        masks.Loss("bands", "mu", 0.2, -0.1, 0.5),
        masks.Loss("bands", "beta", 0.1, 0.05, 0.2),
    ]
    assert "beta (10.0 points)" in masks.sentence(result, losses)


def test_the_answer_gives_the_gravest_notice_of_the_jobs_that_it_names(run):
    sweep = run(*MIXED)
    claim = {"accuracy": 0.9}
    sweep.entries = [
        replace(sweep.entries[1], variant="published", claim=claim),
        replace(sweep.entries[0], variant="strict"),
    ]
    published, strict = results = read_results([sweep])
    published.job.record["notices"] = ["A channel is noisy."]
    strict.job.record["notices"] = ["Important: The network is silent."]
    assert "is silent" in " ".join(block.text for block in answer.blocks([sweep], results))


@pytest.mark.parametrize(("pooled", "words"), [("true", "were pooled"), ("false", "own model")])
def test_the_methods_say_whether_subjects_were_pooled(run, pooled, words):
    results = read_results([run(*SMALL, "model=lda", f"cv.pooled={pooled}")])
    assert words in next(methods_paragraph.blocks(results, ())).text
