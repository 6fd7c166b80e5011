import csv
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from running import cohort_of, done, refusal

import bcirun
from bcirun.core.samples import with_columns
from bcirun.evaluation.fold_steps import apply_fold_steps
from bcirun.evaluation.measures import BALANCED_ACCURACY
from bcirun.models import TorchClassifier
from bcirun.results.learning import LearningCurve, worth_of_others

PEOPLE = (
    "dataset=simulated", "dataset.n_subjects=3", "dataset.n_runs=3", "dataset.n_trials=8",
    "task.tmax=1",
)  # fmt: skip
CENTRED = (*PEOPLE, "cv=calibration", "features.recenter=riemannian")


def table(summary, name):
    with Path(summary.attrs["folder"], "tables", name).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(("others", "labelled"), [(True, True), (True, False), (False, True)])
def test_a_fold_has_the_earliest_trials_and_tests_the_last_run(tmp_path, others, labelled):
    keys = "cv.n_trials=10", f"cv.others={others}", f"cv.labelled={labelled}"
    cohort = cohort_of(tmp_path, *CENTRED, *keys)
    rows, fold = cohort.samples.rows, cohort.folds(0)[1]
    earliest = [("2", "1", trial) for trial in range(8)] + [("2", "2", 0), ("2", "2", 1)]
    train = rows[fold.train][["subject", "run", "trial"]].tolist()
    assert [row for row in train if row[0] == "2"] == earliest * labelled
    assert len(train) == 48 * others + 10 * labelled
    assert set(rows[fold.test][["subject", "run"]].tolist()) == {("2", "3")}
    given = apply_fold_steps(cohort, fold).calibration.rows
    assert given[["subject", "run", "trial"]].tolist() == earliest


def test_unlabelled_trials_move_the_centre_and_their_labels_do_nothing(tmp_path):
    cohort = cohort_of(tmp_path, *CENTRED, "cv.n_trials=6", "cv.labelled=false")
    samples, fold = cohort.samples, cohort.folds(0)[0]

    def test_rows(**changes):
        windows = cohort.windows._replace(samples=replace(samples, **changes))
        changed = replace(cohort, windows=windows, windows_key=str(changes))
        return apply_fold_steps(changed, fold).test.x

    own, x = samples.rows["subject"] == "1", samples.x.copy()
    labels = np.where(own, 1 - samples.y, samples.y)
    np.testing.assert_array_equal(
        test_rows(rows=with_columns(samples.rows, label=labels)), test_rows()
    )
    x[own] *= 9  # A person's gain is in their centre, so it drops out.
    np.testing.assert_allclose(test_rows(x=x), test_rows(), atol=1e-4)
    x[:6] *= 9
    assert np.abs(test_rows(x=x) - test_rows()).max() > 1


def test_a_sweep_leaves_out_what_cannot_learn_and_draws_the_curves(tmp_path):
    keys = "cv.n_trials=0,6,12", "cv.others=true,false", f"output_dir={tmp_path}"
    summary = bcirun.run(*CENTRED, *keys)
    assert summary["status"].tolist() == ["done"] * 5
    assert summary["strict"].all()
    drawn = {row["balanced accuracy"].split()[0] for row in table(summary, "learning.csv")}
    assert drawn == {f"{100 * score:.1f}" for score in summary["balanced_accuracy"]}
    assert "no labelled trial" in refusal(tmp_path, *CENTRED, "cv.n_trials=0", "cv.others=false")
    assert "only 16 trials" in refusal(tmp_path, *CENTRED, "cv.n_trials=17")


def test_the_worth_of_other_people_is_read_off_the_curve_without_them():
    def curve(others, n_trials, scores):
        jobs = [SimpleNamespace(measure=BALANCED_ACCURACY)]
        return LearningCurve("m", others, True, n_trials, np.repeat([scores], 6, axis=0).T, jobs)

    alone, helped = curve(False, [10, 30], [0.6, 0.8]), curve(True, [0, 10], [0.65, 0.9])
    (sentence,) = worth_of_others([alone, helped])
    assert "65.0%. Without them, that takes about 15 own trials" in sentence
    assert "90.0%. Without them, even 30 own trials give less" in sentence


def test_a_network_learns_from_the_others_once_for_every_amount(tmp_path, monkeypatch):
    calls, fit, fine_tune = [], TorchClassifier.fit, TorchClassifier.fine_tuned

    def counted(name, method):
        def call(self, X, y, groups=None):
            calls.append((name, len(X)))
            return method(self, X, y, groups=groups)

        return call

    monkeypatch.setattr(TorchClassifier, "fit", counted("fit", fit))
    monkeypatch.setattr(TorchClassifier, "fine_tuned", counted("tune", fine_tune))
    network = "features=raw", "model=eegnet", "model.epochs=1", "model.fine_tune_epochs=1"
    done(tmp_path, *PEOPLE, "cv=calibration", "cv.n_trials=0,4,8", *network)
    assert sorted(calls) == [("fit", 48)] * 3 + [("tune", 4)] * 3 + [("tune", 8)] * 3


def test_a_saved_decoder_is_calibrated_as_a_fold_is(tmp_path):
    from bcirun.cli.main import app

    def bci_run(*words):
        with pytest.raises(SystemExit) as stop:
            app([*words, f"output_dir={tmp_path}"])
        assert not stop.value.code

    data, (first, second, out) = PEOPLE[:-1], (str(tmp_path / name) for name in "abc")
    train = "dataset.subjects=[1,2]", "cv.pooled=true", "features.recenter=riemannian"
    bci_run("train", *PEOPLE, *train, "-o", first)
    bci_run("calibrate", first, *data, "dataset.subjects=[3]", "dataset.runs=[1]", "-o", second)
    bci_run("predict", second, *data, "dataset.subjects=[3]", "dataset.runs=[3]", "-o", out)
    (job,) = done(tmp_path, *CENTRED, "cv.n_trials=8", "cv.labelled=false")
    expected = job.predictions().query("subject == '3'")["score_left"]
    np.testing.assert_allclose(pd.read_csv(out)["score_left"], expected, atol=1e-4)


def test_another_data_set_is_tested_on_the_channels_and_the_rate_that_both_have(tmp_path):
    other = (
        "test_dataset=simulated", "test_dataset.n_subjects=2", "test_dataset.n_runs=1",
        "test_dataset.sfreq=100", "test_dataset.electrodes=[Oz,C4,C3]", "test_dataset.events=[a,b]",
    )  # fmt: skip
    samples = cohort_of(tmp_path, *PEOPLE, *other, "features=raw").samples
    assert (samples.names, samples.sfreq, samples.classes) == (("C3", "C4"), 100, ("left", "right"))
    (job,) = done(tmp_path, *PEOPLE, *other, "features=logvar", "model=lda")
    assert set(job.predictions()["subject"]) == {"test/1", "test/2"}
    assert (job.record["leaks"], job.scoring.summary["ci_unit"]) == ([], "subject")
    assert job.scoring.summary["roc_auc"] > 0.8


def test_one_command_sets_a_method_beside_the_baselines(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "few.yaml").write_text(
        "# @package _global_\ndefaults: [baselines, _self_]\n"
        "sweep: {variants: {eegnet: null, shallow_convnet: null, fbcsp_lda: null, mdm: null}}\n"
    )
    mine = "add.features=logvar", "add.model=logreg", "add.model.C=0.01", "cv.n_splits=2"
    summary = bcirun.run(
        "experiment=few", *PEOPLE, *mine, f"output_dir={tmp_path}", config_dir=tmp_path
    )
    assert summary["variant"].tolist() == ["dummy", "csp_lda", "tangent", "mine"]
    assert ["model.C" in text for text in summary["overrides"]] == [False, False, False, True]
    assert len(table(summary, "reference.csv")) == 3
    *subjects, mean, spread = table(summary, "subjects.csv")
    column = next(name for name in mean if "mine" in name)
    scores = [float(row[column]) for row in subjects]
    assert float(mean[column]) == pytest.approx(100 * summary["balanced_accuracy"][3], abs=0.06)
    assert float(spread[column]) == pytest.approx(np.std(scores, ddof=1), abs=0.11)
